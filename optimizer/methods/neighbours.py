"""Phases of a mode sequence, and the modes that lie between two others."""

import numpy as np

from optimizer.network import Indices, Network
from schemas.arcs import CompressorStation


def phase_around(values: Indices, step: int) -> slice:
    """The run of equal values that contains a step.

    >>> phase_around(np.array([7, 7, 3, 3, 3, 7]), 3)
    slice(2, 5, None)
    """
    other = np.flatnonzero(values != values[step])
    return slice(int(other[other < step].max(initial=-1)) + 1, int(other[other > step].min(initial=len(values))))


def convex_combination(network: Network, first: int, second: int) -> Indices:
    """Modes with the valves of either one, whose running units lie between those of the two."""
    settings = network.mode_settings
    is_valve = ~np.isin(network.switched, network.compressors)
    valves = settings[:, is_valve]
    between = (valves == valves[first]).all(axis=1) | (valves == valves[second]).all(axis=1)
    for a, arc in network.arcs_of(CompressorStation):
        column = settings[:, network.switched_position[a]]
        ends = [arc.settings[column[mode]] for mode in (first, second)]
        one, other = (set(arc.running_units(setting)) for setting in ends)
        allowed = [
            name in ends or (name in arc.configurations and one & other <= set(arc.running_units(name)) <= one | other)
            for name in arc.settings
        ]
        between &= np.array(allowed)[column]
    return np.flatnonzero(between)
