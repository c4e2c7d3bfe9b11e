"""The paper's improvement heuristic: replace a whole phase by a mode between it and its neighbour."""

import numpy as np

from optimizer.methods.paper.stationary import StationaryCosts
from optimizer.methods.phases import phase_around
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Network
from schemas.arcs import CompressorStation

# The solver's absolute gap: a smaller gain is noise.
_LEAST_GAIN = 1e-2


def improve(problem: Problem, costs: StationaryCosts, modes: Indices) -> Indices:
    backwards, idle_passes = True, 0
    while idle_passes < 2:
        idle_passes += 1
        change_steps = [step for step, _, _ in problem.switches(modes)]
        for step in reversed(change_steps) if backwards else change_steps:
            if (better := _replace_phase(problem, costs, modes, step, backwards)) is not None:
                modes, idle_passes = better, 0
        backwards = not backwards
    return modes


def _replace_phase(
    problem: Problem, costs: StationaryCosts, modes: Indices, step: int, backwards: bool
) -> Indices | None:
    before = int(modes[step - 1]) if step else problem.initial.mode
    # The measured mode at time zero cannot be replaced.
    if before == modes[step] or (backwards and step == 0):
        return None
    phase = phase_around(modes, step - 1 if backwards else step)
    candidates = {}
    for mode in convex_combination(problem.network, before, int(modes[step])).tolist():
        sequence = np.array(modes)
        sequence[phase] = mode
        if problem.allows(sequence):
            candidates[mode] = sequence
    costs.prepare(candidates)
    best, best_cost = None, costs.of_sequence(modes) - _LEAST_GAIN
    for sequence in candidates.values():
        if (cost := costs.of_sequence(sequence, cutoff=best_cost)) < best_cost:
            best, best_cost = sequence, cost
    return best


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
