"""Availability of units, and transition times."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from optimizer.check.directives import allows_mode
from optimizer.check.table import PlanTable, Violation
from optimizer.check.unit_times import rested_at
from schemas.base import format_time
from schemas.forecast import Forecast

_SLACK = timedelta(milliseconds=10)


def check_schedule(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    for index, step in enumerate(table.plan.steps):
        for unit in _units_out(table, forecast, step.operation_mode, index):
            yield Violation("availability", f"{step.operation_mode!r} uses it while it is out", unit, step.time)
    yield from _check_transitions(table, forecast)


def _units_out(table: PlanTable, forecast: Forecast, mode: str, index: int) -> list[str]:
    out = {(unit.compressor_station, unit.unit) for unit in table.state.tripped_units}
    for outage in forecast.outages:
        unit = table.station.compressor_stations[outage.compressor_station].units[outage.unit]
        cooling, warming = timedelta(seconds=unit.cool_down_s), timedelta(seconds=unit.warm_up_s)
        # A period may end in the year 9999.
        if table.overlaps(index, outage.from_time - cooling, min(outage.until, table.times[-1] + _SLACK) + warming):
            out.add((outage.compressor_station, outage.unit))
    return ["/".join(unit) for unit in table.station.running_units(mode) if unit in out] if out else []


def _check_transitions(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    station, now = table.station, table.state.time
    modes = [table.state.operation_mode or "", *(step.operation_mode for step in table.plan.steps)]
    switches = [(index, a, b) for index, (a, b) in enumerate(pairwise(modes)) if a != b]

    free_from = now
    if fact := table.state.transition or table.plan.transition:
        duration = timedelta(seconds=station.transition_seconds(fact.from_mode, fact.to_mode))
        warm = fact.started_at + timedelta(seconds=station.warm_up_seconds(fact.from_mode, fact.to_mode))
        free_from, midpoint = max(now, warm + duration), warm + duration / 2
        due = _due_step(table, forecast, fact.from_mode, midpoint)
        locked_out = any(
            d.holds_at(max(midpoint, now))
            and allows_mode(table, d, fact.from_mode) > allows_mode(table, d, fact.to_mode)
            for d in table.plan.directives
        )
        under_way = free_from > now and modes[0] == fact.from_mode != fact.to_mode and not locked_out
        if under_way and due is not None and not _units_out(table, forecast, fact.to_mode, due):
            if switches[:1] != [(due, fact.from_mode, fact.to_mode)]:
                message = f"the plan drops the switch to {fact.to_mode!r}, which is under way"
                yield Violation("transition under way", message, time=table.times[due])
                return
            del switches[0]

    for number, (index, source, target) in enumerate(switches):
        duration = timedelta(seconds=station.transition_seconds(source, target))
        start = table.times[index] - duration / 2
        if start < free_from - _SLACK:
            message = (
                f"the switch from {source!r} to {target!r} would have to start at {format_time(start)}, "
                f"but cannot start before {format_time(free_from)}"
            )
            forced = number == 0 and (bool(_units_out(table, forecast, source, index)) or _rests(table, source))
            yield Violation("transition time", message, time=table.times[index], declared=forced)
        free_from = max(start, now) + duration


def _rests(table: PlanTable, mode: str) -> bool:
    stations = table.station.compressor_stations
    return any(
        name in table.plan.positions and rested_at(table, (name, unit), stations[name].units[unit]) > table.state.time
        for name, unit in table.station.running_units(mode)
    )


def _due_step(table: PlanTable, forecast: Forecast, mode: str, midpoint: datetime) -> int | None:
    """The first step that can no longer be in the mode that a transition leaves."""
    for index, time in enumerate(table.times):
        if time >= midpoint - _SLACK or _units_out(table, forecast, mode, index):
            return index
    return None
