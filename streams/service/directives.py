"""What the table keeps of a station's directives: the last issue of each id, in one record of bounded size."""

import json
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, replace
from typing import Any, Literal, Self

from schemas.base import format_time
from schemas.directive import Directive
from schemas.errors import InputError, quote, unknown
from schemas.recommendation import Alarm, AlarmCode
from streams.intake import MOST_MESSAGE_BYTES, decode_message
from streams.service.ordering import is_read_again
from streams.service.records import Record, Source, UnreadableRecordError

MOST_STANDING = 200
# Withdrawn and expired ones stay, so that an older issue that comes late cannot revive them.
MOST_ENDED = 200


@dataclass(frozen=True)
class Issue:
    time: float
    until: float | None
    source: Source | None
    fields: dict[str, Any]
    """The directive without its producer's own fields."""

    @classmethod
    def of(cls, record: Record) -> Self:
        try:
            directive = Directive.parse(decode_message(record.payload))
        except InputError:
            raise UnreadableRecordError("not a directive") from None
        # A misspelt key stays, without its value, so that each plan can name it.
        fields = directive.model_dump(mode="json", exclude_defaults=True) | dict.fromkeys(directive.misspelt, "?")
        return cls(record.time, record.until, record.source, fields)

    def stands(self, plant_time: float) -> bool:
        return not self.fields.get("withdrawn") and (self.until is None or self.until > plant_time)

    def encode(self) -> bytes:
        return json.dumps([self.time, self.until, self.source and astuple(self.source), self.fields]).encode()


@dataclass(frozen=True)
class DirectiveBook:
    """Times are epoch seconds. `plant_time` is that of the station's newest state, by which directives expire."""

    issues: dict[str, Issue] = field(default_factory=dict)
    forgotten_until: float = 0
    """The latest issue time among the ended directives that had to make room."""

    @classmethod
    def of(cls, record: Record | None) -> Self:
        if record is None:
            return cls()
        rows = map(json.loads, record.payload.splitlines())
        issues = [Issue(time, until, source and Source(*source), fields) for time, until, source, fields in rows]
        return cls({issue.fields["id"]: issue for issue in issues}, record.time)

    def record(self, station: str, now: float) -> Record:
        lines = b"\n".join(issue.encode() for issue in self.issues.values())
        return Record("directives", station, self.forgotten_until, now, lines)

    def standing(self, plant_time: float) -> list[Directive]:
        return [Directive.parse(issue.fields) for _, issue in sorted(self.issues.items()) if issue.stands(plant_time)]

    def with_issue(self, new: Issue, plant_time: float, latest_time: float) -> Self | Literal["duplicate", "late"]:
        """Raises an `InputError` if its sender should hear that it does not count.

        Only a replay can have left a time after `latest_time`, and such a time masks nothing.
        """
        name = new.fields["id"]
        known = self.issues.get(name)
        if known and new.time <= known.time <= latest_time:
            if new.fields == known.fields:
                return "duplicate"
            if new.time < known.time and is_read_again(new.source, known.source):
                return "late"
            issued = format_time(Directive.parse(known.fields).issued_at)
            raise InputError(f"issued_at: it has an issue of {issued}; to replace that, give a later time")
        forgotten_until = self.forgotten_until if self.forgotten_until <= latest_time else 0
        if not known and new.time <= forgotten_until:
            raise InputError("issued_at: so old that its withdrawal may have been forgotten; issue it again")
        return replace(self, issues=self.issues | {name: new}, forgotten_until=forgotten_until)._bounded(
            plant_time, grows=new.stands(plant_time) and not (known and known.stands(plant_time))
        )

    def idle_cause(self, new: Issue, plant_time: float) -> str | None:
        """Why an issue changes nothing. It is kept all the same, since it may have overtaken an earlier one."""
        name, known = new.fields["id"], self.issues.get(new.fields["id"])
        if new.stands(plant_time) or (known and not known.fields.get("withdrawn")):
            return None
        if not new.fields.get("withdrawn"):
            return "until: it has passed by the time of the newest state, so the directive never holds"
        standing = [other for other, issue in self.issues.items() if issue.stands(plant_time)]
        cause = "a withdrawal of it came before" if known else unknown("directive", name, standing)
        return f"id: nothing is withdrawn: {cause}"

    def _bounded(self, plant_time: float, grows: bool) -> Self:
        issues, forgotten_until = dict(self.issues), self.forgotten_until
        ended = sorted((issue.time, name) for name, issue in issues.items() if not issue.stands(plant_time))
        if grows and len(issues) - len(ended) > MOST_STANDING:
            raise InputError(f"the station has {MOST_STANDING} directives that hold now or later; withdraw one first")
        size = sum(len(issue.encode()) + 1 for issue in issues.values())
        while len(ended) > MOST_ENDED or (ended and size > MOST_MESSAGE_BYTES):
            time, name = ended.pop(0)
            size, forgotten_until = size - len(issues.pop(name).encode()) - 1, max(forgotten_until, time)
        if size > MOST_MESSAGE_BYTES:
            raise InputError(f"the station's directives would pass {MOST_MESSAGE_BYTES:,} bytes; withdraw one first")
        return replace(self, issues=issues, forgotten_until=forgotten_until)


def directive_alarms(standing: list[Directive], heard: bool) -> Iterator[Alarm]:
    """`heard` says whether the worker can use the directives topic."""
    for directive in standing:
        for key, meant in list(directive.misspelt.items())[:1]:
            message = (
                f"The field {quote(key)} of directive {quote(directive.id)} is unknown, and is ignored. "
                f"Did you mean {meant!r}?"
            )
            yield Alarm(code=AlarmCode.FIELD_IGNORED, severity="warning", message=message, directive=directive.id)
    if not heard:
        message = "Directives are off: the worker may not create or read their topic."
        stuck = " Those that are listed stay in force, and cannot be withdrawn." if standing else ""
        yield Alarm(code=AlarmCode.DIRECTIVES_OFF, severity="warning" if standing else "info", message=message + stuck)
