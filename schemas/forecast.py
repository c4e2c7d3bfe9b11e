"""A demand forecast, with the planned outages."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from schemas.base import Message, Name, Number, Price, Record, Time, format_time, only
from schemas.errors import InputError, require_known
from schemas.gas import Array
from schemas.likely_units import flow_hint, likely_flow_units, likely_pressure_units, unit_hint
from schemas.state import UnitId
from schemas.station import Station
from schemas.units import STANDARD_UNITS, UnitsOfMeasure

MOST_TIMES = 10_000
# No transmission system comes near these, so a larger value is in another unit.
HIGHEST_PRESSURE_BAR = 500.0
HIGHEST_FLOW = 1e6
PRESSURE_FIELDS = ("pressures", "pressures_min", "pressures_max")


class Outage(UnitId):
    from_time: Time = Field(alias="from")
    until: Time

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.until <= self.from_time:
            raise InputError("'until' must be later than 'from'")
        return self


class PriceSeries(Record):
    """Each overrides the station's price."""

    fuel_per_mwh: list[Price] | None = None
    electricity_per_mwh: list[Price] | None = None


class Forecast(Message):
    station: Name
    issued_at: Time
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    times: list[Time] = Field(min_length=1, max_length=MOST_TIMES)
    interpolation: Literal["linear", "step"] = "linear"
    """`step`: a value holds until the next time, as nominations do."""
    pressures: dict[Name, list[Number]] = {}
    """By boundary node. What is not forecast is free within its limits."""
    inflows: dict[Name, list[Number]] = {}
    """By fence group."""
    pressures_min: dict[Name, list[Number]] = {}
    """By node. Inside the band nothing is charged and no alarm is raised."""
    pressures_max: dict[Name, list[Number]] = {}
    prices: PriceSeries = PriceSeries()
    outages: list[Outage] = []

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        for index, (earlier, later) in enumerate(pairwise(self.times), start=1):
            if later <= earlier:
                raise InputError(f"times.{index}: {format_time(later)} is not later than the time before it")
        for field in (*PRESSURE_FIELDS, "inflows", "prices"):
            for name, values in dict(getattr(self, field)).items():
                if values is not None and len(values) != len(self.times):
                    raise InputError(f"{field}.{name}: {len(values)} values for {len(self.times)} times")
        for name in self.pressures_min.keys() & self.pressures_max.keys():
            for time, low, high in zip(self.times, self.pressures_min[name], self.pressures_max[name], strict=True):
                if low > high:
                    raise InputError(
                        f"pressures_min.{name}: the minimum {low:g} is above the maximum {high:g} "
                        f"at {format_time(time)}; are they swapped?"
                    )
        if not (self.inflows or any(getattr(self, field) for field in PRESSURE_FIELDS)):
            raise InputError("the forecast has no series; give inflows, pressures, pressures_min or pressures_max")
        return self

    def interpolate(self, series: Iterable[list[float]], times: Sequence[datetime]) -> Array:
        """A row per time and a column per series. Beyond either end of the forecast, its value is held."""
        known, wanted = [time.timestamp() for time in self.times], [time.timestamp() for time in times]
        table = np.array(list(series), dtype=float).reshape(-1, len(known))
        if self.interpolation == "step":
            return table.T[np.maximum(np.searchsorted(known, wanted, side="right") - 1, 0)]
        return np.array([np.interp(wanted, known, values) for values in table]).reshape(-1, len(wanted)).T

    def means(self, series: Iterable[list[float]], edges: Sequence[datetime]) -> Array:
        """A row per interval between two edges, and a column per series."""
        cuts = sorted({*edges, *(time for time in self.times if edges[0] < time < edges[-1])})
        seconds = np.diff([cut.timestamp() for cut in cuts])[:, None]
        areas = seconds * self.interpolate(series, [start + (end - start) / 2 for start, end in pairwise(cuts)])
        firsts = np.searchsorted([cut.timestamp() for cut in cuts], [edge.timestamp() for edge in edges[:-1]])
        means: Array = np.add.reduceat(areas, firsts) / np.add.reduceat(seconds, firsts)
        return means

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
                "pressures_min": only(self.pressures_min, station.nodes),
                "pressures_max": only(self.pressures_max, station.nodes),
                "outages": [
                    outage for outage in self.outages if (outage.compressor_station, outage.unit) in station.units
                ],
            }
        )

    def for_station(self, station: Station) -> Self:
        """Check every name against the station, and convert to standard units."""
        if self.station != station.id:
            raise InputError(f"station: the forecast is for {self.station!r}, not for {station.id!r}")
        require_known("pressures", "boundary node", self.pressures, station.boundaries)
        require_known("inflows", "fence group", self.inflows, station.fence_groups)
        require_known("pressures_min", "node", self.pressures_min, station.nodes)
        require_known("pressures_max", "node", self.pressures_max, station.nodes)
        for index, outage in enumerate(self.outages):
            station.require_unit(f"outages.{index}", outage.compressor_station, outage.unit)

        units = self.units_of_measure
        series = {field: getattr(self, field) for field in (*PRESSURE_FIELDS, "inflows")}
        if units != STANDARD_UNITS:
            for field in PRESSURE_FIELDS:
                series[field] = {name: list(map(units.to_bar, values)) for name, values in series[field].items()}
            series["inflows"] = {
                name: [units.to_normal_flow(flow, station.gas) for flow in values]
                for name, values in self.inflows.items()
            }
        _require_possible(station, series, units)
        return self.model_copy(update={"units_of_measure": units.converted()} | series)


def _require_possible(station: Station, series: dict[str, dict[str, list[float]]], stated: UnitsOfMeasure) -> None:
    for field in PRESSURE_FIELDS:
        for name, values in series[field].items():
            if (extreme := min(values)) < 0 or (extreme := max(values)) > HIGHEST_PRESSURE_BAR:
                node = station.nodes[name]
                units = likely_pressure_units(station, [(extreme, node.pressure_min, node.pressure_max)])
                raise InputError(f"{field}.{name}: {extreme:,.10g} bar is not possible. {unit_hint(units)}")
    for name, values in series["inflows"].items():
        if abs(extreme := max(values, key=abs)) > HIGHEST_FLOW:
            units = likely_flow_units(station, [(extreme, *station.inflow_limits[name])])
            raise InputError(f"inflows.{name}: {extreme:,.0f} × 1000 m³/h is not possible. {flow_hint(units, stated)}")
