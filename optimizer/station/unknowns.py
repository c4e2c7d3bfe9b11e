"""A station's values at one time as one vector, and its laws as sparse rows over that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from optimizer.station.network import Indices, Network
from schemas.gas import Array

_MOST_DENSE = 100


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
        columns = np.asarray(columns)
        zeros, count = np.zeros(columns.shape), columns.shape[1]
        rows = np.arange(columns.size) % max(count, 1)
        return cls(rows, columns.ravel(), (zeros + coefficients).ravel(), zeros[0] + constants)

    @classmethod
    def stacked(cls, *parts: "Rows") -> "Rows":
        firsts = accumulate((len(part.constants) for part in parts), initial=0)
        return cls(
            np.concatenate([part.rows + first for part, first in zip(parts, firsts, strict=False)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.coefficients for part in parts]),
            np.concatenate([part.constants for part in parts]),
        )

    def residuals(self, values: Array) -> Array:
        return self.constants + np.bincount(self.rows, self.coefficients * values[self.columns], len(self.constants))

    def over(self, sigmas: Array) -> "Rows":
        return Rows(self.rows, self.columns, self.coefficients / sigmas[self.rows], self.constants / sigmas)

    def matrix(self, width: int) -> Any:
        """Dense where it is small: SciPy takes longer to make a sparse one than NumPy to solve that."""
        shape = len(self.constants), width
        if width > _MOST_DENSE:
            return csc_array((self.coefficients, (self.rows, self.columns)), shape=shape)
        return np.bincount(self.rows * width + self.columns, self.coefficients, shape[0] * width).reshape(shape)


def factorised(matrix: Any, *, symmetric: bool = False) -> Callable[[Array], Array]:
    """What solves a square system for a right-hand side."""
    if isinstance(matrix, np.ndarray):
        return partial(np.linalg.solve, matrix)
    # A small station never gets here, and would wait longer for the import than for its plan.
    from scipy.sparse.linalg import splu

    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0} if symmetric else {}
    solve: Callable[[Array], Array] = splu(csc_array(matrix), **options).solve
    return solve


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
