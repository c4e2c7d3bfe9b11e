"""One station's log, and what follows from it: the alarms' states, and the last advice, positions and directives."""

import hashlib
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import Field

from schemas.base import Message, Name, Time
from schemas.directive import Directive, latest
from schemas.recommendation import Action, Alarm

MOST_ENTRIES = 20_000

Kind = Literal["advice", "seen", "alarm", "normal", "acknowledged", "directive", "refused", "in_force", "ended"]


class LogEntry(Message):
    """A message on the log topic."""

    station: Name
    id: str
    """Follows from the event, so that a second console or a restart adds no second entry."""
    time: Time
    kind: Kind
    author: str | None = None
    text: str
    """In the standard units, with whole times in UTC."""
    verbatim: list[str] = Field(default_factory=list)
    """Parts of the text that are a user's, though they look like a quantity or a time."""
    note: str | None = None
    published_at: float | None = None
    """Of the plan that showed it, in epoch seconds."""
    alarm: Alarm | None = None
    onset: str | None = None
    """For a return to normal or an acknowledgement, the id of the alarm's entry."""
    actions: list[Action] | None = None
    """All that are advised from now on, without their procedures."""
    positions: dict[Name, Name] | None = None
    """The last known of every element."""
    directive: Directive | None = None


def entry_id(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Annunciation:
    """An alarm after ISA-18.2. It stays until it has both returned to normal and been acknowledged."""

    onset: LogEntry
    alarm: Alarm
    acknowledged: LogEntry | None = None
    normal: LogEntry | None = None


class Logbook:
    def __init__(self) -> None:
        self.entries: dict[str, LogEntry] = {}
        self.alarms: dict[str | None, Annunciation] = {}
        """By the alarm's id."""
        self.actions: list[Action] = []
        self.positions: dict[str, str] = {}
        self.in_force: dict[str, Directive] = {}
        """Those that the last plan listed, by id."""
        self.published_at = 0.0
        """Of the last plan that caused an entry."""

    def add(self, entry: LogEntry) -> bool:
        """Whether it is new."""
        if entry.id in self.entries:
            return False
        self.entries[entry.id] = entry
        if len(self.entries) > MOST_ENTRIES:
            del self.entries[next(iter(self.entries))]
        self.published_at = entry.published_at or self.published_at
        self.actions = self.actions if entry.actions is None else entry.actions
        self.positions = entry.positions or self.positions
        if entry.directive and entry.kind == "in_force":
            self.in_force[entry.directive.id] = entry.directive
        if entry.directive and entry.kind == "ended":
            self.in_force.pop(entry.directive.id, None)
        if entry.alarm:
            self._annunciate(entry, entry.alarm)
        return True

    def _annunciate(self, entry: LogEntry, alarm: Alarm) -> None:
        if entry.kind == "alarm":
            self.alarms[alarm.id] = Annunciation(entry, alarm)
        elif (known := self.alarms.get(alarm.id)) and known.onset.id == entry.onset:
            known = replace(known, normal=entry) if entry.kind == "normal" else replace(known, acknowledged=entry)
            self.alarms[alarm.id] = known
            if known.normal and known.acknowledged:
                del self.alarms[alarm.id]

    @property
    def directives(self) -> list[Directive]:
        """The last issue of each, unless the worker has refused it or is done with it."""
        noted = [(entry.kind, entry.directive) for entry in self.entries.values() if entry.directive]
        over = {(kind, one.id, one.issued_at, one.summary) for kind, one in noted if kind in ("refused", "ended")}
        issues = latest(one for _, one in noted if ("refused", one.id, one.issued_at, one.summary) not in over)
        return [one for one in issues if ("ended", one.id, one.issued_at, one.summary) not in over]
