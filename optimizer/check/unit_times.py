"""Minimum run and rest times, and warm-ups."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from optimizer.check.table import PlanTable, Violation
from schemas.base import format_time
from schemas.machines import CompressorUnit
from schemas.recommendation import AlarmCode

_SLACK = timedelta(milliseconds=10)


def check_unit_times(table: PlanTable, astray: dict[str, str]) -> Iterator[Violation]:
    station, plan = table.station, table.plan
    for name, unit_name in station.units:
        unit = (arc := station.compressor_stations[name]).units[unit_name]
        if not (unit.min_run_s or unit.min_rest_s or unit.warm_up_s or unit.cool_down_s):
            continue
        key, label = (name, unit_name), f"{name}/{unit_name}"
        in_mode = key in station.running_units(table.state.operation_mode or "")
        runs = unit_name in arc.running_units(astray[name]) if name in astray else in_mode
        earliest, from_history = _earliest_change(table, key, unit, runs=runs, in_mode=in_mode), True
        for time, setting in zip(table.times, table.setting[table.arc[name]], strict=True):
            if (unit_name in arc.running_units(setting)) == runs:
                continue
            if time < earliest - _SLACK:
                cut = any((a.code, a.element, a.time) == (AlarmCode.MINIMUM_RUN_CUT, name, time) for a in plan.alarms)
                message = f"it may not be {'unloaded' if runs else 'loaded'} before {format_time(earliest)}"
                rule = "minimum run" if runs else "rest and warm-up"
                yield Violation(rule, message, label, time, declared=runs and from_history and cut)
            # The first step only puts the plant into its mode, if the positions were another.
            settling = from_history and runs != in_mode and time == table.times[0]
            runs, from_history = not runs, False
            least = unit.min_run_s if runs else unit.cool_down_s + unit.min_rest_s + unit.warm_up_s
            earliest = time + timedelta(seconds=0 if settling else least)


def rested_at(table: PlanTable, key: tuple[str, str], unit: CompressorUnit) -> datetime:
    return _after_last_change(table, key, unit.cool_down_s + unit.min_rest_s)


def _after_last_change(table: PlanTable, key: tuple[str, str], seconds: float) -> datetime:
    now, changes = table.state.time, [*table.plan.unit_changes, *table.state.unit_changes]
    last = {(change.compressor_station, change.unit): change.time for change in changes}.get(key)
    return max(min(last, now) + timedelta(seconds=seconds), now) if last else now


def _earliest_change(
    table: PlanTable, key: tuple[str, str], unit: CompressorUnit, *, runs: bool, in_mode: bool
) -> datetime:
    now, fact = table.state.time, table.state.transition or table.plan.transition
    if runs:
        return _after_last_change(table, key, unit.min_run_s)
    if fact and not in_mode and key in table.station.running_units(fact.to_mode):
        return now
    if (start := rested_at(table, key, unit)) == now:
        if in_mode:
            return now
        start = next((w.time for w in table.plan.warming_units if (w.compressor_station, w.unit) == key), now)
    return start + timedelta(seconds=unit.warm_up_s)
