"""Gas that goes round a loop of open valves costs nothing, so a program may leave any amount of it there."""

from dataclasses import replace

import numpy as np

from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN
from optimizer.station.network import Network
from optimizer.station.solution import Solution

_NO_FLOW = 1e-7


def without_circulation(network: Network, solution: Solution) -> Solution:
    """Every pressure and every balance stays as it is."""
    arcs, choices = np.arange(len(network.arcs)), solution.choices
    settings = np.array(list(map(network.settings_of, choices.modes.tolist(), choices.settings)))
    limits, flows = network.limits[arcs, settings], solution.flow_in.copy()
    lossless = (limits[..., DROP_MIN] == 0) & (limits[..., DROP_MAX] == 0) & (network.drag + network.volume == 0)
    # How far each flow can go towards zero.
    spare = np.abs(flows - np.clip(0, limits[..., FLOW_MIN], limits[..., FLOW_MAX])) * lossless
    sources, targets = np.where(flows > 0, network.tail, network.head), np.where(flows > 0, network.head, network.tail)
    for step, room in enumerate(spare):
        while loop := _loop(np.flatnonzero(room > _NO_FLOW).tolist(), sources[step].tolist(), targets[step].tolist()):
            flows[step, loop] -= np.sign(flows[step, loop]) * (amount := room[loop].min())
            room[loop] -= amount
    return replace(solution, flow_in=flows, flow_out=solution.flow_out + (flows - solution.flow_in))


def _loop(arcs: list[int], sources: list[int], targets: list[int]) -> list[int]:
    """
    >>> _loop([0, 1, 2, 3], sources=[5, 6, 7, 7], targets=[6, 7, 8, 6])
    [1, 3]
    """
    onwards: dict[int, list[int]] = {}
    for a in arcs:
        onwards.setdefault(sources[a], []).append(a)
    for first in list(onwards):
        nodes, path = [first], list[int]()
        while nodes:
            if not onwards.get(nodes[-1]):
                nodes.pop()
                del path[-1:]
                continue
            path.append(a := onwards[nodes[-1]].pop())
            if targets[a] in nodes:
                return path[nodes.index(targets[a]) :]
            nodes.append(targets[a])
    return []
