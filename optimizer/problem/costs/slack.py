"""What it costs to miss the forecast."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import Quantities, Target
from optimizer.station.network import Indices
from schemas.gas import Array


def targets(basis: CostBasis) -> Iterator[Target]:
    network, demand, weights, firmness = basis.network, basis.demand, basis.weights, basis.rules.firmness
    boundaries = network.boundary_nodes
    yield at_nodes("pressure_slack", boundaries, demand.pressures, demand.pressures, weights.pressure_slack)

    given = [boundary.pressure == "given" for boundary in network.station.boundaries.values()]
    has_pressure = network.group_members @ (~np.isnan(demand.pressures[0]) | given)
    groups = [tuple(np.flatnonzero(members).tolist()) for members in network.group_members]
    # With no pipeline to draw on, an entry makes up for the little gas that the station itself stores.
    follows = (demand.inflows > 0).any(axis=0) & (not basis.rules.pipelines)
    prices = weights.flow_slack * np.where(has_pressure | follows, 1, firmness * basis.rules.flows_first)
    yield _where_asked("flow_slack", "inflow", groups, demand.inflows, demand.inflows, prices)

    nodes = np.arange(len(network.node_ids))
    yield at_nodes(
        "pressure_slack", nodes, demand.pressures_min, demand.pressures_max, weights.pressure_slack * firmness
    )
    yield at_nodes(None, boundaries, demand.held - demand.play, demand.held + demand.play, np.inf)


def at_nodes(part: str | None, nodes: Indices, low: Array, high: Array, price: float) -> Target:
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
