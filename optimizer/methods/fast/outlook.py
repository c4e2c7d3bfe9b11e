"""Lower bounds that prune the path search: what is still to pay from a step on, if transitions were instant."""

from dataclasses import dataclass

import numpy as np

from optimizer.problem import Problem
from schemas.gas import Array

# Further units start for free here, which only loosens the bounds.
_MOST_UNITS = 12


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
        # One entry per set of running units. The two halves of each pair differ in one unit.
        by_units = np.empty(1 << count)
        pairs = [tuple(by_units.reshape(-1, 2, 1 << unit).swapaxes(0, 1)) for unit in range(count)]
        for step in reversed(range(problem.steps)):
            by_units[:] = np.inf
            np.minimum.at(by_units, running, being_in[step])
            for stopped, started in pairs:
                np.minimum(started, stopped, out=started)
                np.minimum(stopped, started + weights.unit_start, out=stopped)
            leaving[step] = by_units[running] + weights.mode_change
            if step:
                being_in[step - 1] += np.minimum(being_in[step] + staying[step], leaving[step])
        return cls(being_in, leaving)
