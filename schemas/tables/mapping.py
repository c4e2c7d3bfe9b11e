"""The mapping file, which ties an export's own names, units and signs to the station's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from schemas.base import Document, Name, Positive, Record
from schemas.errors import InputError, require_known
from schemas.spelling import Spelling
from schemas.station import Station
from schemas.text import errors_name, read_data
from schemas.units import PressureUnit, flow_measure

SERIES_FIELDS = ("inflows", "pressures", "pressures_min", "pressures_max", "prices")
_SPELLING = ("timezone", "date_order", "repeated_hour", "decimal", "day_start", "missing_days")


class Source(Record):
    name: Name
    """A column's title or, in a table with a row per time and series, the series' name."""
    where: dict[Name, str] = {}
    """Only the rows that have these values in these columns."""
    unit: Name | None = None
    """In place of the one in the table."""
    direction: Literal["entry", "exit"] | None = None
    """Whether a positive value enters the station or leaves it."""
    factor: Positive = 1
    """The station's share of the values."""


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _as_sources(value: Any) -> Any:
    return [{"name": item} if isinstance(item, str) else item for item in _as_list(value)]


Sources = Annotated[
    list[Source],
    Field(min_length=1),
    BeforeValidator(_as_sources, json_schema_input_type=str | Source | list[str | Source]),
]
Titles = Annotated[list[Name], Field(max_length=2), BeforeValidator(_as_list, json_schema_input_type=str | list[str])]


class TableUnits(Record):
    pressure: PressureUnit | None = None
    flow: Name | None = None
    """A flow, or an amount such as kWh for each row's period."""

    @field_validator("flow")
    @classmethod
    def _check_flow(cls, unit: str | None) -> str | None:
        if unit:
            flow_measure(unit)
        return unit


class TableMapping(Document):
    """Every field is optional. With no series, the table's own titles name them."""

    inflows: dict[Name, Sources] = {}
    """By fence group. Several sources are added up."""
    pressures: dict[Name, Sources] = {}
    pressures_min: dict[Name, Sources] = {}
    pressures_max: dict[Name, Sources] = {}
    prices: dict[Name, Sources] = {}
    """`fuel_per_mwh` and `electricity_per_mwh`."""
    units_of_measure: TableUnits = TableUnits()
    """For the series whose unit the table does not give."""
    exits: Literal["negative", "positive"] = "negative"
    where: dict[Name, str] = {}
    """Only the rows that have these values in these columns."""
    latest: Name | None = None
    """A column of times. Of several rows for one series and period, the latest counts."""
    sheet: Name | None = None
    time: Titles = []
    """The column of the times or starts, or one of dates and one of times of day."""
    until: Titles = []
    """The same for the ends."""
    value: Name | None = None
    """The column of values, in a table with a row per time and series."""
    times_mark: Literal["start", "end"] | None = None
    """Which end of its period a row's time is."""
    hours: Literal["clock", "numbered"] | None = None
    """Whether an hour 7 begins at 07:00, or is the day's seventh."""
    interpolation: Literal["linear", "step"] | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    repeated_hour: Literal["first", "second"] | None = None
    decimal: Literal["point", "comma"] | None = None
    day_start: str | None = None
    missing_days: Literal["hold"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        Spelling(**self.settling(Spelling()))
        require_known("prices", "price", self.prices, ("fuel_per_mwh", "electricity_per_mwh"))
        for field in SERIES_FIELDS[1:]:
            for name, sources in getattr(self, field).items():
                if len(sources) > 1 or sources[0].direction:
                    raise InputError(f"{field}.{name}: only a flow has a direction, or adds up several sources")
        return self

    def sources(self) -> Iterator[tuple[str, str, Source]]:
        """Each with the forecast's field and name that it feeds."""
        for field in SERIES_FIELDS:
            yield from ((field, name, source) for name, sources in getattr(self, field).items() for source in sources)

    def settling(self, spelling: Spelling) -> dict[str, Any]:
        """What the mapping settles and no flag does."""
        return {name: getattr(self, name) for name in _SPELLING if getattr(spelling, name) is None}


def names_for(station: Station, field: str) -> list[str]:
    if field == "inflows":
        return list(station.fence_groups)
    return list(station.boundaries if field == "pressures" else station.nodes)


def read_mapping(path: str | Path | None, station: Station | None) -> TableMapping:
    if path is None:
        return TableMapping()
    with errors_name(Path(path)):
        mapping = TableMapping.parse(read_data(Path(path)))
        for field in SERIES_FIELDS[:-1] if station else ():
            kind = {"inflows": "fence group", "pressures": "boundary node"}.get(field, "node")
            require_known(field, kind, getattr(mapping, field), names_for(station, field) if station else ())
        return mapping
