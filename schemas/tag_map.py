"""The tag map: where a plant's OPC UA server keeps each value of a station."""

from collections.abc import Hashable, Iterator
from typing import Any, Self

from pydantic import Field

from schemas.arcs import CompressorStation, Regulator, Valve
from schemas.base import Document, Name, Positive
from schemas.errors import InputError, require_known
from schemas.station import Station
from schemas.tags import (
    FixedPosition,
    FlowTag,
    HeartbeatTag,
    LimitSwitches,
    ModePosition,
    PercentTag,
    Position,
    PositionTag,
    PressureTag,
    RunningUnits,
    Tag,
    TripTag,
    tags_of,
)
from schemas.units import UnitsOfMeasure

STARTER_NAMESPACE = "urn:plant:tags"


class TagMap(Document):
    station: Name
    interval_s: Positive = 10
    """Seconds between states."""
    heartbeat: HeartbeatTag | None = None
    min_good_share: float = Field(0.5, ge=0, le=1)
    """With less than this share usable of the pressures, of the positions or of all signals, the plant is lost."""
    pressures: dict[Name, PressureTag] = {}
    flows: dict[Name, FlowTag] = {}
    inflows: dict[Name, FlowTag] = {}
    elements: dict[Name, Position] = {}
    regulators: dict[Name, Position] = {}
    tripped_units: list[TripTag] = []

    def tags(self) -> Iterator[Tag]:
        yield from (*self.pressures.values(), *self.flows.values(), *self.inflows.values())
        for position in (*self.elements.values(), *self.regulators.values()):
            yield from tags_of(position)
        yield from self.tripped_units
        if self.heartbeat:
            yield self.heartbeat

    def for_station(self, station: Station) -> Self:
        if self.station != station.id:
            raise InputError(f"station: the tag map is for {self.station!r}, not for {station.id!r}")
        require_known("pressures", "node", self.pressures, station.nodes)
        require_known("flows", "arc", self.flows, station.arcs)
        require_known("inflows", "boundary node", self.inflows, station.boundaries)
        for tag in (*self.flows.values(), *self.inflows.values()):
            # Refuses energy where the gas has no calorific value.
            UnitsOfMeasure(flow=tag.unit).to_normal_flow(0, station.gas)
        for field, positions, arcs in (
            ("elements", self.elements, station.switched_elements),
            ("regulators", self.regulators, station.regulators),
        ):
            for name, position in positions.items():
                if name in station.arcs and name not in arcs:
                    kind = station.arcs[name].type.replace("_", " ")
                    raise InputError(f"{field}: {name!r} is a {kind}, which has no entry here")
                require_known(field, "element", [name], arcs)
                _check_position(f"{field}.{name}", position, arcs[name])
        if missing := [name for name in station.switched_elements if name not in self.elements]:
            raise InputError(
                f"elements: no tag for {missing[0]!r}; the mode is worked out from every position. "
                "If it has none, give it {fixed: SETTING} or {from_mode: true}"
            )
        self._check_modes_differ(station)
        for index, trip in enumerate(self.tripped_units):
            station.require_unit(f"tripped_units.{index}", trip.compressor_station, trip.unit)
        return self

    def _check_modes_differ(self, station: Station) -> None:
        def signals(name: str, setting: str) -> Hashable:
            position = self.elements[name]
            if isinstance(position, RunningUnits):
                units = station.compressor_stations[name].running_units(setting)
                return frozenset(units), setting if setting in position.when else None
            return None if isinstance(position, ModePosition) else setting

        seen: dict[Hashable, str] = {}
        for name, mode in station.operation_modes.items():
            twin = seen.setdefault(tuple(signals(element, mode.setting(element)) for element in self.elements), name)
            for element in station.moved_elements(twin, name) if twin != name else ():
                settings = f"{station.operation_modes[twin].setting(element)!r} or {mode.setting(element)!r}"
                has_units = isinstance(self.elements[element], RunningUnits)
                remedy = f"add a bit for {settings} under 'when'" if has_units else "it needs a tag, or 'fixed'"
                raise InputError(f"elements.{element}: no tag tells mode {twin!r} from {name!r}; {remedy}")


def _check_position(field: str, position: Position, arc: Valve | CompressorStation | Regulator) -> None:
    if isinstance(position, PositionTag):
        # Positions such as "travel" are no setting, but may be reported for a valve or compressor station.
        settings = [*arc.settings, *([] if isinstance(arc, Regulator) else ["travel", "manual"])]
        require_known(f"{field}.values", "setting", position.values.values(), settings)
    elif isinstance(position, FixedPosition):
        require_known(f"{field}.fixed", "setting", [position.fixed], arc.settings)
    elif isinstance(position, RunningUnits):
        if not isinstance(arc, CompressorStation):
            raise InputError(f"{field}.running: only a compressor station has units")
        require_known(f"{field}.running", "unit", position.running, arc.units)
        require_known(f"{field}.when", "setting", position.when, arc.settings)
        if missing := [unit for unit in arc.units if unit not in position.running]:
            raise InputError(f"{field}.running: no tag for unit {missing[0]!r}")
    elif isinstance(position, LimitSwitches | PercentTag) and isinstance(arc, CompressorStation):
        raise InputError(f"{field}: a compressor station is not just open or closed; give 'running' or 'values'")
    elif isinstance(arc, Regulator):
        if isinstance(position, ModePosition):
            raise InputError(f"{field}: leave out a regulator that has no tag; its setting follows from the meters")
        if isinstance(position, LimitSwitches) and not position.closed:
            raise InputError(f"{field}.closed: missing; a regulator that is not fully open may still be active")


def starter_tag_map(station: Station, namespace: str = STARTER_NAMESPACE) -> dict[str, Any]:
    """The meters that most plants have, under node ids that are to be replaced."""

    def tag(*path: str) -> dict[str, Any]:
        return {"node_id": f"nsu={namespace.replace(';', '%3B')};s=" + ".".join([station.id, *path])}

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
