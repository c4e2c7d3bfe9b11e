"""The nominations, which the planner gets as its forecast, and the true demand, which departs from them."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.station import Station

DAY = timedelta(hours=24)
_REACH = timedelta(hours=50)
# An error fades over this long, and half of its variance is common to all offtakes, as the weather is.
_ERROR_MEMORY_S, _COMMON_SHARE = 6 * 3600, 0.5
_ERROR_SPACING_S = 900
_SERIES = ("pressures", "inflows", "pressures_min", "pressures_max")


@dataclass(frozen=True)
class ForecastError:
    """Standard deviations of the truth about the forecast."""

    flow_share: float = 0.0
    """Of each offtake. Entries deliver what was nominated."""
    pressure_bar: float = 0.0


@dataclass(frozen=True)
class Truth:
    """NaN where nothing is forecast."""

    inflows: Array
    """Per fence group."""
    pressures: Array
    """Per boundary."""
    pressures_min: Array
    """Per node, as is the next."""
    pressures_max: Array


class Demand:
    """With `daily`, the nominations span 24 hours and repeat. Otherwise their last values hold for ever."""

    def __init__(
        self,
        station: Station,
        nominations: Forecast,
        error: ForecastError = ForecastError(),
        seed: int = 0,
        daily: bool = False,
        start: datetime | None = None,
    ) -> None:
        self.station, self.nominations = station, nominations.for_station(station)
        self._first, self._error, self._daily = nominations.times[0], error, daily
        self.start = start or self._first
        self._seconds = [(time - self._first).total_seconds() for time in nominations.times]
        names = [*station.boundaries], [*station.fence_groups], [*station.nodes], [*station.nodes]
        missing = [math.nan] * len(self._seconds)
        self._tables = [
            np.array([getattr(self.nominations, field).get(name, missing) for name in keys]).T
            for field, keys in zip(_SERIES, names, strict=True)
        ]
        self._random = np.random.default_rng([seed, 1])
        self._errors = [np.zeros(1 + len(station.fence_groups) + len(station.boundaries))]

    def peak_flows(self) -> Array:
        """Per fence group."""
        peaks: Array = np.abs(self._tables[_SERIES.index("inflows")]).max(axis=0)
        return peaks

    def truth(self, time: datetime) -> Truth:
        second, groups = (time - self._first).total_seconds(), len(self.station.fence_groups)
        pressures, inflows, lowest, highest = (self._at(table, second) for table in self._tables)
        errors = self._error_at((time - self.start).total_seconds())
        share = math.sqrt(_COMMON_SHARE) * errors[0] + math.sqrt(1 - _COMMON_SHARE) * errors[1 : 1 + groups]
        return Truth(
            np.where(inflows < 0, inflows * np.maximum(1 + self._error.flow_share * share, 0), inflows),
            pressures + self._error.pressure_bar * errors[1 + groups :],
            lowest,
            highest,
        )

    def forecast(self, issued_at: datetime) -> Forecast:
        """The nominations of the next two days."""
        source, end = self.nominations, issued_at + _REACH
        days = range((issued_at - self._first) // DAY, (end - self._first) // DAY + 1) if self._daily else [0]
        copies = [source.shifted(day * DAY) for day in days]
        # Where two days meet, the later one's values count.
        rows = {time: row for copy in copies for row, time in enumerate(copy.times)}
        times = sorted(rows)
        times = times[max(bisect_right(times, issued_at) - 1, 0) : bisect_left(times, end) + 1]

        def cut(series: dict[str, Any]) -> dict[str, Any]:
            return {name: values and [values[rows[time]] for time in times] for name, values in series.items()}

        return source.model_copy(
            update={field: cut(getattr(source, field)) for field in _SERIES}
            | {
                "issued_at": issued_at,
                "times": times,
                "prices": source.prices.model_copy(update=cut(dict(source.prices))),
            }
            | {"outages": [outage for copy in copies for outage in copy.outages_within(issued_at, end)]}
        )

    def _at(self, table: Array, second: float) -> Array:
        seconds, second = self._seconds, max(second, 0)
        second = second % DAY.total_seconds() if self._daily else second
        row = bisect_right(seconds, second) - 1
        values: Array = table[row]
        if self.nominations.interpolation == "linear" and row + 1 < len(seconds):
            values = values + (table[row + 1] - values) * (second - seconds[row]) / (seconds[row + 1] - seconds[row])
        return values

    def _error_at(self, second: float) -> Array:
        """Independent Ornstein-Uhlenbeck processes of unit variance, which start from zero."""
        row, share = divmod(max(second, 0) / _ERROR_SPACING_S, 1)
        errors, kept = self._errors, math.exp(-_ERROR_SPACING_S / _ERROR_MEMORY_S)
        while len(errors) < row + 2:
            errors.append(kept * errors[-1] + self._random.normal(0, math.sqrt(1 - kept**2), len(errors[0])))
        return (1 - share) * errors[int(row)] + share * errors[int(row) + 1]
