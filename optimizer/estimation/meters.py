"""Filling in the pressures and flows that are not metered, and setting aside the meters that are wrong."""

from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.estimation.equations import Equations
from optimizer.estimation.fit import SUSPECT, Fit, fit, is_consistent
from optimizer.estimation.positions import Positions
from optimizer.problem.problem import state_of
from optimizer.station.network import IS_ACTIVE, IS_BYPASS, IS_CLOSED, REGULATOR_SETTINGS, Indices, Network
from optimizer.station.solution import Point
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import BYPASS, CLOSED, Pipe
from schemas.forecast import HIGHEST_FLOW, HIGHEST_PRESSURE_BAR, Forecast
from schemas.gas import Array
from schemas.recommendation import Alarm, AlarmCode, Severity
from schemas.state import State

_LOWEST_PRESSURE_BAR = 0.1
_GUESS_SIGMA_BAR, _GUESS_SIGMA_FLOW = 30.0, 3000.0
# A value is undetermined when the meters leave more than this share of the guess's uncertainty.
_UNDETERMINED = 0.03
# Meters this close in suspicion contradict only one another, so the equations cannot say which is wrong.
_EQUALLY_SUSPECT = 0.98
_MOST_NAMED = 8


class _Meters:
    """A state's readings as one vector, with NaN where there is none."""

    def __init__(self, network: Network, state: State, positions: Positions, forecast: Forecast) -> None:
        self.network, self.state = network, state
        self.equations = equations = Equations(network, positions.settings)
        self.names = [*network.node_ids, *network.arc_ids, *network.boundary_ids]
        self.ends = np.array([state.flow_at_ends(name) for name in network.arc_ids], dtype=float).T
        flows = np.where(np.isnan(self.ends), self.ends[::-1], self.ends).mean(axis=0)
        pressures = np.array([state.pressures.get(name) for name in network.node_ids], dtype=float)
        inflows = np.array([state.inflows.get(name) for name in network.boundary_ids], dtype=float)
        self.values = np.concatenate([pressures, flows, inflows])
        self.is_pressure = np.arange(equations.size) < equations.pressures.stop
        self.alarms: list[Alarm] = []

        highest = np.where(self.is_pressure, HIGHEST_PRESSURE_BAR, HIGHEST_FLOW)
        lowest = np.where(self.is_pressure, _LOWEST_PRESSURE_BAR, -HIGHEST_FLOW)
        for i in np.flatnonzero((self.values < lowest) | (self.values > highest)).tolist():
            self.alarm(
                AlarmCode.METER_SET_ASIDE, "warning", f"{self.reading(i)}, which is not possible. It is set aside.", i
            )
            self.values[i] = np.nan

        metering = network.station.metering
        flow_sigmas = metering.flow_sigma_1000m3_per_h + metering.flow_sigma_share * np.abs(np.nan_to_num(self.values))
        self.sigmas = np.where(self.is_pressure, metering.pressure_sigma_bar, flow_sigmas)
        self.guess_sigmas = np.where(self.is_pressure, _GUESS_SIGMA_BAR, _GUESS_SIGMA_FLOW)
        self._forecast = forecast

    def guess(self) -> Array:
        """The forecast at the boundary. Inside: no flow, at the mean pressure of the boundary."""
        network, forecast, now = self.network, self._forecast, [self.state.time]
        pressures = forecast.interpolate((forecast.pressures[name] for name in network.boundary_ids), now)[0]
        inflows = forecast.interpolate((forecast.inflows[name] for name in network.group_ids), now)[0]
        guess = np.zeros(self.equations.size)
        guess[self.equations.pressures] = np.clip(pressures.mean(), network.pressure_min, network.pressure_max)
        guess[network.boundary_nodes] = pressures
        guess[self.equations.inflows] = inflows / network.group_members.sum(axis=1) @ network.group_members
        return guess

    def label(self, i: int) -> str:
        kind = "pressure at" if self.is_pressure[i] else "inflow at" if i >= self.equations.inflows.start else "flow in"
        return f"{kind} {self.names[i]}"

    def amount(self, i: int, value: float) -> str:
        return f"{value:.2f} bar" if self.is_pressure[i] else f"{value:z.0f} × 1000 m³/h"

    def reading(self, i: int) -> str:
        return f"The {self.label(i)} reads {self.amount(i, self.values[i])}"

    def alarm(self, code: AlarmCode, severity: Severity, message: str, i: int) -> None:
        self.alarms.append(
            Alarm(code=code, severity=severity, message=message, time=self.state.time, element=self.names[i])
        )


def reconcile(network: Network, state: State, positions: Positions, forecast: Forecast) -> tuple[State, list[Alarm]]:
    meters = _Meters(network, state, positions, forecast)
    equations, values = meters.equations, meters.values
    complete = not np.isnan(values[: equations.flows.stop]).any()
    if not (complete and is_consistent(equations, values, meters.sigmas)):
        result = _without_backflow(meters, _fit_without_bad_meters(meters))
        _report_undetermined(meters, result, positions)
        values = np.where(np.isnan(meters.values), result.values, meters.values)

    pressure, flow = np.maximum(values[equations.pressures], _LOWEST_PRESSURE_BAR), values[equations.flows]
    kept = ~np.isnan(meters.values[equations.flows]) & ~np.isnan(meters.ends)
    flow_in, flow_out = np.where(kept, meters.ends, flow)
    point = Point(positions.mode, _regulator_settings(network, positions, pressure, flow), pressure, flow_in, flow_out)
    facts: dict[str, Any] = {"transition": state.transition, "tripped_units": state.tripped_units}
    facts |= {"signal_faults": state.signal_faults, "stale_reason": state.stale_reason}
    return state_of(network, point, state.time).model_copy(update=facts), meters.alarms


def _fit_without_bad_meters(meters: _Meters) -> Fit:
    guess, readings = meters.guess(), meters.values.copy()
    first = result = fit(meters.equations, readings, meters.sigmas, guess, meters.guess_sigmas)
    most = max(2, int(0.1 * np.count_nonzero(~np.isnan(readings))))
    set_aside: dict[int, list[int]] = {}
    while result.suspicion.max() > SUSPECT:
        if len(set_aside) == most:
            worst = int(first.suspicion.argmax())
            message = (
                f"Too many readings contradict the reported positions, worst the {meters.label(worst)}. "
                "They are used as they are."
            )
            meters.alarm(AlarmCode.STATE_INCONSISTENT, "warning", message, worst)
            return first
        suspects = np.flatnonzero(result.suspicion >= _EQUALLY_SUSPECT * result.suspicion.max())
        worst = int(suspects[(np.abs(readings - guess) / meters.sigmas)[suspects].argmax()])
        set_aside[worst] = [i for i in suspects.tolist() if i != worst]
        readings[worst] = np.nan
        result = fit(meters.equations, readings, meters.sigmas, guess, meters.guess_sigmas)
    for i, others in set_aside.items():
        message = (
            f"{meters.reading(i)}, but the other meters give {meters.amount(i, result.values[i])}. It is set aside."
        )
        if others:
            message += f" The fault could also lie with the {' or the '.join(map(meters.label, others[:_MOST_NAMED]))}."
        meters.alarm(AlarmCode.METER_SET_ASIDE, "warning", message, i)
    meters.values = readings
    return result


def _without_backflow(meters: _Meters, result: Fit) -> Fit:
    """Where the meters leave a split open, least squares may send gas backwards through a regulator. Hold it at 0."""
    network, equations, values = meters.network, meters.equations, result.values
    one_way = np.zeros(equations.size, dtype=bool)
    regulators = network.station.regulators.values()
    one_way[equations.flows][network.regulators] = [not arc.reverse_bypass for arc in regulators]
    one_way &= np.isnan(meters.values)
    guess_sigmas, noise = meters.guess_sigmas.copy(), network.station.metering.flow_sigma_1000m3_per_h
    while (flows := np.where(one_way, values, 0)).min() < -noise:
        one_way[flows.argmin()], guess_sigmas[flows.argmin()] = False, noise / 100
        values = fit(equations, meters.values, meters.sigmas, meters.guess(), guess_sigmas).values
    return replace(result, values=values)


def _report_undetermined(meters: _Meters, result: Fit, positions: Positions) -> None:
    """Name the undetermined values that a plan depends on. A loop of open valves has none that matter."""
    network, equations = meters.network, meters.equations
    undetermined = np.isnan(meters.values) & (result.sigmas > _UNDETERMINED * meters.guess_sigmas)
    pipes = [a for a, _ in network.arcs_of(Pipe)]
    controlled = [*network.regulators, *network.compressors]
    active = [a for a in controlled if positions.settings[network.arc_ids[a]] not in (CLOSED, BYPASS)]
    matters = np.zeros(equations.size, dtype=bool)
    matters[network.tail[pipes + active]] = matters[network.head[pipes + active]] = True
    matters[equations.flows][[*network.passive, *active]] = True
    if not (unknown := np.flatnonzero(undetermined & matters).tolist()):
        return
    # Gas shut in behind closed valves is routine. An unknown pressure on a line, or at a working element, is not.
    serious = np.zeros(equations.size, dtype=bool)
    serious[network.boundary_nodes] = serious[network.tail[active]] = serious[network.head[active]] = True
    serious[equations.flows][[a for a in active if a in network.compressors]] = True
    unknown.sort(key=lambda i: not serious[i])
    assumed = [f"{meters.label(i)} (taken as {meters.amount(i, result.values[i])})" for i in unknown[:_MOST_NAMED]]
    more = f", and {len(unknown) - _MOST_NAMED} more" if len(unknown) > _MOST_NAMED else ""
    message = f"The meters do not determine the {', '.join(assumed)}{more}."
    meters.alarm(AlarmCode.STATE_INCOMPLETE, "warning" if serious[unknown[0]] else "info", message, unknown[0])


def _regulator_settings(network: Network, positions: Positions, pressure: Array, flow: Array) -> Indices:
    """As reported, or else as the flow and the pressure drop suggest."""
    metering = network.station.metering
    settings = np.full(len(network.free_arcs), IS_CLOSED)
    for k, (a, name) in enumerate(zip(network.regulators, network.station.regulators, strict=True)):
        level = abs(pressure[network.tail[a]] - pressure[network.head[a]]) < metering.pressure_sigma_bar
        if (reported := positions.settings[name]) is not None:
            settings[k] = REGULATOR_SETTINGS.index(reported)
        elif abs(flow[a]) > NOISE_SIGMAS * metering.flow_sigma_1000m3_per_h:
            settings[k] = IS_BYPASS if level and network.mode_permits[positions.mode, k, IS_BYPASS] else IS_ACTIVE
    return settings
