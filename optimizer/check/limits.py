"""Limits of nodes, elements and flow directions."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from optimizer import physics
from optimizer.check.hydraulics import NONLINEAR_TOLERANCE, end_resistances
from optimizer.check.table import FLOW_TOLERANCE, PRESSURE_TOLERANCE, PlanTable, Violation
from optimizer.compressors.ranges import station_ranges
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, CompressorStation, Regulator, Valve
from schemas.gas import Array
from schemas.recommendation import AlarmCode

_FLOW = "× 1000 m³/h"


def check_limits(table: PlanTable) -> Iterator[Violation]:
    yield from _check_nodes(table)
    yield from _check_directions(table)
    for name, arc in table.station.arcs.items():
        flows = np.array([table.flow_in[name], table.flow_out[name]])
        outside = np.maximum(arc.flow_min - flows, flows - arc.flow_max).max(axis=0)
        if (setting := table.setting.get(name)) is not None:
            outside = np.where(setting == CLOSED, abs(flows[0]), outside)
            inlet, outlet = table.ends(name)
            difference = abs(inlet - outlet) * ((setting == OPEN) | (setting == BYPASS))
            yield from table.exceeds("equal pressure", name, difference, PRESSURE_TOLERANCE, "bar")
        yield from table.exceeds("flow limit", name, outside, FLOW_TOLERANCE, _FLOW)
        if isinstance(arc, Valve) and arc.pressure_difference_max_bar is not None:
            excess = abs(np.subtract(*table.ends(name))) - arc.pressure_difference_max_bar
            yield from _pressure_limit(table, "valve rating", name, excess)
        elif isinstance(arc, Regulator):
            yield from _check_regulator(table, name, arc)
        elif isinstance(arc, CompressorStation):
            yield from _check_compressor_station(table, name, arc)
    for step, mode in zip(table.plan.steps, table.modes, strict=True):
        for name, way in mode.arc_directions.items():
            if min(flow if way == "forward" else -flow for flow in step.flow_at_ends(name)) < -FLOW_TOLERANCE:
                yield Violation("arc direction", f"the mode allows only {way} flow", name, step.time)


def _pressure_limit(table: PlanTable, rule: str, element: str, excess: Array) -> Iterator[Violation]:
    """A limit that a degraded plan may break, as far and as long as one of its alarms says."""
    if excess.max() <= PRESSURE_TOLERANCE:
        return
    declared = np.zeros(len(excess))
    for alarm in table.plan.alarms:
        if (alarm.code, alarm.element) == (AlarmCode.PRESSURE_LIMIT_RELAXED, element) and alarm.time and alarm.until:
            declared[[alarm.time <= time <= alarm.until for time in table.times]] = alarm.amount or 0
    covered = bool((excess - declared <= PRESSURE_TOLERANCE).all())
    for violation in table.exceeds(rule, element, excess, PRESSURE_TOLERANCE, "bar"):
        yield replace(violation, declared=covered)


def _check_nodes(table: PlanTable) -> Iterator[Violation]:
    for name, node in table.station.nodes.items():
        pressure = table.pressure[name]
        excess = np.maximum(node.pressure_min - pressure, pressure - node.pressure_max)
        yield from _pressure_limit(table, "pressure limit", name, excess)


def _check_directions(table: PlanTable) -> Iterator[Violation]:
    for name, boundary in table.station.boundaries.items():
        inflow = table.inflow[name]
        is_entry = np.array([name in direction.entries for direction in table.directions])
        is_exit = np.array([name in direction.exits for direction in table.directions])
        outside = np.maximum(boundary.inflow_min - inflow, inflow - boundary.inflow_max)
        yield from table.exceeds("inflow limit", name, outside, FLOW_TOLERANCE, _FLOW)
        against = np.maximum(inflow * ~is_entry, -inflow * ~is_exit)
        yield from table.exceeds("flow direction", name, against, FLOW_TOLERANCE, _FLOW)
        if boundary.exit_pressure_max is not None:
            excess = (table.pressure[name] - boundary.exit_pressure_max) * is_exit
            yield from _pressure_limit(table, "exit pressure", name, excess)
    for step, mode, direction in zip(table.plan.steps, table.modes, table.directions, strict=True):
        if step.flow_direction not in mode.flow_directions:
            message = f"{step.operation_mode!r} does not allow it"
            yield Violation("flow direction", message, step.flow_direction, step.time)
        for condition in direction.conditions:
            smaller, larger = (
                sum(abs(step.inflows[n]) for n in side) for side in (condition.smaller, condition.larger)
            )
            if smaller > larger + FLOW_TOLERANCE:
                yield Violation("flow condition", f"{smaller:g} exceeds {larger:g}", step.flow_direction, step.time)


def _check_regulator(table: PlanTable, name: str, arc: Regulator) -> Iterator[Violation]:
    setting, flow = table.setting[name], table.flow_in[name]
    for time, mode, chosen in zip(table.times, table.modes, setting.tolist(), strict=True):
        if chosen not in arc.settings or not mode.permits(name, chosen):
            yield Violation("regulator setting", f"{chosen} is not allowed", name, time)
    backwards = -flow * ~((setting == BYPASS) & arc.reverse_bypass)
    yield from table.exceeds("flap trap", name, backwards, FLOW_TOLERANCE, _FLOW)

    inlet, outlet = table.ends(name)
    inlet, outlet = inlet - arc.pressure_loss_in_bar, outlet + arc.pressure_loss_out_bar
    excesses: list[Any] = [arc.pressure_drop_min_bar - (inlet - outlet)]
    if arc.pressure_drop_max_bar is not None:
        excesses.append(inlet - outlet - arc.pressure_drop_max_bar)
    if arc.inlet_pressure_min is not None:
        excesses.append(arc.inlet_pressure_min - inlet)
    if arc.outlet_pressure_max is not None:
        excesses.append(outlet - arc.outlet_pressure_max)
    excess = np.max(excesses, axis=0) * (setting == ACTIVE)
    yield from table.exceeds("regulator range", name, excess, PRESSURE_TOLERANCE, "bar")


def machine_points(table: PlanTable, name: str, arc: CompressorStation) -> Array:
    """Per step: (inlet pressure, outlet pressure, flow) at the machines, inside the station's losses."""
    shapes = (physics.drag_shape(d.drag_factor, d.diameter_m) if d else 0.0 for d in (arc.drag_in, arc.drag_out))
    at_inlet, at_outlet, _ = end_resistances(table, name, *shapes)
    (inlet, outlet), flow = table.ends(name), table.flow_in[name]
    inlet = inlet - arc.pressure_loss_in_bar - at_inlet * flow
    return np.column_stack([inlet, outlet + arc.pressure_loss_out_bar + at_outlet * flow, flow])


def _check_compressor_station(table: PlanTable, name: str, arc: CompressorStation) -> Iterator[Violation]:
    setting = table.setting[name]
    if not (used := sorted(set(setting.tolist()) & arc.configurations.keys())):
        return
    ranges, points = station_ranges(table.station, name), machine_points(table, name, arc)
    z = table.station.gas.compressibility(table.measured_pressure(arc.from_node))
    has_drag = (arc.drag_in or arc.drag_out) and table.plan.solver.physics == "refined"
    for configuration in used:
        if configuration in ranges.unusable:
            yield Violation("compressor range", f"{configuration!r} is {ranges.unusable[configuration]}", name)
            continue
        facets = ranges.configurations[configuration].facets(z)
        outside = (points @ facets[:, :3].T + facets[:, 3]).max(axis=1) * (setting == configuration)
        tolerance = NONLINEAR_TOLERANCE if has_drag else PRESSURE_TOLERANCE
        yield from table.exceeds("compressor range", name, outside, tolerance, "bar")
