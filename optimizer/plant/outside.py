"""What the world does at each boundary."""

import numpy as np

from optimizer.plant.demand import Demand, Truth
from optimizer.plant.laws import Supplies
from optimizer.plant.mesh import Mask, Mesh
from schemas.gas import Array
from schemas.station import Station

# A neighbour that aims for a pressure changes its flow by this share of the usual one for each bar that it is off.
_STEERING_PER_BAR = 0.1
_CEILING_OVER_LIMIT, _HIGHEST_CEILING_BAR = 1.5, 300.0
# How fast a group's flow finds a member that has none.
_SEEPING_SHARE = 0.02
_LARGE_FLOW = 1000.0


def _groups(station: Station) -> list[int]:
    group = {node: index for index, nodes in enumerate(station.fence_groups.values()) for node in nodes}
    return [group[name] for name in station.boundaries]


def usual_flows(demand: Demand) -> Array:
    """Per boundary: its group's largest nomination, or else what its limits suggest."""
    limits = [max(b.inflow_max, -b.inflow_min, 1) for b in demand.station.boundaries.values()]
    peaks = demand.peak_flows()[_groups(demand.station)]
    return np.where(peaks > 0, peaks, np.minimum(limits, _LARGE_FLOW))


class Outside:
    """`pressure` and `inflow` are each boundary's at the start. They stand in for what is not forecast."""

    def __init__(self, mesh: Mesh, demand: Demand, pressure: Array, inflow: Array) -> None:
        station, self._mesh, self.pressure, self.inflow = mesh.station, mesh, pressure, inflow
        self._group, self._steering = np.array(_groups(station)), _STEERING_PER_BAR * usual_flows(demand)
        self._most_in, self._most_out = np.maximum(
            [(b.inflow_max, -b.inflow_min) for b in station.boundaries.values()], 1e-9
        ).T
        limits = np.array([station.nodes[name].pressure_max for name in station.boundaries])
        self._ceiling = np.minimum(_CEILING_OVER_LIMIT * limits, _HIGHEST_CEILING_BAR)
        self.may_enter: Mask = self._most_in > 1e-9

    def supplies(self, truth: Truth, inflow: Array) -> Supplies:
        """`inflow` is what each boundary takes now. A fence group's flow goes where it has been going."""
        mesh, total = self._mesh, truth.inflows[self._group]
        nominated, forecast = ~np.isnan(total), ~np.isnan(truth.pressures)
        total = np.where(nominated, total, 0)
        room = np.where(total > 0, self._most_in, self._most_out)
        weight = np.maximum(inflow * np.sign(total), 0) + _SEEPING_SHARE * (abs(total) + 1e-9) * self._shares(room)
        flow = np.where(nominated, total * self._shares(weight), self.inflow)
        pinned = mesh.given | (~nominated & (forecast | self.may_enter))
        steered = forecast | (~mesh.has_pipeline & (flow > 0))
        pressure = np.where(forecast, truth.pressures, self.pressure) + mesh.outside_loss * flow
        return Supplies(flow, pressure, self._steering * steered, pinned, self._ceiling)

    def _shares(self, weight: Array) -> Array:
        shares: Array = weight / np.bincount(self._group, weight)[self._group]
        return shares
