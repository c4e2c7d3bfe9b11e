"""The variables and parameters of one time step."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimizer.problem.problem import Problem
from optimizer.station.network import LOSS_SETTINGS, REGULATOR_SETTINGS, Network

Block = Any


@dataclass(frozen=True)
class Scope:
    """What one model covers."""

    problem: Problem
    modes: list[int]
    """The candidate operation modes. Settings that none of them uses are left out of the model."""
    transient: bool

    @property
    def network(self) -> Network:
        return self.problem.network

    def modes_by_setting(self, a: int) -> dict[str, list[int]]:
        """For a valve or compressor station: the candidate modes behind each of its settings."""
        network = self.network
        names = network.station.switched_elements[network.arc_ids[a]].settings
        modes = np.array(self.modes)
        used = network.mode_settings[modes, network.switched_position[a]]
        return {names[index]: modes[used == index].tolist() for index in np.unique(used)}

    def free_settings(self) -> list[tuple[int, tuple[str, ...]]]:
        regulators = [(a, REGULATOR_SETTINGS) for a in self.network.regulators.tolist()]
        return [*regulators, *((a, LOSS_SETTINGS) for a in self.network.fixed_losses.tolist())]


def variable_state(step: Block, scope: Scope) -> None:
    """What the next step depends on. For the starting point these are fixed, and need not obey any bound."""
    network = scope.network
    step.pressure = pyo.Var(range(len(network.node_ids)))
    step.flow = pyo.Var(range(len(network.arcs)))
    step.mode = pyo.Var(scope.modes, domain=pyo.Binary)
    step.unit_runs = pyo.Var(range(len(network.unit_ids)), bounds=(0, 1))
    settings = [(a, name) for a in network.switched.tolist() for name in scope.modes_by_setting(a)]
    settings += [(a, name) for a, names in scope.free_settings() for name in names]
    step.setting = pyo.Var(settings, domain=pyo.Binary)


def variable_physics(step: Block, scope: Scope) -> None:
    network = scope.network
    for n, pressure in step.pressure.items():
        pressure.bounds = float(scope.problem.pressure_min[n]), float(scope.problem.pressure_max[n])
    can_close = {*network.switched.tolist(), *network.regulators.tolist()}
    for a, flow in step.flow.items():
        low, high = network.arcs[a].flow_min, network.arcs[a].flow_max
        flow.bounds = (min(low, 0), max(high, 0)) if a in can_close else (low, high)
    # Without line pack, a pipe's outflow is its inflow.
    pipes = network.pipes.tolist() if scope.transient else []
    step.pipe_outflow = pyo.Var(pipes, bounds=lambda _, a: step.flow[a].bounds)
    step.inflow = pyo.Var(
        range(len(network.boundary_ids)),
        bounds=lambda _, b: (float(network.inflow_min[b]), float(network.inflow_max[b])),
    )
    step.direction = pyo.Var(range(len(network.direction_ids)), domain=pyo.Binary)


def variable_costs(step: Block, scope: Scope) -> None:
    network, sides = scope.network, ("above", "below")
    step.pressure_slack = pyo.Var(range(len(network.boundary_ids)), sides, domain=pyo.NonNegativeReals)
    step.flow_slack = pyo.Var(range(len(network.group_ids)), sides, domain=pyo.NonNegativeReals)
    step.mode_change = pyo.Var(domain=pyo.Binary)
    step.unit_start = pyo.Var(range(len(network.unit_ids)), domain=pyo.Binary)
    if scope.transient:
        step.regulator_change = pyo.Var(network.regulators.tolist(), domain=pyo.Binary)
        movers = [*network.regulators.tolist(), *network.compressors.tolist()]
        step.move = pyo.Var(movers, range(3), domain=pyo.NonNegativeReals)


def parameter_demand(step: Block, scope: Scope) -> None:
    """Mutable, so that one model serves every position of a rolling window."""
    step.hours = pyo.Param(mutable=True, initialize=1.0)
    step.pressure_demand = pyo.Param(range(len(scope.network.boundary_ids)), mutable=True, initialize=0.0)
    step.flow_demand = pyo.Param(range(len(scope.network.group_ids)), mutable=True, initialize=0.0)


def outflow(step: Block, a: int) -> Any:
    return step.pipe_outflow[a] if a in step.pipe_outflow else step.flow[a]


def operating_point(step: Block, network: Network, a: int) -> tuple[Any, Any, Any]:
    """An arc's inlet pressure, outlet pressure and flow."""
    return step.pressure[int(network.tail[a])], step.pressure[int(network.head[a])], step.flow[a]
