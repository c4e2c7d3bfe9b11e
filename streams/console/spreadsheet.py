"""CSV in which a user's text stays text."""

import csv
import io
import re
from collections.abc import Iterable

# Where the list separator is a semicolon or a tab, a cell begins after one too, and so it does on a new line.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """
    >>> csv_text([["=1+1", "see;@SUM(A1)", -1.5]])
    "'=1+1,see;'@SUM(A1),-1.5\\r\\n"
    """
    cells = ([_FORMULA.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(output := io.StringIO()).writerows(cells)
    return output.getvalue()
