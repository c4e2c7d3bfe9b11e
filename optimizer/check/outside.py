"""What a plan takes the outside to do: how far it has changed the forecast, and how fast it moves a pressure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimizer.check.demand import targets_of
from optimizer.check.table import FLOW_TOLERANCE, PRESSURE_TOLERANCE, PlanTable, Violation
from schemas.forecast import Forecast
from schemas.recommendation import AlarmCode

_DRIFT_HOURS = 2


def check_outside(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    station, state, plan = table.station, table.state, table.plan
    if not forecast.pressures:
        return
    names, tolerances = list(forecast.pressures), station.tolerances
    present, *_ = values = forecast.interpolate(forecast.pressures.values(), [state.time, *table.times])
    targets = np.array([targets_of(table, forecast, name) for name in names])
    measured = np.array([[state.pressures[name] or 0] for name in names])
    allowed = np.abs(measured[:, 0] - present).max() + tolerances.pressure_forecast_share * values[1:].T
    changed = abs(targets - values[1:].T) - allowed * plan.rules.reconciled
    yield from table.exceeds("reconciled pressure", names, changed, PRESSURE_TOLERANCE, "bar")

    group_of = {node: group for group, nodes in station.fence_groups.items() for node in nodes}
    for step in plan.steps:
        for node in step.demand.idle if step.demand else ():
            nominated = forecast.inflows.get(group_of.get(node, ""))
            flow = abs(forecast.interpolate([nominated], [step.time])[0, 0]) if nominated else np.inf
            # Entries that are scaled to their exits have no flow when those have none.
            if not plan.rules.reconciled or (flow > FLOW_TOLERANCE and not plan.rules.balanced):
                yield Violation("reconciled pressure", "the boundary is not idle", node, step.time)
    if not plan.rules.reconciled or plan.rules.pipelines:
        return

    # No pressure may leave the range between its reading and its target, unless it follows another that far.
    following = np.vstack([targets - measured, np.zeros(len(table.times))])
    low = np.minimum(targets, measured + following.min(axis=0))
    high = np.maximum(targets, measured + following.max(axis=0))
    rates = np.array([[station.boundaries[name].pressure_drift_bar_per_h] for name in names])
    pressure = table.pressure[[table.node[name] for name in names]]
    excess = np.maximum(low - pressure, pressure - high) - rates * np.minimum(table.hours.cumsum(), _DRIFT_HOURS)
    admitted = {alarm.element for alarm in plan.alarms if alarm.code == AlarmCode.PRESSURE_DRIFT}
    tolerance = 2 * tolerances.pressure_bar + PRESSURE_TOLERANCE
    for violation in table.exceeds("pressure drift", names, excess, tolerance, "bar"):
        yield replace(violation, declared=violation.element in admitted)
