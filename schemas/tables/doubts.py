"""What a table says beside the cells that are read, and which may mean that they are read wrongly."""

import re
from collections.abc import Iterator

from schemas.errors import quote
from schemas.tables import titles
from schemas.tables.grid import Table
from schemas.tables.series import Series, measure_of, unit_in

_QUALITY = re.compile(r"quality|qualität|stat(us|e)|flag")
_BAD = re.compile(r"(bad|invalid|uncertain|questionable|fault|error|ungültig|gestört|fehler|schlecht)")


def doubts(table: Table, found: list[Series]) -> Iterator[str]:
    for series in found:
        yield from _other_unit(table, series)
    yield from _bad_quality(table, found)
    read = {series.column for series in found}
    own = [quote(title) for c, title in enumerate(table.titles) if c not in read and titles.names_a_series(title)]
    if own:
        yield f"The mapping does not name {', '.join(own)}, so that is left out."


def _other_unit(table: Table, series: Series) -> Iterator[str]:
    """A mapping may correct a table's unit, but an export may also have changed its unit since."""
    used = series.unit or (series.default_unit if series.unit_column is None else None)
    if not used or series.field == "prices":
        return
    stated = [table.units.get(series.column) or unit_in(table.titles[series.column], series.field)]
    if series.unit_column is not None:
        stated += dict.fromkeys(row.cells[series.unit_column] for row in series.rows)
    elif not stated[0]:
        beside = [c for c, title in enumerate(table.titles) if re.search("unit|einheit", title.casefold())]
        stated = [series.rows[0].cells[column] for column in beside]
    measures = {unit: measure for unit in stated if unit and (measure := measure_of(unit, series.field))}
    if other := [unit for unit, measure in measures.items() if measure != measure_of(used, series.field)]:
        yield f"{series.field}.{series.name} is read in {used}, as the mapping says, but the table has {other[0]}."


def _bad_quality(table: Table, found: list[Series]) -> Iterator[str]:
    for column, title in enumerate(table.titles):
        if _QUALITY.search(title.casefold()):
            rows = (row for series in found for row in series.rows if _BAD.match(row.cells[column].casefold()))
            if row := next(rows, None):
                yield (
                    f"{table.place(row, column)}: the row is marked {quote(row.cells[column])}, and is read all the "
                    "same. A mapping's `where` keeps only the good rows."
                )
