"""A solution as the steps and the objective of a recommendation."""

from typing import Any

from optimizer.cost import step_costs
from optimizer.network import REGULATOR_SETTINGS
from optimizer.problem import Problem
from optimizer.solution import Solution
from schemas.recommendation import Objective, Step

_PRESSURE_DECIMALS = 6
_FLOW_DECIMALS = 5


def plan_steps(problem: Problem, solution: Solution) -> list[Step]:
    network, choices = problem.network, solution.choices
    # Adding zero turns -0.0 into 0.0.
    pressures = (solution.pressure.round(_PRESSURE_DECIMALS) + 0.0).tolist()
    flows_in, flows_out, inflows = (
        (flows.round(_FLOW_DECIMALS) + 0.0).tolist() for flows in (solution.flow_in, solution.flow_out, solution.inflow)
    )
    steps, pipes = [], network.pipes.tolist()
    for t, time in enumerate(problem.times):
        flows: list[Any] = flows_in[t]
        for a in pipes:
            flows[a] = flows[a], flows_out[t][a]
        settings = zip(network.station.regulators, choices.settings[t].tolist(), strict=False)
        # Validating tens of thousands of our own numbers would take longer than a warm solve.
        step = Step.model_construct(
            time=time,
            operation_mode=network.mode_ids[choices.modes[t]],
            flow_direction=network.direction_ids[choices.directions[t]],
            regulators={name: REGULATOR_SETTINGS[setting] for name, setting in settings},
            pressures=dict(zip(network.node_ids, pressures[t], strict=True)),
            flows=dict(zip(network.arc_ids, flows, strict=True)),
            inflows=dict(zip(network.boundary_ids, inflows[t], strict=True)),
        )
        steps.append(step)
    return steps


def objective(problem: Problem, solution: Solution) -> Objective:
    parts = {name: round(float(costs.sum()), 4) for name, costs in step_costs(problem, solution).items()}
    return Objective(total=round(sum(parts.values()), 4), **parts)
