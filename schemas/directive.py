"""A dispatcher's word to the planner: a hold, a lock-out or a veto."""

from collections.abc import Iterable
from datetime import datetime
from typing import Self

from pydantic import Field, StrictBool, model_validator

from schemas.base import Message, Name, Time, format_time
from schemas.errors import InputError, require_known
from schemas.state import LONGEST_REMARK
from schemas.station import Station


class Directive(Message):
    """It names one of: an element's settings, whether a unit runs, the modes allowed, or the modes forbidden."""

    station: Name
    id: Name
    issued_at: Time
    """A later one with the same `id` replaces this one."""
    author: Name | None = None
    note: str | None = Field(None, max_length=LONGEST_REMARK)
    from_time: Time | None = Field(None, alias="from")
    """Without it, the directive holds at once."""
    until: Time | None = None
    """Without it, the directive holds until it is withdrawn."""
    withdrawn: StrictBool = False
    element: Name | None = None
    """A valve, regulator or compressor station."""
    settings: list[Name] | None = Field(None, min_length=1)
    """Those that the element may be in."""
    compressor_station: Name | None = None
    """The unit's. It may be left out if no other has a unit of that name, or given as `element`."""
    unit: Name | None = None
    running: StrictBool | None = None
    operation_modes: list[Name] | None = Field(None, min_length=1)
    forbidden_modes: list[Name] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        if self.withdrawn:
            return self
        if self.from_time and self.until and self.until <= self.from_time:
            raise InputError("'until' must be later than 'from'")
        subjects = {
            "'element' with 'settings'": (self.settings, self.element if self.unit is None else self.settings),
            "'unit' with 'running'": (self.unit, self.running, self.compressor_station or self.unit),
            "'operation_modes'": (self.operation_modes,),
            "'forbidden_modes'": (self.forbidden_modes,),
        }
        named = [name for name, fields in subjects.items() if any(field is not None for field in fields)]
        if len(named) != 1:
            found = f"; this has {' and '.join(named)}" if named else ""
            raise InputError(f"a directive names just one of: {', '.join(subjects)}{found}")
        if None in subjects[named[0]]:
            raise InputError(f"give {named[0]}: one of the two is missing")
        return self

    def for_station(self, station: Station) -> Self:
        """Check every name against the station, and fill in a unit's compressor station."""
        if self.station != station.id:
            raise InputError(f"station: the directive is for {self.station!r}, not for {station.id!r}")
        if self.withdrawn:
            return self
        for field in ("operation_modes", "forbidden_modes"):
            require_known(field, "operation mode", getattr(self, field) or [], station.operation_modes)
        if self.unit is not None:
            return self.model_copy(update={"compressor_station": self._owner(station, self.unit), "element": None})
        if self.element is not None:
            movable = station.switched_elements | station.regulators
            require_known("element", "valve, regulator or compressor station", [self.element], movable)
            require_known("settings", "setting", self.settings or [], movable[self.element].settings)
        return self

    def _owner(self, station: Station, unit: str) -> str:
        if self.compressor_station and self.element not in (None, self.compressor_station):
            raise InputError("element: for a unit, it is the compressor station; give one of the two")
        if owner := self.compressor_station or self.element:
            field, stations = (
                "compressor_station" if self.compressor_station else "element",
                station.compressor_stations,
            )
            require_known(field, "compressor station", [owner], stations)
            require_known("unit", "unit", [unit], stations[owner].units)
            return owner
        require_known("unit", "unit", [unit], [name for _, name in station.units])
        owner, *others = (name for name, its in station.units if its == unit)
        if others:
            raise InputError(f"compressor_station: missing, and both {owner!r} and {others[0]!r} have a unit {unit!r}")
        return owner

    def holds_at(self, time: datetime) -> bool:
        return not self.withdrawn and (self.from_time or time) <= time and not (self.until and self.until <= time)

    @property
    def rule(self) -> str:
        """What it says, without its period: "tie stays closed"."""
        if self.unit is not None:
            return f"unit {self.unit} {'runs' if self.running else 'stays off'}"
        if self.settings:
            verb = "stays" if len(self.settings) == 1 else "is"
            return f"{self.element} {verb} {' or '.join(self.settings)}"
        if self.operation_modes:
            return f"the mode is {' or '.join(self.operation_modes)}"
        return f"the mode is not {' or '.join(self.forbidden_modes)}" if self.forbidden_modes else "withdrawn"

    @property
    def summary(self) -> str:
        period = [f"{word} {format_time(t)}" for word, t in (("from", self.from_time), ("until", self.until)) if t]
        return " ".join([self.rule, *period])


def latest(directives: Iterable[Directive]) -> list[Directive]:
    """The last issue of each id, by id, withdrawals too. Of two with the same time, the later in the list counts."""
    by_id = {directive.id: directive for directive in sorted(directives, key=lambda directive: directive.issued_at)}
    return [by_id[name] for name in sorted(by_id)]


def standing(directives: Iterable[Directive], now: datetime) -> list[Directive]:
    """Those that hold now or later."""
    return [d for d in latest(directives) if not d.withdrawn and not (d.until and d.until <= now)]
