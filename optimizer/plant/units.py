"""Each compressor unit's life: started, warm, loaded, stopped and cooled down."""

from datetime import datetime, timedelta

from schemas.station import Station

Unit = tuple[str, str]
"""A compressor station, and a unit of it."""


class Units:
    """Those that are `loaded` at first have run for long, and the others have stood for long."""

    def __init__(self, station: Station, loaded: set[Unit], time: datetime) -> None:
        self._rules = {(name, unit): station.compressor_stations[name].units[unit] for name, unit in station.units}
        self._warm_at, self._free_at = dict.fromkeys(loaded, time), dict.fromkeys(loaded, time)
        self._cool_at: dict[Unit, datetime] = {}
        self.starts = self.stops = 0
        """Of units that took a load."""
        self.early_restarts = self.early_stops = 0
        """Inside `min_rest_s`, and inside `min_run_s`. A trip is no early stop."""

    @property
    def turning(self) -> set[Unit]:
        return set(self._warm_at)

    def start(self, unit: Unit, now: datetime) -> datetime:
        """Returns when it is warm."""
        if unit not in self._warm_at:
            rules, cool_at = self._rules[unit], self._cool_at.pop(unit, None)
            if cool_at and rules.min_rest_s and now < cool_at + timedelta(seconds=rules.min_rest_s):
                self.early_restarts += 1
            self._warm_at[unit] = now + timedelta(seconds=rules.warm_up_s)
        return self._warm_at[unit]

    def load(self, unit: Unit, now: datetime) -> None:
        if unit not in self._free_at:
            self.start(unit, now)
            self._free_at[unit] = now + timedelta(seconds=self._rules[unit].min_run_s)
            self.starts += 1

    def stop(self, unit: Unit, now: datetime, *, tripped: bool = False) -> None:
        if self._warm_at.pop(unit, None):
            self._cool_at[unit] = now + timedelta(seconds=0 if tripped else self._rules[unit].cool_down_s)
        if free_at := self._free_at.pop(unit, None):
            self.stops += 1
            self.early_stops += now < free_at and not tripped

    def idle_mwh(self, loaded: set[Unit], start: datetime, end: datetime) -> float:
        """A unit that needs a warm-up idles from its start until it is loaded, however long that takes."""
        seconds = {unit: (min(until, end) - start).total_seconds() for unit, until in self._cool_at.items()}
        for unit, warm_at in self._warm_at.items():
            if unit not in loaded and (warm_up := timedelta(seconds=self._rules[unit].warm_up_s)):
                seconds[unit] = (end - max(start, warm_at - warm_up)).total_seconds()
        idling = ((self._rules[unit], max(span, 0)) for unit, span in seconds.items())
        return sum(rules.idle_power_share * rules.max_power_kw * span for rules, span in idling) / 3.6e6
