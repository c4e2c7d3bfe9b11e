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
from schemas.state import State
from schemas.station import Station
from schemas.syntax import decode_text, parse_json, parse_yaml

STATION_SUFFIXES = (".json", ".yaml", ".yml")


@contextmanager
def errors_name(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_text(path: Path) -> str:
    text = decode_text(path.read_bytes())
    if not text.strip():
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


def read_state(path: str | Path, station: Station) -> State:
    with errors_name(Path(path)):
        return State.parse(read_data(Path(path))).for_station(station)


def read_forecast(path: str | Path, station: Station) -> Forecast:
    path = Path(path)
    with errors_name(path):
        data = parse_forecast_csv(read_text(path), station.id) if path.suffix.lower() == ".csv" else read_data(path)
        return Forecast.parse(data).for_station(station)


def read_input(path: Path, station_id: str | None) -> State | Forecast:
    """A state or a forecast, whichever the file holds, without a station to check its names against."""
    with errors_name(path):
        if path.suffix.lower() == ".csv":
            if station_id is None:
                raise InputError("a CSV file does not name its station; give --station")
            # A table has no issue time, and the service takes only a forecast that is newer than its last.
            return Forecast.parse(parse_forecast_csv(read_text(path), station_id) | {"issued_at": datetime.now(UTC)})
        data = read_data(path)
        fields = data.keys() if isinstance(data, dict) else set()
        if not fields & {"time", "times", "issued_at"}:
            raise InputError("neither a state, which has 'time', nor a forecast, which has 'issued_at' and 'times'")
        return Forecast.parse(data) if fields & {"times", "issued_at"} and "time" not in fields else State.parse(data)


def read_plan(path: str | Path, station: Station) -> Recommendation:
    with errors_name(Path(path)):
        plan = Recommendation.parse(read_data(Path(path)))
        if plan.station != station.id:
            raise InputError(f"station: the plan is for {plan.station!r}, not for {station.id!r}")
        return plan
