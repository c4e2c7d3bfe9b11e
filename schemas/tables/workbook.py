"""An Excel workbook's cells as text."""

import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta

from schemas.errors import InputError

_MOST_UNPACKED_BYTES = 100_000_000
_MOST_CELLS = 5_000_000
_FIRST_REAL_YEAR = 1905


class Exact(str):
    """A cell that holds a number, so that its point is known to be a decimal point."""


def read_sheets(raw: bytes) -> dict[str, list[list[str]]]:
    """The visible sheets by name. A formula gives the value that was saved with it."""
    # Imported on use: it takes a quarter of a second to load.
    import openpyxl

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > _MOST_UNPACKED_BYTES:
            raise InputError(f"unpacked, the workbook has more than {_MOST_UNPACKED_BYTES:,} bytes; export less")
        with warnings.catch_warnings(action="ignore"):
            workbook = openpyxl.load_workbook(io.BytesIO(raw), data_only=True, keep_links=False)
    except InputError:
        raise
    except Exception:
        # A damaged file fails in the zip reader, the XML parser or openpyxl, each with errors of its own.
        raise InputError("not a readable Excel workbook; save it as .xlsx or CSV, or unpack it") from None
    sheets = {}
    for sheet in workbook.worksheets:
        if sheet.sheet_state != "visible":
            continue
        if sheet.max_row * sheet.max_column > _MOST_CELLS:
            raise InputError(f"sheet {sheet.title!r} spans more than {_MOST_CELLS:,} cells; delete what is not needed")
        rows = [[_text(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()]
        # A date is often written once, for all the hours beside it.
        for block in sheet.merged_cells.ranges:
            for row in rows[block.min_row : block.max_row]:
                row[block.min_col - 1] = rows[block.min_row - 1][block.min_col - 1]
        sheets[sheet.title] = rows
    return sheets


def _text(value: object, number_format: str) -> str:
    if isinstance(value, datetime) and value.year < _FIRST_REAL_YEAR:
        # 24:00 is stored as the first day of Excel's calendar.
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * bool(seconds)
    if isinstance(value, datetime):
        # Adding up hours in a sheet leaves times a few milliseconds off.
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        is_date = value.time() == time() and "h" not in number_format.lower()
        return value.date().isoformat() if is_date else value.isoformat(" ")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(int(value) if float(value).is_integer() else value)
    return "" if value is None else str(value).strip()
