"""From a solution to what a dispatcher reads: steps, actions, reasons, alarms and changes."""
