"""What it costs to miss the forecast."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import Quantities, Target
from optimizer.station.network import Indices
from optimizer.station.zones import on_pipelines
from schemas.gas import Array

MARGIN_BAR = 0.3
"""Kept to the limits on a pipeline where that is cheap. It covers the peaks that long steps smooth away."""


def targets(basis: CostBasis) -> Iterator[Target]:
    network, demand, weights, firmness = basis.network, basis.demand, basis.weights, basis.rules.firmness
    boundaries = network.boundary_nodes
    yield _at_nodes("pressure_slack", boundaries, demand.pressures, demand.pressures, weights.pressure_slack)

    given = [boundary.pressure == "given" for boundary in network.station.boundaries.values()]
    has_pressure = network.group_members @ (~np.isnan(demand.pressures[0]) | given)
    groups = [tuple(np.flatnonzero(members).tolist()) for members in network.group_members]
    # With no pipeline to draw on, an entry makes up for the little gas that the station itself stores.
    follows = (demand.inflows > 0).any(axis=0) & (not basis.rules.pipelines)
    prices = weights.flow_slack * np.where(has_pressure | follows, 1, firmness)
    yield _where_asked("flow_slack", "inflow", groups, demand.inflows, demand.inflows, prices)

    nodes = np.arange(len(network.node_ids))
    yield _at_nodes(
        "pressure_slack", nodes, demand.pressures_min, demand.pressures_max, weights.pressure_slack * firmness
    )
    yield _at_nodes(None, boundaries, demand.held - demand.play, demand.held + demand.play, np.inf)
    if basis.rules.pipelines:
        yield _margin(basis)


def _margin(basis: CostBasis) -> Target:
    network, demand = basis.network, basis.demand
    watched = ~np.isnan(demand.pressures_min[0]) | ~np.isnan(demand.pressures_max[0])
    controlled = np.flatnonzero(network.working.any(axis=1))
    watched[np.concatenate([network.boundary_nodes, network.tail[controlled], network.head[controlled]])] = True
    watched[network.boundary_nodes[~np.isnan(demand.expected_pressures).all(axis=0)]] = False
    nodes = np.flatnonzero(watched & network.cached(on_pipelines))
    low = np.fmax(demand.pressures_min, network.pressure_min)[:, nodes]
    high = np.maximum(np.fmin(demand.pressures_max, network.pressure_max)[:, nodes], low)
    margin = np.minimum(MARGIN_BAR, (high - low) / 4)
    return _at_nodes(None, nodes, low + margin, high - margin, basis.weights.pressure_slack)


def _at_nodes(part: str | None, nodes: Indices, low: Array, high: Array, price: float) -> Target:
    return _where_asked(part, "pressure", [(n,) for n in nodes.tolist()], low, high, np.full(len(nodes), price))


def _where_asked(
    part: str | None,
    field: Literal["pressure", "inflow"],
    members: list[tuple[int, ...]],
    low: Array,
    high: Array,
    price: Array,
) -> Target:
    no_low, no_high = np.isnan(low), np.isnan(high)
    asked = np.flatnonzero(~(no_low & no_high).all(axis=0))
    low, high = np.where(no_low, -np.inf, low)[:, asked], np.where(no_high, np.inf, high)[:, asked]
    return Target(part, Quantities(field, tuple(members[q] for q in asked)), low, high, price[asked])
