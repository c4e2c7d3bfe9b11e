"""The fast method: exact mode selection on stationary costs, then local search on transient ones."""

import contextlib
from dataclasses import replace

from optimizer.clock import Clock, InfeasibleError, NoPlanError, OutOfTimeError, SolverFailedError
from optimizer.methods.fast import pipelines
from optimizer.methods.fast.first_plan import FirstPlan
from optimizer.methods.fast.improvement import Improvement
from optimizer.methods.fast.judge import Judge
from optimizer.methods.fast.path import any_path
from optimizer.methods.result import Result, WarmStart
from optimizer.problem.problem import Problem

# Of a time limit, the rest is kept for the first transient solve, and for explaining and checking the plan.
_SELECTION_SHARE, _SEARCH_SHARE = 0.5, 0.85


def solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    search = pipelines.solve if problem.rules.pipelines else _solve
    try:
        return search(problem, warm, clock, elastic=False)
    except (InfeasibleError, SolverFailedError) as error:
        if not any_path(problem):
            raise NoPlanError("no mode sequence avoids the units that are out and obeys the transition times") from None
        result = search(problem, warm, clock, elastic=True)
        return replace(result, after_failure=result.after_failure or isinstance(error, SolverFailedError))


def _solve(problem: Problem, warm: WarmStart | None, clock: Clock, *, elastic: bool) -> Result:
    with clock.stage("prepare"):
        judge = Judge(problem, clock, elastic=elastic)
    first, published = FirstPlan(judge), None
    if warm:
        with clock.stage("warm_start"):
            published = judge.resume(warm.choices)
        if published and warm.still_stands(published.total):
            return Result(published.solution, warm_started=True, basis=published.basis, elastic=elastic, unchanged=True)
    least_saving = warm.required_saving(published.total) if warm and published else 0.0
    tested = published if warm and published and published.total < warm.tested_below else None
    try:
        trial = first.find(warm.choices if warm else None, clock.limit_s * _SELECTION_SHARE, tested)
    except (InfeasibleError, SolverFailedError):
        if published is None:
            raise
        trial = published
    with clock.stage("improve"), clock.limited_to(clock.limit_s * _SEARCH_SHARE), contextlib.suppress(OutOfTimeError):
        improvement = Improvement(judge, trial, least_saving)
        if tested and tested.total - trial.total <= least_saving:
            improvement.touch_up()
        else:
            improvement.run()
    best = judge.horizon.best
    assert best
    if published and published.total - best.total <= least_saving:
        best = published
    return Result(
        best.solution,
        warm_started=warm is not None,
        basis=best.basis,
        elastic=elastic,
        is_published=best is tested,
        rough=first.cut_short and best is not published,
        after_failure=first.passed_over,
    )
