"""Where each variable and each row of one time step sits."""

from typing import Any

import numpy as np

from optimizer.lp.flow_runs import FlowRuns
from optimizer.problem.costs.moves import Moves
from optimizer.problem.costs.shapes import Quantities
from optimizer.station.network import Indices, Network


class Layout:
    """Columns come first and rows after them, in one numbering: both have bounds, and both have a dual value."""

    def __init__(
        self,
        network: Network,
        *,
        targets: tuple[Quantities, ...],
        charges: int,
        storage: bool,
        moves: bool,
        elastic: bool,
    ) -> None:
        self._size = 0
        arcs, junction = len(network.arcs), network.parts(network.joining)
        self.movers = network.cached(Moves).arcs[: None if moves else 0]

        self.junctions = self._take(int(junction.max()) + 1)
        self.pressure = self.junctions[junction]
        """Per node. Nodes that short pipes join share a column."""
        runs = FlowRuns.of(network, storage=storage)
        flows = self._take(runs.count)
        self.flow, self.outflow, self.inflow = flows[runs.flow], flows[runs.outflow], flows[runs.inflow]
        """Per arc at its tail and at its head, and per boundary. Flows that must be equal share a column."""
        self.slack = np.hstack([self._take(2, 0), *(self._take(2, len(target.members)) for target in targets)])
        """Per target, by how much it is too high and too low."""
        self.targets = [(n, target.field, some) for n, target in enumerate(targets) for some in target.members]
        self.charge = self._take(len(network.compressors), charges)
        self.move = self._take(2, len(self.movers), 3)
        self.pressure_excess = self._take(2, len(self.junctions) * elastic)
        self.rating_excess = self._take(2, len(network.rated) * elastic)
        self.columns = self._size

        self.balance = np.full(len(network.node_ids), -1)
        """Per node, or -1 where a shared column makes it hold."""
        self.balance[runs.balanced] = self._take(int(runs.balanced.sum()))
        self.with_law = np.setdiff1d(np.arange(arcs), network.joining)
        self.passive = np.setdiff1d(network.passive, network.joining)
        self.law = np.full(arcs, -1)
        """Per arc: its pressure drop, less what friction and gravity explain."""
        self.law[self.with_law] = self._take(len(self.with_law))
        self.continuity = self._take(len(network.pipes) * storage)
        self.demand = self._take(self.slack.shape[1])
        self.condition = self._take(len(network.conditions))
        self.move_row = self._take(len(self.movers), 3)
        self.limit = (self._take(len(self.junctions)) if elastic else self.junctions)[junction]
        """Per node: the item whose bounds are its pressure limits."""
        self.of_field = {"pressure": self.pressure, "flow_in": self.flow, "inflow": self.inflow}
        self.points = np.column_stack([self.pressure[network.tail], self.pressure[network.head], self.flow])
        """Per arc, the columns of (inlet, outlet, flow)."""
        self.machine_columns = np.hstack([self.points[network.compressors], self.charge])
        """Per compressor station, what the rows of a configuration are over."""
        self.lagged = np.concatenate([self.continuity, self.move_row.ravel()])
        self.size = self._size
        self.rows = self.size - self.columns
        self.elastic = elastic
        self.patterns: dict[int, Any] = {}
        """The matrix's sparsity, by number of steps."""

    def items_in(self, other: "Layout") -> Indices:
        """Per item, its number in a layout that differs in its targets alone, or -1 where that has none."""
        own, others = (np.vstack([layout.slack, layout.demand]) for layout in (self, other))
        items, places = np.full(self.size, -1), {target: place for place, target in enumerate(other.targets)}
        items[np.setdiff1d(np.arange(self.size), own)] = np.setdiff1d(np.arange(other.size), others)
        for place, target in enumerate(self.targets):
            if target in places:
                items[own[:, place]] = others[:, places[target]]
        return items

    def _take(self, *shape: int) -> Indices:
        first, self._size = self._size, self._size + int(np.prod(shape))
        return np.arange(first, self._size).reshape(shape)
