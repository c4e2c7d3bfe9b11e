"""A station as the planner sees it: its elements, their laws, and its state at one time."""
