"""Reading GasLib's XML: safely, without namespaces, and with its units converted."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from schemas.errors import InputError, quote, unknown
from schemas.text import read_text
from schemas.units import ATMOSPHERE_BAR

# Per unit: (scale, offset). The first is what a missing unit means.
Units = dict[str, tuple[float, float]]
PRESSURE: Units = {"barg": (1, ATMOSPHERE_BAR), "bar": (1, 0), "Pa": (1e-5, 0)}
PRESSURE_DIFFERENCE: Units = {"bar": (1, 0), "barg": (1, 0), "Pa": (1e-5, 0)}
LENGTH: Units = {"m": (1, 0), "meter": (1, 0), "km": (1000, 0), "cm": (0.01, 0), "mm": (0.001, 0)}
FLOW: Units = {"1000m_cube_per_hour": (1, 0), "m_cube_per_hour": (0.001, 0), "m_cube_per_s": (3.6, 0)}
TEMPERATURE: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}

_ARCS = ("pipe", "shortPipe", "resistor", "valve", "controlValve", "compressorStation")
# By a block's path, the blocks that it may hold. Each reader reports the values that it leaves out.
_LAYOUT = {
    "network": ("information", "nodes", "connections"),
    "network/nodes": ("source", "sink", "innode"),
    "network/connections": _ARCS,
    "compressorStations": ("compressorStation",),
    "compressorStations/compressorStation": ("compressors", "drives", "configurations"),
    "compressorStations/compressorStation/configurations": ("configuration",),
    "compressorStations/compressorStation/configurations/configuration": ("stage",),
    "combinedDecisions": ("decisionGroup",),
    "combinedDecisions/decisionGroup": ("decision",),
    "boundaryValue": ("scenario",),
    "boundaryValue/scenario": ("node", "meta", "scenarioProbability", "temperatureMin", "temperatureMax", *_ARCS),
}


def plain(unit: str = "") -> Units:
    return {unit: (1, 0)}


class Item:
    """An XML element that remembers which of its values were read, so that the rest can be reported."""

    def __init__(self, element: Element) -> None:
        self._element = element
        self.tag = element.tag
        self.id = element.get("id", "")
        self._read: set[str] = set()

    def attribute(self, name: str, default: str | None = None) -> str:
        if (value := self._element.get(name, default)) is None:
            raise InputError(f"{self.tag} {self.id}: the attribute {name!r} is missing")
        return value.strip()

    def children(self, path: str = "*") -> list["Item"]:
        return [Item(child) for child in self._element.findall(path)]

    def optional(self, tag: str, units: Units) -> float | None:
        self._read.add(tag)
        values = {self.number(child, units) for child in self.children(tag)}
        if len(values) > 1:
            raise InputError(f"{self.tag} {self.id}: {tag} is given twice, with different values")
        return next(iter(values), None)

    def number(self, item: "Item", units: Units) -> float:
        """The value of one of its children."""
        child, tag = item._element, item.tag
        unit = child.get("unit", next(iter(units)))
        if unit not in units:
            raise InputError(f"{self.tag} {self.id}: {tag}: {unknown('unit', unit, units)}")
        try:
            value = float(child.get("value", ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f"{self.tag} {self.id}: {tag}: {quote(child.get('value'))} is not a number")
        scale, offset = units[unit]
        # Ten digits drop the noise of the conversion.
        return float(f"{value * scale + offset:.10g}")

    def value(self, tag: str, units: Units) -> float:
        if (value := self.optional(tag, units)) is None:
            raise InputError(f"{self.tag} {self.id}: {tag} is missing")
        return value

    def unread(self) -> list[str]:
        return [child.tag for child in self._element if child.tag not in self._read]


def read_xml(path: Path, root_tag: str, notes: list[str]) -> Item:
    """A block that does not belong where it stands is left out, and named in `notes`."""
    # The text is already decoded, and an editor may have saved it in another encoding than it declares.
    text = re.sub(r"^\s*<\?xml[^>]*\?>", lambda match: "\n" * match[0].count("\n"), read_text(path))
    try:
        root = fromstring(text, forbid_dtd=True)
    except ParseError as error:
        raise InputError(f"not valid XML: {error}") from None
    except DefusedXmlException:
        raise InputError("XML with a DTD or entities is refused; GasLib files need neither") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != root_tag:
        raise InputError(f"expected a GasLib <{root_tag}> file, but it holds {quote(root.tag)}")
    notes += [f"{path.name}: {stray}" for stray in _drop_strays(root, root_tag)]
    return Item(root)


def _drop_strays(block: Element, path: str) -> Iterator[str]:
    ids: dict[str, Element] = {}
    for child in list(block):
        name = child.get("id")
        shown = f"<{child.tag}>" + f" {quote(name)}" * bool(name)
        if child.tag not in _LAYOUT[path]:
            block.remove(child)
            yield f"the block {shown} does not belong in <{block.tag}>, and is left out."
        elif name and block.tag != "scenario" and ids.setdefault(name, child) is not child:
            if _content(ids[name]) != _content(child):
                raise InputError(f"<{block.tag}> has two different blocks with the id {quote(name)}")
            block.remove(child)
            yield f"the block {shown} appears twice, and is read once."
        elif f"{path}/{child.tag}" in _LAYOUT:
            yield from _drop_strays(child, f"{path}/{child.tag}")


def _content(block: Element) -> list[tuple[str, dict[str, str]]]:
    return [(element.tag, element.attrib) for element in block.iter()]
