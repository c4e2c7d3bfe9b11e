"""The best flow direction and regulator settings for one mode at one time, by branch and bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.clock import Clock
from optimizer.linearisation import Linearisation
from optimizer.lp.branching import Misfits, split
from optimizer.lp.program import Program
from optimizer.lp.settings import Region
from optimizer.problem import Problem
from optimizer.solution import Choices, Point, Solution
from schemas.gas import Array

_GAP = 1e-5


@dataclass(frozen=True)
class StepAnswer:
    cost: float
    """Per hour. Without a solution, a lower bound."""
    solution: Solution | None


class StepSolver:
    """Stationary, or with `storage` an hour-long step from the starting point."""

    def __init__(
        self,
        start: Point,
        linearisation: Linearisation,
        clock: Clock,
        *,
        storage: bool = False,
        moves: bool = False,
        elastic: bool = False,
    ) -> None:
        self.network = linearisation.network
        problem = Problem.one_hour(start, linearisation)
        self.program = Program(problem, clock, storage=storage, moves=moves, elastic=elastic, presolve=False)

    def region_of(self, mode: int) -> Region:
        return Region.open(self.network, np.array([mode]))

    def solve(
        self,
        region: Region,
        pressures: Array,
        inflows: Array,
        enough: float = math.inf,
        on_leaf: Callable[[float], None] | None = None,
    ) -> StepAnswer:
        """Gives up on proving that the cost is at least `enough`. The leaves together cover the region."""
        program, layout = self.program, self.program.layout
        program.bounds.set_demand(pressures, inflows)
        best, abandoned = StepAnswer(math.inf, None), math.inf
        stack = [region]
        while stack:
            node = stack.pop()
            cost = program.solve(node)
            if cost < min(best.cost - _GAP, enough):
                values = program.values()
                misfits = Misfits.of(self.network, layout, node, values)
                if children := split(self.network, layout, node, values, misfits):
                    stack += reversed(children)
                    continue
                choices = Choices(node.modes, misfits.directions.argmin(axis=1), misfits.settings.argmin(axis=2))
                best = StepAnswer(cost, program.solution(choices, values))
            else:
                abandoned = min(abandoned, cost)
            if on_leaf:
                on_leaf(cost)
        return best if best.solution else StepAnswer(abandoned, None)
