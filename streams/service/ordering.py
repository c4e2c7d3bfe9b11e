"""Which of a station's inputs counts. The newest does, but a wrong clock must not mask the right ones."""

import math
from dataclasses import replace
from typing import Literal

from streams.service.records import Record, Source
from streams.settings import ServiceSettings

# Once inputs on time have displaced one from ahead, those from ahead are dropped while the others come this often.
_CONTEST_SECONDS = 90

Dropped = Literal["late", "early", "same time"]


def latest_time(now: float, settings: ServiceSettings) -> float:
    """An input that is dated later is rejected."""
    return math.inf if settings.replay else now + settings.max_future_s


def is_from_replay(record: Record, settings: ServiceSettings) -> bool:
    """A live worker would have rejected it."""
    return record.time > latest_time(record.received_at, settings)


def successor(known: Record | None, new: Record, settings: ServiceSettings) -> Record | Dropped:
    """The record to keep in place of the known one, or why the new one is dropped."""
    if known is None or is_from_replay(known, settings):
        return new
    if is_from_replay(new, settings):
        return "early"
    if new.time == known.time:
        return "same time"
    if new.time < known.time:
        return replace(new, contested=True) if not settings.replay and _displaces(new, known, settings) else "late"
    contested = known.contested and not settings.replay and new.received_at - known.received_at < _CONTEST_SECONDS
    if not new.is_ahead:
        return replace(new, contested=contested)
    return "early" if contested else replace(new, last_on_time=known.last_on_time if known.is_ahead else known.time)


def is_read_again(new: Source | None, known: Source | None) -> bool:
    return bool(new and known and new.partition == known.partition and new.offset <= known.offset)


def _displaces(new: Record, known: Record, settings: ServiceSettings) -> bool:
    still_ahead = replace(known, received_at=new.received_at).is_ahead
    fresh = new.kind != "state" or new.received_at - new.time <= settings.stale_after_s
    unseen = new.time > (known.last_on_time or 0) and not is_read_again(new.source, known.source)
    return still_ahead and not new.is_ahead and fresh and unseen
