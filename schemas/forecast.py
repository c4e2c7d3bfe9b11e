"""A demand forecast, with the planned outages."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from schemas.base import Message, Name, Number, Time, format_time, only
from schemas.errors import InputError, require_known
from schemas.gas import Array
from schemas.state import UnitId
from schemas.station import Station
from schemas.units import STANDARD_UNITS, UnitsOfMeasure

MOST_TIMES = 10_000
# No transmission system comes near these, so a larger value is in another unit.
HIGHEST_PRESSURE_BAR = 500.0
HIGHEST_FLOW = 1e6


class Outage(UnitId):
    from_time: Time = Field(alias="from")
    until: Time

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.until <= self.from_time:
            raise InputError("'until' must be later than 'from'")
        return self


class Forecast(Message):
    station: Name
    issued_at: Time
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    times: list[Time] = Field(min_length=1, max_length=MOST_TIMES)
    pressures: dict[Name, list[Number]]
    inflows: dict[Name, list[Number]]
    outages: list[Outage] = []

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        for index, (earlier, later) in enumerate(pairwise(self.times), start=1):
            if later <= earlier:
                raise InputError(f"times.{index}: {format_time(later)} is not later than the time before it")
        for field, series in (("pressures", self.pressures), ("inflows", self.inflows)):
            for name, values in series.items():
                if len(values) != len(self.times):
                    raise InputError(f"{field}.{name}: {len(values)} values for {len(self.times)} times")
        return self

    def interpolate(self, series: Iterable[list[float]], times: Sequence[datetime]) -> Array:
        """A row per time and a column per series. Beyond either end of the forecast, its value is held."""
        known, wanted = [time.timestamp() for time in self.times], [time.timestamp() for time in times]
        return np.column_stack([np.interp(wanted, known, values) for values in series])

    def outages_within(self, start: datetime, end: datetime) -> list[Outage]:
        return [outage for outage in self.outages if outage.until > start and outage.from_time <= end]

    def shifted(self, by: timedelta) -> Self:
        outages = [o.model_copy(update={"from_time": o.from_time + by, "until": o.until + by}) for o in self.outages]
        times = [time + by for time in self.times]
        return self.model_copy(update={"issued_at": self.issued_at + by, "times": times, "outages": outages})

    def limited_to(self, station: Station) -> Self:
        """Without the series and outages of what the station does not have."""
        return self.model_copy(
            update={
                "pressures": only(self.pressures, station.boundaries),
                "inflows": only(self.inflows, station.fence_groups),
                "outages": [
                    outage for outage in self.outages if (outage.compressor_station, outage.unit) in station.units
                ],
            }
        )

    def for_station(self, station: Station) -> Self:
        """Check every name against the station, and convert to standard units."""
        if self.station != station.id:
            raise InputError(f"station: the forecast is for {self.station!r}, not for {station.id!r}")
        _require_exactly("pressures", "boundary node", self.pressures, station.boundaries)
        _require_exactly("inflows", "fence group", self.inflows, station.fence_groups)
        for index, outage in enumerate(self.outages):
            station.require_unit(f"outages.{index}", outage.compressor_station, outage.unit)

        units, mass = self.units_of_measure, station.gas.kg_per_s_per_flow
        pressures, inflows = self.pressures, self.inflows
        if units != STANDARD_UNITS:
            pressures = {name: [units.to_bar(value) for value in values] for name, values in pressures.items()}
            inflows = {name: [units.to_normal_flow(q, mass) for q in values] for name, values in inflows.items()}
        _require_within("pressures", pressures, 0, HIGHEST_PRESSURE_BAR, "bar")
        _require_within("inflows", inflows, -HIGHEST_FLOW, HIGHEST_FLOW, "× 1000 m³/h")
        return self.model_copy(update={"units_of_measure": STANDARD_UNITS, "pressures": pressures, "inflows": inflows})


def _require_exactly(field: str, kind: str, names: Collection[str], known: Collection[str]) -> None:
    require_known(field, kind, names, known)
    for name in known:
        if name not in names:
            raise InputError(f"{field}: no values for {kind} {name!r}")


def _require_within(field: str, series: dict[str, list[float]], low: float, high: float, unit: str) -> None:
    for name, values in series.items():
        for extreme in (min(values), max(values)):
            if not low <= extreme <= high:
                raise InputError(f"{field}.{name}: {extreme:g} {unit} is not possible; check units_of_measure")
