"""The message that reports a refused input."""

from typing import Literal

from schemas.base import Message, Name, Time


class Rejection(Message):
    reason: str
    station: Name | None = None
    """Set only for a configured station."""
    rejected_at: Time
    topic: str
    partition: int
    offset: int
    payload: str | None
    """The original bytes; null for a tombstone."""
    payload_encoding: Literal["utf-8", "base64"] = "utf-8"
    payload_truncated: bool = False
