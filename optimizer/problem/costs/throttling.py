"""Lift that a unit gives up. After a start, a pipeline's pressures take a while to part as far as its envelope asks."""

from collections.abc import Iterator

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import NO_PLANES
from optimizer.station.running import Run
from optimizer.station.solution import Solution
from schemas.gas import Array


def charges(basis: CostBasis) -> Iterator["Throttling"]:
    if basis.rules.pipelines and len(basis.network.compressors):
        yield Throttling(basis)


class Throttling:
    """Amounts are in bar. Their price is far above that of the wasted energy, so that a plan throttles only briefly."""

    part = "throttling"

    def __init__(self, basis: CostBasis) -> None:
        self._network, self._linearisation = basis.network, basis.linearisation
        self.rates = np.full(len(basis.hours), basis.weights.pressure_slack)
        self._floors: dict[tuple[int, int], Array] = {}

    def planes(self, a: int, setting: int, step: int) -> Array:
        if (a, setting) not in self._floors:
            machines, name = self._network.elements[a].machines, self._network.setting_names[a][setting]
            working = machines.ranges.get(name) if machines else None
            self._floors[a, setting] = working.floors(self._linearisation.inlet_z[a]) if working else NO_PLANES
        return self._floors[a, setting] @ self._linearisation.to_machine(a, step)

    def amounts(self, solution: Solution, runs: list[Run] | None = None) -> Array:
        network, bars = self._network, np.zeros(len(solution.pressure))
        points, settings = (
            network.ends(*solution.values)[[0, 1, 2, 4]],
            network.mode_configurations[solution.choices.modes],
        )
        for step, c in np.argwhere(network.working[network.compressors, settings]).tolist():
            a = int(network.compressors[c])
            bars[step] += (self.planes(a, int(settings[step, c]), step) @ points[:, step, a]).max(initial=0)
        return bars
