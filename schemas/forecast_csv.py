"""Forecasts as CSV: a `time` column, then `pressure:NODE` and `inflow:GROUP` columns."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

from schemas.base import parse_time
from schemas.errors import InputError, quote

_FIELDS = {"pressure": "pressures", "inflow": "inflows"}


def parse_forecast_csv(text: str, station: str) -> dict[str, Any]:
    """The fields of a forecast. A table has no issue time, so its first time stands in."""
    delimiter, rows = _find_table(text)
    header_line, header = next(rows)
    forecast: dict[str, Any] = {"station": station, "times": [], "pressures": {}, "inflows": {}}
    columns = [_column(forecast, title, header_line) for title in header]
    for line, cells in rows:
        if len(cells) != len(header):
            raise InputError(f"line {line}: {len(cells)} values for {len(header)} columns")
        for title, column, cell in zip(header, columns, cells, strict=True):
            try:
                column.append(parse_time(cell) if column is forecast["times"] else _number(cell, delimiter))
            except InputError as error:
                raise InputError(f"line {line}, column {quote(title)}: {error}") from None
    if not forecast["times"]:
        raise InputError(f"no rows below the header in line {header_line}")
    return forecast | {"issued_at": forecast["times"][0]}


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None


def _find_table(text: str) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """The delimiter and the rows from the header on, skipping any title above it."""
    for delimiter in ",;\t|":
        rows = list(_rows(text, delimiter))
        for index, (_, cells) in enumerate(rows):
            if len(cells) > 1 and "time" in map(str.lower, cells):
                return delimiter, iter(rows[index:])
    raise InputError("no header found; expected a row like time,pressure:NODE,inflow:GROUP")


def _column(forecast: dict[str, Any], title: str, line: int) -> list[Any]:
    if title.lower() == "time":
        times: list[Any] = forecast["times"]
        return times
    kind, _, name = (part.strip() for part in title.partition(":"))
    if kind.lower() not in _FIELDS or not name:
        raise InputError(f"line {line}: column {quote(title)} is not time, pressure:NODE or inflow:GROUP")
    series: dict[str, list[Any]] = forecast[_FIELDS[kind.lower()]]
    if name in series:
        raise InputError(f"line {line}: column {quote(title)} appears twice")
    return series.setdefault(name, [])


def _number(cell: str, delimiter: str) -> float:
    text = cell.replace("−", "-")
    try:
        number = float(text.replace(",", ".") if delimiter == ";" else text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{quote(cell)} is not a number; write it without units or thousands separators")
    return number
