"""From the inputs to a problem."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from optimizer.problem.availability import absences_of, available_modes
from optimizer.problem.demand import Demand, demand_on
from optimizer.problem.grid import step_lengths, time_grid
from optimizer.problem.holds import ANY_SETTING, Hold
from optimizer.problem.peaks import unseen_times
from optimizer.problem.problem import Problem
from optimizer.problem.rules import rules_for
from optimizer.problem.transitions import Timing, commit, latest_transition, transition_span
from optimizer.problem.unit_times import History, Wait
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network, network_of
from optimizer.station.snapshots import point_of
from optimizer.station.solution import Point
from optimizer.station.zones import on_pipelines
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State, Transition
from schemas.station import Station
from schemas.units import SECONDS_PER_HOUR

SWITCHING_STEP = timedelta(minutes=15)
"""On pipelines a step's mode moves gas throughout the step. So a step that switches is cut to this length."""
# The lines must last this much beyond the horizon, or a plan would drain them at its end.
_TAIL = (timedelta(hours=2), timedelta(hours=6))
# In less time, a pipeline's pressure cannot follow a machine.
_SHORTEST_PIPELINE_STEP_S = 300
_SHORTEST_ADDED_STEP = timedelta(minutes=1)
_LEAST_SHARE = 0.25
_DAY = timedelta(hours=24)
# No horizon reaches this far, and a time in the year 9999 cannot be rounded up.
_FAR_S = 1e9


def build_problem(
    station: Station, state: State, forecast: Forecast, horizon: str | int, previous: Recommendation | None = None
) -> Problem:
    """With linear physics. The state must be complete."""
    network, history = network_of(station), History.of(station, state, {}, previous)
    return problem_from(network, point_of(network, state), state, forecast, horizon, previous, history, refined=False)


def problem_from(
    network: Network,
    initial: Point,
    state: State,
    forecast: Forecast,
    horizon: str | int,
    previous: Recommendation | None,
    history: History,
    *,
    refined: bool,
    holds: Sequence[Hold] = (),
    more_times: Iterable[datetime] = (),
    settling_s: float = 0,
) -> Problem:
    """The `holds` shape the grid. `methods.holding` applies them.

    With `settling_s`, the pressures have that long to follow the first step's line-up.
    """
    now, station, rules = state.time, network.station, rules_for(network, forecast, refined=refined)
    transition = latest_transition(station, state, previous)
    switch_times = [action.switch_time for action in previous.actions] if previous else []
    if transition:
        switch_times.append(transition_span(station, transition)[0])
    waits = history.before_loading(network.mode_ids[initial.mode], transition)
    absences = absences_of(network, state, forecast.outages, waits)
    # The paper's grid takes no notice of outages.
    periods = [(a.start, a.end) for a in absences if rules.pipelines or isinstance(a.cause, Wait)]
    marks = list(_marks_around(now, [*periods, *((hold.start, hold.end) for hold in holds)]))
    if rules.pipelines:
        # A step that begins there takes hold on the mark.
        times = _pipeline_grid(now, horizon, switch_times, [*more_times, *(mark - SWITCHING_STEP for mark in marks)])
    else:
        marks = [mark for mark in marks if mark >= now + _SHORTEST_ADDED_STEP]
        times = time_grid(now, horizon, [*switch_times, *more_times, *marks])
    if refined:
        times = sorted([*times, *unseen_times(forecast, station.tolerances, [now, *times])])
    end, tail = times[-1], _TAIL if rules.pipelines else ()
    times += [end + beyond for beyond in tail]
    lengths = np.diff([time.timestamp() for time in (now, *times)])
    seconds, storage_lengths = np.array([(time - now).total_seconds() for time in times]), lengths.copy()
    if rules.pipelines:
        rest = lengths - SWITCHING_STEP.total_seconds()
        seconds -= np.where(rest > _SHORTEST_PIPELINE_STEP_S, rest, 0)
        forecast = _continued(forecast, end)
        if times[0] in switch_times and lengths[0] < SWITCHING_STEP.total_seconds():
            # The switch was planned with a whole step for the pressures to follow, and must not recede for lack of it.
            rules = rules.model_copy(update={"shortest_step_s": SWITCHING_STEP.total_seconds()})
    elif rules.reconciled:
        # As the first step runs out, filling the yard's pipes in what is left of it would show as unmet demand.
        rules = rules.model_copy(
            update={"shortest_step_s": min(step_lengths(horizon)[0], SWITCHING_STEP.total_seconds())}
        )
    if settling_s:
        rules = rules.model_copy(update={"shortest_step_s": settling_s})
    storage_lengths[0] = max(lengths[0], rules.shortest_step_s)
    absences = [absence for absence in absences if absence.start <= (end - now).total_seconds()]
    available = available_modes(network, absences, seconds)
    timing = Timing(seconds)
    if transition:
        locked_out = any(_stops(hold, network, transition, now) for hold in holds)
        timing = commit(network, state, transition, seconds, available, given_up=locked_out)
    next_mode = network.mode_index[transition.to_mode] if transition else initial.mode
    demand = demand_on(network, forecast, rules, initial, [now, *times], next_mode)
    return Problem(
        network,
        rules,
        now=now,
        times=times,
        hours=lengths / SECONDS_PER_HOUR,
        storage_hours=storage_lengths / SECONDS_PER_HOUR,
        initial=initial,
        linearisation=Linearisation.at(network, *initial.values),
        pressure_min=_lowest_pressures(network, initial, demand),
        pressure_max=network.pressure_max,
        demand=demand,
        available=available,
        held=np.full((len(times), len(network.free_arcs)), ANY_SETTING),
        timing=timing,
        absences=absences,
        transition=transition,
        tail=len(tail),
        tolerant=rules.reconciled,
    )


def _lowest_pressures(network: Network, initial: Point, demand: Demand) -> Array:
    """Near a pipeline's collapse its laws have no usable tangent. A plan cuts the nominations before that."""
    if not network.pipelines:
        return network.pressure_min
    asked = np.fmin.reduce(np.append(demand.expected_pressures, demand.pressures_max), initial=np.inf)
    floors = _LEAST_SHARE * np.minimum(initial.pressure, 2 * asked) * network.cached(on_pipelines)
    lowest: Array = np.maximum(network.pressure_min, floors)
    return lowest


def _pipeline_grid(
    now: datetime, horizon: str | int, switch_times: list[datetime], more_times: Iterable[datetime]
) -> list[datetime]:
    soonest = now + timedelta(seconds=_SHORTEST_PIPELINE_STEP_S)
    ahead = [time - SWITCHING_STEP for time in switch_times if time - SWITCHING_STEP >= soonest]
    times = time_grid(now, horizon, [*switch_times, *more_times], _SHORTEST_PIPELINE_STEP_S)
    # A time that is already near a mark needs no second one.
    return sorted({*times, *(time for time in ahead if time < times[-1] and not _near(time, times))})


def _marks_around(now: datetime, periods: Iterable[tuple[float, float]]) -> Iterator[datetime]:
    """Steps at these times can give something up just before a period, and take it again just after."""
    length = SWITCHING_STEP.total_seconds()
    for period in periods:
        for seconds, rounded in zip(period, (math.floor, math.ceil), strict=True):
            if 0 < seconds < _FAR_S:
                yield datetime.fromtimestamp(rounded((now.timestamp() + seconds) / length) * length, UTC)


def _stops(hold: Hold, network: Network, transition: Transition, now: datetime) -> bool:
    """A directive that forbids where a switch is going, such as for a valve that has stuck in it."""
    source, target = (hold.modes[network.mode_index[mode]] for mode in (transition.from_mode, transition.to_mode))
    due = (transition_span(network.station, transition)[0] - now).total_seconds()
    return hold.is_obeyed and hold.start <= max(due, 0) < hold.end and bool(source and not target)


def _near(time: datetime, others: list[datetime]) -> bool:
    return any(timedelta(0) <= other - time < SWITCHING_STEP for other in others)


def _continued(forecast: Forecast, end: datetime) -> Forecast:
    """Nominations that end on a peak go on at their last day's mean beyond the horizon. No peak lasts for ever."""
    last = max(forecast.times[-1], end)
    if last >= end + _TAIL[-1] or forecast.pressures or not forecast.inflows or len(forecast.times) < 2:
        return forecast
    means = forecast.means(forecast.inflows.values(), [max(forecast.times[0], last - _DAY), last])[0]
    if np.abs(means).sum() >= sum(abs(values[-1]) for values in forecast.inflows.values()):
        return forecast

    def held(series: Iterable[tuple[str, list[float] | None]]) -> dict[str, list[float]]:
        return {name: [*values, values[-1], values[-1]] for name, values in series if values}

    inflows = held(forecast.inflows.items())
    for values, mean in zip(inflows.values(), means, strict=True):
        values[-1] = mean
    return forecast.model_copy(
        update={
            "times": [*forecast.times, last + timedelta(milliseconds=1), last + timedelta(milliseconds=2)],
            "inflows": inflows,
            "pressures_min": held(forecast.pressures_min.items()),
            "pressures_max": held(forecast.pressures_max.items()),
            "prices": forecast.prices.model_copy(update=held(forecast.prices)),
        }
    )
