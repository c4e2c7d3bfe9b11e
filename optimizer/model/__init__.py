"""The paper's model in Pyomo: the readable statement of the mathematics."""
