"""The elements that join a station's nodes."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from schemas.base import Name, NonNegative, Number, Positive, Record
from schemas.errors import InputError, quote, require_known, unknown
from schemas.machines import CompressorUnit

RegulatorMode = Literal["closed", "bypass", "active"]
CLOSED: Literal["closed"] = "closed"
BYPASS: Literal["bypass"] = "bypass"
ACTIVE: Literal["active"] = "active"
OPEN: Literal["open"] = "open"
# A position that a valve reports between its two settings.
TRAVEL = "travel"
# A flow limit that the station fills in, once it has converted those that are given.
LEFT_OUT: Any = Field(default_factory=lambda: math.nan)


class BaseArc(Record):
    from_node: Name = Field(alias="from")
    to_node: Name = Field(alias="to")
    flow_min: Number = LEFT_OUT
    """By default the reverse of `flow_max`, or 0 for a regulator or a check valve."""
    flow_max: Number = LEFT_OUT
    """By default twice what the boundaries can carry."""

    @model_validator(mode="after")
    def _check_arc(self) -> Self:
        if self.flow_min > self.flow_max:
            raise InputError(f"flow_min {self.flow_min:g} is above flow_max {self.flow_max:g}")
        if self.from_node == self.to_node:
            raise InputError(f"from and to are both {self.from_node!r}")
        return self

    @property
    def is_piping(self) -> bool:
        """Whether it always lets gas through, both ways."""
        return isinstance(self, Pipe | ShortPipe | Resistor)

    @property
    def is_one_way(self) -> bool:
        """Whether a flap stops gas from flowing back, even while it is open."""
        return False


class Pipe(BaseArc):
    type: Literal["pipe"]
    length_m: Positive
    diameter_m: Positive
    roughness_m: Positive | None = None
    friction_factor: Annotated[Positive, Field(le=1)] | None = None
    """Darcy's, in place of the one from `roughness_m`."""

    @model_validator(mode="after")
    def _check_roughness(self) -> Self:
        if self.roughness_m is None and self.friction_factor is None:
            raise InputError("roughness_m: missing; give it, or friction_factor")
        if (self.roughness_m or 0) >= self.diameter_m:
            raise InputError("roughness_m must be smaller than diameter_m; is it in mm or µm?")
        return self


class ShortPipe(BaseArc):
    type: Literal["short_pipe"]


class Drag(Record):
    drag_factor: NonNegative
    diameter_m: Positive


class Resistor(BaseArc):
    """Either a drag, or a fixed pressure loss in the direction of flow."""

    type: Literal["resistor"]
    drag_factor: NonNegative | None = None
    diameter_m: Positive | None = None
    pressure_loss_bar: NonNegative | None = None

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        given = (self.drag_factor is not None, self.diameter_m is not None, self.pressure_loss_bar is not None)
        if given not in ((True, True, False), (False, False, True)):
            raise InputError("a resistor has either drag_factor and diameter_m, or pressure_loss_bar")
        return self


class Valve(BaseArc):
    type: Literal["valve"]
    switch_time_s: NonNegative = 0
    pressure_difference_max_bar: NonNegative | None = None
    """The most that the closed valve holds, in either direction."""
    opening_difference_max_bar: NonNegative | None = None
    """The most across it when it opens."""

    @property
    def settings(self) -> list[str]:
        return [CLOSED, OPEN]


class CheckValve(BaseArc):
    """Opens by itself, forwards only. No mode names it."""

    type: Literal["check_valve"]

    @model_validator(mode="after")
    def _check_way(self) -> Self:
        if self.flow_max < 0:
            raise InputError("flow_max: a check valve opens from 'from' to 'to'; swap its ends")
        return self

    @property
    def is_one_way(self) -> bool:
        return True


class ControlledArc(BaseArc):
    """An element with an operating point. Its losses and pressure limits apply only while it is active."""

    internal_bypass: bool = True
    pressure_loss_in_bar: NonNegative = 0
    pressure_loss_out_bar: NonNegative = 0
    inlet_pressure_min: Number | None = None
    """Holds behind the inlet loss."""
    outlet_pressure_max: Number | None = None
    """Holds ahead of the outlet loss."""


class Regulator(ControlledArc):
    type: Literal["regulator"]
    pressure_drop_min_bar: NonNegative = 0
    pressure_drop_max_bar: NonNegative | None = None
    reverse_bypass: bool = False
    """The bypass has no flap trap, so it passes flow backwards down to `flow_min`."""

    @property
    def is_one_way(self) -> bool:
        return not self.reverse_bypass

    @property
    def settings(self) -> list[RegulatorMode]:
        return [CLOSED, BYPASS, ACTIVE] if self.internal_bypass else [CLOSED, ACTIVE]


def _refuse_bare_unit(stage: Any) -> Any:
    if isinstance(stage, str):
        raise InputError("a stage is a list: [[a, b]] has two units in parallel, and [[a], [b]] in series")
    return stage


Stage = Annotated[list[Name], Field(min_length=1), BeforeValidator(_refuse_bare_unit)]


class CompressorStation(ControlledArc):
    type: Literal["compressor_station"]
    switch_time_s: NonNegative = 0
    drag_in: Drag | None = None
    drag_out: Drag | None = None
    units: dict[Name, CompressorUnit]
    configurations: dict[Name, Annotated[list[Stage], Field(min_length=1)]]
    """Stages in series, each a list of units in parallel."""

    @model_validator(mode="after")
    def _check_configurations(self) -> Self:
        for name, stages in self.configurations.items():
            if name in (CLOSED, BYPASS):
                raise InputError(f"configurations: {name!r} is a setting of its own; choose another name")
            units = [unit for stage in stages for unit in stage]
            require_known(f"configurations.{name}", "unit", units, self.units)
            if len(set(units)) < len(units):
                raise InputError(f"configurations.{name}: a unit appears twice")
        return self

    @property
    def settings(self) -> list[str]:
        return [CLOSED, *([BYPASS] if self.internal_bypass else []), *self.configurations]

    def running_units(self, setting: str) -> list[str]:
        return [unit for stage in self.configurations.get(setting, []) for unit in stage]


_TYPES = ("pipe", "short_pipe", "resistor", "valve", "check_valve", "regulator", "compressor_station")
_OTHER_WORDS = dict.fromkeys(("controlvalve", "reducer"), "regulator") | {"nonreturnvalve": "check_valve"}
_OTHER_WORDS |= dict.fromkeys(("filter", "cooler", "heater", "meter", "scrubber"), "resistor")


def _check_type(arc: Any) -> Any:
    if isinstance(arc, dict) and arc.get("type") not in _TYPES:
        if meant := _OTHER_WORDS.get(str(arc.get("type")).lower().replace("_", "").replace(" ", "")):
            raise InputError(f"type: unknown type {quote(arc['type'])}; did you mean {meant!r}?")
        raise InputError("type: " + (unknown("type", str(arc["type"]), _TYPES) if "type" in arc else "missing"))
    return arc


def _type_tag(arc: Any) -> str:
    return f"<{arc['type'] if isinstance(arc, dict) else getattr(arc, 'type', 'pipe')}>"


Arc = Annotated[
    Annotated[Pipe, Tag("<pipe>")]
    | Annotated[ShortPipe, Tag("<short_pipe>")]
    | Annotated[Resistor, Tag("<resistor>")]
    | Annotated[Valve, Tag("<valve>")]
    | Annotated[CheckValve, Tag("<check_valve>")]
    | Annotated[Regulator, Tag("<regulator>")]
    | Annotated[CompressorStation, Tag("<compressor_station>")],
    Discriminator(_type_tag),
    BeforeValidator(_check_type),
]
