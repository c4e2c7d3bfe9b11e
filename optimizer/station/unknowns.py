"""A station's values at one time as one vector, and its laws as sparse rows over that."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from optimizer.station.network import Indices, Network
from schemas.gas import Array


@dataclass(frozen=True)
class Rows:
    """Linear equations that are zero where they hold."""

    rows: Indices
    columns: Indices
    coefficients: Array
    constants: Array

    @classmethod
    def dense(cls, columns: Any, coefficients: Any, constants: Any) -> "Rows":
        """`columns` and `coefficients` have one row per term, and one column per equation."""
        columns, coefficients = np.broadcast_arrays(columns, coefficients)
        rows = np.tile(np.arange(columns.shape[1]), len(columns))
        return cls(rows, columns.ravel(), coefficients.ravel(), np.zeros(columns.shape[1]) + constants)

    @classmethod
    def stacked(cls, *parts: "Rows") -> "Rows":
        firsts = np.cumsum([0, *(len(part.constants) for part in parts[:-1])])
        fields = zip(
            *((p.rows + first, p.columns, p.coefficients, p.constants) for p, first in zip(parts, firsts, strict=True)),
            strict=True,
        )
        return cls(*map(np.concatenate, fields))

    def residuals(self, values: Array) -> Array:
        return self.constants + np.bincount(self.rows, self.coefficients * values[self.columns], len(self.constants))

    def over(self, sigmas: Array) -> "Rows":
        return Rows(self.rows, self.columns, self.coefficients / sigmas[self.rows], self.constants / sigmas)

    def matrix(self, width: int) -> csc_array:
        return csc_array((self.coefficients, (self.rows, self.columns)), shape=(len(self.constants), width))


class Unknowns:
    """Pressures, arc flows and boundary inflows. Where there are pipelines, the pipes' outflows follow."""

    def __init__(self, network: Network) -> None:
        nodes, arcs, boundaries = len(network.node_ids), len(network.arcs), len(network.boundary_ids)
        self.pressures, self.flows = slice(0, nodes), slice(nodes, nodes + arcs)
        self.inflows = slice(nodes + arcs, nodes + arcs + boundaries)
        self.storing = network.pipes if network.pipelines else network.pipes[:0]
        self.size = self.inflows.stop + len(self.storing)
        flow = nodes + np.arange(arcs)
        self.outflow = flow.copy()
        self.outflow[self.storing] = np.arange(self.inflows.stop, self.size)
        self.ends = np.array([network.tail, network.head, flow, self.outflow])
        """Per arc: (inlet, outlet, flow in, flow out)."""
        self.balance = Rows(
            np.concatenate([network.tail, network.head, network.boundary_nodes]),
            np.concatenate([flow, self.outflow, np.arange(self.size)[self.inflows]]),
            np.repeat([-1.0, 1.0, 1.0], [arcs, arcs, boundaries]),
            np.zeros(nodes),
        )

    def vector(self, pressure: Array, flow_in: Array, flow_out: Array, inflow: Array) -> Array:
        return np.concatenate([pressure, flow_in, inflow, flow_out[self.storing]])

    def parts(self, values: Array) -> tuple[Array, Array, Array]:
        return values[self.pressures], values[self.flows], values[self.outflow]

    def drops(self, arcs: Indices, drop: Array, wanted: Any) -> Rows:
        """These arcs' drops, with a linearisation's coefficients, have the wanted values."""
        return Rows.dense(self.ends[:, arcs], drop[:4, arcs], drop[4, arcs] - wanted)

    def continuity(self, stored: Array, gas_before: Array, hours: float) -> Rows:
        """What the pipes hold has grown by what has flowed in, in flow units."""
        pipes = self.storing
        ones = np.ones(len(pipes))
        coefficients = [*stored[:2, pipes] / hours, -ones, ones]
        return Rows.dense(self.ends[:, pipes], coefficients, (stored[2, pipes] - gas_before[pipes]) / hours)
