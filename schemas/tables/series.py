"""Which cells of a table make each series of the forecast."""

import contextlib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from schemas.errors import InputError, quote, unknown
from schemas.station import Station
from schemas.tables import titles
from schemas.tables.grid import Row, Table
from schemas.tables.mapping import Source, TableMapping, names_for
from schemas.units import flow_measure, pressure_measure

_PRICES = ("fuel", "electricity")
_EXPECTED = (
    "a series is called inflow:GROUP, pressure:NODE, pressure_min:NODE, pressure_max:NODE or price:ENERGY; "
    "to read an export as it is, name its series in a --mapping file"
)


@dataclass(frozen=True)
class Series:
    field: str
    name: str
    rows: list[Row]
    column: int
    unit: str | None
    """From the mapping's source or a title; it goes before the table's column of units."""
    default_unit: str | None
    unit_column: int | None
    sign: float | None
    """None where the table's column of directions gives it."""
    direction_column: int | None
    factor: float
    is_foreign: bool
    """An export's own series is not assumed to be in our default units."""


def find_series(table: Table, mapping: TableMapping, station: Station | None, times: Collection[int]) -> list[Series]:
    return list(_Finder(table, mapping, station, times).series())


class _Finder:
    def __init__(self, table: Table, mapping: TableMapping, station: Station | None, times: Collection[int]) -> None:
        self._table, self._mapping, self._station, self._times = table, mapping, station, times
        self._rows = self._where(table.rows, mapping.where)
        self._units, self._directions = table.usual(titles.UNITS), table.usual(titles.DIRECTIONS)
        self._values = table.column("value", mapping.value) if mapping.value else table.usual(titles.VALUES, times)

    def series(self) -> Iterator[Series]:
        if sources := list(self._mapping.sources()):
            return (self._mapped(*source) for source in sources)
        is_wide = any(map(titles.names_a_series, self._table.titles))
        labels = None if is_wide else self._table.usual(titles.LABELS, self._times)
        return self._by_title() if labels is None else self._by_label(labels)

    def _where(self, rows: list[Row], where: dict[str, str]) -> list[Row]:
        for title, value in where.items():
            column, before = self._table.column("where", title), rows
            if not (rows := _matching(rows, column, value)):
                present = list(dict.fromkeys(row.cells[column] for row in before))
                raise InputError(f"the mapping's where, column {quote(title)}: {unknown('value', value, present)}")
        return rows

    def _mapped(self, field: str, name: str, source: Source) -> Series:
        table, rows = self._table, self._where(self._rows, source.where)
        if (column := table.find(source.name)) is None:
            labels = [c for c in range(len(table.titles)) if c not in self._times and c != self._values]
            named = next(filter(None, (_matching(rows, c, source.name) for c in labels)), None)
            if not named:
                cells = {row.cells[c]: None for row in rows for c in labels} if self._values is not None else {}
                kind, known = ("series", cells) if cells else ("column", dict.fromkeys(filter(None, table.titles)))
                raise InputError(f"the mapping's {field}.{name}: {unknown(kind, source.name, known)}")
            if self._values is None:
                raise InputError("no column is called value; name the one with the values under `value` in the mapping")
            rows, column = named, self._values
        unit = source.unit or self._unit_of(column, field) or unit_in(source.name, field)
        return self._series(field, name, rows, column, unit, source.direction, source.factor, is_foreign=True)

    def _unit_of(self, column: int, field: str) -> str | None:
        return self._table.units.get(column) or unit_in(self._table.titles[column], field)

    def _by_title(self) -> Iterator[Series]:
        table, seen = self._table, set[tuple[str, str]]()
        for column, title in enumerate(table.titles):
            cells = [row.cells[column] for row in self._rows]
            is_index = not title and (not any(cells) or (column == 0 and all(cell.isdigit() for cell in cells)))
            if column in (*self._times, self._units, self._directions) or is_index or titles.is_aside(title):
                continue
            unit = table.units.get(column)
            with _at(table.place(table.header, column)):
                field, name, own_unit, direction = self._meaning(title, unit or self._unit_in_rows(self._rows))
                if (field, name) in seen:
                    raise InputError("the column appears twice")
            seen.add((field, name))
            yield self._series(field, name, self._rows, column, own_unit or unit, direction)

    def _by_label(self, labels: int) -> Iterator[Series]:
        """A row per time and series, which a column names."""
        table = self._table
        quantities = table.usual(titles.QUANTITIES, (labels, self._values or -1))
        if quantities is not None and titles.folded(self._rows[0].cells[quantities]) not in titles.FIELDS:
            quantities = None
        columns = {
            c: f"{titles.key(title)}:" for c, title in enumerate(table.titles) if titles.key(title) in titles.FIELDS
        }
        columns |= {} if self._values is None else {self._values: ""}
        if not columns:
            raise InputError(f"{table.place(table.header)}: no column is called value; name it in a --mapping file")
        groups: dict[tuple[str, str, int], tuple[list[Row], str | None, str | None]] = {}
        meanings: dict[tuple[str, str | None], tuple[str, str, str | None, str | None]] = {}
        for row in self._rows:
            for column, prefix in columns.items():
                label = (prefix if quantities is None else f"{row.cells[quantities]}:") + row.cells[labels]
                unit = table.units.get(column) or titles.name_and_unit(table.titles[column])[1]
                if (key := (label, unit or self._unit_in_rows([row]))) not in meanings:
                    with _at(table.place(row, labels)):
                        meanings[key] = self._meaning(*key)
                field, name, own_unit, direction = meanings[key]
                rows, *first = groups.setdefault((field, name, column), ([], own_unit or unit, direction))
                if first != [own_unit or unit, direction]:
                    raise InputError(
                        f"{table.place(row, labels)}: {field}.{name} has another title in {table.place(rows[0])}"
                    )
                if row.cells[column] or len(columns) == 1:
                    rows.append(row)
        for (field, name, column), (rows, unit, direction) in groups.items():
            if rows:
                yield self._series(field, name, rows, column, unit, direction)

    def _unit_in_rows(self, rows: list[Row]) -> str | None:
        return None if self._units is None else rows[0].cells[self._units]

    def _meaning(self, title: str, unit_elsewhere: str | None) -> tuple[str, str, str | None, str | None]:
        """The field, name, unit and direction in a title like `pressure:west [barg]`, or `east [Nm3/h]`."""
        word, _, rest = title.partition(":")
        word, is_bare = titles.folded(word), not titles.names_a_series(title)
        word, rest = ("inflow", title) if is_bare else (word, rest.strip())
        field = titles.FIELDS[word]
        known = names_for(self._station, field) if self._station else []
        name, unit = (rest, None) if rest in known else titles.name_and_unit(rest)
        if field == "prices":
            if (energy := titles.folded(name).removesuffix("permwh")) not in _PRICES:
                raise InputError(unknown("price", name, _PRICES))
            return field, f"{energy}_per_mwh", unit, None
        alike = [option for option in known if titles.folded(option) == titles.folded(name)]
        name = alike[0] if len(alike) == 1 else name
        flow_unit = unit or unit_elsewhere or self._mapping.units_of_measure.flow
        if is_bare and name not in known:
            raise InputError(f"{unknown('series', name, known)} ({_EXPECTED})")
        if is_bare and not (flow_unit and measure_of(flow_unit, field)):
            raise InputError(f"{quote(name)} has no unit of flow, so it may be any quantity ({_EXPECTED})")
        return field, name, unit, "exit" if word == "outflow" else None

    def _series(
        self,
        field: str,
        name: str,
        rows: list[Row],
        column: int,
        unit: str | None,
        direction: str | None,
        factor: float = 1,
        is_foreign: bool = False,
    ) -> Series:
        defaults = self._mapping.units_of_measure
        default = {"inflows": defaults.flow, "prices": None}.get(field, defaults.pressure)
        sign = self._sign(name, direction) if field == "inflows" else 1
        # One export has a column of units beside each column of values.
        own = self._table.usual([f"{word}{titles.key(self._table.titles[column])}" for word in titles.UNITS])
        units = self._units if own is None else own
        return Series(field, name, rows, column, unit, default, units, sign, self._directions, factor, is_foreign)

    def _sign(self, group: str, direction: str | None) -> float | None:
        if direction or (self._directions is None and self._mapping.exits == "negative"):
            return -1 if direction == "exit" else 1
        if self._directions is not None:
            return None
        if self._station is None:
            raise InputError("`exits: positive` needs to know the exits; give --station as the station's file")
        least, most = self._station.inflow_limits.get(group, (0, 0))
        if least < 0 < most:
            raise InputError(
                f"gas may enter or leave at {quote(group)}, so `exits: positive` does not settle its sign; "
                f"give its source in the mapping a direction, like inflows: {{{group}: {{name: ..., direction: exit}}}}"
            )
        return -1 if least < 0 else 1


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _matching(rows: list[Row], column: int, value: str) -> list[Row]:
    cells = {row.cells[column] for row in rows}
    wanted = {cell for cell in cells if titles.spaced(cell) == titles.spaced(value)}
    wanted = wanted or {cell for cell in cells if titles.folded(cell) == titles.folded(value)}
    return [row for row in rows if row.cells[column] in wanted]


def measure_of(unit: str, field: str) -> object:
    """None unless it is a unit for this field."""
    try:
        return flow_measure(unit) if field == "inflows" else pressure_measure(unit)
    except InputError:
        return None


def unit_in(title: str, field: str) -> str | None:
    """An export's brackets may hold something else, as in `Bacton (IUK)`, and a unit may have none."""
    unit = titles.name_and_unit(title)[1]
    if unit and (title.endswith("]") or "/" in unit or measure_of(unit, field)):
        return unit
    words = title.replace("_", " ").split()
    ends = [" ".join(words[start:]) for start in range(max(len(words) - 3, 1), len(words))]
    # A lone `T` or `PA` is more likely part of a name.
    return next(
        (end for end in ends if re.search(r"/|wh$|bar|psi|[km]pa", end.lower()) and measure_of(end, field)), None
    )
