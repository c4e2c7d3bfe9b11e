"""The heart of the program: station + state + forecast + previous plan → recommendation. It does no I/O."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import Any

from optimizer.advice import alarms
from optimizer.advice.actions import plan_actions
from optimizer.advice.changes import changes_since
from optimizer.advice.gap import gap_to_plan
from optimizer.advice.reasons import Reasons
from optimizer.advice.steps import objective, plan_steps, starting_point
from optimizer.advice.units import energy_mwh, unit_points
from optimizer.check import Verdict, check_plan
from optimizer.clock import Clock, NoPlanError, OutOfTimeError
from optimizer.estimation import estimate_state
from optimizer.methods.allowance import with_noise_allowance
from optimizer.methods.refinement import RefinementError, expecting_flow, refine, unrefined
from optimizer.methods.result import Result, WarmStart
from optimizer.methods.warm_start import search_key, warm_start
from optimizer.options import PlanOptions
from optimizer.problem.cost import total_cost
from optimizer.problem.problem import Problem, build_problem
from optimizer.station.running import Run
from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, BasedOn, Recommendation, SolverReport
from schemas.state import State
from schemas.station import Station

Solve = Callable[[Problem, WarmStart | None, Clock], Result]

_SHARE_BEFORE_REFINING = 0.7
# A refined plan that is this late is still better than an unrefined one.
_REFINING_GRACE_S = 1.0


def plan(
    station: Station,
    state: State,
    forecast: Forecast,
    previous: Recommendation | None = None,
    options: PlanOptions | None = None,
    on_stage: Callable[[str], None] | None = None,
) -> Recommendation:
    """Plan the horizon. A plan is returned only after it has passed the check; otherwise the status is `no_plan`.

    Raises `InputError` if the inputs do not fit the station. `on_stage` is told each stage's name as it begins.
    """
    options = options or PlanOptions()
    # Imported on use: Pyomo takes a second to load, and the fast method does not need it.
    method = import_module(f"optimizer.methods.{options.method}").solve
    clock = Clock(options.time_limit_s, on_stage)
    with clock.stage("prepare"):
        planning = _Planning(station, state, forecast, previous, options, clock)
    try:
        recommendation = planning.solved_with(method)
    except NoPlanError as error:
        recommendation = planning.blank.without_plan(str(error))
    stages = {name: round(seconds, 6) for name, seconds in clock.stages.items()}
    timing = {"seconds": round(clock.elapsed, 6), "stages": stages, "timed_out": clock.timed_out}
    return recommendation.model_copy(update={"solver": recommendation.solver.model_copy(update=timing)})


def check(station: Station, state: State, forecast: Forecast, recommendation: Recommendation) -> Verdict:
    """Check a finished plan against the inputs it was made from."""
    state, forecast = state.for_station(station), forecast.for_station(station)
    # Where the positions fit several modes, the plan says which one it took.
    return check_plan(station, estimate_state(station, state, forecast, recommendation).state, forecast, recommendation)


class _Planning:
    def __init__(
        self,
        station: Station,
        state: State,
        forecast: Forecast,
        previous: Recommendation | None,
        options: PlanOptions,
        clock: Clock,
    ) -> None:
        if previous and previous.station != station.id:
            raise InputError(f"the previous plan is for {previous.station!r}, not for {station.id!r}")
        self._station, self._previous, self._options, self._clock = station, previous, options, clock
        self._forecast = forecast = forecast.for_station(station)
        estimate = estimate_state(station, state.for_station(station), forecast, previous)
        self._state = state = estimate.state
        self._problem = problem = with_noise_allowance(
            build_problem(station, state, forecast, options.horizon, previous)
        )
        key = search_key(problem, state, forecast, options)
        self._warm = warm_start(problem, previous, key, options)
        current = starting_point(problem)
        gap, gap_alarms = gap_to_plan(problem.network, current, previous)
        self.blank = Recommendation(
            station=station.id,
            status="no_plan",
            based_on=BasedOn(state_time=state.time, forecast_issued_at=forecast.issued_at),
            current=current,
            transition=problem.transition,
            outages=forecast.outages_within(state.time, problem.times[-1]),
            tripped_units=state.tripped_units,
            gap=gap,
            alarms=[
                *estimate.alarms,
                *alarms.state_alarms(station, state, forecast),
                *alarms.transition_alarms(problem, state),
                *alarms.forecast_alarms(forecast, state.time, problem.times[-1]),
                *gap_alarms,
            ],
            solver=SolverReport(method=options.method, physics=options.physics, seconds=0, search_key=key),
        )

    def solved_with(self, method: Solve) -> Recommendation:
        if self._options.physics == "linear":
            return self._recommend(*self._solve(method, self._problem), runs=None)
        with self._clock.limited_to(self._clock.limit_s * _SHARE_BEFORE_REFINING):
            problem, result = self._solve(method, expecting_flow(self._problem))
        found = result.solution, result.basis, result.elastic
        try:
            with self._clock.stage("refine"), self._clock.limited_to(self._clock.limit_s + _REFINING_GRACE_S):
                refined = refine(problem, *found, self._clock)
        except RefinementError as error:
            return self._doubtful(*self._solve(method, self._problem), str(error))
        except OutOfTimeError:
            linear = replace(problem, linearisation=self._problem.linearisation)
            if (solution := unrefined(linear, *found)) is None:
                raise
            return self._doubtful(linear, replace(result, solution=solution, lower_bound=None), "time ran out")
        search_cost = round(total_cost(problem, result.solution), 4)
        # The bound is that of another model.
        return self._recommend(
            problem, replace(result, solution=refined.solution, lower_bound=None), refined.runs, search_cost
        )

    def _doubtful(self, problem: Problem, result: Result, cause: str) -> Recommendation:
        message = f"This plan holds in the linear model only, and may overload a unit: {cause}."
        doubt = Alarm(code=AlarmCode.REFINEMENT_FAILED, severity="critical", message=message)
        return self._recommend(problem, result, runs=None).with_alarms(doubt)

    def _solve(self, method: Solve, problem: Problem) -> tuple[Problem, Result]:
        """The problem as it stands, or else with the least haste that gets a running unit out of service in time."""
        # The full model ignores transition times, so haste changes nothing for it.
        *attempts, last = [problem] if self._options.method == "full" else [problem, *problem.with_hurried_exit()]
        for attempt in attempts:
            try:
                return attempt, method(attempt, self._warm, self._clock)
            except OutOfTimeError:
                raise
            except NoPlanError:
                continue
        return last, method(last, self._warm, self._clock)

    def _recommend(
        self, problem: Problem, result: Result, runs: list[Run] | None, search_cost: float | None = None
    ) -> Recommendation:
        solution, state, forecast = result.solution, self._state, self._forecast
        with self._clock.stage("explain"):
            reasons = Reasons(problem, solution, state, forecast, self._previous if result.unchanged else None)
            actions, units = plan_actions(problem, solution, reasons), unit_points(problem, runs or [])
            solver: dict[str, Any] = {"warm_started": result.warm_started, "lower_bound": result.lower_bound}
            solver |= {"physics": "linear" if runs is None else "refined", "search_cost": search_cost}
            fields = {
                # The check lets only a degraded plan break a transition time, and says where.
                "status": "degraded" if problem.timing.hurried else "ok",
                "objective": objective(problem, solution),
                "steps": plan_steps(problem, solution, units),
                "actions": actions,
                "changes": changes_since(self._previous, actions, state.time),
                "energy_mwh": None if runs is None else energy_mwh(problem, units),
                "solver": self.blank.solver.model_copy(update=solver),
            }
            planned = self.blank.model_copy(update=fields).with_alarms(
                *alarms.limit_alarms(problem, solution),
                *alarms.demand_alarms(problem, solution),
                *alarms.time_limit_alarms(self._clock.timed_out, result.rough),
            )
        with self._clock.stage("check"):
            return _checked(planned, check_plan(self._station, state, forecast, planned))


def _checked(planned: Recommendation, verdict: Verdict) -> Recommendation:
    broken = [violation for violation in verdict.relaxed + verdict.violations if violation.rule == "transition time"]
    # The full model knows no transition times. Its plan is shown for its bound, with each break named.
    if faults := [v for v in verdict.violations if planned.solver.method != "full" or v not in broken]:
        raise NoPlanError(f"the plan failed its check: {faults[0]}")
    return planned.with_alarms(
        *(
            Alarm(
                code=AlarmCode.TRANSITION_TIME_BROKEN,
                severity="critical",
                message=f"A transition time is broken: {violation.message}.",
                time=violation.time,
            )
            for violation in broken
        )
    )
