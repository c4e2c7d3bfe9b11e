"""Residuals of the flow equations."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer.check import laws
from optimizer.check.pipes import check_pipes
from optimizer.check.table import FLOW_TOLERANCE, FLOW_UNIT, PRESSURE_TOLERANCE, PlanTable, Violation, column
from schemas.arcs import CheckValve, Resistor, ShortPipe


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
    yield from check_pipes(table)
    yield from _check_check_valves(table)
    yield from _check_resistors(table)


def end_resistances(table: PlanTable, rows: list[int], *drags: tuple[Any, Any]) -> list[Any]:
    """Bar per unit of flow at each end of some arcs: as measured, or for refined physics as planned.

    A drag is a loss coefficient and a cross-section.
    """
    measured = table.measured_inlet, table.measured_outlet, table.measured_flow_in, table.measured_flow_out
    planned = np.maximum(table.inlet, 0.1), np.maximum(table.outlet, 0.1), table.flow_in, table.flow_out
    ends, gas = [values[rows] for values in (planned if table.refined else measured)], table.station.gas
    z = (gas.compressibility(ends[0]) + gas.compressibility(ends[1])) / 2
    return [laws.bar_per_flow(gas, *drag, ends[2 + end], ends[end], z) for end, drag in enumerate(drags)]


def _check_check_valves(table: PlanTable) -> Iterator[Violation]:
    valves = table.station.arcs_of(CheckValve)
    drop, flow = (values[table.rows(valves)] for values in (table.inlet - table.outlet, table.flow_in))
    yield from table.exceeds("check valve", valves, -flow, FLOW_TOLERANCE, FLOW_UNIT)
    yield from table.exceeds(
        "check valve", valves, np.where(flow > FLOW_TOLERANCE, abs(drop), drop), PRESSURE_TOLERANCE, "bar"
    )


def _check_resistors(table: PlanTable) -> Iterator[Violation]:
    resistors, drop = table.station.arcs_of(Resistor), table.inlet - table.outlet
    for name, resistor in resistors.items():
        if (loss := resistor.pressure_loss_bar) is not None:
            across, flow = drop[table.arc[name]], table.flow_in[table.arc[name]]
            error = np.where(abs(flow) <= FLOW_TOLERANCE, abs(across) - loss, abs(across - np.sign(flow) * loss))
            yield from table.exceeds("fixed pressure loss", [name], error, PRESSURE_TOLERANCE, "bar")
    drags = {name: (r.drag_factor or 0, laws.area(r.diameter_m)) for name, r in resistors.items() if r.diameter_m}
    rows, drag = table.rows(drags), (column(d[0] for d in drags.values()), column(d[1] for d in drags.values()))
    error = abs(drop[rows] - sum(end_resistances(table, rows, drag, drag)) / 2 * table.flow_in[rows])
    yield from table.exceeds("resistor drop", drags, error, table.drop_tolerance, "bar")
