"""Telling a live controller from a gateway that repeats its last values."""

from schemas.tags import HeartbeatTag
from streams.opcua.signals import SignalError, Signals


class Heartbeat:
    """One for each connection, since a change across a gap says nothing about the present. Times are monotonic."""

    def __init__(self, tag: HeartbeatTag, now: float) -> None:
        self._tag, self._changed_at = tag, now
        self._last: str | None = None
        self.seen = False
        """It has changed at least once."""
        self.late = False
        """Reading faster makes sure that a bit does not just toggle in step with the readings."""
        self.fault: str | None = None

    def watch(self, signals: Signals, now: float) -> None:
        try:
            value, cause = repr(signals.value(self._tag)), f"has stood still for {self._tag.timeout_s:g} s"
        except SignalError as error:
            value, cause = None, f"cannot be read: {error}"
        if None not in (value, self._last) and value != self._last:
            self._changed_at, self.seen = now, True
        self._last, still = value, (now - self._changed_at) / self._tag.timeout_s
        self.late, self.fault = 0.5 < still <= 1, f"the heartbeat {cause}" if still > 1 else None
