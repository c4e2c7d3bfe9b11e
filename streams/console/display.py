"""The site's units and time zone. Documents stay in absolute bar, 1000 m³/h and UTC until they are shown."""

import contextlib
import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self
from zoneinfo import ZoneInfo

from schemas.errors import InputError
from schemas.station import Station
from schemas.units import UnitsOfMeasure, flow_measure, pressure_measure
from streams.settings import DisplaySettings

_PRESSURE_NAMES = {1: "bar", 1e-3: "mbar", 1e-5: "Pa", 0.01: "kPa", 10: "MPa"}


@dataclass(frozen=True)
class Measure:
    name: str
    size: float = 1
    """Of one unit, in the standard unit."""
    zero: float = 0

    def of(self, standard: float) -> float:
        return (standard - self.zero) / self.size

    @property
    def more_decimals(self) -> int:
        """So that a value is shown about as finely as in the standard unit."""
        return round(math.log10(self.size) + 0.3)


STANDARD_FLOW = Measure("1000 m³/h")


@dataclass(frozen=True)
class Display:
    pressure: Measure
    difference: Measure
    flow: Measure
    zone: ZoneInfo

    @classmethod
    def of(cls, settings: DisplaySettings, station: Station) -> Self:
        size, zero = pressure_measure(settings.console_pressure_unit)
        name = _PRESSURE_NAMES.get(size, "psi")
        kind = "g" if zero else "a"
        level = Measure(name + kind if name in ("bar", "psi") else f"{name}({kind})", size, zero)
        flow, unit = STANDARD_FLOW, settings.console_flow_unit
        # A station with no calorific value cannot show energy, and keeps the standard unit.
        with contextlib.suppress(InputError):
            if flow_measure(unit) != flow_measure("1000m3/h"):
                flow = Measure(unit.replace("m3", "m³"), UnitsOfMeasure(flow=unit).to_normal_flow(1, station.gas))
        return cls(level, Measure(name, size), flow, ZoneInfo(settings.console_time_zone))

    def view(self) -> dict[str, Any]:
        measures = {"pressure": self.pressure, "difference": self.difference, "flow": self.flow}
        return {name: vars(measure) | {"more_decimals": measure.more_decimals} for name, measure in measures.items()}

    def time_of(self, field: str, typed: object, *, latest: bool) -> object:
        """A time with no offset is the site's. Anything else is left for the document's own validation."""
        try:
            time = datetime.fromisoformat(typed) if isinstance(typed, str) and "-" in typed else None
        except ValueError:
            return typed
        if time is None or time.tzinfo:
            return typed
        first, second = (time.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            raise InputError(f"{field}: {typed} does not exist in {self.zone.key}: the clocks go forward")
        return (second if latest else first).isoformat()
