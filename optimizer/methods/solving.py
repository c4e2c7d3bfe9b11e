"""Around any method: haste where a unit goes out too soon, and the way to true physics."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import product

import numpy as np

from optimizer.clock import Clock, InfeasibleError, NoPlanError, OutOfTimeError
from optimizer.lp.basis import StepBasis
from optimizer.methods.diagnosis import first_conflict, naming_forced_flows
from optimizer.methods.phases import run_starts
from optimizer.methods.ramps import Regrid, ahead_of_ramps
from optimizer.methods.refinement import RefinementError, expecting_flow, refine, unrefined
from optimizer.methods.result import Result, WarmStart
from optimizer.problem.problem import Problem
from optimizer.procedures.switches import unsafe_switches
from optimizer.station.loops import without_circulation
from optimizer.station.running import Run

Solve = Callable[[Problem, WarmStart | None, Clock], Result]

_SHARE_BEFORE_REFINING = 0.7
# A refined plan that is this late is still better than an unrefined one.
_REFINING_GRACE_S = 1.0
# A plan whose cost rises by more than this share, and a mode change, when its steps are cut is searched again.
_CUTTING_LOSS, _MOST_SEARCHES = 0.2, 3
_MOST_FORBIDDINGS = 6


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

    def safely(self, problem: Problem, regrid: Regrid) -> Solved:
        """Refined, and without transitions that turn out to have no safe order, unless every plan needs one."""
        solved = first = self.refined(problem, regrid)
        for rounds_left in reversed(range(_MOST_FORBIDDINGS + 2)):
            if not (unsafe := unsafe_switches(solved.problem, solved.result.solution)):
                return solved
            if not rounds_left or not self._knows_transitions:
                break
            if rounds_left == 1:
                # Among thousands of modes, one like it would follow each that is forbidden.
                unsafe = frozenset(product([problem.initial.mode], range(len(problem.network.mode_ids))))
            problem = problem.on(problem.network.restricted((a, b) for a, b in unsafe if a != b))
            try:
                solved = self.refined(problem, regrid)
            except NoPlanError:
                break
        return first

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
        with naming_forced_flows(problem):
            with clock.limited_to(clock.limit_s * _SHARE_BEFORE_REFINING):
                found = self.linear(expecting_flow(problem))
            if problem.rules.pipelines:
                # The linear model is no fallback here: it is bars off.
                with clock.stage("refine"), clock.limited_to(math.inf):
                    solved = self._exact_on_pipelines(self._on_pipelines(found, regrid))
            else:
                solved = self._refined_or_linear(problem, found, regrid)
        solution = without_circulation(problem.network, solved.result.solution)
        return replace(solved, problem=solved.problem.exact(), result=replace(solved.result, solution=solution))

    def _refined_or_linear(self, problem: Problem, found: Solved, regrid: Regrid) -> Solved:
        clock, result = self._clock, found.result
        bases = result.basis.by_step if result.basis else None
        try:
            with clock.stage("refine"), clock.limited_to(clock.limit_s + _REFINING_GRACE_S):
                solved = self._ahead_of_ramps(found, regrid) or self._true_to_physics(found, bases)
        except RefinementError as error:
            return replace(self.linear(problem), doubt=str(error))
        except OutOfTimeError:
            linear = replace(found.problem.exact(), linearisation=problem.linearisation)
            if (solution := unrefined(linear, result.solution, bases, result.elastic)) is None:
                raise
            return Solved(linear, replace(result, solution=solution, lower_bound=None), doubt="time ran out")
        cost = found.problem.costs.total(result.solution)
        if solved.problem.steps > found.problem.steps:
            # The next plan has the added steps too, and must not take their cost for news.
            cost = max(cost, replace(solved.problem, tolerant=problem.tolerant).costs.total(solved.result.solution))
        return replace(solved, search_cost=cost)

    def _ahead_of_ramps(self, found: Solved, regrid: Regrid) -> Solved | None:
        result = found.result
        if (
            result.unchanged
            or result.is_published
            or (ahead := ahead_of_ramps(found.problem, result.solution, regrid)) is None
        ):
            return None
        problem, source, solution = ahead
        bases = [result.basis.by_step[step] for step in source] if result.basis else None
        with contextlib.suppress(RefinementError):
            moved = replace(result, solution=solution, basis=None)
            return self._true_to_physics(Solved(problem, moved), bases, solve_again=True)
        return None

    def _true_to_physics(self, found: Solved, bases: list[StepBasis] | None, *, solve_again: bool = False) -> Solved:
        problem, result = found.problem.exact(), found.result
        solve_again = solve_again or found.problem.tolerant
        refined = refine(problem, result.solution, bases, result.elastic, self._clock, solve_again=solve_again)
        # The bound is that of another model.
        return replace(
            found,
            problem=problem,
            result=replace(result, solution=refined.solution, lower_bound=None),
            runs=refined.runs,
        )

    def _exact_on_pipelines(self, solved: Solved) -> Solved:
        if solved.problem.tolerant:
            with contextlib.suppress(RefinementError):
                result = replace(solved.result, linearised=None)
                bases = result.basis.by_step if result.basis else None
                exact = self._refined_on_pipelines(solved.problem.exact(), result, bases)
                return replace(exact, search_cost=solved.search_cost)
        return solved

    def _on_pipelines(self, found: Solved, regrid: Regrid) -> Solved:
        """A switch that was possible in a long step may not be in a short one. The search then goes on from there."""
        for searches_left in reversed(range(_MOST_SEARCHES)):
            cost, result = found.problem.costs.total(found.result.solution), found.result
            cut = _with_switching_steps(result.linearised or found.problem, result, regrid)
            try:
                solved = self._refined_on_pipelines(*cut)
            except RefinementError:
                if not searches_left:
                    raise
            else:
                rise = (solved.search_cost or 0) - cost * (1 + _CUTTING_LOSS) - cut[0].costs.switching.change
                if cut[0].steps == found.problem.steps or not searches_left or rise <= 0:
                    return solved
            problem, solution = cut[0], cut[1].solution
            warm = WarmStart(solution.choices, 0, 0, -math.inf, solution)
            again = replace(self._method(problem, warm, self._clock), is_published=False)
            found = Solved(problem, replace(again, warm_started=result.warm_started))
        raise AssertionError

    def _refined_on_pipelines(self, problem: Problem, result: Result, bases: list[StepBasis] | None) -> Solved:
        refined = refine(
            problem, result.solution, bases, result.elastic, self._clock, solve_again=not result.linearised
        )
        basis = result.basis
        if refined.solved:
            problem, basis = refined.solved[0].problem, refined.solved[1].basis
        result = replace(result, solution=refined.solution, basis=basis, lower_bound=None)
        return Solved(problem, result, refined.runs, problem.costs.total(refined.solution))


def _with_switching_steps(
    problem: Problem, result: Result, regrid: Regrid
) -> tuple[Problem, Result, list[StepBasis] | None]:
    """A long step that switches is cut in two, so that the switch is published for the time when it is needed."""
    choices, start, regulators = result.solution.choices, problem.initial, len(problem.network.regulators)
    settings = np.vstack([start.settings, choices.settings])[:, :regulators]
    switching = run_starts(np.append(start.mode, choices.modes), settings)[1 : 1 + problem.steps - problem.tail]
    moments = {problem.now + timedelta(seconds=float(s)) for s in problem.timing.seconds[np.flatnonzero(switching)]}
    if moments <= set(problem.times):
        return problem, result, None
    finer = regrid([*problem.times, *moments]).on(problem.network)
    source = np.searchsorted([time.timestamp() for time in problem.times], [time.timestamp() for time in finer.times])
    finer = replace(finer, timing=replace(finer.timing, ready=problem.timing.ready, hurried=problem.timing.hurried))
    bases = [result.basis.by_step[step] for step in source] if result.basis else None
    return finer, replace(result, solution=result.solution[source], basis=None, linearised=None), bases
