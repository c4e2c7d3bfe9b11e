"""What the plant reports of itself."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from schemas.state import State
from schemas.station import Station


@dataclass(frozen=True)
class Meters:
    """The noise, as standard deviations, and where the meters are."""

    pressure_bar: float = 0.02
    flow_share: float = 0.003
    everywhere: bool = True
    """Otherwise only at boundaries, regulators and compressor stations."""

    def read(self, station: Station, true: State, random: np.random.Generator) -> State:
        nodes, arcs = set(station.nodes), set(station.arcs)
        if not self.everywhere:
            machines = station.regulators | station.compressor_stations
            nodes = {*station.boundaries, *(node for arc in machines.values() for node in (arc.from_node, arc.to_node))}
            arcs = set(machines)

        def flow(value: Any) -> Any:
            gain = 1 + random.normal(0, self.flow_share)
            return tuple(round(end * gain, 2) for end in value) if isinstance(value, tuple) else round(value * gain, 2)

        pressures = {
            name: round((value or 0) + random.normal(0, self.pressure_bar), 3)
            for name, value in true.pressures.items()
            if name in nodes
        }
        flows = {name: flow(value) for name, value in true.flows.items() if name in arcs}
        inflows = {name: flow(value) for name, value in true.inflows.items()}
        return true.model_copy(update={"pressures": pressures, "flows": flows, "inflows": inflows})


NOISY, EXACT = Meters(), Meters(0, 0)
