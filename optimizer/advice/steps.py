"""A solution as the steps and the objective of a recommendation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.running import Run
from optimizer.station.snapshots import FLOW_DECIMALS, PRESSURE_DECIMALS, snapshot_fields
from optimizer.station.solution import Solution
from schemas.gas import Array
from schemas.recommendation import Demand, Objective, Step, UnitPoint


def plan_steps(problem: Problem, solution: Solution, units: list[list[UnitPoint]]) -> list[Step]:
    network, demand = problem.network, problem.demand
    asked: dict[str, list[Any]] = {
        "pressures": _by_step(network.boundary_ids, demand.forecast_pressures),
        "inflows": _by_step(network.group_ids, demand.inflows),
        "pressures_min": _by_step(network.node_ids, demand.pressures_min),
        "pressures_max": _by_step(network.node_ids, demand.pressures_max),
    }
    if problem.rules.reconciled:
        names, changed = np.array(network.boundary_ids), np.abs(demand.targets - demand.forecast_pressures) > 0
        values = demand.targets.round(PRESSURE_DECIMALS)
        asked["reconciled"] = [
            dict(zip(names[some].tolist(), row[some].tolist(), strict=True))
            for row, some in zip(values, changed, strict=True)
        ]
        asked["idle"] = [names[some].tolist() for some in demand.idle]
    # Validating tens of thousands of our own numbers would take longer than a warm solve.
    return [
        Step.model_construct(
            time=problem.times[t],
            flow_direction=network.direction_ids[solution.choices.directions[t]],
            demand=Demand.model_construct(None, **{field: values[t] for field, values in asked.items()}),
            units=units[t],
            **fields,
        )
        for t, fields in enumerate(snapshot_fields(problem.linearisation, solution))
    ]


def _by_step(names: Sequence[str], values: Array) -> list[dict[str, float]]:
    asked = np.flatnonzero(~np.isnan(values[0])).tolist()
    return [
        dict(zip([names[n] for n in asked], row, strict=True)) for row in values[:, asked].round(FLOW_DECIMALS).tolist()
    ]


def objective(problem: Problem, solution: Solution, runs: list[Run] | None) -> Objective:
    """Parts that it has no field for only steer a plan."""
    costs = {part: float(cost.sum()) for part, cost in problem.costs.parts(solution, runs).items()}
    unit = problem.costs.unit
    decimals = 4 + max(0, -int(np.floor(np.log10(unit))))
    parts = {part: round(costs.get(part, 0) * unit, decimals) for part in Objective.model_fields if part != "total"}
    return Objective(total=round(sum(parts.values()), decimals), **parts)
