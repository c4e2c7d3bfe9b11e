"""Lower bounds that prune the path search: what is still to pay from a step on, if transitions were instant."""

from dataclasses import dataclass

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from schemas.gas import Array

# Further units start for free here, which only loosens the bounds.
_MOST_UNITS = 12
_FEW_UNITS, _UNITS_AT_ONCE = 5, 2
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Outlook:
    """Per step and mode, with that step's own cost included."""

    being_in: Array
    leaving: Array
    """For a switch out of the mode at this step."""

    @classmethod
    def of(cls, problem: Problem, costs: Array, staying: Array) -> "Outlook":
        weights, units = problem.network.station.weights, problem.network.mode_units[:, :_MOST_UNITS]
        count = units.shape[1]
        running = units @ (1 << np.arange(count))
        being_in, leaving = costs.copy(), np.empty_like(costs)
        # Starts add up over the units, so a few at a time can be switched with one small table.
        at_once = _FEW_UNITS if count <= _FEW_UNITS else _UNITS_AT_ONCE
        sizes = [1 << min(count - first, at_once) for first in range(0, count, at_once)]
        sets = np.arange(max(sizes, default=1))
        starts = float(weights.unit_start) * np.bitwise_count(sets[:, None] & ~sets)[:, :, None]
        for step in reversed(range(problem.steps)):
            by_units = np.full(1 << count, np.inf)
            np.minimum.at(by_units, running, being_in[step])
            for size in sizes:
                # The highest bits are switched and then moved to the end, so that NumPy works on long rows.
                by_units = (by_units.reshape(size, 1, -1) + starts[:size, :size]).min(axis=0).T.ravel()
            leaving[step] = by_units[running] + weights.mode_change
            if step:
                being_in[step - 1] += np.minimum(being_in[step] + staying[step], leaving[step])
        return cls(being_in, leaving)

    def best_path(self, problem: Problem, staying: Array) -> Indices | None:
        """A sequence that costs what the bounds say, and so is the cheapest if its transitions fit."""
        mode, everything, path = problem.initial.mode, np.arange(self.being_in.shape[1]), []
        for step, (being_in, leaving) in enumerate(zip(self.being_in, self.leaving, strict=True)):
            if being_in[mode] + staying[step, mode] > leaving[mode]:
                switching = problem.network.switching_cost(mode, everything)
                best = (being_in + switching <= leaving[mode] + _ROUNDING) & (everything != mode)
                # The bound may rest on a start that it does not count, or on a switch to the same mode.
                if not best.any():
                    return None
                # Among equals, no unit starts before it is needed.
                mode = int(np.where(best, switching, np.inf).argmin())
            path.append(mode)
        return np.array(path)
