"""The documents of the API that come from the log: alarms with their states, directives, and the log itself."""

from datetime import datetime, timedelta
from typing import Any

from schemas.base import format_time
from schemas.directive import Directive, standing
from schemas.recommendation import SEVERITIES, Alarm, Recommendation
from streams.console.display import Display
from streams.console.events import identified_alarms
from streams.console.logbook import Annunciation, Logbook, LogEntry
from streams.console.orders import known_directives
from streams.console.sentences import localised
from streams.console.spreadsheet import csv_text

View = dict[str, Any]

_REFUSAL_SHOWN_FOR = timedelta(minutes=30)


def desk_view(plan: Recommendation | None, book: Logbook, now: datetime, display: Display | None) -> View:
    return {
        "alarms": _alarms(plan, book, display),
        "directives": _directives(plan, book, now),
        "refusals": [
            entry_view(entry, display)
            for entry in book.entries.values()
            if entry.kind == "refused" and entry.time > now - _REFUSAL_SHOWN_FOR
        ],
        "display": display and display.view(),
    }


def _alarms(plan: Recommendation | None, book: Logbook, display: Display | None) -> list[View]:
    """The plan's alarms, whatever the log knows, and then those that the log has and the plan has not."""
    present = {alarm.id: alarm for alarm in identified_alarms(plan)} if plan else {}
    rows = [
        _alarm(alarm, book.alarms.get(name) if alarm.severity != "info" else None) for name, alarm in present.items()
    ]
    for name, known in book.alarms.items():
        if name not in present or present[name].severity == "info":
            text = _text(known.onset, display, known.onset.time)
            rows.append(_alarm(known.alarm.model_copy(update={"message": text}), known))
    return sorted(rows, key=lambda row: (bool(row["normal_at"]), -SEVERITIES.index(row["severity"])))


def _alarm(alarm: Alarm, known: Annunciation | None) -> View:
    onset, seen = known.onset.time if known else alarm.since, known and known.acknowledged
    return {
        "id": alarm.id,
        "severity": alarm.severity,
        "message": alarm.message,
        "onset": onset and format_time(onset),
        "entry": known and known.onset.id,
        "acknowledged_by": seen and seen.author,
        "acknowledged_at": seen and format_time(seen.time),
        "normal_at": format_time(known.normal.time) if known and known.normal else None,
    }


def _directives(plan: Recommendation | None, book: Logbook, now: datetime) -> list[View]:
    """Those that stand, and those whose withdrawal the plan has yet to take in."""
    known = known_directives(plan, book)
    planned = {directive.id: directive for directive in plan.directives} if plan else {}
    rows = [
        directive_view(one) | {"pending": one.id not in planned or planned[one.id].issued_at != one.issued_at}
        for one in standing(known, now)
    ]
    leaving = [planned[one.id] for one in known if one.withdrawn and one.id in planned]
    return rows + [directive_view(one) | {"pending": True, "withdrawn": True} for one in leaving]


def directive_view(directive: Directive) -> View:
    return directive.model_dump(mode="json") | {"rule": directive.rule}


def entries_since(book: Logbook, since: datetime | None) -> list[LogEntry]:
    return sorted((entry for entry in book.entries.values() if not since or entry.time >= since), key=lambda e: e.time)


def _text(entry: LogEntry, display: Display | None, now: datetime | None) -> str:
    code = entry.alarm.code if entry.alarm else None
    return localised(entry.text, display, now, entry.verbatim, code) if display else entry.text


def entry_view(entry: LogEntry, display: Display | None) -> View:
    return entry.model_dump(mode="json", include={"id", "time", "kind", "author", "note"}) | {
        "severity": entry.alarm and entry.alarm.severity,
        "text": _text(entry, display, entry.time),
    }


def log_csv(entries: list[LogEntry], display: Display) -> str:
    rows: list[list[object]] = [["time", "station", "kind", "severity", "author", "text", "note"]]
    for entry in entries:
        time = entry.time.astimezone(display.zone).isoformat(timespec="seconds")
        facts = entry.station, entry.kind, entry.alarm and entry.alarm.severity, entry.author
        rows.append([time, *facts, _text(entry, display, None), entry.note])
    return csv_text(rows)
