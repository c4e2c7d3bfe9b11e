"""Units of measure. Inside the program, pressure is absolute bar and flow is 1000 m³/h at normal conditions."""

from typing import Literal

from schemas.base import Record

ATMOSPHERE_BAR = 1.01325
PASCAL_PER_BAR = 1e5
SECONDS_PER_HOUR = 3600.0
_BAR_PER_PSI = 0.06894757293168361

# Unit: (bar per unit, bar at a reading of zero).
_PRESSURE = {
    "bar": (1.0, 0.0),
    "barg": (1.0, ATMOSPHERE_BAR),
    "kPa": (0.01, 0.0),
    "MPa": (10.0, 0.0),
    "psia": (_BAR_PER_PSI, 0.0),
    "psig": (_BAR_PER_PSI, ATMOSPHERE_BAR),
}

PressureUnit = Literal["bar", "barg", "kPa", "MPa", "psia", "psig"]
FlowUnit = Literal["1000m3/h", "m3/h", "kg/s"]


class UnitsOfMeasure(Record):
    pressure: PressureUnit = "bar"
    flow: FlowUnit = "1000m3/h"

    def to_bar(self, pressure: float) -> float:
        """
        >>> UnitsOfMeasure(pressure="barg").to_bar(60)
        61.01325
        """
        scale, offset = _PRESSURE[self.pressure]
        return pressure * scale + offset

    def to_normal_flow(self, flow: float, kg_per_s_per_flow: float) -> float:
        return flow / {"1000m3/h": 1.0, "m3/h": 1000.0, "kg/s": kg_per_s_per_flow}[self.flow]


STANDARD_UNITS = UnitsOfMeasure()
