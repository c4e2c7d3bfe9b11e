"""The paper's initial solution: keep a mode while it is cheap, otherwise take the best one for that step alone."""

import numpy as np

from optimizer.clock import InfeasibleError
from optimizer.methods.paper.stationary import StationaryCosts
from optimizer.methods.phases import run_starts
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask
from schemas.base import format_time

# A transition may not fit before the very first.
_FIRST_STEPS = 3


def greedy_start(problem: Problem, costs: StationaryCosts) -> Indices:
    modes: list[int] = []
    current, ready = problem.initial.mode, problem.timing.ready
    new_demand = run_starts(problem.demand_periods)
    for step in range(problem.steps):
        keeps = (
            problem.available[step, current]
            and costs.of_mode(current, step) < problem.costs.switching.change
            and _can_leave_in_time(problem, step, current, ready)
        )
        burns = problem.costs.charges and problem.network.mode_units[current].any()
        if not keeps or (burns and (new_demand[step] or step < _FIRST_STEPS)):
            valid = _valid_modes(problem, step, current, ready, _keeping_unit_times(problem, modes))
            best = current if keeps else costs.best_mode(step, current, list(valid))
            if best is None:
                raise InfeasibleError(f"the greedy start found no valid mode for {format_time(problem.times[step])}")
            if burns and best == current:
                best = _thriftier(problem, costs, step, current, [mode for mode in valid if mode != current])
            current, ready = best, valid.get(best, ready)
        modes.append(current)
    return np.array(modes)


def _valid_modes(problem: Problem, step: int, current: int, ready: float, allowed: Mask) -> dict[int, float]:
    """Each with the time from which the next transition could start."""
    timing, candidates = problem.timing, np.flatnonzero(problem.available[step] & allowed)
    durations, staying = problem.durations.to_each(current, candidates), candidates == current
    reachable = staying | timing.fits(step, ready, durations)
    ready_then = np.where(staying, ready, timing.ready_after(step, durations))
    pairs = zip(candidates[reachable].tolist(), ready_then[reachable].tolist(), strict=True)
    return {mode: then for mode, then in pairs if _can_leave_in_time(problem, step, mode, then)}


def _keeping_unit_times(problem: Problem, modes: list[int]) -> Mask:
    """The modes for the next step that change no unit which is locked, or which could not stay as they put it."""
    times, seconds, step = problem.unit_times, problem.timing.seconds, len(modes)
    current = modes[-1] if modes else problem.initial.mode
    locks = times.locks_after(seconds, problem.initial.mode, np.array(modes, dtype=np.intp))
    assert locks is not None
    locked = locks > step
    for u, until in enumerate(times.locks(seconds, step)):
        changed = times.running[:, u] != (runs := times.running[current, u])
        locked[u] |= not problem.available[step : until[1 - runs], changed].any(axis=1).all()
    return times.reachable(current, locked)


def _thriftier(problem: Problem, costs: StationaryCosts, step: int, current: int, others: list[int]) -> int:
    """The paper has no fuel. No single step pays for a switch with it, so its savings are added up."""
    if (other := costs.best_mode(step, current, others)) is None:
        return current
    owed = problem.costs.switching.between(current, other)
    for later in range(step, problem.steps):
        if not (saving := costs.of_mode(current, later) - costs.of_mode(other, later)) > 0:
            break
        if (owed := owed - saving) < 0:
            return other
    return current


def _can_leave_in_time(problem: Problem, step: int, mode: int, ready: float) -> bool:
    """The look-ahead: if the mode becomes unavailable later, a transition out of it must fit before then."""
    blocked = np.flatnonzero(~problem.available[step:, mode])
    if not len(blocked):
        return True
    for exit_step in range(step + int(blocked[0]), step, -1):
        others = np.flatnonzero(problem.available[exit_step])
        durations = problem.durations.to_each(mode, others[others != mode])
        if problem.timing.fits(exit_step, ready, durations).any():
            return True
    return False
