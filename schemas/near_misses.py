"""Telling a misspelt field from one that a producer added for itself."""

import re
from collections.abc import Mapping
from typing import Any, cast

from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

_SHORTEST_WITH_A_TYPO, _SHORTEST_WITH_TWO = 5, 12
# Other words for the optional fields whose absence changes a plan.
_SYNONYMS = {
    "from": ("start", "starts", "starttime", "startat", "startsat", "begin", "since", "validfrom", "fromtime"),
    "until": ("to", "till", "end", "ends", "endtime", "endat", "endsat", "validto", "validuntil", "untiltime"),
    "withdrawn": ("cancelled", "canceled", "revoked", "lifted"),
    "units_of_measure": ("uom", "measurementunits", "pressureunit", "pressureunits", "flowunit", "flowunits"),
    "tripped_units": ("trip", "trips", "outages"),
    "outages": ("plannedoutages", "unitoutages", "trippedunits"),
    "pressures_min": ("minimumpressure", "minimumpressures", "pressureminimum", "pmin"),
    "pressures_max": ("maximumpressure", "maximumpressures", "pressuremaximum", "pmax"),
}
_DEMAND = ("outflow", "outflows", "nominations", "demand")


def near_misses(data: Mapping[Any, Any], fields: Mapping[str, FieldInfo]) -> dict[str, str]:
    """Each unknown key that holds something and was likely meant as a field, with that field's name."""
    known = {field.alias or name: field for name, field in fields.items()}
    found = {}
    for key, value in data.items():
        if not isinstance(key, str) or key in known or value in (None, "", [], {}):
            continue
        # A single value that is given under its right name leaves nothing for a second key to mean.
        open_fields = [name for name in known if data.get(name) is None or isinstance(data[name], dict | list)]
        meant = [name for name in open_fields if _misspells(key, name)] or [
            name for name in open_fields if not data.get(name) and _stands_for(key, name, value, known[name])
        ]
        # Beside the inflows, a forecast's outflows would be lost demand.
        if key.lower() in _DEMAND and "times" in known and _fits(value, known["inflows"]):
            meant.append("inflows")
        if meant:
            found[key] = min(meant, key=lambda name: _edits(key.lower(), name, 3))
    return found


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return [word.removesuffix("s") for word in re.findall(r"[^\W_]+", spaced)]


def _misspells(key: str, name: str) -> bool:
    """
    >>> [_misspells(key, "tripped_units") for key in ("TrippedUnit", "triped_units", "units_tripped", "stopped_units")]
    [True, True, True, False]
    """
    letters, right = (re.sub(r"[\W_]", "", text.lower()) for text in (key, name))
    allowed = (len(right) >= _SHORTEST_WITH_A_TYPO) + (len(right) >= _SHORTEST_WITH_TWO)
    forms = (letters, letters + "s")
    return sorted(_words(key)) == sorted(_words(name)) or any(_edits(f, right, allowed) <= allowed for f in forms)


def _stands_for(key: str, name: str, value: Any, field: FieldInfo) -> bool:
    letters = re.sub(r"[\W_]", "", key.lower())
    if letters in _SYNONYMS.get(name, ()):
        return True
    if name == "units_of_measure" and isinstance(value, str):
        return _shortens(key, name) and bool(re.search(r"bar|psi|pa\b|/[hds]\b", value.lower()))
    return _shortens(key, name) and (_fits(value, field) or (name == "tripped_units" and isinstance(value, list)))


def _shortens(key: str, name: str) -> bool:
    """As `units` and `units_of_measurement` do with `units_of_measure`, and `flows` with `inflows`."""
    short, long = "_".join(_words(key)), "_".join(_words(name))
    grown = short.startswith(long) and "_" not in short[len(long) :]
    return len(short) >= 4 and (long.startswith(short) or long.endswith(short) or grown)


def _fits(value: Any, field: FieldInfo) -> bool:
    if not isinstance(value, dict | list):
        return False
    try:
        TypeAdapter(cast(Any, field.annotation)).validate_python(value)
    except ValidationError:
        return False
    return True


def _edits(one: str, other: str, most: int) -> int:
    """How many letters must be added, dropped, changed or swapped; `most + 1` stands for any more."""
    if abs(len(one) - len(other)) > most:
        return most + 1
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    if not (one and other):
        return len(one + other)
    if most == 0:
        return 1
    rests = [(one[1:], other), (one, other[1:]), (one[1:], other[1:])]
    if one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return 1 + min(_edits(*rest, most - 1) for rest in rests)
