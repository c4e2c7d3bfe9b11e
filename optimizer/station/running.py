"""The compressors that run in a solution, held against their true curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.compressors.curves import UnitDuty
from optimizer.compressors.sharing import Sharing, share_work
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Indices, Network
from optimizer.station.solution import Solution
from schemas.arcs import CompressorStation
from schemas.gas import Array


@dataclass(frozen=True)
class Run:
    """One compressor station in one configuration. Arrays have a row for each of `steps`."""

    arc: int
    configuration: str
    steps: Indices
    to_machine: Array
    points: Array
    """(inlet, outlet, flow) at the machines."""
    sharing: Sharing

    @cached_property
    def duties(self) -> dict[str, UnitDuty]:
        return self.sharing.duties(self.points)


def runs_in(network: Network, solution: Solution) -> Iterator[Run]:
    if not network.mode_units[solution.choices.modes].any():
        return
    exact = Linearisation.at(network, *solution.values)
    for c, (a, arc) in enumerate(network.arcs_of(CompressorStation)):
        settings = network.mode_configurations[solution.choices.modes, c]
        for setting in np.unique(settings):
            if (configuration := arc.settings[setting]) not in arc.configurations:
                continue
            steps = np.flatnonzero(settings == setting)
            at_nodes = [solution.pressure[steps, network.tail[a]], solution.pressure[steps, network.head[a]]]
            at_nodes += [solution.flow_in[steps, a], np.ones(len(steps))]
            to_machine = np.array([exact.to_machine(a, step)[:3] for step in steps.tolist()])
            points = np.einsum("sij,js->si", to_machine, at_nodes)
            yield Run(
                a, configuration, steps, to_machine, points, share_work(network.station.gas, arc, configuration, points)
            )
