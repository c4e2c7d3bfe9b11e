"""The best flow direction and regulator settings for one mode at one time, by branch and bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Outcome, Solved
from optimizer.lp.basis import Basis
from optimizer.lp.branching import Misfits, split
from optimizer.lp.program import Program
from optimizer.lp.region import Region
from optimizer.problem.costs.shapes import StepDemand
from optimizer.problem.problem import Problem
from optimizer.station.solution import Solution
from schemas.gas import Array

_GAP = 1e-4
# Per hour, for settings that a local search will go on from.
ROUGH_GAP = 15.0


@dataclass(frozen=True)
class Optimum:
    program: Program
    region: Region
    values: Array
    misfits: Misfits
    basis: Basis | None

    @cached_property
    def solution(self) -> Solution:
        return self.program.solution(self.misfits.nearest(self.region), self.values)


@dataclass(frozen=True)
class StepAnswer:
    cost: float
    """Per hour. Without an optimum, a lower bound."""
    optimum: Optimum | None
    failed: bool = False
    """The solver failed on a part of the region, so a cheaper solution may lie there."""

    @property
    def solution(self) -> Solution | None:
        return self.optimum.solution if self.optimum else None


class StepSolver:
    """For a problem of one step. It is stationary unless `storage` lets it start from the problem's first point."""

    def __init__(
        self, problem: Problem, clock: Clock, *, storage: bool = False, moves: bool = False, elastic: bool = False
    ) -> None:
        self.network = problem.network
        self._regions: dict[int, Region] = {}
        self.program = Program(problem, clock, storage=storage, moves=moves, elastic=elastic)

    def region_of(self, mode: int) -> Region:
        if mode not in self._regions:
            self._regions[mode] = Region.open(self.network, np.array([mode]))
        return self._regions[mode]

    def solve(
        self,
        region: Region,
        demand: StepDemand,
        enough: float = math.inf,
        on_leaf: Callable[[Solved], None] | None = None,
        with_basis: bool = False,
        gap: float = _GAP,
    ) -> StepAnswer:
        """Gives up on proving that the cost is at least `enough`. The leaves together cover the region."""
        program, layout = self.program, self.program.layout
        program.set_demand(demand)
        best, optimum, abandoned, failed = math.inf, None, math.inf, False
        stack = [(region, 0.0)]
        while stack:
            node, bound = stack.pop()
            solved = program.solve(node)
            if solved.optimal and solved.cost < min(best - gap, enough):
                values = program.values()
                misfits = Misfits.of(self.network, layout, node, values)
                if children := split(self.network, layout, node, values, misfits):
                    stack += [(child, solved.cost) for child in reversed(children)]
                    continue
                best = solved.cost
                optimum = Optimum(program, node, values, misfits, program.basis() if with_basis else None)
            else:
                abandoned, failed = min(abandoned, max(solved.cost, bound)), failed or solved.outcome is Outcome.FAILED
            if on_leaf:
                on_leaf(solved)
        return StepAnswer(best if optimum else abandoned, optimum, failed)
