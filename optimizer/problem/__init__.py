"""The problem at hand: the time grid, the demand, the rules over time and the costs."""
