"""What it costs to miss the forecast."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import Quantities, Target
from optimizer.station.elements import pipe
from optimizer.station.network import Indices, Mask, Network
from schemas.gas import Array

# Far below the price of a limit, which must not give way for this.
_HIGHEST_DRIFT_PRICE = 2e5
_DRIFT_WORTH_ALL_FLOWS_BAR = 2
_SHARE_OF_A_SWITCH = 0.45
_ENTRY = 0.98
# The gas that an early cut keeps in the lines holds up several bands, often behind a unit in only a part of the lines.
# The premium outweighs that. On a short line it is capped at a share of the price for each hour.
_BANDS, _MOST_PREMIUM = 8, 0.2


def targets(basis: CostBasis) -> Iterator[Target]:
    network, demand, weights, firmness = basis.network, basis.demand, basis.weights, basis.rules.firmness
    boundaries = network.boundary_nodes
    given = [boundary.pressure == "given" for boundary in network.station.boundaries.values()]
    has_pressure = network.group_members @ (~np.isnan(demand.targets[0]) | given)
    groups = [tuple(np.flatnonzero(members).tolist()) for members in network.group_members]
    # With no pipeline to draw on, an entry makes up for the little gas that the station itself stores.
    follows = (demand.inflows > 0).any(axis=0) & (not basis.rules.pipelines)
    prices = weights.flow_slack * np.where(has_pressure | follows, 1, firmness * basis.rules.flows_first)
    pressures = at_nodes("pressure_slack", boundaries, demand.pressures, demand.pressures, weights.pressure_slack)
    flows = _where_asked("flow_slack", "inflow", groups, demand.inflows, demand.inflows, prices)
    if basis.rules.pipelines:
        flows = _cut_late(basis, flows, firm=~has_pressure[~np.isnan(demand.inflows).all(axis=0)])
    if not basis.rules.reconciled:
        yield from (pressures, flows)
    else:
        tolerances = network.station.tolerances
        yield from _with_leeway(basis, pressures, np.full(pressures.low.shape, tolerances.pressure_bar))
        if basis.rules.pipelines:
            yield flows
        else:
            beyond, within = _with_leeway(basis, flows, tolerances.flow_share * abs(np.nan_to_num(flows.low, neginf=0)))
            # Gas that one customer cannot get is not pushed on another: its entry takes less.
            yield from (replace(beyond, price=beyond.price * np.where(flows.low.max(axis=0) > 0, _ENTRY, 1)), within)
    if basis.rules.pipelines:
        yield from _surplus_at_exits(basis, groups, prices)

    nodes = np.arange(len(network.node_ids))
    yield at_nodes(
        "pressure_slack", nodes, demand.pressures_min, demand.pressures_max, weights.pressure_slack * firmness
    )
    yield at_nodes(None, boundaries, demand.held - demand.play, demand.held + demand.play, np.inf)

    at_stake = float((np.abs(np.nan_to_num(demand.inflows)) @ prices).max()) / _DRIFT_WORTH_ALL_FLOWS_BAR
    price = min(max(at_stake, weights.pressure_slack * firmness), _HIGHEST_DRIFT_PRICE)
    yield replace(at_nodes(None, boundaries, demand.drift_min, demand.drift_max, price), is_guard=True)


def _cut_late(basis: CostBasis, flows: Target, firm: Mask) -> Target:
    """Nobody cuts a nomination until they must. At one price, a cut that must come later would be free to use now."""
    band = basis.weights.pressure_slack * basis.rules.firmness
    per_hour = np.minimum(_BANDS * band / basis.network.cached(_gas_per_bar), _MOST_PREMIUM * flows.price)
    return replace(flows, premium=np.outer(basis.hours.sum() - np.cumsum(basis.hours), per_hour * firm))


def _gas_per_bar(network: Network) -> float:
    level = np.full((2, len(network.volume)), np.median(network.pressure_min + network.pressure_max) / 2)
    return float(pipe.storage(network.station.gas, network.volume, level, tangent=True)[:2].sum())


def _surplus_at_exits(basis: CostBasis, groups: list[tuple[int, ...]], prices: Array) -> Iterator[Target]:
    """It breaks a tie: gas that a line cannot hold is refused at an entry, and not pushed on a customer."""
    if len(exits := np.flatnonzero((basis.demand.inflows <= 0).all(axis=0))):
        together = Quantities("inflow", (tuple(boundary for group in exits for boundary in groups[group]),))
        low = basis.demand.inflows[:, exits].sum(axis=1, keepdims=True)
        yield Target(None, together, low, np.full_like(low, np.inf), (1 - _ENTRY) * prices.min(keepdims=True), True)


def _with_leeway(basis: CostBasis, exact: Target, leeway: Array) -> Iterator[Target]:
    """While switches are chosen, all misses within the leeway together cost less than one. That only breaks ties."""
    yield replace(exact, part=None, low=exact.low - leeway, high=exact.high + leeway)
    tie_breaker = _SHARE_OF_A_SWITCH * basis.weights.mode_change / max(float((basis.hours @ leeway).sum()), 1e-9)
    yield replace(exact, price=np.minimum(exact.price, tie_breaker if basis.tolerant else np.inf), is_guard=True)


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
