"""Where each variable and each row of one time step sits."""

from typing import Any

import numpy as np

from optimizer.lp.flow_runs import FlowRuns
from optimizer.station.network import Indices, Network
from schemas.arcs import ShortPipe


class Layout:
    """Columns come first and rows after them, in one numbering: both have bounds, and both have a dual value."""

    def __init__(self, network: Network, *, storage: bool, moves: bool, elastic: bool) -> None:
        self._size = 0
        arcs, boundaries, groups = len(network.arcs), len(network.boundary_ids), len(network.group_ids)
        short_pipes = [a for a, _ in network.arcs_of(ShortPipe)]
        junction = network.parts(short_pipes)
        self.movers = np.concatenate([network.regulators, network.compressors]) if moves else network.regulators[:0]
        self.limited_valves = np.array(
            [a for a, arc in enumerate(network.arcs) if getattr(arc, "pressure_difference_max_bar", None) is not None],
            dtype=np.intp,
        )

        self.junctions = self._take(int(junction.max()) + 1)
        self.pressure = self.junctions[junction]
        """Per node. Nodes that short pipes join share a column."""
        runs = FlowRuns.of(network, storage=storage)
        flows = self._take(runs.count)
        self.flow, self.outflow, self.inflow = flows[runs.flow], flows[runs.outflow], flows[runs.inflow]
        """Per arc at its tail and at its head, and per boundary. Flows that must be equal share a column."""
        self.pressure_slack = self._take(2, boundaries)
        self.flow_slack = self._take(2, groups)
        self.move = self._take(2, len(self.movers), 3)
        self.pressure_excess = self._take(2, len(self.junctions) * elastic)
        self.valve_excess = self._take(2, len(self.limited_valves) * elastic)
        self.columns = self._size

        self.balance = np.full(len(network.node_ids), -1)
        """Per node, or -1 where a shared column makes it hold."""
        self.balance[runs.balanced] = self._take(int(runs.balanced.sum()))
        self.with_law = np.setdiff1d(np.arange(arcs), short_pipes)
        self.law = np.full(arcs, -1)
        """Per arc: its pressure drop, less what friction and gravity explain."""
        self.law[self.with_law] = self._take(len(self.with_law))
        self.continuity = self._take(len(network.pipes) * storage)
        self.pressure_demand = self._take(boundaries)
        self.flow_demand = self._take(groups)
        self.condition = self._take(len(network.conditions))
        self.move_row = self._take(len(self.movers), 3)
        self.limit = (self._take(len(self.junctions)) if elastic else self.junctions)[junction]
        """Per node: the item whose bounds are its pressure limits."""
        self.demand = np.concatenate([self.pressure_demand, self.flow_demand])
        self.lagged = np.concatenate([self.continuity, self.move_row.ravel()])
        self.size = self._size
        self.rows = self.size - self.columns
        self.elastic = elastic
        self.patterns: dict[int, Any] = {}
        """The matrix's sparsity, by number of steps."""

    def _take(self, *shape: int) -> Indices:
        first, self._size = self._size, self._size + int(np.prod(shape))
        return np.arange(first, self._size).reshape(shape)
