"""The kinds of entry in a tag map."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, field_validator, model_validator
from pydantic import Tag as Branch

from schemas.base import Name, Number, Positive, Record
from schemas.errors import InputError
from schemas.state import UnitId
from schemas.units import FlowUnit, PressureUnit


class Tag(Record):
    node_id: str = Field(pattern=r"^(ns=\d+;|nsu=[^;]+;)?[isgb]=.+$")
    """Like `nsu=URI;s=PT101`. `ns=2;s=PT101` works too, but a namespace's index may change."""
    index: int | None = Field(None, ge=0)
    """The element of an array, counted from 0."""


class AnalogTag(Tag):
    scale: Number = 1
    offset: Number = 0
    """The value in `unit` is raw × scale + offset."""


class PressureTag(AnalogTag):
    unit: PressureUnit = "bar"


class FlowTag(AnalogTag):
    unit: FlowUnit = "1000m3/h"


class BitTag(Tag):
    bit: int | None = Field(None, ge=0, le=63)
    """The bit of a status word, counted from the lowest as 0."""
    invert: bool = False
    """For a signal that is false while its condition holds."""


class TripTag(BitTag, UnitId):
    """True, or not zero, while the unit is tripped."""

    @property
    def unit_id(self) -> UnitId:
        return UnitId(compressor_station=self.compressor_station, unit=self.unit)


class HeartbeatTag(Tag):
    """A counter, clock or bit that the plant's controller keeps changing."""

    timeout_s: Positive = 8
    """How long it may stand still."""


class PositionTag(Tag):
    values: dict[str, Name] = {}
    """From the raw value to the setting; true is 1 and false is 0. Text that names a setting needs no entry."""

    @field_validator("values", mode="after")
    @classmethod
    def _spell_booleans(cls, values: dict[str, str]) -> dict[str, str]:
        return {{"true": "1", "false": "0"}.get(raw.lower(), raw): setting for raw, setting in values.items()}


class PercentTag(AnalogTag):
    """How far a valve or regulator is open."""

    unit: Literal["percent"]
    closed_below: Number = 2
    open_above: Number = 98

    @model_validator(mode="after")
    def _check_thresholds(self) -> Self:
        if not 0 < self.closed_below <= self.open_above < 100:
            raise InputError("closed_below and open_above must lie between 0 and 100, in that order")
        return self


class LimitSwitches(Record):
    """Each is true at its end of the travel. One alone stands for both ends."""

    open: BitTag | None = None
    closed: BitTag | None = None

    @model_validator(mode="after")
    def _check_given(self) -> Self:
        if not (self.open or self.closed):
            raise InputError("give a tag under 'open', under 'closed' or both")
        return self


class RunningUnits(Record):
    """A compressor station's setting, from which of its units run."""

    running: dict[Name, BitTag]
    """By unit."""
    when: dict[Name, BitTag] = {}
    """By setting: a bit that tells it from the others with the same units, such as `series` or `bypass`."""


class FixedPosition(Record):
    """No tag: the element is never moved."""

    fixed: Name


class ModePosition(Record):
    """No tag: the element is where the mode that fits the other positions has it."""

    from_mode: bool

    @model_validator(mode="after")
    def _check_true(self) -> Self:
        if not self.from_mode:
            raise InputError("from_mode: only true has a meaning; otherwise give the element's tags")
        return self


_BRANCH_OF_FIELD = {
    "running": "<units>",
    "when": "<units>",
    "open": "<switches>",
    "closed": "<switches>",
    "fixed": "<fixed>",
    "from_mode": "<mode>",
    "values": "<values>",
    **dict.fromkeys(("unit", "closed_below", "open_above", "scale", "offset"), "<percent>"),
}


def _branch(entry: Any) -> str:
    fields = entry if isinstance(entry, dict) else getattr(entry, "__dict__", ())
    return next((branch for field, branch in _BRANCH_OF_FIELD.items() if field in fields), "<values>")


Position = Annotated[
    Annotated[PositionTag, Branch("<values>")]
    | Annotated[PercentTag, Branch("<percent>")]
    | Annotated[LimitSwitches, Branch("<switches>")]
    | Annotated[RunningUnits, Branch("<units>")]
    | Annotated[FixedPosition, Branch("<fixed>")]
    | Annotated[ModePosition, Branch("<mode>")],
    Discriminator(_branch),
]


def tags_of(position: Position) -> list[Tag]:
    if isinstance(position, LimitSwitches):
        return [tag for tag in (position.open, position.closed) if tag]
    if isinstance(position, RunningUnits):
        return [*position.running.values(), *position.when.values()]
    return [position] if isinstance(position, Tag) else []
