"""Residuals of the flow equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer.check.table import FLOW_TOLERANCE, FLOW_UNIT, PRESSURE_TOLERANCE, PlanTable, Violation, column
from optimizer.station import physics
from schemas.arcs import Pipe, Resistor, ShortPipe

NONLINEAR_TOLERANCE = 0.01
# Two pressures, each rounded to as few as five decimals.
_ROUNDING_BAR = 1e-5


def check_hydraulics(table: PlanTable) -> Iterator[Violation]:
    station = table.station
    surplus = np.zeros_like(table.pressure)
    surplus[[table.node[name] for name in station.boundaries]] = table.inflow
    np.add.at(surplus, table.tail, -table.flow_in)
    np.add.at(surplus, table.head, table.flow_out)
    yield from table.exceeds("flow balance", station.nodes, abs(surplus), FLOW_TOLERANCE, FLOW_UNIT)
    short_pipes = station.arcs_of(ShortPipe)
    across = abs(table.inlet - table.outlet)[table.rows(short_pipes)]
    yield from table.exceeds("equal pressure", short_pipes, across, PRESSURE_TOLERANCE, "bar")
    yield from _check_pipes(table)
    yield from _check_resistors(table)


def end_resistances(table: PlanTable, rows: list[int], inlet_shape: Any, outlet_shape: Any) -> tuple[Any, Any, Any]:
    """Bar per unit of flow at each end of some arcs, and z: as measured, or for refined physics as planned."""
    measured = table.measured_inlet, table.measured_outlet, table.measured_flow_in, table.measured_flow_out
    planned = np.maximum(table.inlet, 0.1), np.maximum(table.outlet, 0.1), table.flow_in, table.flow_out
    inlet, outlet, flow_in, flow_out = (values[rows] for values in (planned if table.refined else measured))
    gas = table.station.gas
    z = physics.mean_compressibility(gas, inlet, outlet)
    return (
        physics.resistance(gas, inlet_shape, flow_in, inlet, z),
        physics.resistance(gas, outlet_shape, flow_out, outlet, z),
        z,
    )


def _drop_tolerance(table: PlanTable) -> float:
    return NONLINEAR_TOLERANCE if table.refined else PRESSURE_TOLERANCE


def _check_pipes(table: PlanTable) -> Iterator[Violation]:
    gas, nodes, pipes = table.station.gas, table.station.nodes, table.station.arcs_of(Pipe)
    rows = table.rows(pipes)
    inlet, outlet, flow_in, flow_out = table.inlet[rows], table.outlet[rows], table.flow_in[rows], table.flow_out[rows]
    mean = (inlet + outlet) / 2

    shape = column(physics.pipe_shape(pipe.length_m, pipe.diameter_m, pipe.roughness_m) for pipe in pipes.values())
    at_inlet, at_outlet, z = end_resistances(table, rows, shape, shape)
    climb = physics.gravity(
        gas, column(nodes[p.to_node].height_m - nodes[p.from_node].height_m for p in pipes.values()), z
    )
    residual = inlet - outlet - (at_inlet * flow_in + at_outlet * flow_out) / 2 - climb * mean
    yield from table.exceeds("pipe momentum", pipes, abs(residual), _drop_tolerance(table), "bar")

    measured = table.measured_inlet[rows], table.measured_outlet[rows]
    volume = column(pipe.length_m * physics.cross_section(pipe.diameter_m) for pipe in pipes.values())
    flow_per_bar = physics.line_pack(gas, volume, physics.mean_compressibility(gas, *measured)) / table.hours
    before = np.hstack([sum(measured) / 2, mean[:, :-1]])
    residual = flow_in - flow_out - flow_per_bar * (mean - before)
    yield from table.exceeds(
        "pipe continuity", pipes, abs(residual), FLOW_TOLERANCE + _ROUNDING_BAR * flow_per_bar, FLOW_UNIT
    )


def _check_resistors(table: PlanTable) -> Iterator[Violation]:
    resistors, drop = table.station.arcs_of(Resistor), table.inlet - table.outlet
    for name, resistor in resistors.items():
        if (loss := resistor.pressure_loss_bar) is not None:
            across, flow = drop[table.arc[name]], table.flow_in[table.arc[name]]
            error = np.where(abs(flow) <= FLOW_TOLERANCE, abs(across) - loss, abs(across - np.sign(flow) * loss))
            yield from table.exceeds("fixed pressure loss", [name], error, PRESSURE_TOLERANCE, "bar")
    shapes = {
        name: physics.drag_shape(r.drag_factor or 0, r.diameter_m) for name, r in resistors.items() if r.diameter_m
    }
    rows, shape = table.rows(shapes), column(shapes.values())
    at_inlet, at_outlet, _ = end_resistances(table, rows, shape, shape)
    error = abs(drop[rows] - (at_inlet + at_outlet) / 2 * table.flow_in[rows])
    yield from table.exceeds("resistor drop", shapes, error, _drop_tolerance(table), "bar")
