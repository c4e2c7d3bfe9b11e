"""Demand that a solution misses by more than the station's tolerances."""

from dataclasses import dataclass

import numpy as np

from optimizer.station.network import Mask, Network
from optimizer.station.solution import Solution
from optimizer.station.tolerances import allowed_gaps
from schemas.gas import Array


@dataclass(frozen=True)
class Misses:
    """Solution minus demand. The columns are the boundary nodes' pressures, then the fence groups' inflows."""

    network: Network
    demand: Array
    amounts: Array

    @classmethod
    def of(cls, network: Network, solution: Solution, pressures: Array, inflows: Array) -> "Misses":
        values = np.hstack([solution.pressure[:, network.boundary_nodes], solution.inflow @ network.group_members.T])
        demand = np.hstack([pressures, inflows])
        return cls(network, demand, values - demand)

    @property
    def severity(self) -> Array:
        """In tolerances: above one is a miss."""
        severity: Array = np.abs(self.amounts) / allowed_gaps(self.network, self.demand)
        return severity

    def is_pressure(self, column: int) -> bool:
        return column < len(self.network.boundary_ids)

    def element(self, column: int) -> str:
        return [*self.network.boundary_ids, *self.network.group_ids][column]

    def describe(self, step: int, column: int) -> str:
        demand, amount, element = self.demand[step, column], self.amounts[step, column], self.element(column)
        if self.is_pressure(column):
            side = "above" if amount > 0 else "below"
            return f"{element}'s pressure {abs(amount):.2f} bar {side} the forecast {demand:.2f} bar"
        side = "short of" if amount * demand < 0 else "over"
        way = "inflow" if (demand or amount) > 0 else "outflow"
        size = f"{abs(amount):.{0 if abs(amount) >= 10 else 1}f} × 1000 m³/h"
        return f"{element}'s {way} {size} {side} the forecast {abs(demand):.0f} × 1000 m³/h"


def runs(flags: Mask) -> list[slice]:
    """The stretches of consecutive true values.

    >>> runs(np.array([True, False, True, True]))
    [slice(0, 1, None), slice(2, 4, None)]
    """
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
