"""A measured state."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from schemas.arcs import Pipe, RegulatorMode
from schemas.base import Message, Name, Number, Record, Time, only
from schemas.errors import InputError, require_known
from schemas.station import Station
from schemas.units import STANDARD_UNITS, UnitsOfMeasure


def flow_tag(flow: Any) -> str:
    return "<ends>" if isinstance(flow, list | tuple) else "<one>"


MeasuredFlow = Annotated[
    Annotated[Number | None, Tag("<one>")] | Annotated[tuple[Number | None, Number | None], Tag("<ends>")],
    Discriminator(flow_tag),
]
LONGEST_REMARK = 500
Remark = Annotated[str, Field(min_length=1, max_length=LONGEST_REMARK)]


class Transition(Record):
    from_mode: Name = Field(alias="from")
    to_mode: Name = Field(alias="to")
    started_at: Time


class UnitId(Record):
    compressor_station: Name
    unit: Name


class UnitChange(UnitId):
    time: Time
    """Of its last start or stop."""


class SignalFault(Record):
    message: Remark
    element: Name | None = None
    severity: Literal["info", "warning"] = "warning"


class State(Message):
    station: Name
    time: Time
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    operation_mode: Name | None = None
    elements: dict[Name, Name | None] | None = None
    """An element that is not named is closed; null means that its position is unknown."""
    regulators: dict[Name, RegulatorMode | None] = {}
    pressures: dict[Name, Number | None] = {}
    flows: dict[Name, MeasuredFlow] = {}
    inflows: dict[Name, Number | None] = {}
    transition: Transition | None = None
    tripped_units: list[UnitId] = []
    unit_changes: list[UnitChange] = []
    """For a unit that is not named, the last change that earlier states showed counts."""
    signal_faults: list[SignalFault] = Field([], max_length=100)
    """Signals that the sender cannot use. Each becomes an alarm."""
    stale_reason: Remark | None = None
    """Why the sender has lost the plant. The state repeats its last good readings, under their old time."""

    @model_validator(mode="after")
    def _check_mode_is_given(self) -> Self:
        if self.operation_mode is None and self.elements is None:
            raise InputError("operation_mode: missing; give it, or the positions under 'elements'")
        return self

    def flow_at_ends(self, arc: str) -> tuple[float | None, float | None]:
        flow = self.flows.get(arc)
        return flow if isinstance(flow, tuple) else (flow, flow)

    def for_station(self, station: Station) -> Self:
        """Check every name against the station, and convert to standard units."""
        self._check_names(station)
        units = self.units_of_measure
        if units == STANDARD_UNITS:
            return self

        def convert(flow: Any) -> Any:
            if isinstance(flow, tuple):
                return tuple(map(convert, flow))
            return None if flow is None else units.to_normal_flow(flow, station.gas)

        return self.model_copy(
            update={
                "units_of_measure": units.converted(),
                "pressures": {node: None if p is None else units.to_bar(p) for node, p in self.pressures.items()},
                "flows": {arc: convert(flow) for arc, flow in self.flows.items()},
                "inflows": {node: convert(flow) for node, flow in self.inflows.items()},
            }
        )

    def limited_to(self, station: Station) -> Self:
        """Without the readings of elements that the station does not have."""
        modes = {self.transition.from_mode, self.transition.to_mode} if self.transition else set()
        return self.model_copy(
            update={
                "elements": self.elements and only(self.elements, station.switched_elements),
                "regulators": only(self.regulators, station.regulators),
                "pressures": only(self.pressures, station.nodes),
                "flows": only(self.flows, station.arcs),
                "inflows": only(self.inflows, station.boundaries),
                "transition": self.transition if modes <= station.operation_modes.keys() else None,
                "tripped_units": [
                    unit for unit in self.tripped_units if (unit.compressor_station, unit.unit) in station.units
                ],
                "unit_changes": [
                    unit for unit in self.unit_changes if (unit.compressor_station, unit.unit) in station.units
                ],
            }
        )

    def _check_names(self, station: Station) -> None:
        if self.station != station.id:
            raise InputError(f"station: the state is for {self.station!r}, not for {station.id!r}")
        if self.operation_mode is not None:
            require_known("operation_mode", "operation mode", [self.operation_mode], station.operation_modes)
        station.require_switched("elements", self.elements or {})
        require_known("regulators", "regulator", self.regulators, station.regulators)
        require_known("pressures", "node", self.pressures, station.nodes)
        require_known("flows", "arc", self.flows, station.arcs)
        require_known("inflows", "boundary node", self.inflows, station.boundaries)
        for arc, flow in self.flows.items():
            if isinstance(flow, tuple) and not isinstance(station.arcs[arc], Pipe):
                raise InputError(f"flows.{arc}: only a pipe has two flows; give one number")
        if self.transition:
            modes = [self.transition.from_mode, self.transition.to_mode]
            require_known("transition", "operation mode", modes, station.operation_modes)
        for field in ("tripped_units", "unit_changes"):
            for index, unit in enumerate(getattr(self, field)):
                station.require_unit(f"{field}.{index}", unit.compressor_station, unit.unit)
