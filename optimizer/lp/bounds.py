"""The bounds that a region of choices puts on the columns and rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from optimizer.lp.layout import Layout
from optimizer.lp.region import Region, SettingSets
from optimizer.problem.problem import Problem
from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, INLET_MIN, OUTLET_MAX
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.solution import Point, Solution
from schemas.gas import Array

_MOST_KNOWN_BYTES = 4 << 20


def _narrow(lower: Array, upper: Array, items: Indices, lowest: Array, highest: Array) -> None:
    """An item may be named more than once."""
    np.maximum.at(lower.T, items, lowest.T)
    np.minimum.at(upper.T, items, highest.T)


class _Rare:
    """The few arcs whose choices limit more than their flow and drop."""

    def __init__(self, network: Network) -> None:
        limited = np.isfinite(network.limits[..., [INLET_MIN, OUTLET_MAX]]).any(axis=2)
        self.pressure_limited = np.asarray((limited & network.possible).any(axis=1))
        self.directed = np.flatnonzero(network.mode_flow_sign.any(axis=0))
        self.exit_limited = np.flatnonzero(np.isfinite(network.exit_pressure_max)).tolist()


class Bounds:
    """Arrays have a row per step and a column per item of the layout."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        network, linear = problem.network, problem.linearisation
        self._rare = network.cached(_Rare)
        lower, upper = np.zeros((2, layout.size))
        upper[: layout.columns] = upper[layout.limit] = np.inf
        upper[layout.slack[:, np.isinf(problem.costs.prices)]] = 0
        _narrow(lower, upper, layout.limit, problem.pressure_min, problem.pressure_max)
        unbounded = np.concatenate(
            [layout.flow, layout.outflow, layout.inflow, layout.law[layout.with_law], layout.condition]
        )
        lower[unbounded], upper[unbounded] = -np.inf, np.inf
        passive, limits = network.passive, network.limits[:, 0]
        for flow in (layout.flow, layout.outflow):
            _narrow(lower, upper, flow[passive], limits[passive, FLOW_MIN], limits[passive, FLOW_MAX])
        _narrow(lower, upper, layout.inflow, network.inflow_min, network.inflow_max)
        self._lower, self._upper = np.tile(lower, (problem.steps, 1)), np.tile(upper, (problem.steps, 1))
        for side, limit in ((self._lower, DROP_MIN), (self._upper, DROP_MAX)):
            side[:, layout.law[layout.passive]] = limits[layout.passive, limit] - linear.drop[4][..., layout.passive]

        self._storing = network.pipes[: len(layout.continuity)]
        self._gas_offset = np.broadcast_to(linear.stored[2][..., self._storing], (problem.steps, len(self._storing)))
        for side in (self._lower, self._upper):
            side[1:, layout.continuity] = -np.diff(self._gas_offset, axis=0) / problem.storage_hours[1:, None]
        self._known: dict[tuple[str, bytes], Array] = {}
        self._reach: tuple[Array, Array] | None = None
        self.set_start(problem.initial)
        self.set_demand(problem.costs.low, problem.costs.high)

    def at_first_step(self, rows: Indices) -> tuple[Array, Array]:
        return self._lower[0, rows], self._upper[0, rows]

    def set_start(self, start: Point) -> None:
        """The first step's rows have the point before it on their right-hand side."""
        problem, layout, network = self._problem, self._layout, self._problem.network
        self.start = start
        stored = problem.linearisation.gas_at(start.pressure)[self._storing] - self._gas_offset[0]
        point = np.column_stack([start.pressure[network.tail], start.pressure[network.head], start.flow_in])
        for side in (self._lower, self._upper):
            side[0, layout.continuity] = stored / problem.storage_hours[0]
            side[0, layout.move_row] = point[layout.movers]

    def set_demand(self, low: Array, high: Array) -> None:
        self._lower[:, self._layout.demand], self._upper[:, self._layout.demand] = low, high

    def keep_flows_near(self, solution: Solution, reach: Array) -> None:
        """Only for pipes and resistors, whose bounds no choice sets."""
        passive, layout = self._problem.network.passive, self._layout
        lower, upper = self._reach = np.full_like(self._lower, -np.inf), np.full_like(self._upper, np.inf)
        for columns, flows in ((layout.flow, solution.flow_in), (layout.outflow, solution.flow_out)):
            _narrow(lower, upper, columns[passive], (flows - reach)[:, passive], (flows + reach)[:, passive])

    def of(self, region: Region) -> tuple[Array, Array]:
        lower, upper = self._lower, self._upper
        if self._reach:
            lower, upper = np.maximum(lower, self._reach[0]), np.minimum(upper, self._reach[1])
        for limit, choices in (
            (self._limit_modes, region.modes),
            (self._limit_settings, region.settings),
            (self._limit_directions, region.directions),
        ):
            low, high = self._limits(limit, choices)
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        if len(self._layout.movers):
            self._free_moves(region, lower, upper)
        return lower, upper

    def _limits(self, limit: Callable[[Any, Array, Array], None], choices: np.ndarray) -> Array:
        """What one kind of choice imposes. A search asks for the same few again and again."""
        if (limits := self._known.get(key := (limit.__name__, choices.tobytes()))) is None:
            limits = np.empty((2, *self._lower.shape))
            limits[0], limits[1] = -np.inf, np.inf
            limit(choices, *limits)
            if len(self._known) * limits.nbytes > _MOST_KNOWN_BYTES:
                self._known.clear()
            self._known[key] = limits
        return limits

    def _limit_arcs(self, arcs: Indices, limits: Array, lower: Array, upper: Array) -> None:
        layout = self._layout
        flow, law = layout.flow[arcs], layout.law[arcs]
        lower[:, flow], upper[:, flow] = limits[..., FLOW_MIN], limits[..., FLOW_MAX]
        lower[:, law], upper[:, law] = limits[..., DROP_MIN], limits[..., DROP_MAX]
        for k in np.flatnonzero(self._rare.pressure_limited[arcs]):
            inlet, outlet, _ = layout.points[arcs[k]]
            lower[:, inlet] = np.maximum(lower[:, inlet], limits[:, k, INLET_MIN])
            upper[:, outlet] = np.minimum(upper[:, outlet], limits[:, k, OUTLET_MAX])

    def _limit_modes(self, modes: Indices, lower: Array, upper: Array) -> None:
        network, layout = self._problem.network, self._layout
        settings = network.mode_settings[modes]
        self._limit_arcs(network.switched, network.limits[network.switched, settings], lower, upper)
        if len(arcs := self._rare.directed):
            sign = network.mode_flow_sign[modes][:, arcs]
            for flow in (layout.flow[arcs], layout.outflow[arcs]):
                _narrow(lower, upper, flow, np.where(sign > 0, 0, -np.inf), np.where(sign < 0, 0, np.inf))
        if layout.elastic:
            # A rating holds in the first setting alone, so only there may the drop give way.
            others = settings[:, [network.switched_position[a] for a in network.rated.tolist()]] > 0
            upper[:, layout.rating_excess] = np.where(others, 0, np.inf)[:, None]

    def _limit_settings(self, settings: Indices, lower: Array, upper: Array) -> None:
        network = self._problem.network
        boxes = network.cached(SettingSets).boxes[np.arange(len(network.free_arcs)), settings]
        self._limit_arcs(network.free_arcs, boxes, lower, upper)

    def _limit_directions(self, directions: Mask, lower: Array, upper: Array) -> None:
        network, layout = self._problem.network, self._layout
        lower[:, layout.inflow] = np.where(directions @ network.exits, -np.inf, 0)
        upper[:, layout.inflow] = np.where(directions @ network.entries, np.inf, 0)
        for b in self._rare.exit_limited:
            limit = np.where(directions @ ~network.exits[:, b], np.inf, network.exit_pressure_max[b])
            item = layout.limit[network.boundary_nodes[b]]
            upper[:, item] = np.minimum(upper[:, item], limit)
        if network.conditions:
            certain = directions & (directions.sum(axis=1, keepdims=True) == 1)
            upper[:, layout.condition] = np.where(certain[:, [d for d, _ in network.conditions]], 0, np.inf)

    def _free_moves(self, region: Region, lower: Array, upper: Array) -> None:
        steps, movers = np.nonzero(~self._problem.costs.moves.paid(self.start, region.modes, region.settings))
        rows = steps[:, None], self._layout.move_row[movers]
        lower[rows], upper[rows] = -np.inf, np.inf
