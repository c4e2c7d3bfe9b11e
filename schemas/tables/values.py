"""A series' cells as numbers over time, in the forecast's units and signs."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from schemas.errors import CellError, InputError, quote
from schemas.spelling import Spelling
from schemas.station import Station
from schemas.tables import titles
from schemas.tables.grid import Row, Table
from schemas.tables.merging import Track
from schemas.tables.periods import Calendar, Periods
from schemas.tables.series import Series
from schemas.tables.workbook import Exact
from schemas.units import BASE_UNITS, STANDARD_UNITS, flow_measure, normal_flow, pressure_measure

_CURRENCY = re.compile(r"\s*[$€£]\s*")
_NO_VALUE = ("", "-", "–", "n/a", "#n/a", "#nv", "na", "nan", "null", "k.a.")
_SHIFT_HOURS = (23, 25)


def read_values(
    table: Table, found: list[Series], calendar: Calendar, spelling: Spelling, station: Station | None, notes: list[str]
) -> tuple[list[Track], dict[str, str]]:
    """The series, and their `units_of_measure`. A quantity is left out of those unless all its series state a unit."""
    units = [_units(table, series) for series in found]
    flows = [(series, used) for series, used in zip(found, units, strict=True) if series.field == "inflows"]
    measures = {flow_measure(unit or STANDARD_UNITS.flow) for _, used in flows for unit in used.values()}
    kinds = {measure.kind for measure in measures}
    if len(kinds) > 1 and station is None:
        raise InputError("flows as volume, mass and energy convert only with the gas; give --station as its file")
    if any(re.match(r"m{1,2}cm", (unit or "").lower()) for _, used in flows for unit in used.values()):
        notes.append("mcm is read as million m³ at 0 °C. If it is at 15 °C, as in Britain, map its unit to mscm.")

    amounts = any(measure.hours is None for measure in measures)
    timed = [_in_order(table, series, calendar, calendar.periods(series.rows, amounts)) for series in found]
    numbers = _numbers(table, found, timed, spelling)
    notes += _mixed_signs(table, found, numbers)
    tracks = []
    for series, used, periods in zip(found, units, timed, strict=True):
        values = [numbers[row, series.column] * series.factor for row in periods.rows]
        row_units = [used[_unit_text(series, row)] for row in periods.rows]
        if series.field == "inflows":
            values = _flows(values, row_units, periods, station if len(kinds) > 1 else None)
            values = _signed(table, series, periods.rows, values)
        elif series.field != "prices":
            scales = [pressure_measure(unit or STANDARD_UNITS.pressure) for unit in row_units]
            values = [value * scale + offset for value, (scale, offset) in zip(values, scales, strict=True)]
        tracks.append(Track(series.field, series.name, periods.starts, periods.ends, values))

    stated = {"pressure": STANDARD_UNITS.pressure, "flow": BASE_UNITS[kinds.pop() if len(kinds) == 1 else "volume"]}
    for series, used in zip(found, units, strict=True):
        quantity = {"inflows": "flow", "prices": ""}.get(series.field, "pressure")
        if None in used.values() and stated.get(quantity) == getattr(STANDARD_UNITS, quantity, ""):
            del stated[quantity]
    return tracks, stated


def _mixed_signs(table: Table, found: list[Series], numbers: dict[tuple[Row, int], float]) -> Iterator[str]:
    """In a sum, a wrong sign or a mark for no data such as -9999 would not be seen."""
    for name in dict.fromkeys(series.name for series in found):
        parts = [series for series in found if (series.field, series.name) == ("inflows", name)]
        cells = [(row, part.column) for part in parts for row in part.rows if (row, part.column) in numbers]
        negative = [cell for cell in cells if numbers[cell] < 0]
        if len(parts) > 1 and negative and any(numbers[cell] > 0 for cell in cells):
            value = numbers[negative[0]]
            yield f"{table.place(*negative[0])}: {value:g} is negative, and is added to positive parts of {name}."


def _unit_text(series: Series, row: Row) -> str:
    return "" if series.unit or series.unit_column is None else row.cells[series.unit_column]


def _units(table: Table, series: Series) -> dict[str, str | None]:
    """By what the column of units says."""
    units: dict[str, str | None] = {}
    for row in series.rows:
        if (text := _unit_text(series, row)) in units:
            continue
        units[text] = unit = series.unit or text or series.default_unit
        place = table.place(row, series.unit_column) if text else table.place(table.header, series.column)
        try:
            if series.field == "prices":
                if unit and not (_CURRENCY.fullmatch(unit) or titles.folded(unit).endswith(("/mwh", "permwh"))):
                    raise InputError(
                        f"a price is per MWh, not {quote(unit)}; a mapping's `unit` and `factor` convert it"
                    )
            elif unit:
                flow_measure(unit) if series.field == "inflows" else pressure_measure(unit)
            elif series.is_foreign:
                raise InputError("the table gives no unit; give the source a `unit`, or `units_of_measure` for all")
        except InputError as error:
            hint = ". If the row is of another kind, leave it out with `where` in the mapping" * bool(
                text and series.is_foreign
            )
            raise InputError(f"{place}: {series.field}.{series.name}: {error}{hint}") from None
    if None in units.values() and len(units) > 1:
        row = next(row for row in series.rows if not _unit_text(series, row))
        raise InputError(f"{table.place(row, series.unit_column)}: the unit is missing, and other rows have one")
    return units


def _in_order(table: Table, series: Series, calendar: Calendar, periods: Periods) -> Periods:
    """Sorted, with one row for each time."""
    rows, starts, ends = periods.rows, periods.starts, periods.ends
    order: Sequence[int] = range(len(rows))
    if revised := calendar.revision_times(rows):
        newest = {starts[index]: revised[index] for index in sorted(order, key=revised.__getitem__)}
        order = [index for index in order if revised[index] == newest[starts[index]]]
    # Where each row holds all series, a row out of order is more likely a slip in its time.
    if revised or series.rows is not table.rows:
        order = sorted(order, key=starts.__getitem__)
    for before, index in pairwise(order):
        if starts[index] == starts[before]:
            pairs = zip(table.titles, rows[before].cells, rows[index].cells, strict=True)
            differing = [quote(title) for c, (title, a, b) in enumerate(pairs) if a != b and c != series.column]
            differing = [title for title in differing if title.casefold() != "'id'"]
            hint = f"They differ in {', '.join(differing[:8])}; a mapping chooses with `where` or `latest`"
            raise InputError(
                f"{table.place(rows[index])}: {series.field}.{series.name} has a value for this time "
                f"in {table.place(rows[before])} too. {hint if differing else 'Remove one of them'}"
            )
        if starts[index] < starts[before]:
            raise InputError(f"{table.place(rows[index])}: the time is out of order; mend it, or sort the rows by time")
        if ends and starts[index] < ends[before]:
            raise InputError(f"{table.place(rows[index])}: its period overlaps that of {table.place(rows[before])}")
    return Periods([rows[i] for i in order], [starts[i] for i in order], ends and [ends[i] for i in order])


def _numbers(
    table: Table, found: list[Series], timed: list[Periods], spelling: Spelling
) -> dict[tuple[Row, int], float]:
    """All are read together, as one may show which mark is the decimal one. A period with no value has NaN."""
    numbers, texts = {}, {}
    for series, periods in zip(found, timed, strict=True):
        for row in periods.rows:
            cell = row.cells[series.column]
            if isinstance(cell, Exact):
                numbers[row, series.column] = float(cell)
            elif periods.ends and cell.lower() in _NO_VALUE:
                numbers[row, series.column] = math.nan
            else:
                texts[row, series.column] = _CURRENCY.sub("", cell) if series.field == "prices" else cell
    places = sorted(texts, key=lambda place: (place[0].line, place[1]))
    try:
        read = spelling.numbers([texts[place] for place in places], table.usual_mark)
    except CellError as error:
        formula = ". A formula has a value only once a spreadsheet program has saved it"
        hint = formula * bool(table.sheet and not texts[places[error.index]])
        raise InputError(f"{table.place(*places[error.index])}: {error}{hint}") from None
    return numbers | dict(zip(places, read, strict=True))


def _flows(values: list[float], units: list[str | None], periods: Periods, station: Station | None) -> list[float]:
    """In their kind's base unit or, given the station, in 1000 m³/h."""
    flows = []
    for index, (value, unit) in enumerate(zip(values, units, strict=True)):
        measure = flow_measure(unit or STANDARD_UNITS.flow)
        hours = periods.ends and (periods.ends[index] - periods.starts[index]).total_seconds() / 3600
        # A gas day's kWh/d is its total, also when the clocks change.
        is_total = measure.hours is None or (measure.hours == 24 and hours in _SHIFT_HOURS)
        flow, kind = measure.to_base(value, hours if is_total and hours else None), measure.kind
        flows.append(normal_flow(flow, kind, station.gas) if station else flow)
    return flows


def _signed(table: Table, series: Series, rows: Sequence[Row], flows: list[float]) -> list[float]:
    if series.sign is not None or series.direction_column is None:
        return [0 + flow * (series.sign or 1) for flow in flows]
    signed = []
    for row, flow in zip(rows, flows, strict=True):
        direction = titles.folded(cell := row.cells[series.direction_column])
        if direction not in (*titles.ENTRY, *titles.EXIT) or flow < 0:
            problem = (
                "with a negative value, the sign is unclear" if flow < 0 else f"{quote(cell)} is neither entry nor exit"
            )
            place = table.place(row, series.direction_column)
            raise InputError(f"{place}: {problem}; give the source a `direction` in a --mapping file")
        signed.append(0 - flow if direction in titles.EXIT else flow)
    return signed
