"""The margin that a plan keeps to a pipeline's limits, where that is cheap. It covers what long steps smooth away."""

from collections.abc import Iterator

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import Target
from optimizer.problem.costs.slack import at_nodes
from optimizer.station.elements import pipe
from optimizer.station.network import Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.tolerances import allowed_flow_gap
from optimizer.station.zones import on_pipelines
from schemas.gas import Array

_MARGIN_BAR = 0.3
# A jump in a nomination moves the pressure sooner than cells and steps show, by about this share of the move.
_SHARE_OF_JUMP, _JUMP_HOURS, _FADING_HOURS = 0.4, 0.25, 0.5


def targets(basis: CostBasis) -> Iterator[Target]:
    network, demand = basis.network, basis.demand
    if not basis.rules.pipelines:
        return
    controlled, watched = np.flatnonzero(network.working.any(axis=1)), np.zeros(len(network.node_ids), dtype=bool)
    watched[np.concatenate([network.boundary_nodes, network.tail[controlled], network.head[controlled]])] = True
    watched &= network.cached(on_pipelines)
    # A band behind a regulator needs the margin too, since the line ahead of it must hold that band up.
    watched |= ~np.isnan(demand.pressures_min[0]) | ~np.isnan(demand.pressures_max[0])
    watched[network.boundary_nodes[~np.isnan(demand.expected_pressures).all(axis=0)]] = False
    nodes = np.flatnonzero(watched)
    low = np.fmax(demand.pressures_min, network.pressure_min)[:, nodes]
    high = np.maximum(np.fmin(demand.pressures_max, network.pressure_max)[:, nodes], low)
    jumps = _SHARE_OF_JUMP * _jumps(basis)[:, nodes]
    below, above = (np.minimum(_MARGIN_BAR + np.maximum(way * jumps, 0), (high - low) / 4) for way in (-1, 1))
    yield at_nodes(None, nodes, low + below, high - above, basis.weights.pressure_slack)


def _jumps(basis: CostBasis) -> Array:
    """Per step and node, by how many bar the recent changes of its nomination move its pressure at once."""
    network, members = basis.network, basis.network.group_members
    inflows = np.nan_to_num(np.vstack([members @ inflows_at(network, basis.initial), basis.demand.inflows]))
    changes = np.diff(inflows, axis=0) * ~np.isnan(basis.demand.inflows)
    changes = np.sign(changes) * np.maximum(np.abs(changes) - allowed_flow_gap(network, inflows[1:]), 0)
    for step, fading in enumerate(np.exp(-basis.hours[1:] / _FADING_HOURS), start=1):
        changes[step] += fading * changes[step - 1]
    group, jumps = members.argmax(axis=0), np.zeros((len(changes), len(network.node_ids)))
    stiffness = network.cached(_stiffness)[network.boundary_nodes]
    jumps[:, network.boundary_nodes] = (changes * np.sqrt(np.abs(inflows[1:])))[:, group] * stiffness
    return jumps


def _stiffness(network: Network) -> Array:
    """Per node. A line answers a step in flow with √(resistance × time / storage), and resistance grows with flow."""
    gas, cells = network.station.gas, np.concatenate(list(network.pipelines.values()))
    level = np.full((2, len(cells)), np.median(network.pressure_min + network.pressure_max) / 2)
    per_flow_squared = pipe.resistance(gas, network.drag[cells], 1.0, level[0], gas.compressibility(level[0]))
    per_bar = pipe.storage(gas, network.volume[cells], level, tangent=True)[:2].sum(axis=0)
    yard = network.parts(np.setdiff1d([*network.passive, *network.regulators], cells))
    softness = np.zeros(len(network.node_ids))
    for ends in (network.tail, network.head):
        np.add.at(softness, yard[ends[cells]], np.sqrt(per_bar / (2 * per_flow_squared * _JUMP_HOURS)))
    stiffness: Array = np.divide(1, softness, out=np.zeros_like(softness), where=softness > 0)[yard]
    return stiffness
