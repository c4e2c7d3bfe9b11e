"""What running the plant has cost, and how far it has missed its limits."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from optimizer.plant.demand import Truth
from optimizer.plant.laws import Controls
from optimizer.plant.machines import Machines
from optimizer.plant.mesh import Mesh
from optimizer.plant.solver import Flow
from optimizer.plant.units import Units


@dataclass(frozen=True)
class Breach:
    bar: float = 0.0
    node: str | None = None
    time: datetime | None = None


class Tally:
    def __init__(self, mesh: Mesh, units: Units) -> None:
        self._mesh, self._units, nodes = mesh, units, mesh.station.nodes.values()
        self._lowest, self._highest = np.array([(node.pressure_min, node.pressure_max) for node in nodes]).T
        self._unpriced: dict[Machines, list[tuple[float, tuple[float, float, float]]]] = defaultdict(list)
        self.energy_mwh = self.recycling_hours = self.surge_hours = 0.0
        """At the shafts, and the times in which a compressor station recycled, or could not."""
        self.net_inflow = 0.0
        """In 1000 m³."""
        self.limit_breach = self.band_breach = Breach()
        """The worst miss of a node's limits, and of the forecast's bands."""

    @property
    def breach(self) -> Breach:
        return max(self.limit_breach, self.band_breach, key=lambda breach: breach.bar)

    @property
    def starts(self) -> int:
        return self._units.starts

    @property
    def stops(self) -> int:
        return self._units.stops

    def record(self, time: datetime, hours: float, gas: Flow, inflow: float, controls: Controls, truth: Truth) -> None:
        mesh, pressure = self._mesh, gas.pressure[: len(self._lowest)]
        self.net_inflow += inflow * hours
        for index, machines in controls.machines.items():
            link = controls.links[index]
            point = gas.pressure[mesh.tail[link]], gas.pressure[mesh.head[link]], gas.flow[link]
            self._unpriced[machines].append((hours, point))

        def worse(breach: Breach, lowest: np.ndarray, highest: np.ndarray) -> Breach:
            misses = np.fmax(np.fmax(lowest - pressure, pressure - highest), 0)
            worst = int(misses.argmax())
            return Breach(float(misses[worst]), list(mesh.node)[worst], time) if misses[worst] > breach.bar else breach

        self.limit_breach = worse(self.limit_breach, self._lowest, self._highest)
        self.band_breach = worse(self.band_breach, truth.pressures_min, truth.pressures_max)

    def add_up_energy(self) -> None:
        """The curves are much quicker to read for many steps at once."""
        while self._unpriced:
            machines, steps = self._unpriced.popitem()
            hours = np.array([hours for hours, _ in steps])
            power, recycling, surging = machines.power([point for _, point in steps])
            self.energy_mwh += float(power @ hours) / 1000
            self.recycling_hours += float(recycling @ hours)
            self.surge_hours += float(surging @ hours)
