"""The whole model at once. It knows no transition times, so its bound holds for every valid plan."""

import contextlib
from dataclasses import replace

import numpy as np

from optimizer.clock import Clock, InfeasibleError, NoPlanError
from optimizer.methods import fast
from optimizer.methods.refinement import refine
from optimizer.methods.result import Result, WarmStart
from optimizer.model.station_model import Answer, StationModel
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices

_GAP = 1e-4
# On pipelines the linear model is not that exact.
_PIPELINE_GAP, _MOST_ROUNDS = 5e-3, 4


def solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    if not problem.available.any(axis=1).all():
        raise NoPlanError("at some step, every operation mode needs a unit that is out")
    if problem.rules.pipelines:
        return _on_pipelines(problem, warm, clock)
    answer = _answer(problem, warm.choices.modes if warm else None, clock, _GAP)
    return Result(answer.solution, warm_started=warm is not None, lower_bound=max(answer.bound or 0.0, 0.0))


def _on_pipelines(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    """Linearised along the best plan so far, which is at first the fast method's, until that finds no better one."""
    best = fast.solve(problem, warm, clock)
    around, seen = best.solution, [best.solution.choices.modes]
    with contextlib.suppress(NoPlanError):
        for _ in range(_MOST_ROUNDS):
            tangent = problem.linearised_at(around)
            found = _answer(tangent, best.solution.choices.modes, clock, _PIPELINE_GAP).solution
            with clock.stage("refine"):
                refined = refine(tangent, found, None, best.elastic, clock)
            around, linearised = refined.solution, refined.solved[0].problem if refined.solved else tangent
            if not best.elastic and problem.costs.total(around) < problem.costs.total(best.solution):
                best = replace(best, solution=around, basis=None, unchanged=False, linearised=linearised)
            if any((found.choices.modes == modes).all() for modes in seen):
                break
            seen.append(found.choices.modes)
    return best


def _answer(problem: Problem, suggested: Indices | None, clock: Clock, gap: float) -> Answer:
    with clock.stage("build"):
        candidates = np.flatnonzero(problem.available.any(axis=0)).tolist()
        model = StationModel(problem, candidates, steps=problem.steps, transient=True, clock=clock)
        model.load(0, problem.initial, [np.flatnonzero(row).tolist() for row in problem.available])
    with clock.stage("solve"):
        if suggested is not None:
            model.suggest(suggested.tolist())
        answer = model.solve(clock, gap)
    if answer is None:
        raise InfeasibleError("the full model has no solution within the station's limits")
    return answer
