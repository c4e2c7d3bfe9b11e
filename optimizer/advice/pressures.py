"""Pressures that are beyond a limit now, or soon will be. A limit is a node's own, or the forecast's band."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta

from optimizer.advice.wording import clock_time
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, Recommendation
from schemas.state import State
from schemas.station import Station

_TREND_AHEAD, _TREND_MEMORY = timedelta(minutes=15), timedelta(minutes=30)


def pressure_alarms(
    station: Station, state: State, forecast: Forecast, previous: Recommendation | None, unknown: Collection[str]
) -> Iterator[Alarm]:
    """The state must be complete. Its pressures at the `unknown` nodes are guesses."""
    pressures = {name: state.pressures[name] or 0.0 for name in station.nodes if name not in unknown}
    limits = _limits(station, forecast, state.time)
    noise = NOISE_SIGMAS * station.metering.pressure_sigma_bar
    standing = {
        a.element for a in (previous.alarms if previous else ()) if a.code == AlarmCode.MEASUREMENT_OUT_OF_BOUNDS
    }
    for name, pressure in pressures.items():
        lowest, highest = limits[name]
        # It clears nearer to the limit than it sets, so that noise does not make it flicker.
        if (excess := max(lowest - pressure, pressure - highest)) > noise / (NOISE_SIGMAS if name in standing else 1):
            message = (
                f"The pressure at {name} is {pressure:.2f} bar, outside its limits of {lowest:g} to {highest:g} bar."
            )
            yield _critical(AlarmCode.MEASUREMENT_OUT_OF_BOUNDS, message, state.time, name, round(excess, 3))
    watched = {*station.boundaries, *forecast.pressures_min, *forecast.pressures_max}
    if previous:
        yield from _trends(station, {n: p for n, p in pressures.items() if n in watched}, limits, state.time, previous)


def _limits(station: Station, forecast: Forecast, time: datetime) -> dict[str, tuple[float, float]]:
    lowest, highest = (
        dict(zip(band, forecast.interpolate(band.values(), [time])[0].round(2).tolist(), strict=True))
        for band in (forecast.pressures_min, forecast.pressures_max)
    )
    return {
        name: (
            max(node.pressure_min, lowest.get(name, 0)),
            min(node.pressure_max, highest.get(name, node.pressure_max)),
        )
        for name, node in station.nodes.items()
    }


def _trends(
    station: Station,
    pressures: dict[str, float],
    limits: dict[str, tuple[float, float]],
    now: datetime,
    previous: Recommendation,
) -> Iterator[Alarm]:
    """Those that are heading for a limit, and further than the last plan meant them to."""
    if not (previous.current and timedelta(0) < (age := now - previous.current.time) <= _TREND_MEMORY):
        return
    meant = [previous.current, *(step for step in previous.steps if step.time <= now + _TREND_AHEAD)]
    for name, pressure in pressures.items():
        if name not in previous.current.pressures:
            continue
        planned, change = [at.pressures[name] for at in meant], pressure - previous.current.pressures[name]
        limit = limits[name][change > 0]
        unplanned = max(min(planned) - pressure, pressure - max(planned)) > station.tolerances.pressure_bar
        if unplanned and timedelta(0) <= (left := age * (limit - pressure) / change) <= _TREND_AHEAD:
            when = clock_time((now + left).replace(second=0))
            message = (
                f"The pressure at {name} is {pressure:.2f} bar and {'rising' if change > 0 else 'falling'}. "
                f"At this rate it passes its limit of {limit:g} bar at {when}."
            )
            yield _critical(AlarmCode.PRESSURE_NEAR_LIMIT, message, now, name)


def _critical(code: AlarmCode, message: str, time: datetime, node: str, amount: float | None = None) -> Alarm:
    return Alarm(code=code, severity="critical", message=message, time=time, element=node, amount=amount)
