"""A simulated plant, and days of demand for it to serve."""
