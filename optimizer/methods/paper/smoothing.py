"""The paper's transient smoothing: a rolling window with modes fixed, and flow directions but for ties."""

from optimizer.clock import Clock, InfeasibleError
from optimizer.model.station_model import StationModel
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Solution
from schemas.base import format_time

WINDOW = 4
_GAP = 5e-3
_WINDOW_SECONDS = 60


def smooth(problem: Problem, modes: Indices, directions: list[list[int]], clock: Clock) -> Solution:
    size = min(WINDOW, problem.steps)
    model = StationModel(problem, modes.tolist(), steps=size, transient=True, clock=clock)
    kept: list[Solution] = []
    start = problem.initial
    for first in range(problem.steps - size + 1):
        window = slice(first, first + size)
        model.load(first, start, [[mode] for mode in modes[window].tolist()], directions[window])
        answer = model.solve(clock, _GAP, _WINDOW_SECONDS)
        if answer is None:
            raise InfeasibleError(
                f"the chosen modes have no transient solution from {format_time(problem.times[first])}"
            )
        kept.append(answer.solution if window.stop == problem.steps else answer.solution[:1])
        start = answer.solution.point(0)
    return Solution.join(kept)
