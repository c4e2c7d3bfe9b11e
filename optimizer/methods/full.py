"""The whole model at once, from the fast plan. It knows no transition times, so its bound holds for any plan."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from optimizer.clock import Clock, InfeasibleError, NoPlanError
from optimizer.lp.region import Region
from optimizer.methods import fast
from optimizer.methods.horizon import Horizon
from optimizer.methods.refinement import refine
from optimizer.methods.result import Result, WarmStart
from optimizer.model.station_model import Answer, StationModel
from optimizer.problem.problem import Problem
from optimizer.station.solution import Choices

_GAP = 1e-4
# On pipelines the linear model is not that exact.
_PIPELINE_GAP, _MOST_ROUNDS = 5e-3, 4
# The known plan must stay well inside the bounds that its cost sets.
_ROOM = 1.01


def solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    if not problem.available.any(axis=1).all():
        raise NoPlanError("at some step, every operation mode needs a unit that is out")
    if problem.rules.pipelines:
        return _on_pipelines(problem, warm, clock)
    known = None
    with contextlib.suppress(NoPlanError):
        known = replace(fast.solve(problem, warm, clock), unchanged=False)
    cost = problem.costs.total(known.solution) if known and not known.elastic else math.inf
    try:
        answer = _answer(problem, known.solution.choices if known and cost < math.inf else None, cost, clock, _GAP)
    except NoPlanError:
        if known is None:
            raise
        return known
    # Within its tolerances, a mixed-integer solver lets gas through closed valves. The programs have no such leaks.
    sealed = Horizon.of(problem, Clock(), elastic=False).solve(Region.of(problem.network, answer.solution.choices))
    if sealed and sealed.total < cost:
        known, cost = Result(sealed.solution, warm_started=warm is not None, basis=sealed.basis), sealed.total
    if known is None:
        raise NoPlanError("the full model's only solution lets gas through closed valves")
    return replace(known, lower_bound=min(max(answer.bound or 0.0, 0.0), cost))


def _on_pipelines(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    """Linearised along the best plan so far, which is at first the fast method's, until that finds no better one."""
    best = fast.solve(problem, warm, clock)
    around, seen = best.solution, [best.solution.choices.modes]
    with contextlib.suppress(NoPlanError):
        for _ in range(_MOST_ROUNDS):
            tangent = problem.linearised_at(around)
            found = _answer(tangent, best.solution.choices, math.inf, clock, _PIPELINE_GAP).solution
            with clock.stage("refine"):
                refined = refine(tangent, found, None, best.elastic, clock)
            around, linearised = refined.solution, refined.solved[0].problem if refined.solved else tangent
            if not best.elastic and problem.costs.total(around) < problem.costs.total(best.solution):
                best = replace(best, solution=around, basis=None, unchanged=False, linearised=linearised)
            if any((found.choices.modes == modes).all() for modes in seen):
                break
            seen.append(found.choices.modes)
    return best


def _answer(problem: Problem, known: Choices | None, cost: float, clock: Clock, gap: float) -> Answer:
    """What would cost more than the known plan is left out of the model."""
    with clock.stage("build"):
        most, everything = _ROOM * cost + 1, np.arange(len(problem.network.mode_ids))
        available = problem.available & (problem.costs.switching.between(problem.initial.mode, everything) <= most)
        candidates = np.flatnonzero(available.any(axis=0)).tolist()
        model = StationModel(problem, candidates, steps=problem.steps, transient=True, clock=clock, most_cost=most)
        model.load(0, problem.initial, [np.flatnonzero(row).tolist() for row in available])
    with clock.stage("solve"):
        if known:
            model.suggest(known)
        answer = model.solve(clock, gap)
    if answer is None:
        raise InfeasibleError("the full model has no solution within the station's limits")
    return answer
