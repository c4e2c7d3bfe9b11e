"""Forecasts as CSV: a `time` column, then `pressure:NODE` and `inflow:GROUP` columns with an optional `[unit]`."""

import csv
import io
import re
from collections.abc import Collection
from typing import Any, get_args

from schemas.errors import InputError, quote
from schemas.spelling import CellError, Spelling
from schemas.station import Station
from schemas.units import FlowUnit, PressureUnit

Rows = list[tuple[int, list[str]]]

_TITLE = re.compile(r"(pressure|inflow)\s*:\s*(.+?)(?:\s*[\[(]([^\[\]()]+)[\])])?", re.IGNORECASE)
_UNITS = {
    "pressure": {unit.lower(): unit for unit in get_args(PressureUnit)},
    "flow": {unit: unit for unit in get_args(FlowUnit)},
}


def parse_forecast_csv(text: str, station: Station | str, spelling: Spelling) -> dict[str, Any]:
    """The fields of a forecast. A table has no issue time, so its first time stands in.

    Given the station itself and not only its id, names in the header may differ from it in case and spaces.
    """
    delimiter, (header_line, header), rows = _find_table(text)
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(f"line {line}: {len(cells)} values for {len(header)} columns")
        cells[:] = [*cells, *[""] * len(header)][: len(header)]
    used = [c for c, title in enumerate(header) if title or any(cells[c] for _, cells in rows)]
    time_column = [title.lower() for title in header].index("time")
    columns = [c for c in used if c != time_column]
    try:
        which = [time_column]
        times = spelling.times([cells[time_column] for _, cells in rows], series=len(rows))
        which = columns
        numbers = spelling.numbers(
            [cells[c] for _, cells in rows for c in columns], {",": ".", ";": ","}.get(delimiter)
        )
    except CellError as error:
        row, column = divmod(error.index, len(which))
        raise InputError(f"line {rows[row][0]}, column {quote(header[which[column]])}: {error}") from None
    for (line, _), earlier, later in zip(rows[1:], times, times[1:], strict=False):
        if later <= earlier:
            raise InputError(f"line {line}: the time is not later than that of the row before; sort the rows by time")

    forecast: dict[str, Any] = {
        "station": station if isinstance(station, str) else station.id,
        "pressures": {},
        "inflows": {},
    }
    forecast |= {"issued_at": times[0], "times": times, "units_of_measure": {}}
    for position, c in enumerate(columns):
        try:
            _add_series(forecast, header[c], numbers[position :: len(columns)], station)
        except InputError as error:
            raise InputError(f"line {header_line}, column {quote(header[c])}: {error}") from None
    return forecast


def _find_table(text: str) -> tuple[str, tuple[int, list[str]], Rows]:
    """The delimiter, the header, and the rows below it that hold anything. A title above the header is skipped."""
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}") from None
        rows = [(line, cells) for line, cells in rows if any(cells) and not cells[0].startswith("#")]
        for index, (line, cells) in enumerate(rows):
            if "time" in map(str.lower, cells) and any(":" in cell for cell in cells):
                if not rows[index + 1 :]:
                    raise InputError(f"no rows below the header in line {line}")
                return delimiter, rows[index], rows[index + 1 :]
    raise InputError("no header found; expected a row like time,pressure:NODE,inflow:GROUP")


def _add_series(forecast: dict[str, Any], title: str, values: list[float], station: Station | str) -> None:
    if not (match := _TITLE.fullmatch(title)):
        raise InputError("expected time, pressure:NODE or inflow:GROUP")
    field, quantity = ("pressures", "pressure") if match[1].lower() == "pressure" else ("inflows", "flow")
    known: Collection[str] = (
        () if isinstance(station, str) else station.boundaries if quantity == "pressure" else station.fence_groups
    )
    name, units = match[2], _UNITS[quantity]
    unit = next(iter(units))
    if (whole := title.partition(":")[2].strip()) in known:
        name = whole
    elif match[3]:
        unit = match[3].lower().replace("³", "3").replace(" ", "")
        if unit not in units:
            raise InputError(f"unknown unit {quote(match[3])}; expected one of {', '.join(units.values())}")
    if forecast["units_of_measure"].setdefault(quantity, units[unit]) != units[unit]:
        raise InputError(f"its unit differs from that of the other {quantity} columns")
    alike = [option for option in known if _folded(option) == _folded(name)]
    name = alike[0] if len(alike) == 1 else name
    if name in forecast[field]:
        raise InputError("the column appears twice")
    forecast[field][name] = values


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
