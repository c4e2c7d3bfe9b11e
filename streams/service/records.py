"""The format of the updates topic and the changelog: a line of JSON, then the document's own bytes."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

RECORD_VERSION = 1
# Clocks that are kept in time differ by less.
_CLOCK_TOLERANCE_S = 5
_OPTIONAL = ("last_on_time", "contested", "withdrawn", "options")

Kind = Literal["state", "forecast", "directive", "directives", "plan", "reset"]


class UnreadableRecordError(Exception):
    """Not one of our records, or one from a later release."""


@dataclass(frozen=True)
class Source:
    topic: str
    partition: int
    offset: int


@dataclass(frozen=True)
class Record:
    kind: Kind
    station: str
    time: float
    """What orders it, in epoch seconds: a state's time, or a forecast's or directive's issue time."""
    received_at: float
    payload: bytes = field(repr=False)
    """An input is kept as it arrived, so that it can be read again against a changed station file."""
    until: float | None = None
    """A forecast's last time, or a directive's end."""
    source: Source | None = None
    last_on_time: float | None = None
    """For an input from ahead of the clock, the time of the last one before it that was not."""
    contested: bool = False
    """This input, or one shortly before it, displaced one from ahead of the clock."""
    withdrawn: bool = False
    """For a plan."""
    options: dict[str, Any] | None = None
    """The `PlanOptions` that a plan was made with, so that the console's previews can use the same."""

    @property
    def is_ahead(self) -> bool:
        return self.time > self.received_at + _CLOCK_TOLERANCE_S

    def encode(self) -> bytes:
        header = {name: value for name, value in asdict(self).items() if name != "payload"}
        return json.dumps({"version": RECORD_VERSION} | header).encode() + b"\n" + self.payload

    @classmethod
    def decode(cls, raw: bytes | None) -> "Record":
        line, _, payload = (raw or b"").partition(b"\n")
        try:
            header = json.loads(line)
            if header["version"] != RECORD_VERSION or header["kind"] not in get_args(Kind):
                raise UnreadableRecordError(
                    f"this release reads version {RECORD_VERSION} of states, forecasts, directives and plans"
                )
            times = float(header["time"]), float(header["received_at"])
            source = header["source"] and Source(**header["source"])
            optional = {name: header[name] for name in _OPTIONAL if name in header}
            return cls(header["kind"], str(header["station"]), *times, payload, header["until"], source, **optional)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise UnreadableRecordError("not a gastwin record") from None
