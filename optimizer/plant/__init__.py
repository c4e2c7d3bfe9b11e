"""A simulated plant. It optimises nothing, and shares only the gas and the machines' curves with the planner."""


class PlantError(Exception):
    """The plant cannot be simulated. The text names the cause."""
