"""Residuals of the flow equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer import physics
from optimizer.check.table import FLOW_TOLERANCE, PRESSURE_TOLERANCE, PlanTable, Violation
from schemas.arcs import Pipe, Resistor, ShortPipe

NONLINEAR_TOLERANCE = 0.01
# Two pressures, each rounded to as few as five decimals.
_ROUNDING_BAR = 1e-5


def check_hydraulics(table: PlanTable) -> Iterator[Violation]:
    surplus = {node: table.inflow.get(node, np.zeros(len(table.times))) for node in table.station.nodes}
    for name, arc in table.station.arcs.items():
        surplus[arc.from_node] = surplus[arc.from_node] - table.flow_in[name]
        surplus[arc.to_node] = surplus[arc.to_node] + table.flow_out[name]
        inlet, outlet = table.ends(name)
        if isinstance(arc, Pipe):
            yield from _check_pipe(table, name, arc)
        elif isinstance(arc, Resistor):
            yield from _check_resistor(table, name, arc)
        elif isinstance(arc, ShortPipe):
            yield from table.exceeds("equal pressure", name, abs(inlet - outlet), PRESSURE_TOLERANCE, "bar")
    for node, flow in surplus.items():
        yield from table.exceeds("flow balance", node, abs(flow), FLOW_TOLERANCE, "× 1000 m³/h")


def end_resistances(table: PlanTable, name: str, inlet_shape: float, outlet_shape: float) -> tuple[Any, Any, Any]:
    """Bar per unit of flow at each end of an arc, and z: at the measured state, or for refined physics as planned."""
    arc, gas = table.station.arcs[name], table.station.gas
    pressures: Any = table.measured_pressure(arc.from_node), table.measured_pressure(arc.to_node)
    flows: Any = table.measured_flows(name)
    if table.plan.solver.physics == "refined":
        pressures, flows = np.maximum(table.ends(name), 0.1), (table.flow_in[name], table.flow_out[name])
    z = physics.mean_compressibility(gas, *pressures)
    at_inlet = physics.resistance(gas, inlet_shape, flows[0], pressures[0], z)
    return at_inlet, physics.resistance(gas, outlet_shape, flows[1], pressures[1], z), z


def _drop_tolerance(table: PlanTable) -> float:
    return NONLINEAR_TOLERANCE if table.plan.solver.physics == "refined" else PRESSURE_TOLERANCE


def _check_pipe(table: PlanTable, name: str, pipe: Pipe) -> Iterator[Violation]:
    gas, nodes = table.station.gas, table.station.nodes
    inlet, outlet = table.ends(name)
    flow_in, flow_out, mean = table.flow_in[name], table.flow_out[name], (inlet + outlet) / 2

    shape = physics.pipe_shape(pipe.length_m, pipe.diameter_m, pipe.roughness_m)
    at_inlet, at_outlet, z = end_resistances(table, name, shape, shape)
    climb = physics.gravity(gas, nodes[pipe.to_node].height_m - nodes[pipe.from_node].height_m, z)
    residual = inlet - outlet - (at_inlet * flow_in + at_outlet * flow_out) / 2 - climb * mean
    yield from table.exceeds("pipe momentum", name, abs(residual), _drop_tolerance(table), "bar")

    measured = table.measured_pressure(pipe.from_node), table.measured_pressure(pipe.to_node)
    volume = pipe.length_m * physics.cross_section(pipe.diameter_m)
    flow_per_bar = physics.line_pack(gas, volume, physics.mean_compressibility(gas, *measured)) / table.hours
    before = np.concatenate([[sum(measured) / 2], mean[:-1]])
    residual = flow_in - flow_out - flow_per_bar * (mean - before)
    tolerance = FLOW_TOLERANCE + _ROUNDING_BAR * flow_per_bar
    yield from table.exceeds("pipe continuity", name, abs(residual), tolerance, "× 1000 m³/h")


def _check_resistor(table: PlanTable, name: str, resistor: Resistor) -> Iterator[Violation]:
    inlet, outlet = table.ends(name)
    drop, flow = inlet - outlet, table.flow_in[name]
    if (loss := resistor.pressure_loss_bar) is not None:
        error = np.where(abs(flow) <= FLOW_TOLERANCE, abs(drop) - loss, abs(drop - np.sign(flow) * loss))
        yield from table.exceeds("fixed pressure loss", name, error, PRESSURE_TOLERANCE, "bar")
    elif resistor.drag_factor is not None and resistor.diameter_m is not None:
        shape = physics.drag_shape(resistor.drag_factor, resistor.diameter_m)
        at_inlet, at_outlet, _ = end_resistances(table, name, shape, shape)
        error = abs(drop - (at_inlet + at_outlet) / 2 * flow)
        yield from table.exceeds("resistor drop", name, error, _drop_tolerance(table), "bar")
