"""Forecasts from tables: CSV files and Excel workbooks, as people write them and as platforms export them.

`grid` finds the table in the file, `series` picks its cells, `periods` reads when each row holds, and `merging` puts
all series on one list of times. `doubts` has the warnings.
"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from schemas.forecast import MOST_TIMES
from schemas.spelling import Spelling
from schemas.station import Station
from schemas.tables.doubts import doubts
from schemas.tables.grid import read_table
from schemas.tables.mapping import read_mapping
from schemas.tables.merging import merged
from schemas.tables.periods import Calendar
from schemas.tables.series import find_series
from schemas.tables.values import read_values
from schemas.units import BASE_UNITS


def parse_table(
    path: Path,
    station: Station | str,
    spelling: Spelling,
    interpolation: str | None,
    at: datetime | None,
    notes: list[str],
) -> dict[str, Any]:
    """The fields of a forecast. A table has no issue time, so its first time stands in.

    Given the station itself and not only its id, names in the table may differ from it in case and spaces.
    """
    known = station if isinstance(station, Station) else None
    mapping = read_mapping(spelling.mapping, known)
    spelling = replace(spelling, **mapping.settling(spelling))
    interpolation = interpolation or mapping.interpolation
    table = read_table(path, mapping)
    calendar = Calendar(table, mapping, spelling, interpolation, notes)
    series = find_series(table, mapping, known, calendar.columns)
    tracks, units = read_values(table, series, calendar, spelling, known, notes)
    notes += doubts(table, series)
    if not (interpolation or any(track.ends for track in tracks)) and units.get("flow") == BASE_UNITS["energy"]:
        notes.append("The values are joined by lines. For nominations, which hold, give --interpolation step.")
    interpolation = interpolation or ("step" if any(track.ends for track in tracks) else "linear")
    times, values = merged(tracks, interpolation, at, spelling.missing_days == "hold", notes)

    kept = slice(None)
    if at and len(times) > MOST_TIMES:
        first = min(max(sum(time <= at for time in times) - 1, 0), len(times) - MOST_TIMES)
        kept = slice(first, first + MOST_TIMES)
    forecast: dict[str, Any] = {"station": known.id if known else station, "units_of_measure": units}
    for (field, name), column in values.items():
        forecast.setdefault(field, {})[name] = column[kept].tolist()
    return forecast | {"issued_at": times[kept][0], "times": times[kept], "interpolation": interpolation}
