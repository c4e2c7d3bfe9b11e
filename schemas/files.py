"""Reading documents from files. Every error starts with the file's name."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.forecast_csv import parse_forecast_csv
from schemas.recommendation import Recommendation
from schemas.spelling import CellError, Spelling
from schemas.state import State
from schemas.station import Station
from schemas.syntax import decode_text, parse_json, parse_yaml
from schemas.tag_map import TagMap

STATION_SUFFIXES = (".json", ".yaml", ".yml")
TABLE_SUFFIXES = (".csv", ".tsv")
_PLAIN = Spelling()


@contextmanager
def errors_name(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive, not text; save it as CSV, or unpack it")
    if not (text := decode_text(raw)).strip():
        raise InputError("the file is empty")
    return text


def read_data(path: Path) -> Any:
    """The plain data of a JSON or YAML file."""
    text = read_text(path)
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix not in STATION_SUFFIXES and text.lstrip().startswith("{"))
    return parse_json(text) if is_json else parse_yaml(text)


def read_station(path: str | Path) -> Station:
    with errors_name(Path(path)):
        return Station.parse(read_data(Path(path)))


def read_state(path: str | Path, station: Station, spelling: Spelling = _PLAIN) -> State:
    with errors_name(Path(path)):
        return State.parse(_with_times_read(read_data(Path(path)), spelling)).for_station(station)


def read_forecast(path: str | Path, station: Station, spelling: Spelling = _PLAIN) -> Forecast:
    path = Path(path)
    with errors_name(path):
        if is_table(path):
            return Forecast.parse(parse_forecast_csv(read_text(path), station, spelling)).for_station(station)
        return Forecast.parse(_with_times_read(read_data(path), spelling)).for_station(station)


def read_input(path: Path, station: Station | str | None, spelling: Spelling = _PLAIN) -> State | Forecast:
    """A state or a forecast, whichever the file holds. Its names are checked only if the station itself is given."""
    with errors_name(path):
        document: State | Forecast
        if is_table(path):
            if station is None:
                raise InputError("a CSV file does not name its station; give --station")
            # A table has no issue time, and the service takes only a forecast that is newer than its last.
            document = Forecast.parse(
                parse_forecast_csv(read_text(path), station, spelling) | {"issued_at": datetime.now(UTC)}
            )
        else:
            data = _with_times_read(read_data(path), spelling)
            fields = data.keys() if isinstance(data, dict) else set()
            if not fields & {"time", "times", "issued_at"}:
                raise InputError("neither a state, which has 'time', nor a forecast, which has 'issued_at' and 'times'")
            document = Forecast.parse(data) if "times" in fields or "time" not in fields else State.parse(data)
        return document.for_station(station) if isinstance(station, Station) else document


def read_plan(path: str | Path, station: Station) -> Recommendation:
    with errors_name(Path(path)):
        plan = Recommendation.parse(read_data(Path(path)))
        if plan.station != station.id:
            raise InputError(f"station: the plan is for {plan.station!r}, not for {station.id!r}")
        return plan


def read_tag_map(path: Path, station: Station) -> TagMap:
    with errors_name(path):
        return TagMap.parse(read_data(path)).for_station(station)


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES


def _with_times_read(data: Any, spelling: Spelling) -> Any:
    """A state's or forecast's data with its times read in any usual spelling. Anything odd is left to the schema."""
    if not isinstance(data, dict):
        return data
    places: list[tuple[str, Any, Any]] = []
    if isinstance(times := data.get("times"), list):
        places += [(f"times.{index}", times, index) for index in range(len(times))]
    outages = data["outages"] if isinstance(data.get("outages"), list) else []
    records = [("", data, ("time", "issued_at")), ("transition.", data.get("transition"), ("started_at",))]
    for prefix, record, keys in records + [
        (f"outages.{i}.", outage, ("from", "until")) for i, outage in enumerate(outages)
    ]:
        places += [(prefix + key, record, key) for key in keys if isinstance(record, dict) and key in record]
    try:
        read = spelling.times(
            [holder[key] for _, holder, key in places], series=len(times) if isinstance(times, list) else 0
        )
    except CellError as error:
        raise InputError(f"{places[error.index][0]}: {error}") from None
    for (_, holder, key), time in zip(places, read, strict=True):
        holder[key] = time
    return data
