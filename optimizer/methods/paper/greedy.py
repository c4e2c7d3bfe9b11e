"""The paper's initial solution: keep a mode while it is cheap, otherwise take the best one for that step alone."""

import numpy as np

from optimizer.clock import InfeasibleError
from optimizer.methods.paper.stationary import StationaryCosts
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from schemas.base import format_time


def greedy_start(problem: Problem, costs: StationaryCosts) -> Indices:
    timing = problem.timing
    modes: list[int] = []
    current, ready = problem.initial.mode, timing.ready
    for step in range(problem.steps):
        if (
            problem.available[step, current]
            and costs.of_mode(current, step) < problem.costs.switching.change
            and _can_leave_in_time(problem, step, current, ready)
        ):
            modes.append(current)
            continue
        candidates = np.flatnonzero(problem.available[step])
        durations = problem.durations.to_each(current, candidates)
        staying = candidates == current
        reachable = staying | timing.fits(step, ready, durations)
        ready_then = np.where(staying, ready, timing.ready_after(step, durations))
        ready_in = dict(zip(candidates[reachable].tolist(), ready_then[reachable].tolist(), strict=True))
        valid = [mode for mode, then in ready_in.items() if _can_leave_in_time(problem, step, mode, then)]
        best = costs.best_mode(step, current, valid)
        if best is None:
            raise InfeasibleError(f"the greedy start found no valid mode for {format_time(problem.times[step])}")
        current, ready = best, ready_in[best]
        modes.append(current)
    return np.array(modes)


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
