"""Alarms about the inputs and about the plan."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from optimizer.advice.wording import clock_period, clock_time
from optimizer.methods.phases import runs
from optimizer.problem.problem import Problem
from optimizer.problem.transitions import transition_span
from optimizer.station.excess import excesses
from optimizer.station.solution import Solution
from optimizer.station.tolerances import NOISE_SIGMAS, allowed_flow_gap
from schemas.base import format_time
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Alarm, AlarmCode
from schemas.state import State
from schemas.station import Station

_NOTICEABLE_EXCESS_BAR = 2e-5


def forecast_alarms(forecast: Forecast, now: datetime, horizon_end: datetime) -> Iterator[Alarm]:
    first, last = forecast.times[0], forecast.times[-1]
    if last < now:
        message = f"The forecast ended at {format_time(last)}. The plan holds its last values."
        yield Alarm(code=AlarmCode.FORECAST_EXPIRED, severity="warning", message=message, time=last)
    elif first > horizon_end:
        message = f"The forecast begins only at {format_time(first)}. The plan uses its first values."
        yield Alarm(code=AlarmCode.FORECAST_EXPIRED, severity="warning", message=message, time=first)
    elif last < horizon_end:
        ends, until = clock_time(last, now), clock_time(horizon_end, now)
        message = f"The forecast ends at {ends}. The plan holds its last values until {until}."
        yield Alarm(code=AlarmCode.FORECAST_SHORT, severity="info", message=message, time=last, until=horizon_end)


def _sender_alarms(state: State) -> Iterator[Alarm]:
    if state.stale_reason:
        message = f"No fresh data from the plant: {state.stale_reason}."
        yield Alarm(code=AlarmCode.STATE_STALE, severity="critical", message=message, time=state.time)
    for fault in state.signal_faults:
        yield Alarm(code=AlarmCode.SIGNAL_FAULT, time=state.time, **fault.model_dump())


def state_alarms(station: Station, state: State, forecast: Forecast) -> Iterator[Alarm]:
    """The state must be complete."""
    yield from _sender_alarms(state)
    running = station.running_units(state.operation_mode or "")
    out = {
        (o.compressor_station, o.unit): "is in an outage"
        for o in forecast.outages
        if o.from_time <= state.time < o.until
    }
    tripped = {(unit.compressor_station, unit.unit): "has tripped" for unit in state.tripped_units}
    for (name, unit), cause in (out | tripped).items():
        if (name, unit) in running:
            message = f"Unit {unit} of {name} {cause}, and the current mode depends on it."
            yield Alarm(
                code=AlarmCode.UNIT_TRIPPED, severity="critical", message=message, time=state.time, element=name
            )
        elif (name, unit) in tripped:
            message = f"Unit {unit} of {name} has tripped. The plan does without it."
            yield Alarm(code=AlarmCode.UNIT_TRIPPED, severity="info", message=message, time=state.time, element=name)


def transition_alarms(problem: Problem, state: State) -> Iterator[Alarm]:
    if (transition := problem.transition) is None:
        return
    switch = f"switch from {transition.from_mode} to {transition.to_mode}"
    end = transition_span(problem.network.station, transition)[1]
    still_in_old_mode = state.operation_mode == transition.from_mode != transition.to_mode
    if still_in_old_mode and problem.timing.committed_step < 0:
        cause = (
            f"should have ended at {clock_time(end)}"
            if end <= state.time
            else "leads to a unit that is out, or against a directive"
        )
        message = f"The {switch} {cause}. The plan starts from {transition.from_mode}."
        yield Alarm(code=AlarmCode.TRANSITION_FAILED, severity="warning", message=message, time=transition.started_at)
    elif still_in_old_mode and state.transition is None:
        message = f"The plant no longer reports the {switch}. It is taken to go on."
        yield Alarm(code=AlarmCode.TRANSITION_ASSUMED, severity="info", message=message, time=transition.started_at)


def time_limit_alarms(timed_out: bool, rough: bool) -> Iterator[Alarm]:
    if timed_out:
        message = "Time ran out. This is the best valid plan found so far" + (
            "; a much better one may exist." if rough else "."
        )
        yield Alarm(code=AlarmCode.TIME_LIMIT, severity="warning" if rough else "info", message=message)


def imbalance_alarms(problem: Problem) -> Iterator[Alarm]:
    imbalance, leaving = problem.demand.imbalance, np.nansum(problem.demand.inflows.clip(max=0), axis=1)
    if len(steps := np.flatnonzero(np.abs(imbalance) > allowed_flow_gap(problem.network, leaving))):
        worst, unit = float(imbalance[np.abs(imbalance).argmax()]), "× 1000 m³/h"
        extremes = {"more": imbalance[steps].max(), "less": -imbalance[steps].min()}
        amounts = " or ".join(f"{amount:.0f} {unit} {word}" for word, amount in extremes.items() if amount > 0)
        message = (
            f"The nominations do not balance {period(problem, slice(steps[0], steps[-1] + 1))}: at worst, "
            f"{amounts} enters than leaves. "
            "The station has no pipeline to store gas, so the plan serves the exits and the entries follow."
        )
        first, last = problem.times[steps[0]], problem.times[steps[-1]]
        yield Alarm(
            code=AlarmCode.IMBALANCE,
            severity="warning",
            message=message,
            time=first,
            until=last,
            amount=round(worst, 3),
        )


def settling_alarm(now: datetime, seconds: float) -> Alarm:
    message = (
        "The pressures cannot follow any line-up within the plan's first step. "
        f"Its values may come up to {seconds / 60:.0f} min later than shown."
    )
    return Alarm(code=AlarmCode.TRANSITION_TIME_BROKEN, severity="critical", message=message, time=now)


def refinement_alarms(cause: str | None) -> Iterator[Alarm]:
    if cause:
        message = f"This plan holds in the linear model only, and may overload a unit: {cause}."
        yield Alarm(code=AlarmCode.REFINEMENT_FAILED, severity="critical", message=message)


def solver_alarms(after_failure: bool) -> Iterator[Alarm]:
    if after_failure:
        message = "The solver failed on the choices that looked best. This plan is valid, but a better one may exist."
        yield Alarm(code=AlarmCode.SOLVER_FAILED, severity="warning", message=message)


def limit_alarms(problem: Problem, solution: Solution) -> Iterator[Alarm]:
    """Pressure limits that had to give way."""
    network = problem.network
    above, below, across = excesses(network, solution)
    for names, excess, words in (
        (network.node_ids, above, "The pressure at {} stays above its limit"),
        (network.node_ids, below, "The pressure at {} stays below its limit"),
        (network.arc_ids, across, "The pressure across {} stays above its rating"),
    ):
        for column in np.flatnonzero((excess > _NOTICEABLE_EXCESS_BAR).any(axis=0)).tolist():
            yield from _relaxed(problem, names[column], excess[:, column], words.format(names[column]))


def _relaxed(problem: Problem, element: str, excess: Array, words: str) -> Iterator[Alarm]:
    for run in runs(excess > _NOTICEABLE_EXCESS_BAR):
        amount = round(float(excess[run].max()), 6)
        is_noise = amount <= NOISE_SIGMAS * problem.network.station.metering.pressure_sigma_bar
        remark = "That is within the meters' noise." if is_noise else "No plan was found that keeps it."
        yield Alarm(
            code=AlarmCode.PRESSURE_LIMIT_RELAXED,
            severity="warning" if is_noise else "critical",
            message=f"{words} {period(problem, run)}, by up to {amount:.3g} bar. {remark}",
            time=problem.times[run.start],
            until=problem.times[run.stop - 1],
            element=element,
            amount=amount,
        )


def period(problem: Problem, run: slice) -> str:
    return clock_period(problem.times[run.start], problem.times[run.stop - 1], problem.now)
