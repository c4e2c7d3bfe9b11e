"""The elements' constraints for one time step, from the laws and limits that their modules state."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from optimizer.model.variables import Block, Scope, operating_point, outflow, weighted
from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, INLET_MIN, OUTLET_MAX
from schemas.gas import Array

Rows = Iterator[Any]


def constraint_pipe_continuity(step: Block, before: Block, scope: Scope) -> Rows:
    """Scaled so that the flows have coefficients of ±1: as printed, a 1 m pipe gives thousands."""
    for a in scope.network.pipes.tolist():
        yield step.flow[a] - outflow(step, a) == (step.gas[a] - before.gas[a]) / step.storage_hours


def constraint_passive_drop(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    for a in network.passive.tolist():
        drop = weighted(scope.linearisation.drop[:, a], [*operating_point(step, network, a), outflow(step, a), 1])
        yield float(network.limits[a, 0, DROP_MIN]), drop, float(network.limits[a, 0, DROP_MAX])


def constraint_free_arc_choice(step: Block, _: Block, scope: Scope) -> Rows:
    for a in scope.network.free_arcs.tolist():
        yield sum(step.setting[a, s] for s in scope.settings(a)) == 1


def _reach(inlet: Any, outlet: Any) -> dict[int, float]:
    """What the nodes' own limits allow, which stands in for a limit that is infinite."""
    return {DROP_MIN: inlet.lb - outlet.ub, DROP_MAX: inlet.ub - outlet.lb, INLET_MIN: inlet.lb, OUTLET_MAX: outlet.ub}


def _within(point: Any, limits: Array, reach: dict[int, float], selected: list[Any]) -> Rows:
    """Keep an operating point within the limits of whichever setting is selected. `limits` has a row for each."""
    inlet, outlet, flow = point
    for value, limit in ((flow, FLOW_MIN), (inlet - outlet, DROP_MIN), (inlet, INLET_MIN)):
        if np.isfinite(limits[:, limit]).any():
            yield value >= weighted(np.maximum(limits[:, limit], reach.get(limit, -np.inf)), selected)
    for value, limit in ((flow, FLOW_MAX), (inlet - outlet, DROP_MAX), (outlet, OUTLET_MAX)):
        if np.isfinite(limits[:, limit]).any():
            yield value <= weighted(np.minimum(limits[:, limit], reach.get(limit, np.inf)), selected)


def constraint_setting_limits(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    for a in np.setdiff1d([*network.switched, *network.free_arcs], network.compressors).tolist():
        point, settings = operating_point(step, network, a), scope.settings(a)
        yield from _within(
            point, network.limits[a, settings], _reach(*point[:2]), [step.setting[a, s] for s in settings]
        )


def constraint_compressor_station_disjunction(step: Block, _before: Block, scope: Scope) -> Rows:
    """Each setting has its own copy of the operating point, which is zero unless the setting is chosen."""
    network, costs = scope.network, scope.problem.costs
    settings = {a: scope.settings(a) for a in network.compressors.tolist()}
    step.share = pyo.Var([(a, s, k) for a, some in settings.items() for s in some for k in range(3)])
    for a, some in settings.items():
        point, amounts = operating_point(step, network, a), defaultdict[tuple[int, int], Any](int)
        for k, total in enumerate(point):
            yield total == sum(step.share[a, s, k] for s in some)
        for s in some:
            selected, shares = step.setting[a, s], [step.share[a, s, k] for k in range(3)]
            for share, total in zip(shares, point, strict=True):
                share.bounds = min(total.lb, 0), max(total.ub, 0)
            for share, total in zip(shares[:2], point, strict=False):
                yield share >= total.lb * selected
                yield share <= total.ub * selected
            yield from _within(shares, network.limits[a, [s]], _reach(*point[:2]), [selected])
            if network.working[a, s] and network.possible[a, s]:
                for facet in scope.linearisation.facets(a, network.setting_names[a][s]):
                    yield weighted(facet, [*shares, selected]) <= 0
                for k, planes in enumerate(costs.planes(a, s, scope.step)):
                    for row, plane in enumerate(planes):
                        amounts[k, row] += weighted(plane, [*shares, selected])
        for (k, _), amount in amounts.items():
            yield step.amount[a, k] >= amount


def constraint_node_balance(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    terms: list[list[Any]] = [[] for _ in network.node_ids]
    for a in range(len(network.arcs)):
        terms[network.tail[a]].append(-step.flow[a])
        terms[network.head[a]].append(outflow(step, a))
    for b, node in enumerate(network.boundary_nodes):
        terms[node].append(step.inflow[b])
    return (sum(flows) == 0 for flows in terms if flows)
