"""Around any method: haste where a unit goes out too soon, and the way to true physics."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from optimizer.clock import Clock, InfeasibleError, NoPlanError, OutOfTimeError
from optimizer.methods.diagnosis import first_conflict
from optimizer.methods.phases import run_starts
from optimizer.methods.refinement import RefinementError, expecting_flow, refine, unrefined
from optimizer.methods.result import Result, WarmStart
from optimizer.problem.problem import Problem
from optimizer.station.running import Run

Solve = Callable[[Problem, WarmStart | None, Clock], Result]
Regrid = Callable[[Iterable[datetime]], Problem]

_SHARE_BEFORE_REFINING = 0.7
# A refined plan that is this late is still better than an unrefined one.
_REFINING_GRACE_S = 1.0


@dataclass(frozen=True)
class Solved:
    problem: Problem
    result: Result
    runs: list[Run] | None = None
    """None if the plan holds in the linear model only."""
    search_cost: float | None = None
    doubt: str | None = None
    """Why it was not refined."""


class Solving:
    def __init__(self, method: Solve, warm: WarmStart | None, clock: Clock, *, knows_transitions: bool) -> None:
        self._method, self._warm, self._clock, self._knows_transitions = method, warm, clock, knows_transitions

    def linear(self, problem: Problem) -> Solved:
        """The problem as it stands, or else with the least haste that gets a running unit out of service in time."""
        *attempts, last = [problem, *problem.with_hurried_exit()] if self._knows_transitions else [problem]
        for attempt in attempts:
            try:
                return Solved(attempt, self._method(attempt, self._warm, self._clock))
            except OutOfTimeError:
                raise
            except NoPlanError:
                continue
        try:
            return Solved(last, self._method(last, self._warm, self._clock))
        except InfeasibleError as error:
            # Limits that could give way are named only if nothing else conflicts.
            conflict = first_conflict(last, elastic=True) or first_conflict(last, elastic=False)
            raise InfeasibleError(f"{error}. {conflict}" if conflict else str(error)) from None

    def refined(self, problem: Problem, regrid: Regrid) -> Solved:
        clock = self._clock
        with clock.limited_to(clock.limit_s * _SHARE_BEFORE_REFINING):
            found = self.linear(expecting_flow(problem))
        if problem.rules.pipelines:
            # The linear model is no fallback here: it is bars off.
            with clock.stage("refine"), clock.limited_to(math.inf):
                return self._on_pipelines(found, regrid)
        result = found.result
        bases = result.basis.by_step if result.basis else None
        try:
            with clock.stage("refine"), clock.limited_to(clock.limit_s + _REFINING_GRACE_S):
                refined = refine(found.problem, result.solution, bases, result.elastic, clock)
        except RefinementError as error:
            return replace(self.linear(problem), doubt=str(error))
        except OutOfTimeError:
            linear = replace(found.problem, linearisation=problem.linearisation)
            if (solution := unrefined(linear, result.solution, bases, result.elastic)) is None:
                raise
            return Solved(linear, replace(result, solution=solution, lower_bound=None), doubt="time ran out")
        # The bound is that of another model.
        search_cost = found.problem.costs.total(result.solution)
        return Solved(
            found.problem, replace(result, solution=refined.solution, lower_bound=None), refined.runs, search_cost
        )

    def _on_pipelines(self, found: Solved, regrid: Regrid) -> Solved:
        """A long step that switches is cut in two, so that the switch is published for the time when it is needed."""
        problem, result = found.result.linearised or found.problem, found.result
        solution, start, basis = result.solution, problem.initial, result.basis
        regulators = slice(len(problem.network.regulators))
        settings = np.vstack([start.settings, solution.choices.settings])[:, regulators]
        switching = run_starts(np.append(start.mode, solution.choices.modes), settings)[
            1 : 1 + problem.steps - problem.tail
        ]
        moments = {problem.now + timedelta(seconds=float(s)) for s in problem.timing.seconds[np.flatnonzero(switching)]}
        bases = None
        if cuts := moments - set(problem.times):
            finer = regrid([*problem.times, *cuts])
            source = np.searchsorted(
                [time.timestamp() for time in problem.times], [time.timestamp() for time in finer.times]
            )
            timing = replace(finer.timing, ready=problem.timing.ready, hurried=problem.timing.hurried)
            problem, solution = replace(finer, timing=timing), solution[source]
            bases = [basis.by_step[step] for step in source] if basis else None
        refined = refine(
            problem, solution, bases, result.elastic, self._clock, solve_again=bool(cuts) or not result.linearised
        )
        if refined.solved:
            problem, basis = refined.solved[0].problem, refined.solved[1].basis
        result = replace(result, solution=refined.solution, basis=basis, lower_bound=None)
        return Solved(problem, result, refined.runs, problem.costs.total(refined.solution))
