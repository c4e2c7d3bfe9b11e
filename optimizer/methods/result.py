"""What every method takes and returns."""

from dataclasses import dataclass

from optimizer.solution import Choices, Solution


@dataclass(frozen=True)
class WarmStart:
    """The published plan, shifted onto the new grid."""

    choices: Choices
    margin: float
    """The share of its cost that another plan must save to replace it."""
    least_saving: float

    def required_saving(self, cost: float) -> float:
        return max(self.margin * cost, self.least_saving)


@dataclass(frozen=True)
class Result:
    solution: Solution
    warm_started: bool = False
    lower_bound: float | None = None
