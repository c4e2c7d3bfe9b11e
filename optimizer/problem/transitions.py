"""Transition times: what is already under way, and when the next switch may follow."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from optimizer.station.network import Indices, Mask, Network
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State, Transition
from schemas.station import Station

_TOLERANCE_S = 1e-3
NEVER_S = 1e9
"""The duration of a forbidden transition, which fits nowhere."""


class Durations:
    """How long each transition takes. With thousands of modes, a whole table would be too large."""

    def __init__(self, network: Network) -> None:
        station, self._settings = network.station, network.mode_settings
        self.by_element = np.array([arc.switch_time_s for arc in station.switched_elements.values()])
        self.least = station.transition_times.default_s
        self.listed: dict[int, list[tuple[int, float]]] = {}
        index = network.mode_index
        pairs = {(index[source], index[target]): s for (source, target), s in station.listed_transitions.items()}
        for (source, target), seconds in (pairs | dict.fromkeys(network.forbidden, NEVER_S)).items():
            self.listed.setdefault(source, []).append((target, seconds))

    def to_each(self, source: int, targets: Indices) -> Array:
        moved = self._settings[targets] != self._settings[source]
        seconds: Array = (moved * self.by_element).max(axis=1, initial=self.least)
        for target, listed in self.listed.get(source, ()):
            seconds[targets == target] = listed
        return seconds

    def between(self, source: int, target: int) -> float:
        return float(self.to_each(source, np.array([target]))[0])


@dataclass(frozen=True)
class Timing:
    """A transition is centred on its step and may not overlap the one before. Times are seconds from now."""

    seconds: Array
    """When each step's mode takes hold."""
    ready: float = 0.0
    """The earliest start of the next transition. Negative where a forced switch has no time to fit."""
    committed_step: int = -1
    """The step of a switch that is already under way."""
    hurried: bool = False

    def fits(self, step: Any, ready: Any, duration: Any) -> Any:
        return (step <= self.committed_step) | (self.seconds[step] - duration / 2 >= ready - _TOLERANCE_S)

    def start(self, step: Any, duration: Any) -> Any:
        return np.maximum(self.seconds[step] - duration / 2, 0.0)

    def ready_after(self, step: Any, duration: Any) -> Any:
        return np.where(step <= self.committed_step, self.ready, self.start(step, duration) + duration)


def transition_span(station: Station, transition: Transition) -> tuple[datetime, datetime]:
    """The midpoint and the end. Units warm up first."""
    modes = transition.from_mode, transition.to_mode
    warm = transition.started_at + timedelta(seconds=station.warm_up_seconds(*modes))
    duration = timedelta(seconds=station.transition_seconds(*modes))
    return warm + duration / 2, warm + duration


def latest_transition(station: Station, state: State, previous: Recommendation | None) -> Transition | None:
    """The transition that the plant reports, or has reported and cannot have finished. Advice is no evidence of one."""
    if state.transition or not previous or (transition := previous.transition) is None:
        return state.transition
    modes = {transition.from_mode, transition.to_mode}
    known = state.operation_mode in modes and modes <= station.operation_modes.keys()
    return (
        transition if known and transition.started_at < state.time < transition_span(station, transition)[1] else None
    )


def commit(
    network: Network, state: State, transition: Transition, seconds: Array, available: Mask, *, given_up: bool
) -> Timing:
    """Narrow `available` to the switch that is under way."""
    midpoint, end = ((time - state.time).total_seconds() for time in transition_span(network.station, transition))
    timing = Timing(seconds, ready=max(end, 0.0))
    if (
        given_up
        or end <= 0
        or state.operation_mode != transition.from_mode
        or transition.from_mode == transition.to_mode
    ):
        return timing
    source, target = network.mode_index[transition.from_mode], network.mode_index[transition.to_mode]
    step = int(np.searchsorted(seconds, midpoint - _TOLERANCE_S))
    # No step may use a unit that is out, even if the switch away from it takes longer.
    step = min([step, *np.flatnonzero(~available[:, source])[:1].tolist()])
    if step < len(seconds) and not available[step, target]:
        return timing
    available[: step + 1] = False
    available[:step, source] = True
    available[step : step + 1, target] = True
    return replace(timing, committed_step=step)
