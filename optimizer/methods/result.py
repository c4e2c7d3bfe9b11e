"""What every method takes and returns."""

import math
from dataclasses import dataclass

from optimizer.lp.basis import Basis
from optimizer.problem.problem import Problem
from optimizer.station.solution import Choices, Solution


@dataclass(frozen=True)
class WarmStart:
    """The published plan, shifted onto the new grid."""

    choices: Choices
    margin: float
    """The share of its cost that another plan must save to replace it."""
    least_saving: float
    settled_below: float
    """Where only noise has changed since the last search, the plan stands as long as it costs less than this."""
    trajectory: Solution | None = None
    """Its pressures and flows, for linearising pipelines."""
    tested_below: float = -math.inf
    """Where only the grid has moved on since then, a shorter search will do as long as it costs less than this."""

    def still_stands(self, cost: float) -> bool:
        return cost < self.settled_below

    def required_saving(self, cost: float) -> float:
        return max(cost * self.margin / (1 + self.margin), self.least_saving)


@dataclass(frozen=True)
class Result:
    solution: Solution
    warm_started: bool = False
    lower_bound: float | None = None
    basis: Basis | None = None
    """Of the horizon's program, for refinement to start from."""
    elastic: bool = False
    unchanged: bool = False
    """The published choices were kept with no new search."""
    is_published: bool = False
    """A search found nothing that is worth changing them for."""
    rough: bool = False
    """Time ran out so early that a much better plan may exist."""
    after_failure: bool = False
    """The solver failed on choices that might have been better."""
    linearised: Problem | None = None
    """The problem as the method last linearised it, if it did."""
