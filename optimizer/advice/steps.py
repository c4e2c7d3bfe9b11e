"""A solution as the steps and the objective of a recommendation."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from optimizer.problem.cost import step_costs
from optimizer.problem.problem import Problem
from optimizer.station.network import REGULATOR_SETTINGS, Network
from optimizer.station.solution import Choices, Solution
from schemas.recommendation import Demand, Objective, Snapshot, Step, UnitPoint

_PRESSURE_DECIMALS = 6
_FLOW_DECIMALS = 5


def plan_steps(problem: Problem, solution: Solution, units: list[list[UnitPoint]]) -> list[Step]:
    network = problem.network
    pressures, inflows = (
        problem.pressure_demand.round(_FLOW_DECIMALS).tolist(),
        problem.flow_demand.round(_FLOW_DECIMALS).tolist(),
    )
    # Validating tens of thousands of our own numbers would take longer than a warm solve.
    return [
        Step.model_construct(
            time=problem.times[t],
            flow_direction=network.direction_ids[solution.choices.directions[t]],
            demand=Demand.model_construct(
                pressures=dict(zip(network.boundary_ids, pressures[t], strict=True)),
                inflows=dict(zip(network.group_ids, inflows[t], strict=True)),
            ),
            units=units[t],
            **fields,
        )
        for t, fields in enumerate(_snapshots(network, solution))
    ]


def starting_point(problem: Problem) -> Snapshot:
    network, point = problem.network, problem.initial
    inflow = np.bincount(network.tail, point.flow_in, len(point.pressure)) - np.bincount(
        network.head, point.flow_out, len(point.pressure)
    )
    choices = Choices(np.array([point.mode]), np.zeros(1, dtype=np.intp), point.settings[None])
    values: tuple[Any, ...] = point.pressure, point.flow_in, point.flow_out, inflow[network.boundary_nodes]
    (fields,) = _snapshots(network, Solution(choices, *(array[None] for array in values)))
    return Snapshot.model_construct(time=problem.now, **fields)


def _snapshots(network: Network, solution: Solution) -> Iterator[dict[str, Any]]:
    # Adding zero turns -0.0 into 0.0.
    pressures = (solution.pressure.round(_PRESSURE_DECIMALS) + 0.0).tolist()
    flows_in, flows_out, inflows = (
        (flows.round(_FLOW_DECIMALS) + 0.0).tolist() for flows in (solution.flow_in, solution.flow_out, solution.inflow)
    )
    pipes = network.pipes.tolist()
    for t, (flows, settings) in enumerate(zip(flows_in, solution.choices.settings.tolist(), strict=True)):
        for a in pipes:
            flows[a] = flows[a], flows_out[t][a]
        yield {
            "operation_mode": network.mode_ids[solution.choices.modes[t]],
            "regulators": {
                name: REGULATOR_SETTINGS[s] for name, s in zip(network.station.regulators, settings, strict=False)
            },
            "pressures": dict(zip(network.node_ids, pressures[t], strict=True)),
            "flows": dict(zip(network.arc_ids, flows, strict=True)),
            "inflows": dict(zip(network.boundary_ids, inflows[t], strict=True)),
        }


def objective(problem: Problem, solution: Solution) -> Objective:
    parts = {name: round(float(costs.sum()), 4) for name, costs in step_costs(problem, solution).items()}
    return Objective(total=round(sum(parts.values()), 4), **parts)
