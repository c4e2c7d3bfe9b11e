"""The heart of the program: station + state + forecast + previous plan → recommendation. It does no I/O."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from importlib import import_module
from typing import Any

from optimizer.advice import alarms, emergencies
from optimizer.advice.actions import Actions
from optimizer.advice.changes import changes_since
from optimizer.advice.controls import plan_controls
from optimizer.advice.gap import gap_to_plan
from optimizer.advice.hold_times import hold_times
from optimizer.advice.holds import broken_alarms, limit_conflicts, standing_alarms, usable
from optimizer.advice.instructions import unsafe_bypasses
from optimizer.advice.onsets import with_onsets
from optimizer.advice.outside import disputed, drift_alarms, mismatch_alarms
from optimizer.advice.pressures import pressure_alarms
from optimizer.advice.progress import overdue_alarms
from optimizer.advice.reasons import Reasons
from optimizer.advice.slips import slip_alarms
from optimizer.advice.steps import objective, plan_steps
from optimizer.advice.units import energy_mwh, unit_points
from optimizer.advice.unmet import demand_alarms
from optimizer.advice.wording import capital
from optimizer.check import Verdict, check_plan
from optimizer.clock import Clock, NoPlanError
from optimizer.estimation import estimate_state
from optimizer.methods.allowance import with_noise_allowance
from optimizer.methods.holding import BlockedError, obeying, within_limits
from optimizer.methods.solving import Solve, Solved, Solving
from optimizer.methods.warm_start import same_demand, search_key, warm_start
from optimizer.options import PlanOptions
from optimizer.problem.building import problem_from
from optimizer.problem.holds import Hold, holds_for
from optimizer.problem.problem import Problem
from optimizer.problem.unit_times import History, Wait, listed
from optimizer.procedures.switches import settings_at
from optimizer.station.network import network_of
from optimizer.station.running import runs_in
from optimizer.station.snapshots import snapshot_of
from schemas.arcs import ACTIVE
from schemas.directive import Directive, latest, standing
from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, BasedOn, Recommendation, SolverReport
from schemas.state import State
from schemas.station import Station

_UNSURE = (AlarmCode.STATE_INCOMPLETE, AlarmCode.STATE_INCONSISTENT, AlarmCode.STATE_IMPLAUSIBLE)
_SETTLING_S = 3600
_NO_STATE = "With it, no plan was found that keeps the station's limits."


def plan(
    station: Station,
    state: State,
    forecast: Forecast,
    previous: Recommendation | None = None,
    options: PlanOptions | None = None,
    on_stage: Callable[[str], None] | None = None,
    *,
    directives: Iterable[Directive] = (),
) -> Recommendation:
    """Plan the horizon. A plan is returned only after it has passed the check; otherwise the status is `no_plan`.

    Raises `InputError` if the inputs do not fit the station. `on_stage` is told each stage's name as it begins.
    """
    options = options or PlanOptions()
    # Imported on use: Pyomo takes a second to load, and the fast method does not need it.
    method = import_module(f"optimizer.methods.{options.method}").solve
    clock = Clock(options.time_limit_s, on_stage)
    inputs = station, state, forecast, previous, options, clock, standing(directives, state.time)
    with clock.stage("prepare"):
        planning = _Planning(*inputs)
    try:
        recommendation = planning.solved_with(method)
    except NoPlanError as error:
        conflicts = (
            limit_conflicts(error.directives, f"{capital(str(error))}.") if isinstance(error, BlockedError) else ()
        )
        recommendation = planning.blank.without_plan(str(error)).with_alarms(*conflicts)
        # After a trip the only way on may be a bypass, whose two sides take longer than a step to even out.
        if planning.is_emergency_on_pipelines and not clock.timed_out:
            with contextlib.suppress(NoPlanError):
                slow = _Planning(*inputs, settling_s=_SETTLING_S).solved_with(method)
                recommendation = slow.with_alarms(alarms.settling_alarm(state.time, _SETTLING_S))
    stages = {name: round(seconds, 6) for name, seconds in clock.stages.items()}
    timing = {
        "seconds": round(clock.elapsed, 6),
        "stages": stages,
        "timed_out": clock.timed_out,
        "failures": clock.failures,
    }
    solver = recommendation.solver.model_copy(update=timing)
    return with_onsets(recommendation, previous).model_copy(update={"solver": solver})


def check(
    station: Station,
    state: State,
    forecast: Forecast,
    recommendation: Recommendation,
    *,
    directives: Iterable[Directive] = (),
) -> Verdict:
    """Check a finished plan against the inputs it was made from: its own directives, and any that are given."""
    in_force = standing([*recommendation.directives, *directives], state.time)
    recommendation = recommendation.model_copy(update={"directives": usable(station, in_force)[0]})
    state, forecast = state.for_station(station), forecast.for_station(station)
    # Where the positions fit several modes, the plan says which one it took. It also has the gas inside pipelines.
    estimate = estimate_state(station, state, forecast, recommendation, divided=recommendation.rules.pipelines)
    return check_plan(station, estimate.state, forecast, recommendation, estimate.positions.astray)


class _Planning:
    def __init__(
        self,
        station: Station,
        state: State,
        forecast: Forecast,
        previous: Recommendation | None,
        options: PlanOptions,
        clock: Clock,
        directives: list[Directive],
        settling_s: float = 0,
    ) -> None:
        if previous and previous.station != station.id:
            raise InputError(f"the previous plan is for {previous.station!r}, not for {station.id!r}")
        self._station, self._previous, self._options, self._clock = station, previous, options, clock
        self._forecast = forecast = forecast.for_station(station)
        self._refined, self._settling_s = options.physics == "refined", settling_s
        measured = state.for_station(station)
        estimate = estimate_state(station, measured, forecast, previous, divided=self._refined)
        self._state, self._initial, self._positions = estimate.state, estimate.point, estimate.positions
        state = self._state
        self._network = network = network_of(station).divided if self._refined else network_of(station)
        reported = settings_at(network, self._initial) | estimate.positions.astray
        self._history = history = History.of(station, state, estimate.positions.astray, previous)
        self._directives, unusable = usable(station, directives)
        self._holds = holds_for(network, self._directives, history, self._initial.mode, reported)
        self._problem = problem = self._problem_with()
        shown = problem.published()
        key = search_key(shown, forecast, self._holds, previous, options)
        self._warm = warm_start(problem, previous, key, options)
        current = snapshot_of(problem.linearisation, problem.initial, state.time)
        errors = disputed(shown, forecast, previous)
        gap, gap_alarms = gap_to_plan(problem.network, current, previous, explained=errors)
        doubts = [*estimate.alarms, *slip_alarms(station, measured, forecast, reported)]
        # What the meters do not determine is no ground for a critical alarm.
        is_sure = not any(alarm.degrades and alarm.code in _UNSURE for alarm in doubts)
        guessed = [] if is_sure else [name for name in station.nodes if measured.pressures.get(name) is None]
        found = [*alarms.state_alarms(station, state, forecast)]
        found += pressure_alarms(station, state, forecast, previous, guessed)
        if self._refined:
            found += emergencies.unit_alarms(problem, state, reported, trusts_meters=is_sure)
            found += emergencies.supply_alarms(problem, state, forecast, reported, trusts_meters=is_sure)
        self._emergency = emergencies.worst_emergency(found)
        self.is_emergency_on_pipelines = bool(self._emergency and problem.rules.pipelines)
        self._unresponsive = emergencies.unresponsive(previous, reported, state.time, urgent=bool(self._emergency))
        self.blank = Recommendation(
            station=station.id,
            status="no_plan",
            based_on=BasedOn(state_time=state.time, forecast_issued_at=forecast.issued_at),
            current=current,
            reported=measured,
            positions=estimate.positions.astray,
            transition=problem.transition,
            outages=forecast.outages_within(state.time, shown.times[-1]),
            tripped_units=state.tripped_units,
            directives=latest([*directives, *self._directives]),
            unit_changes=listed(history.changes),
            warming_units=listed(history.warming),
            rules=problem.rules,
            hold_times=hold_times(shown, state, estimate.positions.astray),
            gap=gap,
            alarms=[
                *found,
                *doubts,
                *unusable,
                *standing_alarms(self._holds, network.mode_ids[self._initial.mode], reported, history),
                *alarms.transition_alarms(problem, state),
                *alarms.forecast_alarms(forecast, state.time, shown.times[-1]),
                *alarms.imbalance_alarms(shown),
                *mismatch_alarms(shown, errors),
                *gap_alarms,
            ],
            solver=SolverReport(method=options.method, physics=options.physics, seconds=0, search_key=key),
        )

    def _problem_with(self, more_times: Iterable[datetime] = ()) -> Problem:
        inputs = self._initial, self._state, self._forecast, self._options.horizon, self._previous, self._history
        problem = problem_from(
            self._network,
            *inputs,
            refined=self._refined,
            holds=self._holds,
            more_times=more_times,
            settling_s=self._settling_s,
        )
        return with_noise_allowance(problem)

    def solved_with(self, method: Solve) -> Recommendation:
        """Without an element that does not answer, unless nothing else would help."""
        if held := self._unresponsive:
            with contextlib.suppress(NoPlanError):
                planned = self._solved_holding(method, held)
                if emergencies.is_answered(planned, self._station, self._emergency):
                    planned = planned.model_copy(update={"unresponsive": held})
                    return planned.with_alarms(*emergencies.unresponsive_alarms(held, self._state.time))
        return self._solved_holding(method, {})

    def _solved_holding(self, method: Solve, held: dict[str, str]) -> Recommendation:
        """A regulator that cannot safely go into bypass regulates instead, if it may."""
        planned = self._solved(method, self._problem.on(self._network.restricted(held=held)) if held else self._problem)
        if self._refined and (unsafe := unsafe_bypasses(self._station, planned.actions) - held.keys()):
            with contextlib.suppress(NoPlanError):
                return self._solved_holding(method, held | dict.fromkeys(sorted(unsafe), ACTIVE))
        return planned

    def _solved(self, method: Solve, problem: Problem) -> Recommendation:
        solving = Solving(method, self._warm, self._clock, knows_transitions=self._options.method != "full")

        def solve(holds: Sequence[Hold]) -> Solved:
            if not self._refined:
                return solving.linear(obeying(problem, holds))
            return solving.safely(obeying(problem, holds), lambda times: obeying(self._problem_with(times), holds))

        # A unit in danger need not finish its minimum run.
        endangered = self._emergency.element if self._emergency else None
        holds = [
            hold for hold in self._holds if not (isinstance(hold.cause, Wait) and hold.cause.unit[0] == endangered)
        ]
        solved, conflicting = within_limits(solve, holds)
        with self._clock.stage("explain"):
            planned = self._explained(solved)
            relaxed = (alarm.message for alarm in planned.alarms if alarm.code == AlarmCode.PRESSURE_LIMIT_RELAXED)
            planned = planned.with_alarms(*limit_conflicts(conflicting, next(relaxed, _NO_STATE)))
        with self._clock.stage("check"):
            checked = planned.model_copy(update={"directives": self._directives})
            verdict = check_plan(self._station, self._state, self._forecast, checked, self._positions.astray)
            return _checked(planned, verdict)

    def _explained(self, solved: Solved) -> Recommendation:
        result, previous, state = solved.result, self._previous, self._state
        problem = solved.problem.published()
        solution, runs = result.solution[: problem.steps], solved.runs
        if problem.steps < solved.problem.steps or (runs is None and problem.costs.charges):
            runs = list(runs_in(problem.network, solution))
        same = previous and previous.directives == self.blank.directives
        same_as = (
            previous
            if result.unchanged or (result.is_published and previous and same and same_demand(problem, previous))
            else None
        )
        reasons = Reasons(solved.problem, result.solution, result.basis, same_as, self._clock.remaining)
        advice = Actions(problem, solution, reasons, self._positions, self._history, state.tripped_units)
        units = unit_points(problem, runs or [])
        actions = advice.planned(previous, self._emergency)
        unit = problem.costs.unit
        solver = {
            "warm_started": result.warm_started,
            "lower_bound": result.lower_bound and result.lower_bound * unit,
            "physics": "linear" if solved.runs is None else "refined",
            "search_cost": solved.search_cost and round(solved.search_cost, 4) * unit,
        }
        fields: dict[str, Any] = {
            # The check lets only a degraded plan break a transition time, and says where.
            "status": "degraded" if problem.timing.hurried else "ok",
            "objective": objective(problem, solution, runs),
            "steps": plan_steps(problem, solution, units),
            "controls": plan_controls(problem, solution.point(0), previous),
            "actions": actions,
            "changes": changes_since(
                previous, actions, state.time, None if self._positions.astray else state.operation_mode
            ),
            "energy_mwh": None if runs is None else energy_mwh(problem, solution.choices.modes, units),
            "solver": self.blank.solver.model_copy(update=solver),
        }
        return self.blank.model_copy(update=fields).with_alarms(
            *advice.alarms,
            *overdue_alarms(actions, state.time),
            *alarms.limit_alarms(problem, solution),
            *broken_alarms(problem, solution, self._holds, actions),
            *drift_alarms(problem, solution),
            *demand_alarms(problem, solution),
            *alarms.time_limit_alarms(self._clock.timed_out, result.rough),
            *alarms.solver_alarms(result.after_failure),
            *alarms.refinement_alarms(solved.doubt),
        )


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
