"""The fast method on pipelines. Stored gas links the steps, so every sequence is judged over the whole horizon."""

import contextlib
import math

from optimizer.clock import Clock, OutOfTimeError
from optimizer.methods.fast.pipelines.search import Search
from optimizer.methods.fast.pipelines.seeds import first_plan
from optimizer.methods.result import Result, WarmStart
from optimizer.problem.problem import Problem

_SEARCH_SHARE = 0.85


def solve(problem: Problem, warm: WarmStart | None, clock: Clock, *, elastic: bool) -> Result:
    with clock.stage("warm_start" if warm else "smooth"), clock.limited_to(math.inf):
        first, is_published = first_plan(problem, warm, clock, elastic=elastic)
    search, cost = Search(first, clock), first.trial.total
    stands = bool(warm and is_published and warm.still_stands(cost))
    least_saving = warm.required_saving(cost) if warm and is_published else 0.0
    if not stands:
        with (
            clock.stage("improve"),
            clock.limited_to(clock.limit_s * _SEARCH_SHARE),
            contextlib.suppress(OutOfTimeError),
        ):
            search.run(least_saving)
    best = search.leader if cost - search.leader.trial.total > least_saving else first
    return Result(
        best.trial.solution,
        warm_started=warm is not None,
        basis=best.trial.basis,
        elastic=elastic,
        unchanged=stands,
        is_published=is_published and best is first,
        rough=clock.timed_out and not is_published,
        linearised=best.horizon.problem,
    )
