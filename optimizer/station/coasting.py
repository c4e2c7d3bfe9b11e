"""What the pipelines do while nobody optimises: implicit steps of the planner's own laws, by Newton's method."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.station.elements import pipe
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point
from optimizer.station.unknowns import Rows, Unknowns, factorised
from schemas.gas import Array

_MOST_ITERATIONS = 8
# After a step of less than this, the next would move no pressure noticeably.
_SMALL_STEP_BAR = 1.5
_LOWEST_BAR, _LEAST_FLOW = 0.5, np.array(5.0)
# These settle the pressure of a node that holds no gas, and the flow round a loop that has no friction.
_NODE_STORAGE, _LEAST_RESISTANCE = 1e-4, 1e-7
_BAR_PER_FLOW = 0.01


@dataclass(frozen=True)
class Behaviour:
    """Per arc that has settings. It passes at least `least_flow`, and more while its drop is above `least_drop`.

    A regulator throttles so that `holds`, a row over (inlet, outlet, flow, 1), is no more than zero. No controller
    passes more than `most_flow`, or draws its inlet below `least_inlet`.
    """

    least_flow: Array
    most_flow: Array
    least_drop: Array
    holds: Array
    least_inlet: Array


def coast(
    network: Network, start: Point, behaviour: Behaviour, hours: Array, pressures: Array, inflows: Array
) -> Iterator[Array]:
    """The nodes' pressures after each step. A boundary takes its pressure, or its inflow where that is NaN."""
    unknowns, gas = network.cached(Unknowns), network.station.gas
    chosen = np.setdiff1d(np.arange(len(network.arcs)), network.passive)
    values = unknowns.vector(*start.values, inflows_at(network, start))
    nodes, linear = np.arange(len(network.node_ids)), Linearisation.at(network, *start.values)
    # Customers get less once the pressure has collapsed, which keeps the equations solvable.
    collapse = np.minimum(network.pressure_min, start.pressure).clip(2 * _LOWEST_BAR)[network.boundary_nodes]
    for length, pressure, inflow in zip(hours, pressures, inflows, strict=True):
        before, balance = values[unknowns.pressures], unknowns.balance
        gas_before = linear.gas_at(before)
        balance = Rows(
            np.append(balance.rows, nodes),
            np.append(balance.columns, nodes),
            np.append(balance.coefficients, np.full(len(nodes), -_NODE_STORAGE)),
            _NODE_STORAGE * before,
        )
        picks = b""
        for _ in range(_MOST_ITERATIONS):
            switching = Rows.stacked(
                _chosen_rows(unknowns, chosen, behaviour, values),
                _boundary_rows(network, pressure, inflow, collapse, values),
            )
            picks, picks_before = switching.coefficients.tobytes(), picks
            if picks == picks_before and np.abs(values[unknowns.pressures] - before).max() < _SMALL_STEP_BAR:
                break
            before, ends = values[unknowns.pressures], network.ends(*unknowns.parts(values))
            drop = pipe.momentum(gas, network.drag, network.rise, ends, _LEAST_FLOW)
            drop[2] -= _LEAST_RESISTANCE
            continuity = unknowns.continuity(
                pipe.storage(gas, network.volume, ends[:2], tangent=True), gas_before, length
            )
            rows = Rows.stacked(balance, unknowns.drops(network.passive, drop, 0), continuity, switching)
            values = factorised(rows.matrix(unknowns.size))(-rows.constants)
            values[unknowns.pressures] = values[unknowns.pressures].clip(
                np.maximum(before / 3, _LOWEST_BAR), 2 * before + 10
            )
        yield values[unknowns.pressures]


def _chosen_rows(unknowns: Unknowns, arcs: np.ndarray, behaviour: Behaviour, values: Array) -> Rows:
    """Each arc obeys the rule that binds: min(flow − least, max(held quantity, least drop − drop, flow − most)) = 0.

    The least inlet pressure overrides that, down to no flow.
    """
    columns, ones = unknowns.ends[:3, arcs], np.ones(len(arcs))
    flow_rule = np.array([0 * ones, 0 * ones, ones, -behaviour.least_flow[arcs]]) * _BAR_PER_FLOW
    drop_rule = np.array([-ones, ones, _LEAST_RESISTANCE * ones, behaviour.least_drop[arcs]])

    def value(rule: Array) -> Array:
        amounts: Array = (rule[:3] * values[columns]).sum(axis=0) + rule[3]
        return amounts

    holds = behaviour.holds[:, arcs]
    rule = np.where(value(holds) > value(drop_rule), holds, drop_rule)
    limit_rule = np.array([0 * ones, 0 * ones, ones, -behaviour.most_flow[arcs]]) * _BAR_PER_FLOW
    rule = np.where(value(limit_rule) > value(rule), limit_rule, rule)
    rule = np.where(value(flow_rule) < value(rule), flow_rule, rule)
    inlet_rule = np.array([-ones, 0 * ones, _LEAST_RESISTANCE * ones, behaviour.least_inlet[arcs]])
    stop_rule = np.array([0 * ones, 0 * ones, ones, 0 * ones]) * _BAR_PER_FLOW
    override = np.where(value(stop_rule) < value(inlet_rule), stop_rule, inlet_rule)
    rule = np.where(value(override) > value(rule), override, rule)
    return Rows.dense(columns, rule[:3], rule[3])


def _boundary_rows(network: Network, pressure: Array, inflow: Array, collapse: Array, values: Array) -> Rows:
    unknowns, nodes = network.cached(Unknowns), network.boundary_nodes
    highest, entering = network.pressure_max[nodes], values[unknowns.inflows]
    is_full = (inflow > 0) & (values[nodes] - highest > _BAR_PER_FLOW * (entering - inflow))
    level = np.where(np.isnan(pressure) & is_full, highest, pressure)
    has_level, starved = ~np.isnan(level), (inflow < 0) & (values[nodes] < collapse)
    coefficients = [np.where(has_level, 1, -inflow / collapse * starved), ~has_level]
    columns = [nodes, np.arange(unknowns.size)[unknowns.inflows]]
    return Rows.dense(columns, coefficients, np.where(has_level, -level, -inflow * ~starved))
