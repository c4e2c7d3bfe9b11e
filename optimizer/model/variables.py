"""The variables and parameters of one time step."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimizer.problem.problem import Problem
from optimizer.station.elements.base import FLOW_MAX, FLOW_MIN
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network

Block = Any
SIDES = ("above", "below")


@dataclass(frozen=True)
class Scope:
    """What one step of a model covers."""

    problem: Problem
    modes: list[int]
    """The candidate operation modes. Settings that none of them uses are left out of the model."""
    transient: bool
    step: int = 0
    """The problem's step whose coefficients it has."""

    @property
    def network(self) -> Network:
        return self.problem.network

    @cached_property
    def linearisation(self) -> Linearisation:
        return self.problem.linearisation.during(self.step)

    def modes_by_setting(self, a: int) -> dict[int, list[int]]:
        """For an element that the mode sets: the candidate modes behind each of its settings."""
        modes = np.array(self.modes)
        used = self.network.mode_settings[modes, self.network.switched_position[a]]
        return {int(setting): modes[used == setting].tolist() for setting in np.unique(used)}

    def settings(self, a: int) -> list[int]:
        if a in self.network.switched_position:
            return list(self.modes_by_setting(a))
        return list(range(len(self.network.setting_names[a])))


def variable_state(step: Block, scope: Scope) -> None:
    """What the next step depends on. For the starting point these are fixed, and need not obey any bound."""
    network = scope.network
    step.pressure = pyo.Var(range(len(network.node_ids)))
    step.flow = pyo.Var(range(len(network.arcs)))
    step.mode = pyo.Var(scope.modes, domain=pyo.Binary)
    step.unit_runs = pyo.Var(range(len(network.unit_ids)), bounds=(0, 1))
    chosen = [*network.switched.tolist(), *network.free_arcs.tolist()]
    step.setting = pyo.Var([(a, s) for a in chosen for s in scope.settings(a)], domain=pyo.Binary)


def variable_physics(step: Block, scope: Scope) -> None:
    network = scope.network
    for n, pressure in step.pressure.items():
        pressure.bounds = float(scope.problem.pressure_min[n]), float(scope.problem.pressure_max[n])
    for a, flow in step.flow.items():
        limits = network.limits[a, : len(network.setting_names[a])]
        flow.bounds = float(limits[:, FLOW_MIN].min()), float(limits[:, FLOW_MAX].max())
    # Without line pack, a pipe's outflow is its inflow.
    pipes = network.pipes.tolist() if scope.transient else []
    step.pipe_outflow = pyo.Var(pipes, bounds=lambda _, a: step.flow[a].bounds)
    step.inflow = pyo.Var(
        range(len(network.boundary_ids)),
        bounds=lambda _, b: (float(network.inflow_min[b]), float(network.inflow_max[b])),
    )
    step.direction = pyo.Var(range(len(network.direction_ids)), domain=pyo.Binary)


def variable_costs(step: Block, scope: Scope) -> None:
    network, costs = scope.network, scope.problem.costs
    step.slack = pyo.Var(
        range(len(costs.prices)), SIDES, bounds=lambda _, q, side: (0, 0 if np.isinf(costs.prices[q]) else None)
    )
    step.amount = pyo.Var(network.compressors.tolist(), range(len(costs.charges)), domain=pyo.NonNegativeReals)
    step.mode_change = pyo.Var(domain=pyo.Binary)
    step.unit_start = pyo.Var(range(len(network.unit_ids)), domain=pyo.Binary)
    if scope.transient:
        step.regulator_change = pyo.Var(network.regulators.tolist(), domain=pyo.Binary)
        step.move = pyo.Var(costs.moves.arcs.tolist(), range(3), domain=pyo.NonNegativeReals)


def limit_to_cost(step: Block, scope: Scope, most: float) -> None:
    """No one miss can cost more than the whole plan. Narrow bounds make the rows that a setting switches off tight."""
    costs, t = scope.problem.costs, scope.step
    prices = np.where(np.isinf(costs.prices), np.inf, costs.step_prices[t])
    rooms = most / np.maximum(prices * scope.problem.hours[t], 1e-12) if most < np.inf else ()
    quantities = [(target.quantities.field, some) for target in costs.targets for some in target.quantities.members]
    variables = {"pressure": step.pressure, "flow_in": step.flow, "inflow": step.inflow}
    for (field, members), low, high, room in zip(quantities, costs.low[t], costs.high[t], rooms, strict=False):
        if len(members) == 1:
            variable = variables[field][members[0]]
            variable.bounds = max(variable.lb, float(low - room)), min(variable.ub, float(high + room))


def parameter_demand(step: Block, scope: Scope) -> None:
    """Mutable, so that one model serves every position of a rolling window."""
    costs = scope.problem.costs
    step.hours = pyo.Param(mutable=True, initialize=1.0)
    step.storage_hours = pyo.Param(mutable=True, initialize=1.0)
    step.low = pyo.Param(range(len(costs.prices)), mutable=True, initialize=0.0)
    step.high = pyo.Param(range(len(costs.prices)), mutable=True, initialize=0.0)
    step.price = pyo.Param(range(len(costs.prices)), mutable=True, initialize=0.0)
    step.rate = pyo.Param(range(len(costs.charges)), mutable=True, initialize=0.0)


def expression_gas(step: Block, scope: Scope) -> None:
    """The gas in each pipe."""
    stored, network = scope.linearisation.stored, scope.network
    step.gas = {a: weighted(stored[:, a], [*operating_point(step, network, a)[:2], 1]) for a in network.pipes.tolist()}


def weighted(coefficients: Any, terms: Any) -> Any:
    return sum(weight * term for weight, term in zip(coefficients.tolist(), terms, strict=True) if weight)


def outflow(step: Block, a: int) -> Any:
    return step.pipe_outflow[a] if a in step.pipe_outflow else step.flow[a]


def operating_point(step: Block, network: Network, a: int) -> tuple[Any, Any, Any]:
    """An arc's inlet pressure, outlet pressure and flow."""
    return step.pressure[int(network.tail[a])], step.pressure[int(network.head[a])], step.flow[a]
