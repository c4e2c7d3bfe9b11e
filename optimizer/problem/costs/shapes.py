"""The two shapes that a linear cost takes. The Pyomo model and the programs know these, and no particular cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from optimizer.station.running import Run
from optimizer.station.solution import Solution
from schemas.gas import Array

NO_PLANES = np.zeros((0, 4))


class Quantities(NamedTuple):
    """Each is the sum over some nodes' pressures, arcs' flows or boundaries' inflows."""

    field: Literal["pressure", "flow_in", "inflow"]
    members: tuple[tuple[int, ...], ...]

    def flat(self) -> tuple[list[int], list[int]]:
        """For each term of each sum: which sum, and which member."""
        return [q for q, some in enumerate(self.members) for _ in some], [m for some in self.members for m in some]


@dataclass(frozen=True)
class Target:
    """Quantities that cost nothing between two bounds, which are per step and may be infinite."""

    part: str | None
    """Of the objective. With None it steers the plan and is not reported."""
    quantities: Quantities
    low: Array
    high: Array
    price: Array
    """Per quantity, for each unit and hour outside. An infinite price makes the bounds a rule."""
    is_guard: bool = False
    """It goes with another target, and says nothing more of how the demand changes."""
    premium: Array | None = None
    """Per step and quantity, on top of the price. It steers the plan and is not reported."""

    def step_prices(self) -> Array:
        """Per step and quantity, with the premium. A rule has none."""
        premium = np.zeros(self.low.shape) if self.premium is None else self.premium
        return np.where(np.isfinite(self.price), self.price, 0) + premium

    def costs(self, solution: Solution) -> Iterator[tuple[str, Array]]:
        """By part, per step and hour."""
        sums, members = self.quantities.flat()
        values = getattr(solution, self.quantities.field)[:, members]
        if len(sums) > len(self.price):
            values = np.add.reduceat(values, np.searchsorted(sums, np.arange(len(self.price))), axis=1)
        outside = np.maximum(np.maximum(self.low - values, values - self.high), 0)
        yield self.part or "steering", outside @ np.where(np.isfinite(self.price), self.price, 0)
        if self.premium is not None:
            yield "steering", (outside * self.premium).sum(axis=1)


class Charge(Protocol):
    """Something that the compressor stations use while they run."""

    part: str
    rates: Array
    """Per step, the price of one unit for an hour."""

    def planes(self, a: int, setting: int, step: int) -> Array:
        """Rows over (inlet, outlet, flow, 1) at the arc's nodes. The amount is the largest, and at least zero."""

    def amounts(self, solution: Solution, runs: list[Run] | None = None) -> Array:
        """Per step, the true amount. It is exact once the `runs` say how the units share their work."""


class StepDemand(NamedTuple):
    """All that differs between the steps of a one-step program: every target's bounds, and every charge's rate."""

    low: Array
    high: Array
    rates: Array

    @classmethod
    def exactly(cls, pressures: Array, inflows: Array) -> "StepDemand":
        values = np.append(pressures, inflows)
        return cls(values, values, np.zeros(0))
