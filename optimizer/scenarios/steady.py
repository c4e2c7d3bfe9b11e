"""Steady states of the nonlinear equations, by Newton's method on the single-step program."""

from dataclasses import replace

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region
from optimizer.lp.step import StepSolver
from optimizer.problem.costs.shapes import StepDemand
from optimizer.problem.problem import Problem
from optimizer.station.linearisation import Linearisation, nonlinear_error
from optimizer.station.network import Network
from optimizer.station.solution import Point, Solution
from schemas.gas import Array

_TOLERANCE_BAR = 1e-4
_MOST_ITERATIONS = 20


def at_rest(network: Network, mode: int, pressure: float) -> Point:
    flows = np.zeros(len(network.arcs))
    pressures = np.clip(pressure, network.pressure_min, network.pressure_max)
    return Point(mode, np.zeros(len(network.free_arcs), dtype=np.intp), pressures, flows, flows)


def frictionless_solver(network: Network, rest: Point) -> StepSolver:
    """For steady states, linearised at a point where nothing flows."""
    linear = Linearisation.at(network, rest.pressure, rest.flow_in, rest.flow_out)
    return StepSolver(Problem.one_hour(rest, linear), Clock())


def settle(network: Network, start: Point, region: Region, pressures: Array, inflows: Array) -> Solution | None:
    """The steady state nearest to the demand. None if the region has none."""
    linear, point, solution = Linearisation.at(network, *start.values), start, None
    for _ in range(_MOST_ITERATIONS):
        solver = StepSolver(Problem.one_hour(start, linear.tangent_at(*point.values)), Clock())
        if (solution := solver.solve(region, StepDemand.exactly(pressures, inflows)).solution) is None:
            return None
        point = solution.point(0)
        if nonlinear_error(network, *point.values) <= _TOLERANCE_BAR:
            break
    return solution and _with_pockets_as_before(network, start, solution)


def _with_pockets_as_before(network: Network, start: Point, solution: Solution) -> Solution:
    """A steady state leaves the pressure of shut-in gas open, and the solver would put it at a limit."""
    point = solution.point(0)
    part = network.parts(network.open_arcs(point.mode, point.settings))
    pressure = point.pressure.copy()
    for pocket in set(part) - set(part[network.boundary_nodes]) - set(part[network.tail[np.abs(point.flow_in) > 1e-6]]):
        inside = part == pocket
        moved = pressure[inside] * start.pressure[inside].mean() / max(pressure[inside].mean(), 1e-9)
        if ((network.pressure_min[inside] <= moved) & (moved <= network.pressure_max[inside])).all():
            pressure[inside] = moved
    return replace(solution, pressure=pressure[None])
