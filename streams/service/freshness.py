"""The age of a station's inputs by the wall clock. Plans themselves use only the times in the messages."""

from dataclasses import dataclass
from datetime import UTC, datetime

from schemas.base import format_time
from schemas.recommendation import Alarm, AlarmCode
from streams.service.records import Record
from streams.settings import StationSettings


@dataclass(frozen=True)
class Freshness:
    state: Record | None
    forecast: Record | None
    settings: StationSettings
    now: float

    @property
    def input_times(self) -> dict[str, float]:
        records = filter(None, (self.state, self.forecast))
        return {record.kind: record.received_at if self.settings.replay else record.time for record in records}

    @property
    def stale(self) -> dict[str, bool]:
        # In a replay, the plant's time has run on from its last state.
        now = self.now - self.state.received_at + self.state.time if self.settings.replay and self.state else self.now
        return {
            "state": self.state is None or now - self.state.time > self.settings.stale_after_s,
            "forecast": self.forecast is None or (self.forecast.until or 0) < now,
        }

    def alarms(self) -> list[Alarm]:
        assert self.state and self.forecast
        alarms, stale = [], self.stale
        measured, end = (datetime.fromtimestamp(time or 0, UTC) for time in (self.state.time, self.forecast.until))
        if stale["state"]:
            message = f"The newest state is from {format_time(measured)}. The plant may have moved on."
            age = round(self.now - self.input_times["state"])
            alarms.append(
                Alarm(code=AlarmCode.STATE_STALE, severity="warning", message=message, time=measured, amount=age)
            )
        # The planner itself reports a forecast that ended before the state's time.
        if stale["forecast"] and end >= measured:
            message = f"The forecast ended at {format_time(end)}."
            alarms.append(Alarm(code=AlarmCode.FORECAST_EXPIRED, severity="warning", message=message, time=end))
        return alarms
