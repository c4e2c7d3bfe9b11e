"""Solving the nonlinear equations for one time, by Newton's method on the single-step program."""

from dataclasses import replace

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.settings import Region
from optimizer.lp.step import StepSolver
from optimizer.problem.problem import Problem
from optimizer.station.linearisation import Linearisation, nonlinear_error
from optimizer.station.network import Network
from optimizer.station.solution import Point, Solution
from schemas.gas import Array

_TOLERANCE_BAR = 1e-4
# While the flow round a loop dies away, the residual is tiny long before the pressures have come to rest.
_AT_REST_BAR = 1e-3
_MOST_ITERATIONS = 20


def at_rest(network: Network, mode: int, pressure: float) -> Point:
    flows = np.zeros(len(network.arcs))
    pressures = np.clip(pressure, network.pressure_min, network.pressure_max)
    return Point(mode, np.zeros(len(network.free_arcs), dtype=np.intp), pressures, flows, flows)


def frictionless_solver(network: Network, rest: Point) -> StepSolver:
    """For steady states, linearised at a point where nothing flows."""
    linear = Linearisation.at(network, rest.pressure, rest.flow_in, rest.flow_out)
    return StepSolver(Problem.one_hour(rest, linear), Clock())


def settle(
    network: Network, start: Point, region: Region, pressures: Array, inflows: Array, hours: float | None = None
) -> Solution | None:
    """The state nearest to the demand: `hours` after the start, or stationary. None if the region has none."""
    linear = Linearisation.at(network, start.pressure, start.flow_in, start.flow_out)
    transient = hours is not None
    if hours is not None:
        # The solver's step lasts an hour. A shorter one needs more flow for the same change of pressure.
        linear = replace(linear, line_pack=linear.line_pack / hours)
    point, solution = start, None
    for _ in range(_MOST_ITERATIONS):
        tangent = linear.tangent_at(point.pressure, point.flow_in, point.flow_out)
        solver = StepSolver(
            Problem.one_hour(start, tangent), Clock(), storage=transient, moves=transient, elastic=transient
        )
        if (solution := solver.solve(region, pressures, inflows).solution) is None:
            break
        last, point = point, solution.point(0)
        moving = transient and np.abs(point.pressure - last.pressure)[network.boundary_nodes].max() > _AT_REST_BAR
        if not moving and nonlinear_error(network, point.pressure, point.flow_in, point.flow_out) <= _TOLERANCE_BAR:
            break
    return solution if transient or solution is None else _with_pockets_as_before(network, start, solution)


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
