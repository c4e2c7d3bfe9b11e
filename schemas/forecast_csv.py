"""Forecasts as CSV: a `time` or `day` column, then columns like `inflow:GROUP`, each with an optional `[unit]`."""

import csv
import io
import re
from bisect import bisect_right
from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import Any, get_args

from schemas.errors import InputError, quote, unknown
from schemas.spelling import CellError, Spelling
from schemas.station import Station
from schemas.units import FlowUnit, PressureUnit

Rows = list[tuple[int, list[str]]]

_DAY_TITLES = ("day", "date", "gasday")
_TIME_TITLES = ("time", "timestamp", "datetime", *_DAY_TITLES)
_REMARK_TITLES = ("remark", "note", "comment")
_TOTAL_LABELS = ("total", "sum")
_CURRENCY = re.compile(r"\s*[$€£]\s*")
_TITLE = re.compile(r"([^:]+?)\s*:\s*(.+?)(?:\s*[\[(]([^\[\]()]+)[\])])?")
_FIELDS = {
    "pressure": "pressures",
    "pressuremin": "pressures_min",
    "pressuremax": "pressures_max",
    "inflow": "inflows",
    "price": "prices",
}
_PRICES = ("fuel", "electricity")
_UNITS = {
    "pressure": {unit.lower(): unit for unit in get_args(PressureUnit)},
    "flow": {unit: unit for unit in get_args(FlowUnit)},
}
_DAY = timedelta(days=1)


def parse_forecast_csv(
    text: str, station: Station | str, spelling: Spelling, interpolation: str | None = None, at: datetime | None = None
) -> dict[str, Any]:
    """The fields of a forecast. A table has no issue time, so its first time stands in.

    Given the station itself and not only its id, names in the header may differ from it in case and spaces.
    """
    delimiter, (header_line, header), rows = _find_table(text)
    for line, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(f"line {line}: {len(cells)} values for {len(header)} columns")
        cells[:] = [*cells, *[""] * len(header)][: len(header)]
    used = [c for c, title in enumerate(header) if title or any(cells[c] for _, cells in rows)]
    titles = [_folded(title) for title in header]
    time_column = next(titles.index(title) for title in _TIME_TITLES if title in titles)
    columns = [c for c in used if c != time_column and titles[c].removesuffix("s") not in _REMARK_TITLES]
    header, rows = _with_units(header, rows, time_column, columns)
    if len(rows) > 1 and _folded(rows[-1][1][time_column]).rstrip("s:") in _TOTAL_LABELS:
        rows.pop()
    forecast: dict[str, Any] = {"station": station if isinstance(station, str) else station.id, "units_of_measure": {}}
    series = []
    for c in columns:
        try:
            series.append(_add_series(forecast, header[c], station))
        except InputError as error:
            raise InputError(f"line {header_line}, column {quote(header[c])}: {error}") from None
    try:
        which, written = [time_column], [cells[time_column] for _, cells in rows]
        days = spelling.days(written) if titles[time_column] in _DAY_TITLES else None
        times = spelling.day_starts(days) if days else spelling.times(written, series=len(rows))
        which = columns
        prices = {c for c in columns if titles[c].startswith("price:")}
        texts = [_CURRENCY.sub("", cells[c]) if c in prices else cells[c] for _, cells in rows for c in columns]
        numbers = spelling.numbers(texts, {",": ".", ";": ","}.get(delimiter))
    except CellError as error:
        row, column = divmod(error.index, len(which))
        raise InputError(f"line {rows[row][0]}, column {quote(header[which[column]])}: {error}") from None
    for (line, _), earlier, later in zip(rows[1:], times, times[1:], strict=False):
        if later <= earlier:
            raise InputError(f"line {line}: the time is not later than that of the row before; sort the rows by time")

    kept = list(range(len(rows)))
    if days:
        if titles[time_column] == "gasday" and spelling.day_start is None:
            raise InputError("a gas day does not begin at midnight; give --day-start, such as 06:00")
        if interpolation is None:
            raise InputError("a day's value may hold all day or lead to the next; give --interpolation step or linear")
        kept = _days_without_gap(days, times, rows, spelling, at)
        times = [times[row] for row in kept]
        if interpolation == "step":
            # The last day holds until it ends.
            times += spelling.day_starts([days[kept[-1]] + _DAY])
            kept.append(kept[-1])
    elif spelling.day_start and titles[time_column] in _DAY_TITLES:
        raise InputError("--day-start is for dates without a time, but the table has times")

    for position, values in enumerate(series):
        values.extend(numbers[row * len(columns) + position] for row in kept)
    return forecast | {"issued_at": times[0], "times": times, "interpolation": interpolation or "linear"}


def _with_units(header: list[str], rows: Rows, time_column: int, columns: list[int]) -> tuple[list[str], Rows]:
    """A first row with no time and no number holds the units, which join their titles."""
    cells = rows[0][1]
    if len(rows) == 1 or re.search(r"\d", cells[time_column]) or any(re.search(r"\d$", cells[c]) for c in columns):
        return header, rows
    units = {c: cells[c].strip("[]()- ") for c in columns}
    return [f"{title} [{units[c]}]" if units.get(c) else title for c, title in enumerate(header)], rows[1:]


def _days_without_gap(
    days: list[date], starts: list[datetime], rows: Rows, spelling: Spelling, at: datetime | None
) -> list[int]:
    """The rows of the unbroken run of days that began last before `at`. A plan beyond its end then gets an alarm."""
    gaps = [row for row in range(1, len(days)) if days[row] - days[row - 1] > _DAY]
    if not gaps or spelling.missing_days == "hold":
        return list(range(len(days)))
    if at is None:
        raise InputError(
            f"line {rows[gaps[0]][0]}: {days[gaps[0] - 1] + _DAY} is missing; "
            "give a state, to read only the days around it, or --missing-days hold"
        )
    edges, run = [0, *gaps, len(days)], bisect_right([starts[row] for row in gaps], at)
    return list(range(edges[run], edges[run + 1]))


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
            if _is_header(cells):
                if not rows[index + 1 :]:
                    raise InputError(f"no rows below the header in line {line}")
                return delimiter, rows[index], rows[index + 1 :]
    raise InputError("no header found; expected a row like time,inflow:GROUP,pressure_min:NODE")


def _is_header(cells: list[str]) -> bool:
    # A title such as `Date,2026-01-15 06:00` has a colon too.
    has_series = any(_folded(cell.partition(":")[0]) in _FIELDS for cell in cells if ":" in cell)
    if has_series:
        return any(_folded(cell) in _TIME_TITLES for cell in cells)
    return "time" in map(str.lower, cells) and any(":" in cell for cell in cells)


def _add_series(forecast: dict[str, Any], title: str, station: Station | str) -> list[float]:
    """Its list of values, still empty."""
    if not (match := _TITLE.fullmatch(title)) or not (field := _FIELDS.get(_folded(match[1]))):
        raise InputError("expected inflow:GROUP, pressure:NODE, pressure_min:NODE, pressure_max:NODE or price:ENERGY")
    name = _price(match) if field == "prices" else _place(forecast, field, match, station)
    if name in forecast.setdefault(field, {}):
        raise InputError("the column appears twice")
    values: list[float] = forecast[field].setdefault(name, [])
    return values


def _price(title: re.Match[str]) -> str:
    if (energy := _folded(title[2]).removesuffix("permwh")) not in _PRICES:
        raise InputError(unknown("price", title[2], _PRICES))
    if title[3] and not (_CURRENCY.fullmatch(title[3]) or _folded(title[3]).endswith(("/mwh", "permwh"))):
        raise InputError(f"a price is per MWh, not {quote(title[3])}")
    return f"{energy}_per_mwh"


def _place(forecast: dict[str, Any], field: str, match: re.Match[str], station: Station | str) -> str:
    """The node or fence group that a title names. Its unit becomes the forecast's."""
    quantity = "flow" if field == "inflows" else "pressure"
    known: Collection[str] = ()
    if isinstance(station, Station):
        known = (
            station.fence_groups
            if field == "inflows"
            else station.boundaries
            if field == "pressures"
            else station.nodes
        )
    name, units = match[2], _UNITS[quantity]
    unit = next(iter(units))
    if (whole := match.string.partition(":")[2].strip()) in known:
        name = whole
    elif match[3]:
        unit = match[3].lower().replace("³", "3").replace(" ", "")
        if unit not in units:
            raise InputError(f"unknown unit {quote(match[3])}; expected one of {', '.join(units.values())}")
    if forecast["units_of_measure"].setdefault(quantity, units[unit]) != units[unit]:
        raise InputError(f"its unit differs from that of the other {quantity} columns")
    alike = [option for option in known if _folded(option) == _folded(name)]
    return alike[0] if len(alike) == 1 else name


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()
