"""From the linear model to true physics, with every discrete choice fixed.

Each round linearises the laws at the plan, cuts off the operating points that a unit cannot reach, and solves the
horizon again from the last basis. Where that does not settle, flows may move less and less far.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.clock import Clock, NoPlanError
from optimizer.highs import Outcome
from optimizer.lp.basis import StepBasis
from optimizer.lp.region import Region
from optimizer.methods.horizon import Horizon, Trial
from optimizer.problem.problem import Problem
from optimizer.station.linearisation import Linearisation, nonlinear_error
from optimizer.station.running import LEAST_MARGIN, Run, runs_in
from optimizer.station.solution import Solution
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.gas import Array

# Half of what the check allows.
_TOLERANCE_BAR = 0.005
_MOST_ROUNDS = 30
# From this round on, unless the error is halving, flows may move only so far that the next linearisation must hold.
_FREE_ROUNDS = 4
# On pipelines, each round may move the flows by this share of the last round's largest move.
_SHRINK = 0.4
_WIDENINGS = (1, 2, 8, math.inf)
# Shares of a machine's range.
_AIMED_MARGIN, _NEAR_MARGIN = 1e-3, 0.02
_NUDGE = 1e-5
_TYPICAL_SHARE = 0.7

Cut = tuple[int, int, Array]


class RefinementError(NoPlanError):
    """The choices hold only in the linear model."""


@dataclass(frozen=True)
class Refined:
    solution: Solution
    runs: list[Run]
    solved: tuple[Horizon, Trial] | None
    """Where the solution comes from, if that is known."""


def expecting_flow(problem: Problem) -> Problem:
    """The paper gives a pipe that is idle now no friction. Here it has that of a typical flow, should it be used."""
    network, initial, linear, demand = problem.network, problem.initial, problem.linearisation, problem.demand
    typical = _TYPICAL_SHARE * np.abs(np.nan_to_num(demand.inflows)).max(axis=1).mean()
    expected = np.minimum(typical, np.abs(network.limits[..., :2]).max(axis=(1, 2)))
    idle = np.abs(initial.flow_in) < NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    levels = np.where(
        np.isnan(demand.expected_pressures), initial.pressure[network.boundary_nodes], demand.expected_pressures
    )
    busy = Linearisation.at(network, np.maximum(initial.pressure, levels.mean()), expected, expected)
    drop = linear.drop.copy()
    drop[2:4, idle] = busy.drop[2:4, idle]
    machine_friction = np.where(idle, busy.machine_friction, linear.machine_friction)
    return replace(problem, linearisation=replace(linear, drop=drop, machine_friction=machine_friction))


def refine(
    problem: Problem,
    solution: Solution,
    bases: Sequence[StepBasis] | None,
    elastic: bool,
    clock: Clock,
    *,
    solve_again: bool = False,
) -> Refined:
    """Unless told to `solve_again`, the solution must be one of this problem."""
    runs, cuts, error = _faults(problem, solution)
    if not (cuts or solve_again) and error <= _TOLERANCE_BAR:
        return Refined(solution, runs, None)
    region, tangent = Region.of(problem.network, solution.choices), problem.linearised_at(solution)
    # The second attempt gives up the pressure limits.
    for gives_way in dict.fromkeys([elastic, True]):
        horizon = Horizon.of(tangent, clock, elastic=gives_way)
        if bases and gives_way == elastic:
            horizon.program.start_from(region.modes, bases, feasible=False)
        horizon.program.machines.configure(region.modes)
        horizon.program.machines.cut(cuts)
        try:
            if trial := horizon.solve(region):
                return settle(horizon, trial)
            raise _no_state(horizon)
        except RefinementError:
            if gives_way:
                raise
    raise AssertionError


def settle(horizon: Horizon, trial: Trial, cutoff: float = math.inf) -> Refined:
    """Refine a trial. Raises `RefinementError`, also once it is clear that it will cost more than the cutoff."""
    problem, error, moved = horizon.problem, math.inf, math.inf
    for round_number in range(_MOST_ROUNDS):
        solution, error_before = trial.solution, error
        runs, cuts, error = _faults(horizon.problem, solution)
        if not cuts and error <= _TOLERANCE_BAR:
            return Refined(solution, runs, (horizon, trial))
        horizon = Horizon(horizon.program.again_for(problem.linearised_at(solution)))
        horizon.program.continue_from(trial.basis)
        horizon.program.machines.configure(trial.modes)
        horizon.program.machines.cut(cuts)
        stalling = round_number >= _FREE_ROUNDS and (bool(cuts) or error > error_before / 2)
        reach = _SHRINK * moved if problem.rules.pipelines else 0 if stalling else math.inf
        if reach < math.inf:
            # Even a small move of flow, kept up for hours, can swing a small line's pressure back and forth.
            least = _safe_moves(problem, solution) * (_SHRINK ** (round_number - _FREE_ROUNDS) if stalling else 1)
            better = _solved_near(horizon, trial, np.maximum(least, reach))
        else:
            better = horizon.solve(trial.region, cutoff)
        if better is None:
            raise _no_state(horizon)
        trial, moved = better, _largest_move(problem, solution, better.solution)
    raise RefinementError(f"refinement did not settle in {_MOST_ROUNDS} rounds")


def _solved_near(horizon: Horizon, trial: Trial, reach: Array) -> Trial | None:
    """The flows move further only if the new linearisation leaves no state within that reach."""
    for widening in _WIDENINGS:
        horizon.program.keep_flows_near(trial.solution, widening * reach)
        if better := horizon.solve(trial.region):
            return better
    return None


def _largest_move(problem: Problem, before: Solution, after: Solution) -> float:
    return float(np.abs(np.subtract(after.values[1:], before.values[1:])[..., problem.network.passive]).max(initial=0))


def unrefined(
    problem: Problem, solution: Solution, bases: Sequence[StepBasis] | None, elastic: bool
) -> Solution | None:
    """The same choices in this problem's linear model, for when there is no time to refine them or to search again."""
    horizon = Horizon.of(problem, Clock(), elastic=elastic)
    if bases:
        horizon.program.start_from(solution.choices.modes, bases, feasible=False)
    trial = horizon.solve(Region.of(problem.network, solution.choices))
    return trial.solution if trial else None


def _no_state(horizon: Horizon) -> RefinementError:
    if horizon.outcome is Outcome.FAILED:
        return RefinementError("the solver failed while refining it")
    cause = "the compressors' true curves" if horizon.program.machines.has_cuts else "true friction"
    return RefinementError(f"the chosen modes have no state under {cause}")


def _faults(problem: Problem, solution: Solution) -> tuple[list[Run], list[Cut], float]:
    """The running compressors, the cuts that they need, and the largest error of a law in bar."""
    network, runs = problem.network, list(runs_in(problem.network, solution))
    errors = [nonlinear_error(network, *solution.values)]
    if network.pipelines:
        stored, ends = problem.linearisation.stored, network.ends(*solution.values)[[0, 1, 4]]
        stored = stored if stored.ndim > 2 else stored[:, None]
        missed = (problem.linearisation.gas_at(solution.pressure) - (stored * ends).sum(axis=0))[:, network.pipes]
        # The errors of two steps add up in one balance.
        errors.append(2 * np.abs(missed / stored[:2].sum(axis=0)[:, network.pipes]).max())
    for run in runs:
        machines = network.elements[run.arc].machines
        if machines and any(machines.drags):
            facets = machines.reach(run.configuration).facets(problem.linearisation.inlet_z[run.arc])
            errors.append((run.points @ facets[:, :3].T + facets[:, 3]).max())
    return runs, [cut for run in runs for cut in _cuts(run, network.compressors.tolist().index(run.arc))], max(errors)


def _safe_moves(problem: Problem, solution: Solution) -> Array:
    """Per step and arc: the change of flow at which a tangent is off by half the tolerance."""
    unit_flow = np.ones_like(solution.flow_in)
    per_flow_squared = -Linearisation.at(problem.network, solution.pressure, unit_flow, unit_flow).drop[2:4].sum(axis=0)
    moves: Array = np.sqrt(_TOLERANCE_BAR / 2 / np.maximum(per_flow_squared, 1e-30))
    return moves


def _cuts(run: Run, c: int) -> list[Cut]:
    """At each step where a unit is outside a limit, the tangents of all the limits that are near."""
    if min(duty.least_margin.min() for duty in run.duties.values()) >= LEAST_MARGIN:
        return []
    nudges = _NUDGE * run.points * np.vstack([np.zeros(3), np.eye(3)])[:, None]
    duties = run.sharing.duties(run.points + nudges).values()
    margins = np.array([margin for duty in duties for margin in duty.margins.values()])
    outside = (margins[:, 0] < LEAST_MARGIN).any(axis=0)
    cuts = []
    for limit, index in np.argwhere((margins[:, 0] < _NEAR_MARGIN) & outside):
        point, margin = run.points[index], margins[limit, 0, index]
        slope = (margins[limit, 1:, index] - margin) / np.maximum(_NUDGE * point, 1e-12)
        row = -slope @ run.to_machine[index] + [0, 0, 0, _AIMED_MARGIN - margin + slope @ point]
        cuts.append((int(run.steps[index]), c, row / max(np.abs(slope).max(), 1e-9)))
    return cuts
