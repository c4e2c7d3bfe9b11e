"""Transition times: what is already under way, and when the next switch may follow."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State, Transition
from schemas.station import Station

_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class Timing:
    """A transition is centred on its step and may not overlap the one before. Times are seconds from now."""

    seconds: Array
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
    """The midpoint and the end."""
    duration = timedelta(seconds=station.transition_seconds(transition.from_mode, transition.to_mode))
    return transition.started_at + duration / 2, transition.started_at + duration


def latest_transition(station: Station, state: State, previous: Recommendation | None) -> Transition | None:
    """The transition that the plant reports. A plant that reports none is taken to follow the previous plan."""
    if state.transition or not previous:
        return state.transition
    announced = [
        Transition(from_mode=action.from_mode, to_mode=action.to_mode, started_at=action.start_time)
        for action in previous.actions
        if action.kind == "mode_change"
    ]
    for transition in reversed([*filter(None, [previous.transition]), *announced]):
        modes = {transition.from_mode, transition.to_mode}
        if (
            state.operation_mode in modes
            and all(mode in station.operation_modes for mode in modes)
            and transition.started_at < state.time < transition_span(station, transition)[1]
        ):
            return transition
    return None
