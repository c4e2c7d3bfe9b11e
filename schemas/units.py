"""Units of measure. Inside the program, pressure is absolute bar and flow is 1000 m³/h at normal conditions."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, Field

from schemas.base import Record
from schemas.errors import InputError, quote

if TYPE_CHECKING:
    from schemas.gas import Gas

ATMOSPHERE_BAR = 1.01325
PASCAL_PER_BAR = 1e5
SECONDS_PER_HOUR = 3600.0
BAR_PER_PSI = 0.06894757293168361
NORMAL_K = 273.15

Kind = Literal["volume", "mass", "energy"]
# Flows of one kind convert to its base unit with no knowledge of the gas.
BASE_UNITS: dict[Kind, str] = {"volume": "1000m3/h", "mass": "kg/s", "energy": "MWh/h"}
_AMOUNT_PER_HOUR_OF_BASE = {"volume": 1000.0, "mass": SECONDS_PER_HOUR, "energy": 1000.0}

_BAR = {"bar": 1.0, "mbar": 1e-3, "pa": 1e-5, "hpa": 1e-3, "kpa": 0.01, "mpa": 10.0, "psi": BAR_PER_PSI}
_ABSOLUTE = ("a", "abs", "absolute", "absolut")
_GAUGE = ("g", "gauge", "ü", "ue", "überdruck", "e", "rel")

_STANDARD_K, _SIXTY_FAHRENHEIT_K = 288.15, (60 + 459.67) / 1.8
_CUBIC_FOOT_M3, _KWH_PER_THERM = 0.3048**3, 29.307107
_HOURS = {"s": 1 / SECONDS_PER_HOUR, "sec": 1 / SECONDS_PER_HOUR, "min": 1 / 60}
_HOURS |= dict.fromkeys(("h", "hr", "hour", "std", "stunde"), 1.0) | dict.fromkeys(("d", "day", "tag"), 24.0)
_MULTIPLES = {"": 1.0} | dict.fromkeys(("k", "1000", "103", "e3", "1e3", "tsd", "thousand", "tausend"), 1e3)
_MULTIPLES |= dict.fromkeys(("m", "mm", "106", "e6", "1e6", "mio", "mill", "mln", "million", "millionen"), 1e6)
# In kWh or kg.
_AMOUNTS: dict[str, tuple[Kind, float]] = {
    **{f"{prefix}wh": ("energy", size) for prefix, size in zip("kmgt", (1, 1e3, 1e6, 1e9), strict=True)},
    **{f"{prefix}j": ("energy", size / 3.6) for prefix, size in zip("mgt", (1, 1e3, 1e6), strict=True)},
    **dict.fromkeys(("therm", "therms"), ("energy", _KWH_PER_THERM)),
    **dict.fromkeys(("mmbtu", "dth"), ("energy", 10 * _KWH_PER_THERM)),
    "kg": ("mass", 1),
    "t": ("mass", 1000),
}
_REFERENCE = re.compile(r"(?:@|\bat\b|\bbei\b|\()\s*(\d{1,2}(?:\.\d+)?)\s*°?\s*([cf])\b\)?")


@dataclass(frozen=True)
class FlowMeasure:
    kind: Kind
    amount: float
    """In normal m³, kg or kWh."""
    hours: float | None
    """None for an amount with no time, such as MWh."""

    def to_base(self, value: float, hours: float | None = None) -> float:
        """In the base unit of its kind. `hours` takes the place of the unit's own time."""
        return value / (_AMOUNT_PER_HOUR_OF_BASE[self.kind] * (hours or self.hours or 1) / self.amount)


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit[:100]).lower()


@lru_cache(maxsize=256)
def pressure_measure(unit: str) -> tuple[float, float]:
    """The bar per unit, and the bar at a reading of zero.

    >>> pressure_measure("bar(g)") == pressure_measure("barü"), pressure_measure("kPa abs")
    (True, (0.01, 0.0))
    """
    match = re.fullmatch(r"(m?bar|[hkm]?pa|psi)(.*)", re.sub(r"[\s()\[\]._,-]", "", _plain(unit)))
    if match and match[0] == "psi":
        raise InputError("'psi' may be absolute or gauge; write psia or psig")
    if not match or match[2] not in ("", *_ABSOLUTE, *_GAUGE):
        raise InputError(f"unknown unit {quote(unit)} for a pressure; expected one like bar, barg, kPa, MPa or psig")
    return _BAR[match[1]], ATMOSPHERE_BAR if match[2] in _GAUGE else 0.0


@lru_cache(maxsize=256)
def flow_measure(unit: str) -> FlowMeasure:
    """
    >>> [round(flow_measure(unit).to_base(24), 2) for unit in ("Mio. m³/d", "MSm3/d", "MMscfd", "GWh/d")]
    [1000.0, 947.94, 26.79, 1000.0]
    """
    text, kelvin = _plain(unit), None
    if reference := _REFERENCE.search(text):
        degrees = float(reference[1])
        kelvin = degrees + NORMAL_K if reference[2] == "c" else (degrees + 459.67) / 1.8
        text = text.replace(reference[0], "")
    text = re.sub(r"[\s()\[\]._,^*×·']", "", re.sub(r"\b(per|pro|a)\b", "/", text)).removeprefix("x")
    text = re.sub(r"^([kmg]w)$", r"\1h/h", re.sub(r"(c[fm])([dh])$", r"\1/\2", text))
    # The mark of the reference conditions may also follow the time: m³/h (n).
    text = re.sub(r"m3/([hd])(i?n|s|st|std)$", r"m3\2/\1", text)
    amount, slash, time = text.partition("/")
    size = _AMOUNTS.get(amount) or _volume(amount, kelvin)
    if not size or (slash and time not in _HOURS):
        raise InputError(
            f"unknown unit {quote(unit)} for a flow; "
            "expected one like 1000m3/h, Nm3/h, Sm3/h, million m3/d, MMscfd, kg/s, kWh/h or GWh/d"
        )
    return FlowMeasure(*size, _HOURS.get(time))


def _volume(amount: str, kelvin: float | None) -> tuple[Kind, float] | None:
    if feet := re.fullmatch(r"(|m|mm|b)s?cf", amount):
        # In the oilfield's units M is a thousand.
        size = _CUBIC_FOOT_M3 * {"": 1, "m": 1e3, "mm": 1e6, "b": 1e9}[feet[1]]
        return "volume", size * NORMAL_K / (kelvin or _SIXTY_FAHRENHEIT_K)
    for multiple, size in _MULTIPLES.items():
        if metres := re.fullmatch(rf"{multiple}([ns]?)(?:m3|cm)(i?n|s|st|std|)", amount):
            standard = "s" in metres[1] + metres[2]
            return "volume", size * (NORMAL_K / (kelvin or (_STANDARD_K if standard else NORMAL_K)))
    return None


def normal_flow(base_flow: float, kind: Kind, gas: "Gas") -> float:
    """From the base unit of its kind to 1000 m³/h."""
    if kind != "energy":
        return base_flow / gas.kg_per_s_per_flow if kind == "mass" else base_flow
    if gas.calorific_value_kwh_per_m3 is None:
        raise InputError("a flow given as energy needs calorific_value_kwh_per_m3 under 'gas' in the station file")
    return base_flow / gas.calorific_value_kwh_per_m3


def _check_pressure_unit(unit: str) -> str:
    pressure_measure(unit)
    return unit


def _check_flow_unit(unit: str) -> str:
    if flow_measure(unit).hours is None:
        raise InputError(f"{quote(unit)} is an amount, not a flow; write {unit}/h or {unit}/d")
    return unit


PressureUnit = Annotated[
    str,
    Field(max_length=100, examples=["bar", "barg", "Pa", "kPa", "MPa", "psia", "psig"]),
    AfterValidator(_check_pressure_unit),
]
FlowUnit = Annotated[
    str,
    Field(max_length=100, examples=["1000m3/h", "m3/h", "Sm3/h", "million m3/d", "MMscfd", "kg/s", "kWh/h", "GWh/d"]),
    AfterValidator(_check_flow_unit),
]


class UnitsOfMeasure(Record):
    pressure: PressureUnit = "bar"
    flow: FlowUnit = "1000m3/h"

    def to_bar(self, pressure: float) -> float:
        """
        >>> UnitsOfMeasure(pressure="barg").to_bar(60)
        61.01325
        """
        scale, offset = pressure_measure(self.pressure)
        return pressure * scale + offset

    def to_normal_flow(self, flow: float, gas: "Gas") -> float:
        measure = flow_measure(self.flow)
        return normal_flow(measure.to_base(flow), measure.kind, gas)

    def converted(self) -> "UnitsOfMeasure":
        """The standard units, which still tell by `model_fields_set` for which quantities a unit was stated."""
        return UnitsOfMeasure(**{quantity: getattr(STANDARD_UNITS, quantity) for quantity in self.model_fields_set})


STANDARD_UNITS = UnitsOfMeasure()
