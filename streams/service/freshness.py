"""The age of a station's inputs by the wall clock. Plans themselves use only the times in the messages."""

from dataclasses import dataclass
from datetime import UTC, datetime

from schemas.base import format_time
from schemas.recommendation import Alarm, AlarmCode, Severity
from streams.service.records import Record
from streams.settings import StationSettings

# Dropped states are a sustained run from this many over this long, until a pause of this long.
_RUN_STATES, _RUN_SECONDS, _PAUSE_SECONDS = 3, 10, 120


@dataclass
class DroppedStates:
    """The latest run of them. The times are those of their arrival."""

    count: int = 0
    first: float = 0
    last: float = 0

    def add(self, now: float) -> None:
        if now - self.last > _PAUSE_SECONDS:
            self.count, self.first = 0, now
        self.count, self.last = self.count + 1, now

    def sustained(self, now: float) -> bool:
        long = self.count >= _RUN_STATES and self.last - self.first >= _RUN_SECONDS
        return long and now - self.last <= _PAUSE_SECONDS


@dataclass(frozen=True)
class Freshness:
    state: Record | None
    forecast: Record | None
    dropped: DroppedStates
    settings: StationSettings
    now: float

    @property
    def input_times(self) -> dict[str, float]:
        # An input is no younger than its arrival, whatever its date.
        return {
            record.kind: record.received_at if self.settings.replay else min(record.time, record.received_at)
            for record in filter(None, (self.state, self.forecast))
        }

    @property
    def stale(self) -> dict[str, bool]:
        # In a replay, the plant's time has run on from its last state.
        now = self.now - self.state.received_at + self.state.time if self.settings.replay and self.state else self.now
        return {
            "state": self.state is None or self.now - self.input_times["state"] > self.settings.stale_after_s,
            "forecast": self.forecast is None or (self.forecast.until or 0) < now,
        }

    @property
    def dropping(self) -> bool:
        return self.dropped.sustained(self.now)

    def alarms(self) -> list[Alarm]:
        assert self.state and self.forecast
        alarms: list[Alarm] = []
        measured, end, since = (
            datetime.fromtimestamp(time or 0, UTC)
            for time in (self.state.time, self.forecast.until, self.dropped.first)
        )

        def add(code: AlarmCode, severity: Severity, message: str, time: datetime, seconds: float | None) -> None:
            alarms.append(Alarm(code=code, severity=severity, message=message, time=time, amount=seconds))

        if self.stale["state"]:
            message = f"The newest state is from {format_time(measured)}. The plant may have moved on."
            add(AlarmCode.STATE_STALE, "warning", message, measured, round(self.now - self.input_times["state"]))
        # The planner itself reports a forecast that ended before the state's time.
        if self.stale["forecast"] and end >= measured:
            add(AlarmCode.FORECAST_EXPIRED, "warning", f"The forecast ended at {format_time(end)}.", end, None)
        if self.state.is_ahead and not self.settings.replay:
            lead = round(self.state.time - self.state.received_at)
            message = f"The state was dated {lead} s ahead of the worker's clock. Check the sender's clock."
            add(AlarmCode.STATE_AHEAD, "info", message, measured, lead)
        if self.dropping:
            message = (
                f"Since {format_time(since)}, states keep being dropped because their times are out of order. "
                "Look for a second sender or a wrong clock."
            )
            add(AlarmCode.STATES_DROPPED, "warning", message, since, None)
        return alarms
