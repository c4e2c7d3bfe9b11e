"""Demand that a solution misses by more than the station's tolerances."""

from dataclasses import dataclass

import numpy as np

from optimizer.problem.demand import Demand
from optimizer.station.network import Network
from optimizer.station.solution import Solution
from optimizer.station.tolerances import allowed_flow_gap
from schemas.gas import Array


@dataclass(frozen=True)
class Misses:
    """The columns are the boundary nodes' pressures, the fence groups' inflows, and the nodes' bands."""

    network: Network
    wanted: Array
    amounts: Array
    """The solution less what is wanted; zero where nothing is."""

    @classmethod
    def of(cls, network: Network, solution: Solution, demand: Demand) -> "Misses":
        pressure = solution.pressure
        values = np.hstack([pressure[:, network.boundary_nodes], solution.inflow @ network.group_members.T, pressure])
        in_band = np.fmin(np.fmax(pressure, demand.pressures_min), demand.pressures_max)
        wanted = np.hstack([demand.pressures, demand.inflows, in_band])
        wanted = np.where(np.isnan(wanted), values, wanted)
        return cls(network, wanted, values - wanted)

    @property
    def _flows(self) -> slice:
        return slice(len(self.network.boundary_ids), len(self.network.boundary_ids) + len(self.network.group_ids))

    @property
    def severity(self) -> Array:
        """In tolerances: above one is a miss. A band is a promise, so any miss that a meter could show counts."""
        station, flows = self.network.station, self._flows
        allowed = np.full(self.wanted.shape, station.tolerances.pressure_bar)
        allowed[:, flows] = allowed_flow_gap(self.network, self.wanted[:, flows])
        allowed[:, flows.stop :] = min(station.tolerances.pressure_bar, station.metering.pressure_sigma_bar)
        severity: Array = np.abs(self.amounts) / allowed
        return severity

    def is_pressure(self, column: int) -> bool:
        return not self._flows.start <= column < self._flows.stop

    def element(self, column: int) -> str:
        return [*self.network.boundary_ids, *self.network.group_ids, *self.network.node_ids][column]

    def describe(self, step: int, column: int) -> str:
        wanted, amount, element = self.wanted[step, column], self.amounts[step, column], self.element(column)
        if self.is_pressure(column):
            side, bound = ("above", "its maximum of") if amount > 0 else ("below", "its minimum of")
            bound = "the forecast" if column < self._flows.start else bound
            return f"{element}'s pressure {abs(amount):.2f} bar {side} {bound} {wanted:.2f} bar"
        side = "short of" if amount * wanted < 0 else "over"
        way = "inflow" if (wanted or amount) > 0 else "outflow"
        size = f"{abs(amount):.{0 if abs(amount) >= 10 else 1}f} × 1000 m³/h"
        return f"{element}'s {way} {size} {side} the forecast {abs(wanted):.0f} × 1000 m³/h"
