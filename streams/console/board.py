"""What the console knows of each station, from the output topics alone."""

import contextlib
import time
from collections import defaultdict, deque
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Protocol

from pydantic import ValidationError

from schemas.base import only
from schemas.recommendation import Recommendation, Snapshot
from schemas.rejection import Rejection
from schemas.setpoints import Setpoints
from streams.client import Received
from streams.console.ranking import banded_nodes
from streams.settings import ConsoleSettings
from streams.topics import Topics

BACKLOG = 30
_MOST_REJECTIONS = 20
_HISTORY, _HISTORY_SPACING = timedelta(hours=3), timedelta(minutes=1)
_QUOTED_CHARACTERS = 300


@dataclass
class Entry:
    plan: Recommendation | None = None
    published_at: float = 0.0
    setpoints: Setpoints | None = None
    history: list[Snapshot] = field(default_factory=list)
    """Recent states, with only what the charts show."""
    rejections: deque[Rejection] = field(default_factory=lambda: deque(maxlen=_MOST_REJECTIONS))
    revision: int = 0


class Listener(Protocol):
    def note_plan(self, plan: Recommendation, published_at: float) -> None: ...

    def note_rejection(self, rejection: Rejection) -> None: ...


class Board:
    def __init__(self, settings: ConsoleSettings) -> None:
        self._topics, self._replay = Topics.of(settings), settings.replay
        # Revisions differ from those of an earlier run, so that an open page notices a restart.
        self._revisions = count(time.time_ns() // 1000)
        self.entries: dict[str | None, Entry] = defaultdict(Entry)
        """Rejections that name no station are under None."""

    def take(self, messages: list[Received], listener: Listener | None = None) -> None:
        for message in messages:
            with contextlib.suppress(ValidationError):
                self._take(message, listener)

    def touch(self, station: str | None) -> None:
        self.entries[station].revision = next(self._revisions)

    def now(self, entry: Entry, clock: float | None = None) -> datetime:
        """The plant's time, now or at some epoch seconds. In a replay, it has run on from the last state."""
        clock = time.time() if clock is None else clock
        if self._replay and entry.plan:
            return entry.plan.based_on.state_time + timedelta(seconds=max(clock - entry.published_at, 0))
        return datetime.fromtimestamp(clock, UTC)

    def _take(self, message: Received, listener: Listener | None) -> None:
        entry = self.entries[message.key]
        if message.topic == self._topics.recommendations:
            self._take_plan(entry, plan := Recommendation.model_validate_json(message.value), message.timestamp)
            if listener and entry.plan is plan:
                listener.note_plan(plan, message.timestamp)
        elif message.topic == self._topics.setpoints:
            setpoints = Setpoints.model_validate_json(message.value)
            if (
                entry.setpoints is None
                or setpoints.status == "no_plan"
                or setpoints.state_time >= entry.setpoints.state_time
            ):
                entry.setpoints = setpoints
        else:
            rejection = Rejection.model_validate_json(message.value)
            short = rejection.model_copy(
                update={"payload": rejection.payload and rejection.payload[:_QUOTED_CHARACTERS]}
            )
            if short not in entry.rejections:
                entry.rejections.append(short)
            if listener:
                listener.note_rejection(rejection)
        self.touch(message.key)

    def _take_plan(self, entry: Entry, plan: Recommendation, published_at: float) -> None:
        if entry.plan and plan.based_on.state_time < entry.plan.based_on.state_time:
            if plan.status != "no_plan":
                return
            # That is how the worker goes back from a wrong clock, a replay or a reset.
            entry.plan = None
            entry.history = [snapshot for snapshot in entry.history if snapshot.time <= plan.based_on.state_time]
        # A plan that is published again for a silent plant must not look fresh.
        if entry.plan is None or plan.based_on.state_time > entry.plan.based_on.state_time:
            entry.published_at = published_at
        entry.plan = plan
        if (current := plan.current) and (
            not entry.history or current.time >= entry.history[-1].time + _HISTORY_SPACING
        ):
            pressures = only(current.pressures, {*current.inflows, *banded_nodes(plan)})
            recent = [snapshot for snapshot in entry.history if snapshot.time > current.time - _HISTORY]
            entry.history = [*recent, current.model_copy(update={"pressures": pressures, "flows": {}, "pipelines": {}})]
