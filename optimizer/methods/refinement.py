"""From the linear model to true physics, with every discrete choice fixed.

Each round linearises friction at the planned flows, cuts off the operating points that a unit cannot reach, and solves
the horizon again from the last basis.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimizer.clock import Clock, NoPlanError
from optimizer.lp.basis import Basis
from optimizer.lp.program import Program
from optimizer.lp.settings import Region
from optimizer.problem.problem import Problem
from optimizer.station.linearisation import Linearisation, nonlinear_error
from optimizer.station.running import Run, runs_in
from optimizer.station.solution import Solution
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.gas import Array

# Half of what the check allows.
_TOLERANCE_BAR = 0.005
_MOST_ROUNDS = 25
# From this round on, unless the error is halving, flows may move only so far that the next linearisation must hold.
_FREE_ROUNDS = 4
# Shares of a machine's range: a cut aims for the first, and the second survives rounding.
_AIMED_MARGIN, _LEAST_MARGIN = 1e-3, 2e-5
_NEAR_MARGIN = 0.02
_NUDGE = 1e-5
_TYPICAL_SHARE = 0.7


class RefinementError(NoPlanError):
    """The choices hold only in the linear model."""


@dataclass(frozen=True)
class Refined:
    solution: Solution
    runs: list[Run]


@dataclass(frozen=True)
class _Cut:
    step: int
    arc: int
    row: Array
    """Over (inlet, outlet, flow, 1) at the arc's nodes, at most zero."""


def expecting_flow(problem: Problem) -> Problem:
    """The paper gives a pipe that is idle now no friction. Here it has that of a typical flow, should it be used."""
    network, initial = problem.network, problem.initial
    typical = _TYPICAL_SHARE * np.abs(problem.flow_demand).max(axis=1).mean()
    expected = np.minimum(typical, np.maximum(network.flow_max, -network.flow_min))
    idle = np.abs(initial.flow_in) < NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    pressure = np.maximum(initial.pressure, problem.pressure_demand.mean())
    busy = Linearisation.at(network, pressure, expected, expected)
    linear = problem.linearisation
    friction_in = np.where(idle, busy.friction_in, linear.friction_in)
    friction_out = np.where(idle, busy.friction_out, linear.friction_out)
    return replace(problem, linearisation=replace(linear, friction_in=friction_in, friction_out=friction_out))


def refine(problem: Problem, solution: Solution, basis: Basis | None, elastic: bool, clock: Clock) -> Refined:
    network, choices = problem.network, solution.choices
    region, cuts = Region.of(network, choices), list[_Cut]()
    last: Program | None = None
    error = math.inf
    for round_number in range(_MOST_ROUNDS):
        values = solution.pressure, solution.flow_in, solution.flow_out
        runs = list(runs_in(network, solution))
        new_cuts = [cut for run in runs for cut in _cuts(run)]
        error_before, error = error, _drop_error(problem, solution)
        if not new_cuts and error <= _TOLERANCE_BAR:
            return Refined(solution, runs)
        clock.check()
        cuts += new_cuts
        tangent = problem.linearisation.tangent_at(*values)
        # Each attempt gives up more: first the limit on moves, then the pressure limits.
        stalling = round_number >= _FREE_ROUNDS and (bool(new_cuts) or error > error_before / 2)
        attempts = [(True, elastic)] * stalling + [(False, elastic)] + [(False, True)] * (not elastic)
        for cautious, gives_way in attempts:
            program = Program(
                replace(problem, linearisation=tangent), clock, storage=True, moves=True, elastic=gives_way
            )
            program.configure(choices.modes)
            if basis and last is None and gives_way == elastic:
                program.start_from(choices.modes, basis.by_step, feasible=False)
            for cut in cuts:
                program.add_row(cut.step, cut.arc, cut.row)
            if last and gives_way == elastic:
                program.continue_from(last.basis())
            if cautious:
                program.keep_flows_near(solution.flow_in, _safe_moves(problem, solution))
            if program.solve(region) < math.inf:
                break
        else:
            cause = "the compressors' true curves" if cuts else "true friction"
            raise RefinementError(f"the chosen modes have no state under {cause}")
        solution, last, elastic = program.solution(choices, program.values()), program, gives_way
    raise RefinementError(f"refinement did not settle in {_MOST_ROUNDS} rounds")


def unrefined(problem: Problem, solution: Solution, basis: Basis | None, elastic: bool) -> Solution | None:
    """The same choices in this problem's linear model, for when there is no time to refine them or to search again."""
    program, choices = Program(problem, Clock(), storage=True, moves=True, elastic=elastic), solution.choices
    if basis:
        program.start_from(choices.modes, basis.by_step, feasible=False)
    solved = program.solve(Region.of(problem.network, choices)) < math.inf
    return program.solution(choices, program.values()) if solved else None


def _drop_error(problem: Problem, solution: Solution) -> float:
    """Of pipes and resistors, and of the ranges behind a compressor station's drags."""
    network, values = problem.network, (solution.pressure, solution.flow_in, solution.flow_out)
    errors = [nonlinear_error(network, *values)]
    dragged = [a for a in network.compressors.tolist() if network.shape_in[a] or network.shape_out[a]]
    exact = problem.linearisation.tangent_at(*values) if dragged else problem.linearisation
    for a in dragged:
        for step, mode in enumerate(solution.choices.modes):
            setting = network.station.operation_modes[network.mode_ids[mode]].setting(network.arc_ids[a])
            if setting in network.ranges[a].configurations:
                point = [*solution.pressure[step, [network.tail[a], network.head[a]]], solution.flow_in[step, a], 1]
                errors.append((exact.facets(a, setting, step) @ point).max())
    return max(errors)


def _safe_moves(problem: Problem, solution: Solution) -> Array:
    """Per step and arc: the change of flow at which a tangent is off by half the tolerance."""
    unit_flow = np.ones_like(solution.flow_in)
    at_unit_flow = Linearisation.at(problem.network, solution.pressure, unit_flow, unit_flow)
    moves: Array = np.sqrt(_TOLERANCE_BAR / 2 / np.maximum(at_unit_flow.friction_in + at_unit_flow.friction_out, 1e-30))
    return moves


def _cuts(run: Run) -> list[_Cut]:
    """At each step where a unit is outside a limit, the tangents of all the limits that are near."""
    nudges = _NUDGE * run.points * np.vstack([np.zeros(3), np.eye(3)])[:, None]
    duties = run.sharing.duties(run.points + nudges).values()
    margins = np.array([margin for duty in duties for margin in duty.margins.values()])
    outside = (margins[:, 0] < _LEAST_MARGIN).any(axis=0)
    cuts = []
    for limit, index in np.argwhere((margins[:, 0] < _NEAR_MARGIN) & outside):
        point, margin = run.points[index], margins[limit, 0, index]
        slope = (margins[limit, 1:, index] - margin) / np.maximum(_NUDGE * point, 1e-12)
        row = -slope @ run.to_machine[index] + [0, 0, 0, _AIMED_MARGIN - margin + slope @ point]
        cuts.append(_Cut(int(run.steps[index]), run.arc, row / max(np.abs(slope).max(), 1e-9)))
    return cuts
