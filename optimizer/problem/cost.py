"""The cost of a solution, by part and by step."""

from typing import Any

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.network import IS_ACTIVE, Indices, Mask, Network
from optimizer.station.solution import Solution
from schemas.gas import Array


def running_compressors(network: Network, modes: Indices) -> Mask:
    """Per step and compressor station, whether it is active."""
    running: Mask = network.mode_units[modes] @ network.unit_owner
    return running


def move_weights(network: Network) -> tuple[list[float], list[float]]:
    """The price of moving (inlet pressure, outlet pressure, flow), for a regulator and for a compressor station."""
    w = network.station.weights
    return (
        [w.regulator_inlet_pressure, w.regulator_outlet_pressure, w.regulator_flow],
        [w.compressor_inlet_pressure, w.compressor_outlet_pressure, w.compressor_flow],
    )


def slack_costs(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """Per step, for pressure and for flow."""
    network, weights, hours = problem.network, problem.network.station.weights, problem.hours
    pressure_gap = solution.pressure[:, network.boundary_nodes] - problem.pressure_demand
    flow_gap = solution.inflow @ network.group_members.T - problem.flow_demand
    return (
        weights.pressure_slack * hours * np.abs(pressure_gap).sum(axis=1),
        weights.flow_slack * hours * np.abs(flow_gap).sum(axis=1),
    )


def step_costs(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Each part of the objective, per step."""
    network, weights, initial = problem.network, problem.network.station.weights, problem.initial

    def previous(first: Any, values: Any) -> Any:
        return np.concatenate([[first], values[:-1]])

    regulators = slice(len(network.regulators))
    modes, earlier_modes = solution.choices.modes, previous(initial.mode, solution.choices.modes)
    settings = solution.choices.settings[:, regulators]
    mode_kept = modes == earlier_modes
    setting_kept = settings == previous(initial.settings, solution.choices.settings)[:, regulators]
    pressure_moves = np.abs(solution.pressure - previous(initial.pressure, solution.pressure))
    flow_moves = np.abs(solution.flow_in - previous(initial.flow_in, solution.flow_in))
    regulator_moves, compressor_moves = (
        inlet * pressure_moves[:, network.tail[arcs]]
        + outlet * pressure_moves[:, network.head[arcs]]
        + flow * flow_moves[:, arcs]
        for arcs, (inlet, outlet, flow) in zip(
            (network.regulators, network.compressors), move_weights(network), strict=True
        )
    )
    pressure_slack, flow_slack = slack_costs(problem, solution)
    return {
        "pressure_slack": pressure_slack,
        "flow_slack": flow_slack,
        "mode_changes": weights.mode_change * ~mode_kept,
        "unit_starts": weights.unit_start
        * (network.mode_units[modes] & ~network.mode_units[earlier_modes]).sum(axis=1),
        "regulator_mode_changes": weights.regulator_mode_change * (~setting_kept).sum(axis=1),
        "regulator_moves": (regulator_moves * (setting_kept & (settings == IS_ACTIVE))).sum(axis=1),
        "compressor_moves": (compressor_moves * running_compressors(network, modes)).sum(axis=1) * mode_kept,
    }


def total_cost(problem: Problem, solution: Solution) -> float:
    return float(sum(part.sum() for part in step_costs(problem, solution).values()))
