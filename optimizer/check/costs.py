"""The objective, derived again from the plan."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from optimizer.check.table import PlanTable, Violation
from schemas.arcs import ACTIVE, BYPASS, CLOSED
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Recommendation

_RELATIVE_TOLERANCE = 1e-5
# Pressures rounded to five decimals can add up to this much over a day.
_ABSOLUTE_TOLERANCE = 0.5


def derive_costs(table: PlanTable, forecast: Forecast) -> dict[str, float]:
    station, weights = table.station, table.station.weights
    pressures = forecast.interpolate((forecast.pressures[node] for node in station.boundaries), table.times).T
    inflows = forecast.interpolate((forecast.inflows[group] for group in station.fence_groups), table.times).T
    missed_pressure = abs(pressures - table.pressure[[table.node[node] for node in station.boundaries]])
    planned = dict(zip(station.boundaries, table.inflow, strict=True))
    missed_flow = abs(inflows - [sum(planned[n] for n in nodes) for nodes in station.fence_groups.values()])

    modes = [table.state.operation_mode or "", *(step.operation_mode for step in table.plan.steps)]
    switches = [(before, after) for before, after in pairwise(modes) if before != after]
    starts = sum(
        len(set(station.running_units(after)) - set(station.running_units(before))) for before, after in switches
    )
    costs = {
        "pressure_slack": weights.pressure_slack * (missed_pressure @ table.hours).sum(),
        "flow_slack": weights.flow_slack * (missed_flow @ table.hours).sum(),
        "mode_changes": weights.mode_change * len(switches),
        "unit_starts": weights.unit_start * starts,
        "regulator_mode_changes": 0.0,
        "regulator_moves": 0.0,
        "compressor_moves": 0.0,
    }
    for name in station.regulators:
        setting = table.setting[table.arc[name]]
        kept = setting == np.array([table.state.regulators[name], *setting[:-1]])
        prices = weights.regulator_inlet_pressure, weights.regulator_outlet_pressure, weights.regulator_flow
        costs["regulator_mode_changes"] += weights.regulator_mode_change * (~kept).sum()
        costs["regulator_moves"] += _move_costs(table, name, prices)[kept & (setting == ACTIVE)].sum()
    mode_kept = np.array([before == after for before, after in pairwise(modes)])
    for name in station.compressor_stations:
        running = (table.setting[table.arc[name]] != CLOSED) & (table.setting[table.arc[name]] != BYPASS)
        prices = weights.compressor_inlet_pressure, weights.compressor_outlet_pressure, weights.compressor_flow
        costs["compressor_moves"] += _move_costs(table, name, prices)[mode_kept & running].sum()
    return {part: float(cost) for part, cost in costs.items()} | {"total": float(sum(costs.values()))}


def _move_costs(table: PlanTable, name: str, prices: tuple[float, float, float]) -> Array:
    a = table.arc[name]
    measured = table.measured_inlet[a], table.measured_outlet[a], table.measured_flow_in[a]
    points = np.hstack([measured, [table.inlet[a], table.outlet[a], table.flow_in[a]]])
    costs: Array = np.array(prices) @ abs(points[:, 1:] - points[:, :-1])
    return costs


def check_costs(plan: Recommendation, derived: dict[str, float]) -> Iterator[Violation]:
    for part, cost in derived.items():
        stated = getattr(plan.objective, part)
        if abs(stated - cost) > _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * cost:
            yield Violation("cost", f"the plan states {stated:.2f}, but it costs {cost:.2f}", part)
