"""Switching ahead of a ramp. A method sees the demand at the steps alone, and switches at the first that needs it."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count, takewhile

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region, bits_of
from optimizer.lp.step import ROUGH_GAP, StepAnswer, StepSolver
from optimizer.methods.phases import run_starts
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Solution

Regrid = Callable[[Iterable[datetime]], Problem]

_MARK, _JUST_BEFORE = timedelta(minutes=15), timedelta(minutes=1)
# Per hour: a tenth of a bar beyond the tolerance.
_WORSE = 100.0


def ahead_of_ramps(problem: Problem, solution: Solution, regrid: Regrid) -> tuple[Problem, Indices, Solution] | None:
    """A grid with each switch on the last mark before staying would miss demand, or None if no switch need move.

    With it come the old step that each new one repeats, and the plan on it.
    """
    choices, start, regulators = solution.choices, problem.initial, len(problem.network.regulators)
    starts = run_starts(
        np.append(start.mode, choices.modes), np.vstack([start.settings, choices.settings])[:, :regulators]
    )
    changing = np.append(False, np.diff(problem.costs.levels, axis=0).any(axis=1))
    steps = [t for t in np.flatnonzero(starts[1:] & changing).tolist() if t > problem.timing.committed_step]
    marks = {t: _marks(problem.times[t - 1], problem.times[t], with_first=not starts[t]) for t in steps}
    if not marks:
        return None
    probes = _Probes(problem, solution, regrid(time for some in marks.values() for time in some))
    moved = {t: time for t, some in marks.items() if (time := probes.switch_time(t, some))}
    if not moved:
        return None
    finer = _like(problem, regrid([*problem.times, *moved.values()]))
    since = [moved.get(t, time).timestamp() for t, time in enumerate(problem.times)]
    source = np.maximum(np.searchsorted(since, [time.timestamp() for time in finer.times], side="right") - 1, 0)
    obeys = finer.allows(choices.modes[source]) and (bits_of(choices.settings[source]) & finer.held).all()
    if not obeys:
        return None
    # The flow may turn only later in the ramp.
    repeated = solution[source]
    for new, (time, step) in enumerate(zip(finer.times, source.tolist(), strict=True)):
        if time < problem.times[step] and (found := probes.solved(step, time).solution):
            repeated.choices.directions[new] = found.choices.directions[0]
    return finer, source, repeated


def _marks(after: datetime, until: datetime, *, with_first: bool) -> list[datetime]:
    """The times to try. The last is just before the step, where a demand that jumps has not yet done so."""
    first = after - (after - after.replace(minute=0, second=0, microsecond=0)) % _MARK
    marks = takewhile(lambda time: time <= until - _MARK / 3, (first + n * _MARK for n in count(1)))
    between = [time for time in marks if time >= after + _MARK / 3]
    return [*[after] * with_first, *between, max(until - _JUST_BEFORE, after)]


def _like(problem: Problem, other: Problem) -> Problem:
    timing = replace(other.timing, ready=problem.timing.ready, hurried=problem.timing.hurried)
    return replace(other.on(problem.network), linearisation=problem.linearisation, timing=timing)


class _Probes:
    """What a line-up would miss at a time, apart from what it would use."""

    def __init__(self, problem: Problem, solution: Solution, fine: Problem) -> None:
        self._fine, self._solution = _like(problem, fine), solution
        self._solver = StepSolver(self._fine.one_step(), Clock())

    def switch_time(self, step: int, marks: list[datetime]) -> datetime | None:
        def staying_is_worse(time: datetime) -> bool:
            return self._missed(step - 1, time) > self._missed(step, time) + _WORSE

        *marks, last = marks
        if not marks or not staying_is_worse(last):
            return None
        first = bisect_left(marks, True, key=staying_is_worse)
        # The new line-up may not yet work on the mark before, as a unit does not below its least flow.
        if first and self._missed(step, early := marks[first - 1]) <= self._missed(step - 1, early) + _WORSE:
            return early
        return next(iter(marks[first:]), None)

    def solved(self, step: int, time: datetime) -> StepAnswer:
        network, choices = self._fine.network, self._solution.choices
        region, regulators = Region.open(network, choices.modes[step : step + 1]), slice(len(network.regulators))
        region.settings[0, regulators] = bits_of(choices.settings[step, regulators])
        demand = self._fine.costs.by_step[min(bisect_left(self._fine.times, time), self._fine.steps - 1)]
        return self._solver.solve(region, demand._replace(rates=0 * demand.rates), gap=ROUGH_GAP)

    def _missed(self, step: int, time: datetime) -> float:
        answer = self.solved(step, time)
        return answer.cost if answer.optimum else np.inf
