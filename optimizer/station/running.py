"""The compressors that run in a solution, held against their true curves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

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
    steps: Indices
    to_machine: Array
    points: Array
    """(inlet, outlet, flow) at the machines."""
    sharing: Sharing


def runs_in(network: Network, solution: Solution) -> Iterator[Run]:
    exact = Linearisation.at(network, solution.pressure, solution.flow_in, solution.flow_out)
    for a, arc in network.arcs_of(CompressorStation):
        settings = network.mode_settings[solution.choices.modes, network.switched_position[a]]
        for setting in np.unique(settings):
            if (configuration := arc.settings[setting]) not in arc.configurations:
                continue
            steps = np.flatnonzero(settings == setting)
            at_nodes = [solution.pressure[steps, network.tail[a]], solution.pressure[steps, network.head[a]]]
            at_nodes += [solution.flow_in[steps, a], np.ones(len(steps))]
            to_machine = np.array([exact.to_machine(a, step)[:3] for step in steps.tolist()])
            points = np.einsum("sij,js->si", to_machine, at_nodes)
            yield Run(a, steps, to_machine, points, share_work(network.station.gas, arc, configuration, points))
