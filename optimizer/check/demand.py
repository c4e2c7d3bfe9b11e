"""The plan against the forecast: what it misses, and the pressures that it may not move."""

from collections.abc import Iterator

import numpy as np

from optimizer.check.table import PRESSURE_TOLERANCE, PlanTable, Violation
from schemas.forecast import Forecast
from schemas.gas import Array


def targets_of(table: PlanTable, forecast: Forecast, node: str) -> Array:
    """Per step, the forecast pressure or what the plan says that it takes in its place."""
    forecasts = zip(table.plan.steps, _at_steps(table, forecast, forecast.pressures[node]), strict=True)
    return np.array([step.demand.reconciled.get(node, value) if step.demand else value for step, value in forecasts])


def missed_pressure(table: PlanTable, forecast: Forecast) -> Array:
    """Per step, in bar, each weighted by how firm it is."""
    station, rules = table.station, table.plan.rules
    missed = np.zeros(len(table.times))
    for node in forecast.pressures:
        if station.boundaries[node].pressure != "given":
            aimed_for = [not (step.demand and node in step.demand.idle) for step in table.plan.steps]
            missed += abs(table.pressure[table.node[node]] - targets_of(table, forecast, node)) * aimed_for
    for node in forecast.pressures_min.keys() | forecast.pressures_max.keys():
        lows, highs = (
            _band(table, forecast, band.get(node), side)
            for band, side in ((forecast.pressures_min, -np.inf), (forecast.pressures_max, np.inf))
        )
        low, pressure = lows.max(axis=0), table.pressure[table.node[node]]
        missed += rules.firmness * abs(pressure - np.clip(pressure, low, np.maximum(highs.min(axis=0), low)))
    return missed


def missed_flow(table: PlanTable, forecast: Forecast) -> Array:
    """Per step, each weighted by how firm it is."""
    station, rules = table.station, table.plan.rules
    planned = dict(zip(station.boundaries, table.inflow, strict=True))
    wanted = dict(zip(forecast.inflows, forecast.interpolate(forecast.inflows.values(), table.times).T, strict=True))
    if rules.pipelines:
        means = forecast.means(forecast.inflows.values(), [table.state.time, *table.times]).T
        for group, mean in zip(forecast.inflows, means, strict=True):
            if forecast.pressures.keys().isdisjoint(station.fence_groups[group]):
                wanted[group] = mean
    if rules.balanced:
        supply, offtake = (sum(np.maximum(sign * flows, 0) for flows in wanted.values()) for sign in (1, -1))
        wanted = {
            group: np.where(flows > 0, flows * offtake / np.maximum(supply, 1e-300), flows)
            for group, flows in wanted.items()
        }
    missed = np.zeros(len(table.times))
    for group, flows in wanted.items():
        nodes = station.fence_groups[group]
        is_target = any(node in forecast.pressures or station.boundaries[node].pressure == "given" for node in nodes)
        follows = not rules.pipelines and (flows > 0).any()
        missed += (1 if is_target or follows else rules.firmness * rules.flows_first) * abs(
            flows - sum(planned[node] for node in nodes)
        )
    return missed


def check_held_pressures(table: PlanTable, forecast: Forecast) -> Iterator[Violation]:
    """Those that are given, and those of nominated entries that have neither a pressure forecast nor a pipeline."""
    station, held = table.station, {}
    for (node, boundary), inflow in zip(station.boundaries.items(), table.inflow, strict=True):
        series = forecast.pressures.get(node)
        level = table.state.pressures[node] if series is None else _at_steps(table, forecast, series)
        moved = abs(table.pressure[table.node[node]] - level)
        if boundary.inflow_min >= 0:
            # Gas that stands behind an entry cannot flow back, so it may be above what the outside sets.
            above = np.maximum(table.pressure[table.node[node]] - level, 0)
            moved -= np.where(inflow < 1, above, np.minimum(above, station.tolerances.pressure_bar))
        if boundary.pressure == "given":
            held[node] = moved
        elif series is None and table.plan.rules.balanced:
            group = next(name for name, nodes in station.fence_groups.items() if node in nodes)
            held[node] = moved * (inflow > 1) * (_at_steps(table, forecast, forecast.inflows[group]) > 0)
    # Where several are held, the station may join them, and then they cannot all be exact.
    several = (
        sum(
            b.pressure == "given" or (n not in forecast.pressures and b.inflow_max > 0)
            for n, b in station.boundaries.items()
        )
        > 1
    )
    tolerance = PRESSURE_TOLERANCE + several * station.tolerances.pressure_bar
    if held:
        yield from table.exceeds(
            "pressure that the outside sets", held, np.array(list(held.values())), tolerance, "bar"
        )


def _at_steps(table: PlanTable, forecast: Forecast, series: list[float]) -> Array:
    return forecast.interpolate([series], table.times)[:, 0]


def _band(table: PlanTable, forecast: Forecast, series: list[float] | None, absent: float) -> Array:
    """On pipelines, a band that steps holds for the time before each step too."""
    if series is None:
        return np.full((1, len(table.times)), absent)
    values = forecast.interpolate([series], [table.state.time, *table.times])[:, 0]
    both = table.plan.rules.pipelines and forecast.interpolation == "step"
    return np.array([values[1:], values[:-1]][: 1 + both])
