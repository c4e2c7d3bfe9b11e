"""What is worth an entry in the log. A plan is held against the log, not the plan before it, so a gap heals."""

import time
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from optimizer.advice.changes import changes_since
from optimizer.advice.onsets import with_onsets
from schemas.directive import Directive
from schemas.recommendation import SEVERITIES, Alarm, Recommendation
from schemas.station import Station
from streams.console.logbook import Annunciation, Kind, Logbook, LogEntry, entry_id
from streams.console.measured import positions
from streams.console.sentences import dated, users_words

_CLOCK_TOLERANCE_S = 5
Event = tuple[Kind, str, str, dict[str, Any]]
"""Kind, author, text and the entry's other fields."""


def identified_alarms(plan: Recommendation) -> list[Alarm]:
    """The worker's own alarms, and those of 0.1, come without an id."""
    named = with_onsets(plan, None).alarms
    return [alarm if alarm.id else other for alarm, other in zip(plan.alarms, named, strict=True)]


def plan_entries(
    book: Logbook, station: Station, plan: Recommendation, published_at: float, now: datetime
) -> list[LogEntry]:
    """`now` is the plant's time when the plan was published."""
    # The log is past this plan, unless a wrong clock put it there.
    if published_at < book.published_at <= time.time() + _CLOCK_TOLERANCE_S:
        return []
    events = [*_moves(book, station, plan), *_directives(book, plan), *_alarms(book, plan), *_advice(book, plan)]
    words, entries = users_words(station, plan) if events else [], []
    for kind, author, text, fields in events:
        key = entry_id(published_at, kind, text, [fields[name].id for name in ("alarm", "directive") if name in fields])
        verbatim = [word for word in words if word in text] + fields.pop("verbatim", [])
        whole = dated(text, plan.based_on.state_time, fields.pop("about", ()), verbatim)
        common = {"station": station.id, "id": key, "time": now, "published_at": published_at, "verbatim": verbatim}
        entries.append(LogEntry(kind=kind, author=author, text=whole, **common | fields))
    return entries


def _moves(book: Logbook, station: Station, plan: Recommendation) -> Iterator[Event]:
    if switch := plan.reported and plan.reported.transition:
        text = f"The switch from {switch.from_mode} to {switch.to_mode} began."
        yield "seen", "plant", text, {"time": switch.started_at, "id": entry_id(switch.started_at.timestamp(), text)}
    reported = positions(station, plan)
    known = {name: at.setting for name, at in reported.items() if at.setting and at.quality == "measured"}
    if moved := {name: setting for name, setting in known.items() if book.positions.get(name) != setting}:
        sentences = [", ".join(f"{name} is {setting}" for name, setting in moved.items())] if book.positions else []
        if not plan.positions and all(name in known for name in station.switched_elements):
            sentences.append(f"The mode is {plan.current_mode}")
        text = ". ".join(sentences or ["The positions match no mode"]) + "."
        yield "seen", "plant", text, {"positions": book.positions | known, "time": plan.based_on.state_time}


def _directives(book: Logbook, plan: Recommendation) -> Iterator[Event]:
    listed = {directive.id: directive for directive in plan.directives}
    for name, old in book.in_force.items() if plan.current else ():
        if name not in listed:
            yield "ended", "planner", f"{old.id}: {old.summary}.", {"directive": old, "verbatim": [old.id, old.rule]}
    for name, new in listed.items():
        if name not in book.in_force or book.in_force[name].issued_at != new.issued_at:
            yield "in_force", "planner", f"{new.id}: {new.summary}.", {"directive": new, "verbatim": [new.id, new.rule]}


def _alarms(book: Logbook, plan: Recommendation) -> Iterator[Event]:
    present = {alarm.id: alarm for alarm in identified_alarms(plan) if alarm.severity != "info"}
    active = {name: known for name, known in book.alarms.items() if not known.normal}
    # A plan that never got as far as the state says nothing of its alarms.
    for name, known in active.items() if plan.current else ():
        if name not in present:
            yield "normal", "planner", known.onset.text, _about(known)
    for name, alarm in present.items():
        before = active.get(name)
        if before is None or SEVERITIES.index(alarm.severity) > SEVERITIES.index(before.alarm.severity):
            missed = before is None and alarm.since and alarm.since < plan.based_on.state_time
            onset = {"time": alarm.since} if missed else {}
            yield "alarm", "planner", alarm.message, {"alarm": alarm, "about": (alarm.time, alarm.until)} | onset


def _about(known: Annunciation) -> dict[str, Any]:
    return {"alarm": known.alarm, "onset": known.onset.id, "verbatim": known.onset.verbatim}


def _advice(book: Logbook, plan: Recommendation) -> Iterator[Event]:
    if not plan.steps:
        return
    now, reached = plan.based_on.state_time, None if plan.positions else plan.current_mode
    # Those whose time has come are left out, so that a mode which is reached is held against the next one.
    late = any(action.overdue_since or action.under_way for action in plan.actions)
    logged = plan.model_copy(update={"actions": [old for old in book.actions if late or old.switch_time > now]})
    advised = [action.model_copy(update={"procedure": [], "reason": None}) for action in plan.to_do]
    for change in changes_since(logged, plan.actions, now, reached):
        reason = plan.actions[change.action_index].reason if change.action_index is not None else None
        text = f"{change.message} {reason.message}" if reason else change.message
        yield "advice", "planner", text, {"actions": advised, "about": (change.time, reason and reason.time)}


def directive_id(directive: Directive) -> str:
    return entry_id(directive.id, directive.issued_at.timestamp(), directive.summary)


def directive_entry(directive: Directive, now: datetime, book: Logbook) -> LogEntry:
    issues = (entry.directive for entry in reversed(book.entries.values()) if entry.directive)
    earlier = [known for known in issues if known.id == directive.id and not known.withdrawn][:1]
    text = f"{directive.id}: {directive.summary}"
    if directive.withdrawn:
        text = f"Withdrawal of {directive.id}" + (
            f": {earlier[0].summary}" if earlier else ", which the log does not know"
        )
    return LogEntry(
        station=directive.station,
        id=directive_id(directive),
        time=now,
        kind="directive",
        author=directive.author,
        text=f"{text}.",
        verbatim=[directive.id, *(known.rule for known in (directive, *earlier))],
        note=directive.note,
        directive=directive,
    )


def refusal_entry(directive: Directive, reason: str, now: datetime) -> LogEntry:
    return LogEntry(
        station=directive.station,
        id=entry_id(directive.id, directive.issued_at.timestamp(), reason),
        time=now,
        kind="refused",
        author="planner",
        text=f"{reason}.",
        verbatim=[directive.id, directive.rule],
        directive=directive,
    )


def acknowledgement(known: Annunciation, author: str, now: datetime) -> LogEntry:
    fields = {"station": known.onset.station, "text": known.onset.text} | _about(known)
    return LogEntry(id=entry_id(known.onset.id, "acknowledged"), time=now, kind="acknowledged", author=author, **fields)
