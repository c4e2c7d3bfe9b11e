"""The bounds that a region of choices puts on the columns and rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from optimizer.lp.layout import Layout
from optimizer.lp.settings import (
    BITS,
    DROP_MAX,
    DROP_MIN,
    FLOW_MAX,
    FLOW_MIN,
    INLET_MIN,
    ONLY_ACTIVE,
    OUTLET_MAX,
    Region,
    SettingTables,
)
from optimizer.problem.cost import running_compressors
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask
from optimizer.station.solution import Point
from schemas.gas import Array

_MOST_KNOWN_BYTES = 4 << 20


def _narrow(lower: Array, upper: Array, items: Indices, lowest: Array, highest: Array) -> None:
    """An item may be named more than once."""
    np.maximum.at(lower.T, items, lowest.T)
    np.minimum.at(upper.T, items, highest.T)


class Bounds:
    """Arrays have a row per step and a column per item of the layout."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        network = problem.network
        self._tables: SettingTables = network.cached(SettingTables)
        lower, upper = np.zeros((2, layout.size))
        upper[: layout.columns] = upper[layout.limit] = np.inf
        _narrow(lower, upper, layout.limit, problem.pressure_min, problem.pressure_max)
        # These get their bounds from the choices alone.
        chosen = np.concatenate([network.switched, network.free_arcs])
        unbounded = np.concatenate([layout.flow, layout.outflow, layout.inflow, layout.law[chosen], layout.condition])
        lower[unbounded], upper[unbounded] = -np.inf, np.inf
        flow_min, flow_max = network.flow_min.copy(), network.flow_max.copy()
        flow_min[chosen], flow_max[chosen] = -np.inf, np.inf
        _narrow(lower, upper, layout.flow, flow_min, flow_max)
        _narrow(lower, upper, layout.outflow, flow_min, flow_max)
        _narrow(lower, upper, layout.inflow, network.inflow_min, network.inflow_max)
        self._lower, self._upper = np.tile(lower, (problem.steps, 1)), np.tile(upper, (problem.steps, 1))
        for side in (self._lower, self._upper):
            side[:, layout.law[network.passive]] = problem.linearisation.drop_offset[..., network.passive]
        self._known: dict[tuple[str, bytes], Array] = {}
        self.set_start(problem.initial)
        self.set_demand(problem.pressure_demand, problem.flow_demand)
        self._exit_limited = np.flatnonzero(np.isfinite(network.exit_pressure_max)).tolist()
        self._limited_positions = [network.switched_position[a] for a in layout.limited_valves.tolist()]

    @property
    def first_step(self) -> Array:
        """Holds the right-hand sides."""
        sides: Array = self._lower[0]
        return sides

    def set_start(self, start: Point) -> None:
        """The first step's rows have the point before it on their right-hand side."""
        problem, layout, network = self._problem, self._layout, self._problem.network
        self.start = start
        inlet, outlet = start.pressure[network.tail], start.pressure[network.head]
        stored = problem.linearisation.line_pack / problem.hours[0] * (inlet + outlet) / 2
        for side in (self._lower, self._upper):
            side[0, layout.continuity] = stored[network.pipes[: len(layout.continuity)]]
            side[0, layout.move_row] = np.column_stack([inlet, outlet, start.flow_in])[layout.movers]

    def set_demand(self, pressures: Array, flows: Array) -> None:
        for side in (self._lower, self._upper):
            side[:, self._layout.pressure_demand] = pressures
            side[:, self._layout.flow_demand] = flows

    def narrow_flows(self, lowest: Array, highest: Array) -> None:
        """Only for pipes and resistors, whose bounds no choice sets."""
        passive = self._problem.network.passive
        _narrow(self._lower, self._upper, self._layout.flow[passive], lowest[:, passive], highest[:, passive])

    def of(self, region: Region) -> tuple[Array, Array]:
        lower, upper = self._lower, self._upper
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

    def _limit_arcs(self, arcs: Indices, bounds: Array, lower: Array, upper: Array) -> None:
        flow, law = self._layout.flow[arcs], self._layout.law[arcs]
        lower[:, flow], upper[:, flow] = bounds[..., FLOW_MIN], bounds[..., FLOW_MAX]
        lower[:, law], upper[:, law] = bounds[..., DROP_MIN], bounds[..., DROP_MAX]

    def _limit_modes(self, modes: Indices, lower: Array, upper: Array) -> None:
        network, layout, tables = self._problem.network, self._layout, self._tables
        positions = network.mode_settings[modes]
        self._limit_arcs(network.switched, tables.switched[np.arange(len(network.switched)), positions], lower, upper)
        if len(arcs := tables.directed_arcs):
            sign = network.mode_flow_sign[modes][:, arcs]
            for flow in (layout.flow[arcs], layout.outflow[arcs]):
                _narrow(lower, upper, flow, np.where(sign > 0, 0, -np.inf), np.where(sign < 0, 0, np.inf))
        if layout.elastic:
            # Only a closed valve's rating may give way: an open one has no pressure difference.
            is_open = positions[:, self._limited_positions] > 0
            upper[:, layout.valve_excess] = np.where(is_open, 0, np.inf)[:, None]

    def _limit_settings(self, settings: Indices, lower: Array, upper: Array) -> None:
        network, layout, tables = self._problem.network, self._layout, self._tables
        free = tables.free[np.arange(len(network.free_arcs)), settings]
        self._limit_arcs(network.free_arcs, free, lower, upper)
        for k in tables.with_pressure_limits:
            a = network.free_arcs[k]
            inlet, outlet = layout.pressure[network.tail[a]], layout.pressure[network.head[a]]
            lower[:, inlet] = np.maximum(lower[:, inlet], free[:, k, INLET_MIN])
            upper[:, outlet] = np.minimum(upper[:, outlet], free[:, k, OUTLET_MAX])

    def _limit_directions(self, directions: Mask, lower: Array, upper: Array) -> None:
        network, layout = self._problem.network, self._layout
        lower[:, layout.inflow] = np.where(directions @ network.exits, -np.inf, 0)
        upper[:, layout.inflow] = np.where(directions @ network.entries, np.inf, 0)
        for b in self._exit_limited:
            limit = np.where(directions @ ~network.exits[:, b], np.inf, network.exit_pressure_max[b])
            item = layout.limit[network.boundary_nodes[b]]
            upper[:, item] = np.minimum(upper[:, item], limit)
        if network.conditions:
            certain = directions & (directions.sum(axis=1, keepdims=True) == 1)
            upper[:, layout.condition] = np.where(certain[:, [d for d, _ in network.conditions]], 0, np.inf)

    def _free_moves(self, region: Region, lower: Array, upper: Array) -> None:
        network, initial = self._problem.network, self.start
        active = np.vstack([BITS[initial.settings], region.settings])[:, : len(network.regulators)] == ONLY_ACTIVE
        mode_kept = region.modes == np.append(initial.mode, region.modes[:-1])
        priced = np.hstack([active[1:] & active[:-1], running_compressors(network, region.modes) & mode_kept[:, None]])
        steps, movers = np.nonzero(~priced)
        rows = steps[:, None], self._layout.move_row[movers]
        lower[rows], upper[rows] = -np.inf, np.inf
