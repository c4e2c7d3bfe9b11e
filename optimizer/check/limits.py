"""Limits of nodes, elements and flow directions."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.check import laws
from optimizer.check.hydraulics import end_resistances
from optimizer.check.table import (
    FLOW_TOLERANCE,
    FLOW_UNIT,
    NONLINEAR_TOLERANCE,
    PRESSURE_TOLERANCE,
    PlanTable,
    Violation,
    column,
)
from optimizer.compressors.ranges import station_ranges
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, CompressorStation, Regulator, Valve
from schemas.gas import Array
from schemas.recommendation import AlarmCode


def check_limits(table: PlanTable) -> Iterator[Violation]:
    station, arcs, setting = table.station, table.station.arcs, table.setting
    lowest, highest = (
        column(n.pressure_min for n in station.nodes.values()),
        column(n.pressure_max for n in station.nodes.values()),
    )
    yield from _pressure_limit(
        table, "pressure limit", station.nodes, np.maximum(lowest - table.pressure, table.pressure - highest)
    )
    yield from _check_directions(table)

    least, most = column(arc.flow_min for arc in arcs.values()), column(arc.flow_max for arc in arcs.values())
    outside = np.maximum(
        least - np.minimum(table.flow_in, table.flow_out), np.maximum(table.flow_in, table.flow_out) - most
    )
    yield from table.exceeds(
        "flow limit", arcs, np.where(setting == CLOSED, abs(table.flow_in), outside), FLOW_TOLERANCE, FLOW_UNIT
    )
    across = abs(table.inlet - table.outlet)
    commanded = [*station.switched_elements, *station.regulators]
    across_open = (across * ((setting == OPEN) | (setting == BYPASS)))[table.rows(commanded)]
    yield from table.exceeds("equal pressure", commanded, across_open, PRESSURE_TOLERANCE, "bar")
    ratings = {
        name: rating
        for name, valve in station.arcs_of(Valve).items()
        if (rating := valve.pressure_difference_max_bar) is not None
    }
    yield from _pressure_limit(table, "valve rating", ratings, across[table.rows(ratings)] - column(ratings.values()))
    for name, regulator in station.regulators.items():
        yield from _check_regulator(table, name, regulator)
    for name, compressor_station in station.compressor_stations.items():
        yield from _check_compressor_station(table, name, compressor_station)
    for step, mode in zip(table.plan.steps, table.modes, strict=True):
        for name, way in mode.arc_directions.items():
            if min(flow if way == "forward" else -flow for flow in step.flow_at_ends(name)) < -FLOW_TOLERANCE:
                yield Violation("arc direction", f"the mode allows only {way} flow", name, step.time)


def _pressure_limit(table: PlanTable, rule: str, elements: Collection[str], excess: Array) -> Iterator[Violation]:
    """A limit that a degraded plan may break, as far and as long as one of its alarms says."""
    for violation in table.exceeds(rule, elements, excess, PRESSURE_TOLERANCE, "bar"):
        declared = np.zeros(len(table.times))
        for alarm in table.plan.alarms:
            if (
                (alarm.code, alarm.element) == (AlarmCode.PRESSURE_LIMIT_RELAXED, violation.element)
                and alarm.time
                and alarm.until
            ):
                declared[[alarm.time <= time <= alarm.until for time in table.times]] = alarm.amount or 0
        undeclared = excess[list(elements).index(violation.element or "")] - declared
        yield replace(violation, declared=bool((undeclared <= PRESSURE_TOLERANCE).all()))


def _check_directions(table: PlanTable) -> Iterator[Violation]:
    names, limits, inflow = table.station.boundaries, table.station.boundaries.values(), table.inflow
    is_entry = np.array([[name in direction.entries for direction in table.directions] for name in names])
    is_exit = np.array([[name in direction.exits for direction in table.directions] for name in names])
    outside = np.maximum(column(b.inflow_min for b in limits) - inflow, inflow - column(b.inflow_max for b in limits))
    yield from table.exceeds("inflow limit", names, outside, FLOW_TOLERANCE, FLOW_UNIT)
    yield from table.exceeds(
        "flow direction", names, np.maximum(inflow * ~is_entry, -inflow * ~is_exit), FLOW_TOLERANCE, FLOW_UNIT
    )
    highest = column(np.inf if b.exit_pressure_max is None else b.exit_pressure_max for b in limits)
    excess = np.where(is_exit, table.pressure[[table.node[name] for name in names]] - highest, 0)
    yield from _pressure_limit(table, "exit pressure", names, excess)
    for step, mode, direction in zip(table.plan.steps, table.modes, table.directions, strict=True):
        if step.flow_direction not in table.station.directions_of(mode):
            message = f"{step.operation_mode!r} does not allow it"
            yield Violation("flow direction", message, step.flow_direction, step.time)
        for condition in direction.conditions:
            smaller, larger = (
                sum(abs(step.inflows[n]) for n in side) for side in (condition.smaller, condition.larger)
            )
            if smaller > larger + FLOW_TOLERANCE:
                yield Violation("flow condition", f"{smaller:g} exceeds {larger:g}", step.flow_direction, step.time)


def _check_regulator(table: PlanTable, name: str, arc: Regulator) -> Iterator[Violation]:
    a = table.arc[name]
    setting, flow = table.setting[a], table.flow_in[a]
    for time, mode, chosen in zip(table.times, table.modes, setting.tolist(), strict=True):
        if chosen not in arc.settings or not mode.permits(name, chosen):
            yield Violation("regulator setting", f"{chosen} is not allowed", name, time)
    backwards = -flow * ~((setting == BYPASS) & arc.reverse_bypass)
    yield from table.exceeds("flap trap", [name], backwards, FLOW_TOLERANCE, FLOW_UNIT)

    inlet, outlet = table.inlet[a] - arc.pressure_loss_in_bar, table.outlet[a] + arc.pressure_loss_out_bar
    excesses: list[Any] = [arc.pressure_drop_min_bar - (inlet - outlet)]
    if arc.pressure_drop_max_bar is not None:
        excesses.append(inlet - outlet - arc.pressure_drop_max_bar)
    if arc.inlet_pressure_min is not None:
        excesses.append(arc.inlet_pressure_min - inlet)
    if arc.outlet_pressure_max is not None:
        excesses.append(outlet - arc.outlet_pressure_max)
    excess = np.max(excesses, axis=0) * (setting == ACTIVE)
    yield from table.exceeds("regulator range", [name], excess, PRESSURE_TOLERANCE, "bar")


def machine_points(table: PlanTable, name: str, arc: CompressorStation) -> Array:
    """Per step: (inlet pressure, outlet pressure, flow) at the machines, inside the station's losses."""
    drags = ((d.drag_factor, laws.area(d.diameter_m)) if d else (0.0, 1.0) for d in (arc.drag_in, arc.drag_out))
    rows = table.rows([name])
    at_inlet, at_outlet = end_resistances(table, rows, *drags)
    flow = table.flow_in[rows]
    inlet = table.inlet[rows] - arc.pressure_loss_in_bar - at_inlet * flow
    return np.vstack([inlet, table.outlet[rows] + arc.pressure_loss_out_bar + at_outlet * flow, flow]).T


def _check_compressor_station(table: PlanTable, name: str, arc: CompressorStation) -> Iterator[Violation]:
    setting = table.setting[table.arc[name]]
    if not (used := sorted(set(setting.tolist()) & arc.configurations.keys())):
        return
    ranges, points = station_ranges(table.station, name), machine_points(table, name, arc)
    z = table.station.gas.compressibility(float(table.measured_inlet[table.arc[name], 0]))
    has_drag = (arc.drag_in or arc.drag_out) and table.refined
    for configuration in used:
        if configuration in ranges.unusable:
            yield Violation("compressor range", f"{configuration!r} is {ranges.unusable[configuration]}", name)
            continue
        working = ranges.configurations[configuration]
        facets = (working.throttled if table.plan.rules.pipelines else working).facets(z)
        outside = (points @ facets[:, :3].T + facets[:, 3]).max(axis=1) * (setting == configuration)
        tolerance = NONLINEAR_TOLERANCE if has_drag else PRESSURE_TOLERANCE
        yield from table.exceeds("compressor range", [name], outside, tolerance, "bar")
