"""One planning problem: a network, a grid, the demand on it and the rules that hold now."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from optimizer.problem.grid import time_grid
from optimizer.problem.transitions import Timing, latest_transition, transition_span
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import IS_CLOSED, REGULATOR_SETTINGS, Indices, Mask, Network, network_of
from optimizer.station.solution import Point
from schemas.arcs import CLOSED
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State, Transition
from schemas.station import Station
from schemas.units import SECONDS_PER_HOUR

_REGIME_BAR, _REGIME_FLOW_SHARE = 1.0, 0.1


@dataclass(frozen=True)
class Problem:
    """Arrays over time have one row per future step."""

    network: Network
    now: datetime
    times: list[datetime]
    hours: Array
    initial: Point
    linearisation: Linearisation
    pressure_min: Array
    pressure_max: Array
    pressure_demand: Array
    flow_demand: Array
    available: Mask
    """Per step and mode: no unit is out, and no transition under way dictates another mode."""
    timing: Timing
    transition: Transition | None

    @classmethod
    def one_hour(cls, start: Point, linearisation: Linearisation) -> "Problem":
        """A single step at no particular time, for a solver that is given its demand later."""
        network, now = linearisation.network, datetime.fromtimestamp(0, UTC)
        return cls(
            network,
            now=now,
            times=[now + timedelta(hours=1)],
            hours=np.ones(1),
            initial=start,
            linearisation=linearisation,
            pressure_min=network.pressure_min,
            pressure_max=network.pressure_max,
            pressure_demand=np.zeros((1, len(network.boundary_ids))),
            flow_demand=np.zeros((1, len(network.group_ids))),
            available=network.mode_usable[None],
            timing=Timing(np.array([SECONDS_PER_HOUR])),
            transition=None,
        )

    @property
    def steps(self) -> int:
        return len(self.times)

    def one_step(self, hours: float = 1.0) -> "Problem":
        """A single step that stores gas as one of this length does, with costs per hour."""
        linear = replace(self.linearisation, line_pack=self.linearisation.line_pack / hours)
        return replace(
            Problem.one_hour(self.initial, linear), pressure_min=self.pressure_min, pressure_max=self.pressure_max
        )

    @cached_property
    def regimes(self) -> Indices:
        """Per step, a number that rises whenever the demand has moved far since the last rise."""
        scale = max(_REGIME_FLOW_SHARE * np.abs(self.flow_demand).max(), 1e-6)
        demand = np.hstack([self.pressure_demand / _REGIME_BAR, self.flow_demand / scale])
        regimes, first = np.zeros(self.steps, dtype=np.intp), 0
        while len(far := np.flatnonzero(np.abs(demand[first:] - demand[first]).max(axis=1) > 1)):
            first += int(far[0])
            regimes[first:] += 1
        return regimes

    def before(self, modes: Indices) -> Indices:
        """Per step, the mode at the step before. There may be several sequences, one per row."""
        before = np.empty_like(modes)
        before[..., :1], before[..., 1:] = self.initial.mode, modes[..., :-1]
        return before

    def switches(self, modes: Indices) -> Iterator[tuple[int, int, int]]:
        """(step, from mode, to mode) for each change in a mode sequence."""
        before = self.before(modes)
        for step in np.flatnonzero(before != modes).tolist():
            yield step, int(before[step]), int(modes[step])

    def ready_after(self, modes: Indices) -> float | None:
        """When the next transition may start after this sequence, or None if its own transitions overlap."""
        ready = self.timing.ready
        for step, source, target in self.switches(modes):
            duration = self.network.transition_time(source, target)
            if not self.timing.fits(step, ready, duration):
                return None
            ready = float(self.timing.ready_after(step, duration))
        return ready

    def allows(self, modes: Indices) -> bool:
        return bool(self.available[np.arange(len(modes)), modes].all()) and self.ready_after(modes) is not None

    def switching_cost(self, modes: Indices) -> float:
        return float(self.network.switching_cost(self.before(modes), modes).sum())

    def with_hurried_exit(self) -> Iterator["Problem"]:
        """Where a running unit goes out too soon, the same problem with less and less time for the way out."""
        committed = self.timing.committed_step
        if committed >= self.steps:
            return
        mode = int(self.available[committed].argmax()) if committed >= 0 else self.initial.mode
        blocked = np.flatnonzero(~self.available[committed + 1 :, mode])
        if not len(blocked):
            return
        step = committed + 1 + int(blocked[0])
        durations = self.network.transition_seconds(mode, np.flatnonzero(self.available[step]))
        available = self.available.copy()
        available[committed + 1 : step] = np.arange(available.shape[1]) == mode
        for duration in np.unique(durations):
            if not self.timing.fits(step, self.timing.ready, duration):
                timing = replace(self.timing, ready=float(self.timing.seconds[step] - duration / 2), hurried=True)
                yield replace(self, timing=timing, available=available)


def build_problem(
    station: Station, state: State, forecast: Forecast, horizon: str | int, previous: Recommendation | None = None
) -> Problem:
    """The state must be complete."""
    network = network_of(station)
    initial = point_of(network, state)
    transition = latest_transition(station, state, previous)
    switch_times = [action.switch_time for action in previous.actions] if previous else []
    if transition:
        switch_times.append(transition_span(station, transition)[0])
    times = time_grid(state.time, horizon, switch_times)
    seconds = np.array([(time - state.time).total_seconds() for time in times])
    available = _availability(network, state, forecast, seconds)
    timing = _commit(network, state, transition, seconds, available) if transition else Timing(seconds)
    return Problem(
        network,
        now=state.time,
        times=times,
        hours=np.diff(seconds, prepend=0) / SECONDS_PER_HOUR,
        initial=initial,
        linearisation=Linearisation.at(network, initial.pressure, initial.flow_in, initial.flow_out),
        pressure_min=network.pressure_min,
        pressure_max=network.pressure_max,
        pressure_demand=forecast.interpolate((forecast.pressures[name] for name in network.boundary_ids), times),
        flow_demand=forecast.interpolate((forecast.inflows[name] for name in network.group_ids), times),
        available=available,
        timing=timing,
        transition=transition,
    )


def point_of(network: Network, state: State) -> Point:
    assert state.operation_mode is not None
    settings = np.full(len(network.free_arcs), IS_CLOSED)
    for k, name in enumerate(network.station.regulators):
        settings[k] = REGULATOR_SETTINGS.index(state.regulators[name] or CLOSED)
    flow_in, flow_out = np.array([state.flow_at_ends(name) for name in network.arc_ids], dtype=float).T
    pressure = np.array([state.pressures[name] for name in network.node_ids], dtype=float)
    return Point(network.mode_index[state.operation_mode], settings, pressure, flow_in, flow_out)


def state_of(network: Network, point: Point, time: datetime) -> State:
    flows: dict[str, Any] = dict(zip(network.arc_ids, point.flow_in.tolist(), strict=True))
    for a in network.pipes:
        flows[network.arc_ids[a]] = float(point.flow_in[a]), float(point.flow_out[a])
    settings = zip(network.station.regulators, point.settings, strict=False)
    return State(
        station=network.station.id,
        time=time,
        operation_mode=network.mode_ids[point.mode],
        regulators={name: REGULATOR_SETTINGS[setting] for name, setting in settings},
        pressures=dict(zip(network.node_ids, point.pressure.tolist(), strict=True)),
        flows=flows,
    )


def _availability(network: Network, state: State, forecast: Forecast, seconds: Array) -> Mask:
    unit_out = np.zeros((len(seconds), len(network.unit_ids)), dtype=bool)
    for outage in forecast.outages:
        start, end = ((time - state.time).total_seconds() for time in (outage.from_time, outage.until))
        # A step's mode holds until the next step; the last step's only at its own time.
        begun = np.append(start < seconds[1:], start <= seconds[-1])
        unit_out[:, network.unit_index[outage.compressor_station, outage.unit]] |= begun & (end > seconds)
    for tripped in state.tripped_units:
        unit_out[:, network.unit_index[tripped.compressor_station, tripped.unit]] = True
    available = np.tile(network.mode_usable, (len(seconds), 1))
    for unit in np.flatnonzero(unit_out.any(axis=0)):
        available[np.ix_(unit_out[:, unit], network.mode_units[:, unit])] = False
    return available


def _commit(network: Network, state: State, transition: Transition, seconds: Array, available: Mask) -> Timing:
    """Narrow `available` to the switch that is under way."""
    midpoint, end = ((time - state.time).total_seconds() for time in transition_span(network.station, transition))
    timing = Timing(seconds, ready=max(end, 0.0))
    if end <= 0 or state.operation_mode != transition.from_mode or transition.from_mode == transition.to_mode:
        return timing
    source, target = network.mode_index[transition.from_mode], network.mode_index[transition.to_mode]
    step = int(np.searchsorted(seconds, midpoint - 1e-3))
    # No step may use a unit that is out, even if the switch away from it takes longer.
    step = min([step, *np.flatnonzero(~available[:, source])[:1].tolist()])
    if step < len(seconds) and not available[step, target]:
        return timing
    available[: step + 1] = False
    available[:step, source] = True
    available[step : step + 1, target] = True
    return replace(timing, committed_step=step)
