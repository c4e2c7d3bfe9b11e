"""Lower bounds that prune the path search: what is still to pay from a step on, if transitions were instant."""

from dataclasses import dataclass

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from schemas.gas import Array

_ROUNDING = 1e-7


@dataclass(frozen=True)
class RemainingCosts:
    """Per step and mode, with that step's own cost included."""

    being_in: Array
    leaving: Array
    """For a switch out of the mode at this step."""

    @classmethod
    def of(cls, problem: Problem, costs: Array, staying: Array) -> "RemainingCosts":
        being_in, leaving = costs.copy(), np.empty_like(costs)
        for step in reversed(range(problem.steps)):
            leaving[step] = problem.costs.switching.cheapest_from(being_in[step])
            if step:
                being_in[step - 1] += np.minimum(being_in[step] + staying[step], leaving[step])
        return cls(being_in, leaving)

    def best_path(self, problem: Problem, staying: Array) -> Indices | None:
        """A sequence that costs what the bounds say, and so is the cheapest if its transitions fit."""
        mode, everything, path = problem.initial.mode, np.arange(self.being_in.shape[1]), []
        for step, (being_in, leaving) in enumerate(zip(self.being_in, self.leaving, strict=True)):
            if being_in[mode] + staying[step, mode] > leaving[mode]:
                switching = problem.costs.switching.between(mode, everything)
                best = (being_in + switching <= leaving[mode] + _ROUNDING) & (everything != mode)
                # The bound may rest on a start that it does not count, or on a switch to the same mode.
                if not best.any():
                    return None
                # Among equals, no unit starts before it is needed.
                mode = int(np.where(best, switching, np.inf).argmin())
            path.append(mode)
        return np.array(path)
