"""Which unit would bring values that make no sense inside their limits."""

from collections.abc import Sequence

from schemas.station import Station
from schemas.units import STANDARD_UNITS, UnitsOfMeasure

Reading = tuple[float, float, float]
"""A value as it was read, and its lower and upper limit."""

_FLOW_UNITS = ("m3/h", "kWh/h", "kWh/d", "m3/d", "MWh/h", "MWh/d", "1000m3/d")
_PRESSURE_UNITS = ("MPa", "psia", "kPa", "mbar", "Pa")
_USUAL_KWH_PER_M3 = 11.3
# A limit is seldom more than this many times the largest flow.
_ROOM = 50


def likely_flow_units(station: Station, readings: Sequence[Reading]) -> list[str]:
    """The likeliest first. The station file's own unit, if it fits, stands alone."""
    gas = station.gas
    gas = gas.model_copy(update={"calorific_value_kwh_per_m3": gas.calorific_value_kwh_per_m3 or _USUAL_KWH_PER_M3})
    share = max(abs(value) / max(-low, high, 1e-9) for value, low, high in readings)
    declared = (station.converted_from or STANDARD_UNITS).flow
    fitting = [
        unit
        for unit in (declared, *_FLOW_UNITS)
        if unit != STANDARD_UNITS.flow and 1 / _ROOM <= UnitsOfMeasure(flow=unit).to_normal_flow(share, gas) <= 1.1
    ]
    return [declared] if declared in fitting else fitting[:3]


def likely_pressure_units(station: Station, readings: Sequence[Reading]) -> list[str]:
    for unit in ((station.converted_from or STANDARD_UNITS).pressure, *_PRESSURE_UNITS):
        to_bar = UnitsOfMeasure(pressure=unit).to_bar
        if unit != STANDARD_UNITS.pressure and all(0.9 * low <= to_bar(p) <= 1.1 * high for p, low, high in readings):
            return [unit]
    return []


def flow_hint(units: Sequence[str], stated: UnitsOfMeasure) -> str:
    """Where the input states its unit, its values were converted from that, and the station may be the one to blame."""
    if "flow" not in stated.model_fields_set:
        return unit_hint(units)
    guess = f": the values are off as if {units[0]} were read as {STANDARD_UNITS.flow}" if units else ""
    return f"The stated unit, or the station's limit, may be wrong{guess}."


def unit_hint(units: Sequence[str]) -> str:
    guess = (
        f"The unit may be wrong: the values would fit as {' or '.join(units)}." if units else "The unit may be wrong."
    )
    return f"{guess} State it under `units_of_measure`, or in a table's titles or mapping."
