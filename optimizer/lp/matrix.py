"""The rows of the linear program, and its costs."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from optimizer.lp.layout import Layout
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from schemas.gas import Array

# Per bar and step: far above any other cost, so that a limit gives way only where it must.
EXCESS_PRICE = 1e6


class Matrix:
    """Every row is the same in each step but for its coefficients."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        self._problem, self._layout = problem, layout
        self._entries: list[tuple[Any, Any, Any, int]] = []
        self._row_balance()
        self._row_law()
        self._row_continuity()
        self._row_demand()
        self._row_moves()
        self._row_limits()

    def sparse(self) -> csc_array:
        layout, steps = self._layout, self._problem.steps
        # Where the entries go depends on the station and the number of steps alone.
        if (pattern := layout.patterns.get(steps)) is None:
            pattern = layout.patterns[steps] = self._pattern()
        stops, source, indices, starts = pattern
        values = np.empty((steps, stops[-1]))
        for (_, _, entry, _), start, stop in zip(self._entries, stops, stops[1:], strict=False):
            values[:, start:stop] = entry
        data = np.bincount(source, values.ravel(), len(indices) + 1)[:-1]
        return csc_array((data, indices, starts), shape=(steps * layout.rows, steps * layout.columns))

    def _pattern(self) -> tuple[list[int], Indices, Any, Any]:
        """Where each entry ends, the slot that each value adds to, and the compressed columns."""
        layout, step = self._layout, np.arange(self._problem.steps)[:, None]
        height, width = len(step) * layout.rows, len(step) * layout.columns
        keys = []
        for rows, columns, _, lag in self._entries:
            rows, columns = (part.ravel() for part in np.broadcast_arrays(rows, columns))
            key = ((step - lag) * layout.columns + columns) * height + step * layout.rows + rows - layout.columns
            # The first step has no step before it; those values go to a last slot that is dropped.
            keys.append(np.where(step < lag, width * height, key))
        slots, source = np.unique(np.append(np.hstack(keys), width * height), return_inverse=True)
        starts = np.searchsorted(slots, np.arange(width + 1) * height)
        stops = np.cumsum([0, *(key.shape[1] for key in keys)]).tolist()
        return stops, source[:-1], (slots[:-1] % height).astype(np.int32), starts.astype(np.int32)

    def costs(self) -> Array:
        layout, terms, hours = self._layout, self._problem.costs, self._problem.hours[:, None]
        costs = np.zeros((self._problem.steps, layout.columns))
        costs[:, layout.slack[0]] = costs[:, layout.slack[1]] = terms.step_prices * hours
        costs[:, layout.charge] = (terms.rates * hours)[:, None]
        costs[:, layout.pressure_excess] = costs[:, layout.rating_excess] = EXCESS_PRICE
        if len(layout.movers):
            costs[:, layout.move] = terms.moves.prices
        return costs

    def _add(self, rows: Any, columns: Any, values: Any, *, lag: int = 0) -> None:
        """`values` may have a leading axis over the steps. With a lag, the columns are those of the step before."""
        self._entries.append((rows, columns, values, lag))

    def _add_pair(self, rows: Any, pair: Any) -> None:
        """Two non-negative columns that take up a row's deviation to either side."""
        self._add(rows, pair[0], -1.0)
        self._add(rows, pair[1], 1.0)

    def _row_balance(self) -> None:
        layout, network = self._layout, self._problem.network
        for nodes, columns, sign in (
            (network.tail, layout.flow, -1.0),
            (network.head, layout.outflow, 1.0),
            (network.boundary_nodes, layout.inflow, 1.0),
        ):
            rows = layout.balance[nodes]
            self._add(rows[rows >= 0], columns[rows >= 0], sign)

    def _row_law(self) -> None:
        layout, drop = self._layout, self._problem.linearisation.drop
        for end, (arcs, columns) in enumerate(
            [
                (layout.with_law, layout.points[:, 0]),
                (layout.with_law, layout.points[:, 1]),
                (layout.passive, layout.flow),
                (layout.passive, layout.outflow),
            ]
        ):
            self._add(layout.law[arcs], columns[arcs], drop[end][..., arcs])

    def _row_continuity(self) -> None:
        """Divided by the step's length, so that the flows have coefficients of ±1 however short the pipe."""
        layout, problem, pipes = self._layout, self._problem, self._problem.network.pipes
        if not len(layout.continuity):
            return
        self._add(layout.continuity, layout.flow[pipes], -1.0)
        self._add(layout.continuity, layout.outflow[pipes], 1.0)
        for end in range(2):
            per_bar, hours = problem.linearisation.stored[end][..., pipes], problem.storage_hours[:, None]
            before = np.roll(per_bar, 1, axis=0) if per_bar.ndim > 1 else per_bar
            self._add(layout.continuity, layout.points[pipes, end], per_bar / hours)
            self._add(layout.continuity, layout.points[pipes, end], -before / hours, lag=1)

    def _row_demand(self) -> None:
        layout, network, first = self._layout, self._problem.network, 0
        for target in self._problem.costs.targets:
            sums, members = target.quantities.flat()
            self._add(layout.demand[first:][sums], layout.of_field[target.quantities.field][members], 1.0)
            first += len(target.price)
        self._add_pair(layout.demand, layout.slack)
        for row, (_, weights) in zip(layout.condition, network.conditions, strict=True):
            self._add(row, layout.inflow, weights)

    def _row_moves(self) -> None:
        layout = self._layout
        point = layout.points[layout.movers]
        self._add(layout.move_row, point, 1.0)
        self._add(layout.move_row, point, -1.0, lag=1)
        self._add_pair(layout.move_row, layout.move)

    def _row_limits(self) -> None:
        layout = self._layout
        if layout.elastic:
            rows = np.unique(layout.limit)
            self._add(rows, layout.junctions, 1.0)
            self._add_pair(rows, layout.pressure_excess)
            self._add_pair(layout.law[self._problem.network.rated], layout.rating_excess)
