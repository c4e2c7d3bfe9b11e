"""The heart of the program: station + state + forecast + previous plan → recommendation. It does no I/O."""

from collections.abc import Callable
from importlib import import_module

from optimizer.advice import alarms as alarm
from optimizer.advice.actions import plan_actions
from optimizer.advice.changes import changes_since
from optimizer.advice.reasons import Reasons
from optimizer.advice.steps import objective, plan_steps, starting_point
from optimizer.allowance import with_noise_allowance
from optimizer.check import Verdict, check_plan
from optimizer.clock import Clock, NoPlanError, OutOfTimeError
from optimizer.estimation import estimate_state
from optimizer.methods.result import Result, WarmStart
from optimizer.options import PlanOptions
from optimizer.problem import Problem, build_problem
from optimizer.warm_start import search_key, warm_start
from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, BasedOn, Recommendation, SolverReport
from schemas.state import State
from schemas.station import Station


def plan(
    station: Station,
    state: State,
    forecast: Forecast,
    previous: Recommendation | None = None,
    options: PlanOptions | None = None,
    on_stage: Callable[[str], None] | None = None,
) -> Recommendation:
    """Plan the horizon. A plan is returned only after it has passed the check; otherwise the status is `no_plan`."""
    options = options or PlanOptions()
    _method(options)
    clock = Clock(options.time_limit_s, on_stage)
    with clock.stage("prepare"):
        state, forecast = state.for_station(station), forecast.for_station(station)
        if previous and previous.station != station.id:
            raise InputError(f"the previous plan is for {previous.station!r}, not for {station.id!r}")
        estimate = estimate_state(station, state, forecast, previous)
        state = estimate.state
        problem = with_noise_allowance(build_problem(station, state, forecast, options.horizon, previous))
        key = search_key(problem, state, forecast, options)
        warm = warm_start(problem, previous, key, options)
        alarms = [
            *estimate.alarms,
            *alarm.state_alarms(station, state, forecast),
            *alarm.transition_alarms(problem, state),
            *alarm.forecast_alarms(forecast, state.time, problem.times[-1]),
        ]
    recommendation = Recommendation(
        station=station.id,
        status="no_plan",
        based_on=BasedOn(state_time=state.time, forecast_issued_at=forecast.issued_at),
        current=starting_point(problem),
        transition=problem.transition,
        alarms=alarms,
        solver=SolverReport(method=options.method, physics=options.physics, seconds=0, search_key=key),
    )
    try:
        problem, result = _solve(problem, warm, options, clock)
        with clock.stage("explain"):
            planned = _with_plan(recommendation, problem, result, Reasons(problem, result.solution, state, forecast, previous if result.unchanged else None))
            planned = planned.with_alarms(*alarm.time_limit_alarms(clock.timed_out, result.rough))
        with clock.stage("check"):
            recommendation = _checked(planned, check_plan(station, state, forecast, planned))
    except NoPlanError as error:
        recommendation = recommendation.without_plan(str(error))

    stages = {name: round(seconds, 6) for name, seconds in clock.stages.items()}
    timing = {"seconds": round(clock.elapsed, 6), "stages": stages, "timed_out": clock.timed_out}
    changes = changes_since(previous, recommendation.actions, state.time) if recommendation.steps else []
    return recommendation.model_copy(
        update={"changes": changes, "solver": recommendation.solver.model_copy(update=timing)}
    )


def check(station: Station, state: State, forecast: Forecast, recommendation: Recommendation) -> Verdict:
    """Check a finished plan against the inputs it was made from."""
    state, forecast = state.for_station(station), forecast.for_station(station)
    # Where the positions fit several modes, the plan says which one it took.
    return check_plan(station, estimate_state(station, state, forecast, recommendation).state, forecast, recommendation)


def _method(options: PlanOptions) -> Callable[[Problem, WarmStart | None, Clock], Result]:
    # Imported on use: Pyomo takes a second to load, and the fast method does not need it.
    return import_module(f"optimizer.methods.{options.method}").solve  # type: ignore[no-any-return]


def _solve(problem: Problem, warm: WarmStart | None, options: PlanOptions, clock: Clock
) -> tuple[Problem, Result]:
    """The problem as it stands, or else with the least haste that gets a running unit out of service in time."""
    solve = _method(options)
    attempts = [problem, *problem.with_hurried_exit()]
    # The full model ignores transition times, so haste changes nothing for it.
    for attempt in attempts[:-1] if options.method != "full" else []:
        try:
            return attempt, solve(attempt, warm, clock)
        except OutOfTimeError:
            raise
        except NoPlanError:
            continue
    last = attempts[-1] if options.method != "full" else problem
    return last, solve(last, warm, clock)


def _with_plan(empty: Recommendation, problem: Problem, result: Result, reasons: Reasons) -> Recommendation:
    solution = result.solution
    solver = empty.solver.model_copy(update={"warm_started": result.warm_started, "lower_bound": result.lower_bound})
    planned = empty.model_copy(
        update={
            "status": "ok",
            "objective": objective(problem, solution),
            "steps": plan_steps(problem, solution),
            "actions": plan_actions(problem, solution, reasons),
            "solver": solver,
        }
    )
    # The check lets only a degraded plan break a transition time, and says where.
    hurried = problem.timing.hurried
    planned = planned.model_copy(update={"status": "degraded"}) if hurried else planned
    return planned.with_alarms(*alarm.limit_alarms(problem, solution), *alarm.demand_alarms(problem, solution))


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
