"""Residuals of the pipes' laws, cell by cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer.check import laws
from optimizer.check.table import FLOW_TOLERANCE, FLOW_UNIT, NONLINEAR_TOLERANCE, PlanTable, Violation, column
from schemas.arcs import Pipe
from schemas.gas import Array

# Two pressures, each rounded to as few as five decimals.
_ROUNDING_BAR = 1e-5
_LINE_PACK_TOLERANCE = 0.011


def check_pipes(table: PlanTable) -> Iterator[Violation]:
    gas, nodes, pipes = table.station.gas, table.station.nodes, table.station.arcs_of(Pipe)
    if not pipes:
        return
    cells = [_cells(table, name) for name in pipes]
    counts = [own.shape[1] for own in cells]
    names = [name for name, count in zip(pipes, counts, strict=True) for _ in range(count)]

    def per_cell(values: Any, *, shared: bool = True) -> Array:
        return np.repeat(column(values) / (column(counts) if shared else 1), counts, axis=0)

    # The first column is the measured state.
    values = np.concatenate(cells, axis=1)
    pressures, flows = values[:2], values[2:]
    frozen = np.maximum(pressures[..., 1:], 0.1) if table.refined else pressures[..., :1]
    z, mean = gas.compressibility(frozen).mean(axis=0), pressures[..., 1:].mean(axis=0)
    section = per_cell((laws.area(pipe.diameter_m) for pipe in pipes.values()), shared=False)
    coefficient = per_cell(map(laws.loss_coefficient, pipes.values()))
    resistance = laws.bar_per_flow(
        gas, coefficient, section, flows[..., 1:] if table.refined else flows[..., :1], frozen, z
    )
    rise = per_cell(nodes[pipe.to_node].height_m - nodes[pipe.from_node].height_m for pipe in pipes.values())
    lost = (resistance * flows[..., 1:]).mean(axis=0) + laws.weight_of_gas(gas, rise, mean, z)
    residual = pressures[0, :, 1:] - pressures[1, :, 1:] - lost
    yield from table.exceeds("pipe momentum", names, abs(residual), table.drop_tolerance, "bar")

    volume = section * per_cell(pipe.length_m for pipe in pipes.values())
    rules, measured_z = table.plan.rules, gas.compressibility(pressures[..., :1]).mean(axis=0)
    held = laws.gas_held(
        gas, volume, pressures, gas.compressibility(pressures) if rules.pipelines else measured_z
    ).mean(axis=0)
    hours = np.append(max(table.hours[0], rules.shortest_step_s / 3600), table.hours[1:])
    residual = flows[0, :, 1:] - flows[1, :, 1:] - np.diff(held) / hours
    flow_per_bar = laws.gas_held(gas, volume, 1.0, measured_z) / hours
    tolerance = FLOW_TOLERANCE + (NONLINEAR_TOLERANCE if rules.pipelines else _ROUNDING_BAR) * flow_per_bar
    yield from table.exceeds("pipe continuity", names, abs(residual), tolerance, FLOW_UNIT)
    if rules.pipelines:
        stated = np.array([step.line_pack for step in table.plan.steps], dtype=float)
        error = abs(stated - held[:, 1:].sum(axis=0))
        yield from table.exceeds(
            "line pack", [table.station.id], error, _LINE_PACK_TOLERANCE + 1e-6 * stated, "× 1000 m³"
        )


def _cells(table: PlanTable, name: str) -> Array:
    """(inlet, outlet, flow in, flow out) per cell and time."""
    a, plan = table.arc[name], table.plan
    measured = table.measured_inlet, table.measured_outlet, table.measured_flow_in, table.measured_flow_out
    planned = table.inlet, table.outlet, table.flow_in, table.flow_out
    inlet, outlet, flow_in, flow_out = (
        np.append(first[a], rest[a]) for first, rest in zip(measured, planned, strict=True)
    )
    if not (
        plan.rules.pipelines and plan.current and name in plan.current.pipelines and plan.current.pipelines[name].flows
    ):
        return np.array([inlet, outlet, flow_in, flow_out])[:, None]
    inside = [snapshot.pipelines[name] for snapshot in (plan.current, *plan.steps)]
    pressures = np.vstack([inlet, *zip(*(line.pressures for line in inside), strict=True), outlet])
    flows = np.vstack([flow_in, *zip(*(line.flows for line in inside), strict=True), flow_out])
    return np.array([pressures[:-1], pressures[1:], flows[:-1], flows[1:]])
