"""Why there is no plan: the limits that conflict, where and when."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from optimizer.clock import Clock, SolverFailedError
from optimizer.highs import Outcome, Solved
from optimizer.lp.conflicts import conflicting_limits, forcing_limits
from optimizer.lp.region import Region
from optimizer.lp.step import StepSolver
from optimizer.methods.refinement import RefinementError
from optimizer.problem.problem import Problem
from schemas.base import format_time

_MOST_MODES, _MOST_NAMED = 20, 8


@contextmanager
def naming_forced_flows(problem: Problem) -> Iterator[None]:
    """A linear program carries a flow that a pipeline cannot. Refinement then fails, with no proof to name limits."""
    try:
        yield
    except (SolverFailedError, RefinementError) as error:
        if not problem.rules.pipelines or not (limits := list(forcing_limits(problem.network.station))):
            raise
        hint = f"These limits may force more gas through than the pipelines can carry: {_listed(limits)}"
        raise type(error)(f"{error}. {hint}") from None


def _listed(limits: list[str]) -> str:
    more = f"; and {len(limits) - _MOST_NAMED} more" if len(limits) > _MOST_NAMED else ""
    return "; ".join(limits[:_MOST_NAMED]) + more


def first_conflict(problem: Problem, *, elastic: bool) -> str | None:
    """Walks through the steps, keeping the mode while it can, until no mode that is tried has a state."""
    network, point = problem.network, problem.initial
    for step in range(problem.steps):
        solver = StepSolver(problem.one_step(problem.storage_hours[step]), Clock(), storage=True, elastic=elastic)
        solver.program.set_start(point)
        modes = np.flatnonzero(problem.available[step])
        if step > problem.timing.committed_step:
            reachable = problem.timing.fits(step, problem.timing.ready, problem.durations.to_each(point.mode, modes))
            modes = modes[reachable | (modes == point.mode)] if reachable.any() or point.mode in modes else modes
        conflicts: dict[int, list[str]] = {}
        for mode in sorted(modes.tolist(), key=lambda mode: mode != point.mode)[:_MOST_MODES]:

            def on_leaf(solved: Solved, mode: int = mode) -> None:
                if solved.outcome is Outcome.INFEASIBLE:
                    conflicts.setdefault(mode, []).extend(conflicting_limits(solver.program, mode))  # noqa: B023

            region = Region.allowed(problem, np.array([mode]), step)
            if solution := solver.solve(region, problem.costs.by_step[step], on_leaf=on_leaf).solution:
                point = solution.point(0)
                break
        else:
            for mode, found in conflicts.items():
                if limits := list(dict.fromkeys(found)):
                    where = f"In {network.mode_ids[mode]} at {format_time(problem.times[step])}"
                    return f"{where} these conflict: {_listed(limits)}"
            return None
    return None
