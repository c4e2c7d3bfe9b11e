"""Finding the table in a file: its separator or sheet, its header and its rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from schemas.errors import InputError, quote, require_known, unknown
from schemas.tables import titles
from schemas.tables.mapping import TableMapping
from schemas.tables.workbook import read_sheets
from schemas.text import read_text

DATE_LIKE = re.compile(r"\d{4}[-/.]?\d\d[-/.]?\d\d|\d{1,2}[./-]\d{1,2}[./-]\d{2,4}\b|\b\d{1,2}\W{1,2}[A-Za-z]{3}.*\d\d")
_USUAL_MARKS = {",": ".", ";": ","}
_MOST_TITLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    cells: list[str]


@dataclass
class Table:
    header: Row
    rows: list[Row]
    usual_mark: str | None = None
    """The decimal mark that the separator suggests."""
    sheet: str | None = None
    units: dict[int, str] = field(default_factory=dict)
    """By column, from a row below the header."""
    heading: str = ""
    """The text above the header."""

    @property
    def titles(self) -> list[str]:
        return self.header.cells

    def place(self, row: Row, column: int | None = None) -> str:
        line = f"sheet {quote(self.sheet)}, row {row.line}" if self.sheet else f"line {row.line}"
        return line if column is None else f"{line}, column {quote(self.titles[column] or column + 1)}"

    def find(self, name: str) -> int | None:
        """The column with this title, which may leave out the unit."""
        for form in (str, titles.folded, titles.key):
            wanted = name if form is str else titles.folded(name)
            if found := [column for column, title in enumerate(self.titles) if form(title) == wanted]:
                if len(found) > 1:
                    raise InputError(f"{self.place(self.header)}: {len(found)} columns are called {quote(name)}")
                return found[0]
        return None

    def column(self, field: str, name: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(f"the mapping's {field}: {unknown('column', name, list(filter(None, self.titles)))}")
        return column

    def usual(self, keys: Iterable[str], taken: Iterable[int] = ()) -> int | None:
        """The column that has the earliest of these titles."""
        free = {titles.key(title): c for c, title in reversed(list(enumerate(self.titles))) if c not in taken}
        return next((free[key] for key in keys if key in free), None)


def read_table(path: Path, mapping: TableMapping) -> Table:
    raw = path.read_bytes()
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or a password-protected Excel file; save it as .xlsx or CSV")
    if not raw.startswith(b"PK\x03\x04"):
        candidates = list(_in_text(read_text(path), mapping))
    else:
        sheets = read_sheets(raw)
        require_known("the mapping's sheet", "sheet", [mapping.sheet] if mapping.sheet else [], sheets)
        candidates = [
            (fit, replace(table, sheet=name))
            for name, cells in sheets.items()
            if mapping.sheet in (None, name)
            for fit, table in _header([Row(line, row) for line, row in enumerate(cells, start=1)], mapping)
        ]
    if not candidates:
        raise InputError(
            "no header found; expected a row like time,inflow:GROUP,pressure_min:NODE above a row for each time, "
            "or a --mapping that names the columns"
        )
    best = [table for fit, table in candidates if fit == max(fit for fit, _ in candidates)]
    if len(best) > 1 and best[0].sheet:
        names = ", ".join(quote(table.sheet) for table in best)
        raise InputError(f"the sheets {names} each hold a table; choose one with `sheet` in a --mapping file")
    return _trimmed(max(best, key=lambda table: len(table.titles)))


def _in_text(text: str, mapping: TableMapping) -> Iterator[tuple[int, Table]]:
    for delimiter in ",;\t|":
        if delimiter not in text:
            continue
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: {error}") from None
        for fit, table in _header(rows, mapping):
            yield fit, replace(table, usual_mark=_USUAL_MARKS.get(delimiter))


def _header(rows: list[Row], mapping: TableMapping) -> Iterator[tuple[int, Table]]:
    """How well the best row fits as a header, and the table that it heads."""
    lines = rows
    rows = [row for row in rows if any(row.cells) and not (row.cells[0].startswith("#") and row.cells[0] != "#")]
    times = {titles.folded(title) for title in (*mapping.time, *mapping.until)}
    series = {titles.folded(source.name) for *_, source in mapping.sources()} | {
        titles.folded(mapping.value or "value")
    }

    def fit(index: int) -> int:
        cells = list(filter(None, rows[index].cells))
        keys = {form(cell) for cell in cells for form in (titles.folded, titles.key)}
        has_time = bool(keys & times) or any(map(titles.time_title, cells))
        has_series = any(map(titles.names_a_series, cells)) or not keys.isdisjoint({*series, *titles.VALUES})
        # A title such as `Date,2026-01-15 06:00` has a word for time too.
        if len(rows[index].cells) < 2 or any(
            DATE_LIKE.match(cell) and titles.folded(cell) not in series for cell in cells
        ):
            return 0
        dated = any(DATE_LIKE.match(cell) for row in rows[index + 1 : index + 3] for cell in row.cells)
        return 4 * has_series + 2 * has_time + dated if has_series or (len(cells) > 1 and (has_time or dated)) else 0

    fits = [fit(index) for index in range(min(len(rows), _MOST_TITLE_ROWS))]
    if any(fits):
        index = fits.index(max(fits))
        heading = " ".join(cell for row in lines[: lines.index(rows[index])] for cell in row.cells)
        yield fits[index], Table(rows[index], rows[index + 1 :], heading=heading)


def _trimmed(table: Table) -> Table:
    """With rows as wide as the header, and without the rows of units and totals."""
    width, rows = len(table.titles), table.rows
    if not rows:
        raise InputError(f"no rows below the header in {table.place(table.header)}; each time needs a row")
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(f"{table.place(row)}: {len(row.cells)} values for {width} columns")
        row.cells[:] = [*row.cells, *[""] * width][:width]
    first = rows[0].cells
    if len(rows) > 1 and not any(DATE_LIKE.match(cell) or re.fullmatch(r"[\W\d]*\d[\W\d]*", cell) for cell in first):
        units = [titles.name_and_unit(cell)[1] if cell[:1] in "[(" else cell.strip("- ") for cell in rows.pop(0).cells]
        table.units = {column: unit for column, unit in enumerate(units) if unit}
    if len(rows) > 1 and titles.folded(next(filter(None, rows[-1].cells))).rstrip(":") in titles.TOTALS:
        rows.pop()
    return table
