"""The tag map: where a plant's OPC UA server keeps each value of a station."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import Field, field_validator

from schemas.arcs import Valve
from schemas.base import Document, Name, Number, Positive, Record
from schemas.errors import InputError, require_known
from schemas.state import UnitId
from schemas.station import Station
from schemas.units import FlowUnit, PressureUnit


class Tag(Record):
    node_id: str = Field(pattern=r"^(ns=\d+;|nsu=[^;]+;)?[isgb]=.+$")
    """Like `ns=2;s=PT101`, or `nsu=URI;s=PT101` where the namespace's index may change."""


class AnalogTag(Tag):
    scale: Number = 1
    offset: Number = 0
    """The value in `unit` is raw × scale + offset."""


class PressureTag(AnalogTag):
    unit: PressureUnit = "bar"


class FlowTag(AnalogTag):
    unit: FlowUnit = "1000m3/h"


class PositionTag(Tag):
    values: dict[str, Name] = {}
    """From the raw value to the setting; true is 1 and false is 0. Text that names a setting needs no entry."""

    @field_validator("values", mode="after")
    @classmethod
    def _spell_booleans(cls, values: dict[str, str]) -> dict[str, str]:
        return {{"true": "1", "false": "0"}.get(raw.lower(), raw): setting for raw, setting in values.items()}


class TripTag(Tag, UnitId):
    """True, or not zero, while the unit is tripped."""


class TagMap(Document):
    station: Name
    interval_s: Positive = 10
    """Seconds between states."""
    pressures: dict[Name, PressureTag] = {}
    flows: dict[Name, FlowTag] = {}
    inflows: dict[Name, FlowTag] = {}
    elements: dict[Name, PositionTag] = {}
    regulators: dict[Name, PositionTag] = {}
    tripped_units: list[TripTag] = []

    def tags(self) -> Iterator[Tag]:
        groups: tuple[Mapping[str, Tag], ...] = (
            self.pressures,
            self.flows,
            self.inflows,
            self.elements,
            self.regulators,
        )
        for group in groups:
            yield from group.values()
        yield from self.tripped_units

    def for_station(self, station: Station) -> Self:
        if self.station != station.id:
            raise InputError(f"station: the tag map is for {self.station!r}, not for {station.id!r}")
        require_known("pressures", "node", self.pressures, station.nodes)
        require_known("flows", "arc", self.flows, station.arcs)
        require_known("inflows", "boundary node", self.inflows, station.boundaries)
        for field, tags, arcs in (
            ("elements", self.elements, station.switched_elements),
            ("regulators", self.regulators, station.regulators),
        ):
            require_known(field, "element", tags, arcs)
            for name, tag in tags.items():
                # Positions such as "travel" are no setting, but may be reported for a valve or compressor station.
                settings = [*arcs[name].settings, *(["travel", "manual"] if field == "elements" else [])]
                require_known(f"{field}.{name}.values", "setting", tag.values.values(), settings)
        if missing := [name for name in station.switched_elements if name not in self.elements]:
            raise InputError(f"elements: no tag for {missing[0]!r}; the mode is worked out from every position")
        for index, trip in enumerate(self.tripped_units):
            station.require_unit(f"tripped_units.{index}", trip.compressor_station, trip.unit)
        return self


def starter_tag_map(station: Station) -> dict[str, Any]:
    """The meters that most plants have, under node ids that are to be replaced."""

    def tag(*path: str) -> dict[str, Any]:
        return {"node_id": "ns=2;s=" + ".".join([station.id, *path])}

    def position(name: str, settings: list[Any]) -> dict[str, Any]:
        return tag(name, "position") | {"values": {str(raw): setting for raw, setting in enumerate(settings)}}

    halls = station.compressor_stations
    metered = dict.fromkeys(
        [*station.boundaries, *(node for arc in halls.values() for node in (arc.from_node, arc.to_node))]
    )
    scaling = {"scale": 1, "offset": 0}
    return {
        "version": 1,
        "station": station.id,
        "interval_s": 10,
        "pressures": {name: tag(name, "pressure") | {"unit": "bar"} | scaling for name in metered},
        "flows": {name: tag(name, "flow") | {"unit": "1000m3/h"} | scaling for name in halls},
        "inflows": {name: tag(name, "inflow") | {"unit": "1000m3/h"} | scaling for name in station.boundaries},
        "elements": {
            name: position(name, [*arc.settings, *["travel"] * isinstance(arc, Valve)])
            for name, arc in station.switched_elements.items()
        },
        "regulators": {name: position(name, arc.settings) for name, arc in station.regulators.items()},
        "tripped_units": [
            {"compressor_station": hall, "unit": unit} | tag(hall, unit, "tripped") for hall, unit in station.units
        ],
    }
