"""The planning methods. Each is a function from a problem, a warm start and a clock to a `Result`."""
