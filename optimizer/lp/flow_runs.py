"""Flows that need only one column: where gas has one way into a node and one way out, the two are equal."""

from dataclasses import dataclass

import numpy as np

from optimizer.station.network import Indices, Mask, Network


@dataclass(frozen=True)
class FlowRuns:
    """A run is a row of flows that are all equal."""

    count: int
    flow: Indices
    """Per arc, the run at its tail."""
    outflow: Indices
    inflow: Indices
    balanced: Mask
    """The nodes that still need a balance row."""

    @classmethod
    def of(cls, network: Network, *, storage: bool) -> "FlowRuns":
        arcs, nodes = len(network.arcs), len(network.node_ids)
        flow, inflow = np.arange(arcs), 2 * arcs + np.arange(len(network.boundary_nodes))
        outflow = flow + arcs * (storage & np.isin(flow, network.pipes))
        entering, entered = np.append(outflow, inflow), np.append(network.head, network.boundary_nodes)
        through = (np.bincount(entered, minlength=nodes) == 1) & (np.bincount(network.tail, minlength=nodes) == 1)

        run, balanced = np.arange(2 * arcs + len(inflow)), np.ones(nodes, dtype=bool)
        # A choice sets its arc's bounds outright, so two such arcs never share a run.
        chosen = np.append(network.switched, network.free_arcs)
        for node in np.flatnonzero(through):
            joined = np.isin(run, run[[entering[entered == node][0], flow[network.tail == node][0]]])
            if np.count_nonzero(joined[chosen]) < 2:
                run[joined], balanced[node] = run[joined].min(), False
        runs, numbers = np.unique(run[np.append(flow, entering)], return_inverse=True)
        return cls(len(runs), numbers[:arcs], numbers[arcs : 2 * arcs], numbers[2 * arcs :], balanced)
