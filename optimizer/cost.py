"""The cost of a solution, by part and by step."""

import numpy as np

from optimizer.network import IS_ACTIVE, Indices, Mask, Network
from optimizer.problem import Problem
from optimizer.solution import Solution
from schemas.gas import Array


def running_compressors(network: Network, modes: Indices) -> Mask:
    """Per step and compressor station, whether it is active."""
    return network.mode_units[modes] @ network.unit_owner


def move_weights(network: Network) -> tuple[list[float], list[float]]:
    """The price of moving (inlet pressure, outlet pressure, flow), for a regulator and for a compressor station."""
    w = network.station.weights
    return (
        [w.regulator_inlet_pressure, w.regulator_outlet_pressure, w.regulator_flow],
        [w.compressor_inlet_pressure, w.compressor_outlet_pressure, w.compressor_flow],
    )


def deviations(problem: Problem, solution: Solution) -> tuple[Array, Array]:
    """Plan minus forecast: pressure per boundary node, and inflow per fence group."""
    network = problem.network
    return (
        solution.pressure[:, network.boundary_nodes] - problem.pressure_demand,
        solution.inflow @ network.group_members.T - problem.flow_demand,
    )


def moves(problem: Problem, solution: Solution, arcs: Indices) -> Array:
    """Per step and arc, how far (inlet pressure, outlet pressure, flow) moved from the step before."""
    network, initial = problem.network, problem.initial
    pressure = np.abs(np.diff(solution.pressure, axis=0, prepend=initial.pressure[None]))
    flow = np.abs(np.diff(solution.flow_in[:, arcs], axis=0, prepend=initial.flow_in[None, arcs]))
    return np.stack([pressure[:, network.tail[arcs]], pressure[:, network.head[arcs]], flow], axis=-1)


def step_costs(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Each part of the objective, per step."""
    network, weights, initial = problem.network, problem.network.station.weights, problem.initial
    modes = np.concatenate([[initial.mode], solution.choices.modes])
    settings = np.vstack([initial.settings, solution.choices.settings])[:, : len(network.regulators)]
    mode_kept, setting_kept = modes[1:] == modes[:-1], settings[1:] == settings[:-1]
    units = network.mode_units[modes]
    pressure_gap, flow_gap = deviations(problem, solution)
    regulator_prices, compressor_prices = move_weights(network)
    regulator_moves = moves(problem, solution, network.regulators) @ regulator_prices
    compressor_moves = moves(problem, solution, network.compressors) @ compressor_prices
    return {
        "pressure_slack": weights.pressure_slack * problem.hours * np.abs(pressure_gap).sum(axis=1),
        "flow_slack": weights.flow_slack * problem.hours * np.abs(flow_gap).sum(axis=1),
        "mode_changes": weights.mode_change * ~mode_kept,
        "unit_starts": weights.unit_start * (units[1:] & ~units[:-1]).sum(axis=1),
        "regulator_mode_changes": weights.regulator_mode_change * (~setting_kept).sum(axis=1),
        "regulator_moves": (regulator_moves * (setting_kept & (settings[1:] == IS_ACTIVE))).sum(axis=1),
        "compressor_moves": (compressor_moves * running_compressors(network, modes[1:])).sum(axis=1) * mode_kept,
    }


def total_cost(problem: Problem, solution: Solution) -> float:
    return float(sum(part.sum() for part in step_costs(problem, solution).values()))
