"""The compressors that run in a solution, held against their true curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.compressors.curves import UnitDuty
from optimizer.compressors.ranges import OperatingRange
from optimizer.compressors.sharing import Sharing, share_work
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Indices, Network
from optimizer.station.solution import Solution
from schemas.arcs import CompressorStation
from schemas.gas import Array, Gas

LEAST_MARGIN = 2e-5
"""The share of a machine's range that survives rounding."""
_TRIED_BAR = np.array([0, 0.02, 0.1, 0.5])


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
            if (machines := network.elements[a].machines) and machines.may_throttle:
                throttled = _throttled(network.station.gas, arc, configuration, machines.ranges[configuration], points)
                points[:, 1] += throttled
                to_machine[:, 1, 3] += throttled
            sharing = share_work(network.station.gas, arc, configuration, points)
            yield Run(a, configuration, steps, to_machine, points, sharing)


def _throttled(gas: Gas, arc: CompressorStation, configuration: str, working: OperatingRange, points: Array) -> Array:
    """Per step, the least lift that must be given up for the units to be inside their true curves, if any will do."""
    inlet, outlet, flow = points.T
    below = (working.floors(1.0) @ [inlet, outlet, flow * gas.compressibility(inlet), np.ones(len(flow))]).max(axis=0)
    throttled = np.zeros(len(points))
    if len(near := np.flatnonzero(below > -_TRIED_BAR[-1])):
        tried = np.maximum(below[near, None], 0) + _TRIED_BAR
        lifted = (points[near, None] + tried[..., None] * [0, 1, 0]).reshape(-1, 3)
        duties = share_work(gas, arc, configuration, lifted).duties(lifted).values()
        inside = np.min([duty.least_margin for duty in duties], axis=0).reshape(tried.shape) >= LEAST_MARGIN
        throttled[near] = tried[np.arange(len(near)), inside.argmax(axis=1)]
    return throttled
