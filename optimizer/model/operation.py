"""The constraints of the station as a whole: operation modes, flow directions and demand."""

import numpy as np
import pyomo.core as pyo

from optimizer.model.elements import Rows
from optimizer.model.variables import Block, Scope, outflow
from optimizer.station.network import Mask


def _any_mode(step: Block, scope: Scope, wanted: Mask) -> object:
    return pyo.quicksum(step.mode[m] for m in scope.modes if wanted[m])


def _any_direction(step: Block, wanted: Mask) -> object:
    return pyo.quicksum(step.direction[d] for d in np.flatnonzero(wanted).tolist())


def constraint_mode_choice(step: Block, _: Block, scope: Scope) -> Rows:
    yield pyo.quicksum(step.mode.values()) == 1
    for a in scope.network.switched.tolist():
        for s, modes in scope.modes_by_setting(a).items():
            yield step.setting[a, s] == pyo.quicksum(step.mode[m] for m in modes)


def constraint_mode_units(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    for u, (name, _unit) in enumerate(network.unit_ids):
        settings = scope.modes_by_setting(a := network.arc_index[name])
        yield step.unit_runs[u] == sum(
            step.setting[a, s] for s, modes in settings.items() if network.mode_units[modes[0], u]
        )


def constraint_mode_regulators(step: Block, _: Block, scope: Scope) -> Rows:
    for k, a in enumerate(scope.network.free_arcs.tolist()):
        for s in scope.settings(a):
            permitted = scope.network.mode_permits[:, k, s]
            if not permitted[scope.modes].all():
                yield step.setting[a, s] <= _any_mode(step, scope, permitted)


def constraint_mode_arc_directions(step: Block, _: Block, scope: Scope) -> Rows:
    signs = scope.network.mode_flow_sign
    for a in np.flatnonzero(signs[scope.modes].any(axis=0)).tolist():
        for flow in (step.flow[a], outflow(step, a)):
            yield flow >= flow.lb * _any_mode(step, scope, signs[:, a] <= 0)
            yield flow <= flow.ub * _any_mode(step, scope, signs[:, a] >= 0)


def constraint_direction_choice(step: Block, _: Block, scope: Scope) -> Rows:
    yield pyo.quicksum(step.direction.values()) == 1
    # Modes with the same directions share a row, which is tighter than the paper's row per mode.
    allowed = scope.network.mode_directions
    for directions in np.unique(allowed[scope.modes], axis=0):
        yield _any_mode(step, scope, (allowed == directions).all(axis=1)) <= _any_direction(step, directions)  # type: ignore[operator]


def constraint_direction_inflows(step: Block, _: Block, scope: Scope) -> Rows:
    for b, inflow in step.inflow.items():
        yield inflow >= inflow.lb * _any_direction(step, scope.network.exits[:, b])
        yield inflow <= inflow.ub * _any_direction(step, scope.network.entries[:, b])


def constraint_direction_exit_pressures(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    for b, node in enumerate(network.boundary_nodes.tolist()):
        pressure, limit = step.pressure[node], float(network.exit_pressure_max[b])
        if limit < pressure.ub:
            yield pressure <= pressure.ub + (limit - pressure.ub) * _any_direction(step, network.exits[:, b])


def constraint_direction_conditions(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    for d, row in network.conditions:
        largest = float(np.maximum(row * network.inflow_min, row * network.inflow_max).sum())
        excess = sum(weight * step.inflow[b] for b, weight in enumerate(row.tolist()))
        yield excess <= largest * (1 - step.direction[d])


def constraint_demand_slack(step: Block, _: Block, scope: Scope) -> Rows:
    variables = {"pressure": step.pressure, "flow_in": step.flow, "inflow": step.inflow}
    quantities = [
        sum(variables[target.quantities.field][member] for member in members)
        for target in scope.problem.costs.targets
        for members in target.quantities.members
    ]
    for q, quantity in enumerate(quantities):
        yield step.low[q], quantity - step.slack[q, "above"] + step.slack[q, "below"], step.high[q]
