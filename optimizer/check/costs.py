"""The objective, derived again from the plan."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from optimizer.check.demand import missed_flow, missed_pressure
from optimizer.check.machines import idle_energy
from optimizer.check.table import PlanTable, Violation
from schemas.arcs import ACTIVE, BYPASS, CLOSED
from schemas.forecast import Forecast
from schemas.gas import Array

_RELATIVE_TOLERANCE = 1e-5
# Pressures rounded to five decimals can add up to this much over a day.
_ABSOLUTE_TOLERANCE = 0.5


def derive_costs(table: PlanTable, forecast: Forecast) -> dict[str, float]:
    station, weights = table.station, table.station.weights
    modes = [table.state.operation_mode or "", *(step.operation_mode for step in table.plan.steps)]
    switches = [(before, after) for before, after in pairwise(modes) if before != after]
    starts = sum(
        len(set(station.running_units(after)) - set(station.running_units(before))) for before, after in switches
    )
    costs = {
        "pressure_slack": weights.pressure_slack * missed_pressure(table, forecast) @ table.hours,
        "flow_slack": weights.flow_slack * missed_flow(table, forecast) @ table.hours,
        "mode_changes": weights.mode_change * len(switches),
        "unit_starts": weights.unit_start * starts,
        "regulator_mode_changes": 0.0,
        "regulator_moves": 0.0,
        "compressor_moves": 0.0,
        "energy": _energy_cost(table, forecast),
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


def _energy_cost(table: PlanTable, forecast: Forecast) -> float:
    cost, stations = 0.0, table.station.compressor_stations
    for field, electric in (("fuel_per_mwh", False), ("electricity_per_mwh", True)):
        stated, series = getattr(table.station.prices, field), getattr(forecast.prices, field)
        price = getattr(table.plan.rules, field) if stated is None else stated
        prices = price if series is None else forecast.means([series], [table.state.time, *table.times])[:, 0]
        kilowatts = np.zeros(len(table.times))
        for index, step in enumerate(table.plan.steps):
            for point in step.units:
                unit = (
                    stations[point.compressor_station].units.get(point.unit)
                    if point.compressor_station in stations
                    else None
                )
                if unit and unit.electric == electric:
                    kilowatts[index] += point.power_kw * unit.bought_per_shaft_energy
        bought = kilowatts * table.hours
        for index, unit, kilowatt_hours in idle_energy(table):
            bought[index] += kilowatt_hours * unit.bought_per_shaft_energy * (unit.electric == electric)
        cost += float((prices * bought).sum() / 1000)
    return cost


def _move_costs(table: PlanTable, name: str, prices: tuple[float, float, float]) -> Array:
    a = table.arc[name]
    measured = table.measured_inlet[a], table.measured_outlet[a], table.measured_flow_in[a]
    points = np.hstack([measured, [table.inlet[a], table.outlet[a], table.flow_in[a]]])
    costs: Array = np.array(prices) @ abs(points[:, 1:] - points[:, :-1])
    return costs


def check_costs(table: PlanTable, derived: dict[str, float]) -> Iterator[Violation]:
    weights, rules = table.station.weights, table.plan.rules
    # What the rounding of published pressures and flows can add up to.
    hourly = (
        rules.firmness
        * (weights.pressure_slack * 1e-6 + weights.flow_slack * rules.flows_first * 1e-5)
        * len(table.station.boundaries)
    )
    rounding = max(_ABSOLUTE_TOLERANCE, hourly * table.hours.sum())
    for part, cost in derived.items():
        stated = getattr(table.plan.objective, part)
        if abs(stated - cost) > rounding + _RELATIVE_TOLERANCE * cost:
            yield Violation("cost", f"the plan states {stated:.2f}, but it costs {cost:.2f}", part)
