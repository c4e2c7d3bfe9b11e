"""Reading documents from files. Every error starts with the file's name."""

from collections.abc import Iterator
from contextlib import contextmanager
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


def read_plan(path: str | Path, station: Station) -> Recommendation:
    with errors_name(Path(path)):
        plan = Recommendation.parse(read_data(Path(path)))
        if plan.station != station.id:
            raise InputError(f"station: the plan is for {plan.station!r}, not for {station.id!r}")
        return plan
