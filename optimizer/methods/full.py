"""The whole model at once. It knows no transition times, so its bound holds for every valid plan."""

import numpy as np

from optimizer.clock import Clock, NoPlanError
from optimizer.methods.result import Result, WarmStart
from optimizer.model.station_model import StationModel
from optimizer.problem.problem import Problem

_GAP = 1e-4


def solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    if not problem.available.any(axis=1).all():
        raise NoPlanError("at some step, every operation mode needs a unit that is out")
    with clock.stage("build"):
        candidates = np.flatnonzero(problem.available.any(axis=0)).tolist()
        model = StationModel(problem, candidates, steps=problem.steps, transient=True, clock=clock)
        model.load(0, problem.initial, [np.flatnonzero(row).tolist() for row in problem.available])
    with clock.stage("solve"):
        if warm:
            model.suggest(warm.choices.modes.tolist())
        answer = model.solve(clock, _GAP)
    if answer is None:
        raise NoPlanError("the full model has no solution within the station's limits")
    return Result(answer.solution, warm_started=warm is not None, lower_bound=max(answer.bound or 0.0, 0.0))
