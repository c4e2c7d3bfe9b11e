"""Availability of units, and transition times."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

from optimizer.check.table import PlanTable, Violation
from schemas.base import format_time
from schemas.forecast import Forecast

_SLACK = timedelta(milliseconds=10)


def check_schedule(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    for index, step in enumerate(table.plan.steps):
        for unit in _units_out(table, forecast, step.operation_mode, index):
            yield Violation("availability", f"{step.operation_mode!r} uses it while it is out", unit, step.time)
    yield from _check_transitions(table, forecast)


def _units_out(table: PlanTable, forecast: Forecast, mode: str, index: int) -> list[str]:
    time, following = table.times[index], table.times[index + 1 : index + 2]
    out = {(unit.compressor_station, unit.unit) for unit in table.state.tripped_units}
    for outage in forecast.outages:
        if outage.until > time and (outage.from_time < following[0] if following else outage.from_time <= time):
            out.add((outage.compressor_station, outage.unit))
    return ["/".join(unit) for unit in table.station.running_units(mode) if unit in out] if out else []


def _check_transitions(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    station, now = table.station, table.state.time
    modes = [table.state.operation_mode or "", *(step.operation_mode for step in table.plan.steps)]
    switches = [(index, a, b) for index, (a, b) in enumerate(pairwise(modes)) if a != b]

    free_from = now
    if fact := table.state.transition or table.plan.transition:
        duration = timedelta(seconds=station.transition_seconds(fact.from_mode, fact.to_mode))
        free_from = max(now, fact.started_at + duration)
        due = _due_step(table, forecast, fact.from_mode, fact.started_at + duration / 2)
        under_way = free_from > now and modes[0] == fact.from_mode != fact.to_mode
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
            forced = number == 0 and bool(_units_out(table, forecast, source, index))
            yield Violation("transition time", message, time=table.times[index], declared=forced)
        free_from = max(start, now) + duration


def _due_step(table: PlanTable, forecast: Forecast, mode: str, midpoint: datetime) -> int | None:
    """The first step that can no longer be in the mode that a transition leaves."""
    for index, time in enumerate(table.times):
        if time >= midpoint - _SLACK or _units_out(table, forecast, mode, index):
            return index
    return None
