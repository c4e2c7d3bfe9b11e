"""Gas that is shut in at a pressure limit reads as outside it half the time. That noise must not cause a switch."""

from dataclasses import replace

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region, bits_of
from optimizer.lp.step import StepSolver
from optimizer.problem.problem import Problem
from optimizer.station.network import Mask
from optimizer.station.tolerances import NOISE_SIGMAS

# Once the readings have evened out, a pocket's highest and lowest nodes still differ by the weight of the gas.
_SETTLING_BAR = 0.02


def with_noise_allowance(problem: Problem) -> Problem:
    """Widen the limits of pockets that are outside them by no more than meter noise, if nothing else can hold them."""
    network, pressure = problem.network, problem.initial.pressure
    noise = NOISE_SIGMAS * network.station.metering.pressure_sigma_bar
    excess = np.array([network.pressure_min - pressure, pressure - network.pressure_max])
    excess[excess > noise] = 0
    if (excess <= 0).all():
        return problem
    pocket, shut_in = _pockets(problem)
    worst = np.zeros((2, len(shut_in)))
    for side in range(2):
        np.maximum.at(worst[side], pocket, excess[side])
    below, above = np.where(shut_in & (worst > 0), worst + _SETTLING_BAR, 0)[:, pocket]
    if not (below.any() or above.any()) or _can_stay(problem):
        return problem
    return replace(problem, pressure_min=problem.pressure_min - below, pressure_max=network.pressure_max + above)


def _pockets(problem: Problem) -> tuple[np.ndarray, Mask]:
    """Each node's connected part, and for each part whether it stores gas that stands still."""
    network, initial = problem.network, problem.initial
    pocket = network.parts(network.open_arcs(initial.mode, initial.settings))
    shut_in = np.zeros(pocket.max() + 1, dtype=bool)
    shut_in[pocket[network.tail[network.pipes]]] = True
    flowing = np.abs(initial.flow_in) > NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    shut_in[pocket[network.tail[flowing]]] = False
    return pocket, shut_in


def _can_stay(problem: Problem) -> bool:
    solver = StepSolver(problem.one_step(), Clock(), storage=True)
    free = solver.region_of(problem.initial.mode)
    settings = free.settings.copy()
    regulators = slice(len(problem.network.regulators))
    settings[0, regulators] = bits_of(problem.initial.settings[regulators])
    region = Region(free.modes, free.directions, settings)
    return solver.solve(region, problem.costs.by_step[0]).solution is not None
