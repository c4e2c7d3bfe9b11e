"""Reading documents from files. Every error starts with the file's name."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from schemas.base import Message
from schemas.directive import Directive
from schemas.errors import InputError, quote
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.spelling import CellError, Spelling, are_dates
from schemas.state import State
from schemas.station import Station
from schemas.text import STATION_SUFFIXES as STATION_SUFFIXES
from schemas.text import errors_name as errors_name
from schemas.text import read_data as read_data
from schemas.text import read_text as read_text

if TYPE_CHECKING:
    from schemas.tag_map import TagMap

Interpolation = Literal["linear", "step"]
Notify = Callable[[str], None]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
SCENARIO_SUFFIX = ".scn"
_PLAIN = Spelling()
_BOOLEANS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
_PERIOD = ("from", "until")
_LOG = logging.getLogger("gastwin").warning


def read_station(path: str | Path) -> Station:
    with errors_name(Path(path)):
        return Station.parse(read_data(Path(path)))


def read_state(path: str | Path, station: Station, spelling: Spelling = _PLAIN) -> State:
    with errors_name(Path(path)):
        return State.parse_strictly(_with_times_read(read_data(Path(path)), State, spelling)).for_station(station)


def read_forecast(
    path: str | Path,
    station: Station,
    spelling: Spelling = _PLAIN,
    interpolation: Interpolation | None = None,
    *,
    at: datetime | None = None,
    on_note: Notify = _LOG,
) -> Forecast:
    """A forecast in JSON, YAML, CSV or an Excel workbook, or a GasLib scenario.

    `interpolation` is for a file that does not state it. By default a period's value holds, and single times are joined
    by lines. `at` is the state's time: a table of periods with gaps is read only around it. `on_note` hears what was
    left out; by default that is logged as a warning.
    """
    path = Path(path)
    with errors_name(path):
        if lacks_station(path):
            return Forecast.parse(_series(path, station, spelling, interpolation, at, on_note)).for_station(station)
        return _forecast(read_data(path), spelling, interpolation).for_station(station)


def read_directives(path: str | Path, station: Station | None, spelling: Spelling = _PLAIN) -> list[Directive]:
    """One directive or a list of them, in JSON or YAML."""
    with errors_name(Path(path)):
        return parse_directives(read_data(Path(path)), station, spelling)


def parse_directives(data: Any, station: Station | None, spelling: Spelling = _PLAIN) -> list[Directive]:
    """From a file's plain data. Their names are checked only if the station is given."""
    if isinstance(data, dict) and data.keys() - {"version"} == {"directives"}:
        data = data["directives"]
    entries = _with_times_read(data if isinstance(data, list) else [data], Directive, spelling)
    directives = []
    for index, entry in enumerate(entries):
        with errors_name(f"directive {index + 1}") if len(entries) > 1 else nullcontext():
            directive = Directive.parse_strictly(_with_booleans_read(entry))
            directives.append(directive.for_station(station) if station else directive)
    issues = Counter((directive.id, directive.issued_at) for directive in directives)
    for name, _ in (issue for issue, count in issues.items() if count > 1):
        raise InputError(f"two directives have the id {name!r} and one issued_at, so only one would count; rename one")
    return directives


def read_input(
    path: Path,
    station: Station | str | None,
    spelling: Spelling = _PLAIN,
    interpolation: Interpolation | None = None,
    *,
    at: datetime | None = None,
    on_note: Notify = _LOG,
) -> State | Forecast:
    """A state or a forecast, whichever the file holds. Its names are checked only if the station itself is given."""
    with errors_name(path):
        document: State | Forecast
        if lacks_station(path):
            if station is None:
                raise InputError("a table or .scn file does not name its station; give --station")
            # It has no issue time either, and the service takes only a forecast that is newer than its last.
            now = datetime.now(UTC)
            series = _series(path, station, spelling, interpolation, at or now, on_note)
            document = Forecast.parse(series | {"issued_at": now})
        else:
            data = read_data(path)
            fields = data.keys() if isinstance(data, dict) else set()
            if not fields & {"time", "times", "issued_at"}:
                raise InputError("neither a state, which has 'time', nor a forecast, which has 'issued_at' and 'times'")
            is_state = "time" in fields and "times" not in fields
            document = (
                State.parse_strictly(_with_times_read(data, State, spelling))
                if is_state
                else _forecast(data, spelling, interpolation)
            )
        return document.for_station(station) if isinstance(station, Station) else document


def read_plan(path: str | Path, station: Station) -> Recommendation:
    with errors_name(Path(path)):
        plan = Recommendation.parse(read_data(Path(path)))
        if plan.station != station.id:
            raise InputError(f"station: the plan is for {plan.station!r}, not for {station.id!r}")
        return plan


def read_tag_map(path: Path, station: Station) -> "TagMap":
    from schemas.tag_map import TagMap

    with errors_name(path):
        return TagMap.parse(read_data(path)).for_station(station)


def lacks_station(path: Path) -> bool:
    """Tables and scenarios hold series alone."""
    return path.suffix.lower() in (*TABLE_SUFFIXES, SCENARIO_SUFFIX)


def _series(
    path: Path,
    station: Station | str,
    spelling: Spelling,
    interpolation: Interpolation | None,
    at: datetime | None,
    on_note: Notify,
) -> dict[str, Any]:
    notes: list[str] = []
    # Both are loaded on use. The GasLib package brings networkx.
    if path.suffix.lower() in TABLE_SUFFIXES:
        from schemas.tables import parse_table

        fields = parse_table(path, station, spelling, interpolation, at, notes)
    else:
        from schemas.gaslib.scenario import parse_scenario

        _refuse_mapping(spelling)
        fields = parse_scenario(path, station, notes) | ({"issued_at": at} if at else {})
    for note in notes:
        on_note(f"{path}: {note}")
    return fields


def _refuse_mapping(spelling: Spelling) -> None:
    if spelling.mapping:
        raise InputError("--mapping is for tables, whose names end in .csv, .tsv or .xlsx")


def _forecast(data: Any, spelling: Spelling, interpolation: Interpolation | None) -> Forecast:
    _refuse_mapping(spelling)
    if isinstance(data, str):
        raise InputError("neither JSON nor YAML; if it is a table, let its name end in .csv")
    if interpolation and isinstance(data, dict) and data.setdefault("interpolation", interpolation) != interpolation:
        raise InputError(f"interpolation: the file says {quote(data['interpolation'])}; leave out --interpolation")
    if isinstance(data, dict) and isinstance(data.get("times"), list) and are_dates(data["times"]):
        data.setdefault("interpolation", "step")
    return Forecast.parse_strictly(_with_times_read(data, Forecast, spelling))


def _with_booleans_read(directive: Any) -> Any:
    """YAML's scalars arrive as text."""
    if not isinstance(directive, dict):
        return directive
    words = {key: str(directive.get(key)).lower() for key in ("running", "withdrawn")}
    return directive | {key: _BOOLEANS[word] for key, word in words.items() if word in _BOOLEANS}


def _with_times_read(data: Any, kind: type[Message], spelling: Spelling) -> Any:
    """A file's data with its times read in any usual spelling. Anything odd is left to the schema."""
    places: list[tuple[str, Any, Any]] = []
    if kind is Forecast and isinstance(data, dict) and isinstance(data.get("times"), list):
        places += [(f"times.{index}", data["times"], index) for index in range(len(data["times"]))]
    series = len(places)
    for prefix, record, keys in _timed_records(data, kind):
        places += [(prefix + k, record, k) for k in keys if isinstance(record, dict) and record.get(k) is not None]
    for place, holder, key in places[series:]:
        if key != "issued_at" and are_dates([holder[key]]):
            if not spelling.day_start:
                hint = "add a time, or give --day-start, such as 06:00"
                raise InputError(f"{place}: {quote(holder[key])} does not say when on that day; {hint}")
            holder[key] = f"{holder[key]} {spelling.day_start:0>5}"
    try:
        read = spelling.times([holder[key] for _, holder, key in places], series)
    except CellError as error:
        raise InputError(f"{places[error.index][0]}: {error}") from None
    for (_, holder, key), time in zip(places, read, strict=True):
        holder[key] = time
    return data


def _timed_records(data: Any, kind: type[Message]) -> list[tuple[str, Any, tuple[str, ...]]]:
    """Each part that has times: the start of its fields' paths, the part, and those fields."""
    if kind is Directive:
        prefixes = [f"directive {index + 1}: " if len(data) > 1 else "" for index in range(len(data))]
        return [(prefix, entry, ("issued_at", *_PERIOD)) for prefix, entry in zip(prefixes, data, strict=True)]
    if not isinstance(data, dict):
        return []
    own, field, keys = ("time", "unit_changes", ("time",)) if kind is State else ("issued_at", "outages", _PERIOD)
    entries = data[field] if isinstance(data.get(field), list) else []
    listed = [(f"{field}.{index}.", entry, keys) for index, entry in enumerate(entries)]
    return [("", data, (own,)), ("transition.", data.get("transition"), ("started_at",)), *listed]
