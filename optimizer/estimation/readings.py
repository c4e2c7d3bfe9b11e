"""A state's readings as one vector, and words for them."""

import numpy as np

from optimizer.estimation.equations import USUAL_BAR_PER_HOUR
from optimizer.station.elements.pipe import storage
from optimizer.station.linearisation import LOWEST_PRESSURE_BAR
from optimizer.station.network import Network
from optimizer.station.unknowns import Unknowns
from schemas.forecast import HIGHEST_FLOW, HIGHEST_PRESSURE_BAR, Forecast
from schemas.gas import Array
from schemas.recommendation import Alarm, AlarmCode, Severity
from schemas.state import State

_GUESS_SIGMA_BAR, _GUESS_SIGMA_FLOW = 30.0, 3000.0
# Shares of those. On a pipeline, the gas that it may be storing leaves every value vaguer.
_UNDETERMINED, _UNDETERMINED_ON_PIPELINES = 0.03, 0.3


class Readings:
    """`values` has NaN where there is none."""

    def __init__(self, network: Network, state: State, forecast: Forecast) -> None:
        self.network, self.state, self.unknowns = network, state, network.cached(Unknowns)
        station, unknowns = network.station, self.unknowns
        self.names = [
            *network.node_ids,
            *network.arc_ids,
            *network.boundary_ids,
            *(network.arc_ids[a] for a in unknowns.storing),
        ]
        self.is_pressure = np.arange(unknowns.size) < unknowns.pressures.stop
        pressures = np.full(len(network.node_ids), np.nan)
        pressures[: len(station.nodes)] = np.array([state.pressures.get(name) for name in station.nodes], dtype=float)
        inflows = np.array([state.inflows.get(name) for name in network.boundary_ids], dtype=float)
        self.ends = np.full((2, len(network.arcs)), np.nan)
        """Per arc, the flows at its ends."""
        self.ends[:, : len(station.arcs)] = np.array([state.flow_at_ends(name) for name in station.arcs], dtype=float).T
        flows = np.where(np.isnan(self.ends), self.ends[::-1], self.ends).mean(axis=0)
        for cells in network.pipelines.values():
            self.ends[1, cells[0]], self.ends[1, cells[-1]] = np.nan, self.ends[1, cells[0]]
        flows[unknowns.storing] = self.ends[0, unknowns.storing]
        self.values = unknowns.vector(pressures, flows, self.ends[1], inflows)
        self.alarms: list[Alarm] = []

        highest = np.where(self.is_pressure, HIGHEST_PRESSURE_BAR, HIGHEST_FLOW)
        lowest = np.where(self.is_pressure, LOWEST_PRESSURE_BAR, -HIGHEST_FLOW)
        for i in np.flatnonzero((self.values < lowest) | (self.values > highest)).tolist():
            self.alarm(
                AlarmCode.METER_SET_ASIDE, "warning", f"{self.reading(i)}, which is not possible. It is set aside.", i
            )
            self.values[i] = np.nan

        metering = station.metering
        flow_sigmas = metering.flow_sigma_1000m3_per_h + metering.flow_sigma_share * np.abs(np.nan_to_num(self.values))
        self.sigmas = np.where(self.is_pressure, metering.pressure_sigma_bar, flow_sigmas)
        self.guess_sigmas = np.where(self.is_pressure, _GUESS_SIGMA_BAR, _GUESS_SIGMA_FLOW)
        self.undetermined_above = self.guess_sigmas * (
            _UNDETERMINED_ON_PIPELINES if network.pipelines else _UNDETERMINED
        )
        """Per value, the uncertainty from which the meters do not determine it."""
        if network.pipelines:
            # Cells are tied together so loosely that the usual guess of no flow would drag their flows down.
            self.guess_sigmas[~self.is_pressure] *= 30
        self.guess = self._guess(forecast)
        self.is_vague = np.zeros(unknowns.size, dtype=bool)
        """One flow for a whole pipeline says only roughly what its ends have."""
        per_bar = storage(station.gas, network.volume, network.ends(*unknowns.parts(self.guess))[:2], tangent=False)[0]
        for name, cells in network.pipelines.items():
            if isinstance(state.flows.get(name), float):
                self.is_vague[both := [unknowns.ends[2, cells[0]], unknowns.ends[3, cells[-1]]]] = True
                self.sigmas[both] += per_bar[cells].sum() * USUAL_BAR_PER_HOUR

    def _guess(self, forecast: Forecast) -> Array:
        """The forecast at the boundary. Inside: no flow, at the mean of the forecast or else the read pressures."""
        network, unknowns, now = self.network, self.unknowns, [self.state.time]
        pressures, read = forecast.interpolate(forecast.pressures.values(), now)[0], self.values[unknowns.pressures]
        known = pressures if len(pressures) else read[~np.isnan(read)]
        guess = np.zeros(unknowns.size)
        level = known.mean() if len(known) else np.median(network.pressure_min + network.pressure_max) / 2
        guess[unknowns.pressures] = np.clip(level, network.pressure_min, network.pressure_max)
        guess[[network.node_index[name] for name in forecast.pressures]] = pressures
        members = network.group_members[[network.group_ids.index(name) for name in forecast.inflows]]
        guess[unknowns.inflows] = (
            forecast.interpolate(forecast.inflows.values(), now)[0] / members.sum(axis=1) @ members
        )
        return guess

    def label(self, i: int) -> str:
        inflows = self.unknowns.inflows
        kind = "flow in" if i < inflows.start else "inflow at" if i < inflows.stop else "flow out of"
        return f"{'pressure at' if self.is_pressure[i] else kind} {self.names[i]}"

    def amount(self, i: int, value: float) -> str:
        return f"{value:.2f} bar" if self.is_pressure[i] else f"{value:z.0f} × 1000 m³/h"

    def reading(self, i: int) -> str:
        return f"The {self.label(i)} reads {self.amount(i, self.values[i])}"

    def alarm(self, code: AlarmCode, severity: Severity, message: str, i: int) -> None:
        self.alarms.append(
            Alarm(code=code, severity=severity, message=message, time=self.state.time, element=self.names[i])
        )
