"""The OPC UA bridge: measurements in from the plant, setpoints out on a server of our own. It needs asyncua."""
