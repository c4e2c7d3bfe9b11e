"""The example station, and the day that a demo runs."""

from datetime import UTC, datetime, time
from pathlib import Path

from optimizer.plant.day import DAY, Day, day_for
from optimizer.station.network import network_of
from schemas.files import read_forecast
from schemas.station import Station

EXAMPLE_STATION = Path(__file__).with_name("heathfield.yaml")
EXAMPLE_DAY = Path(__file__).with_name("heathfield.day.yaml")
_FIRST_MODE = "free_flow"


def gas_day_start(days_ago: int) -> datetime:
    return datetime.combine(datetime.now(UTC).date(), time(6), UTC) - days_ago * DAY


def example_day(station: Station, start: datetime) -> Day:
    network, pattern = network_of(station), read_forecast(EXAMPLE_DAY, station)
    return Day(network, pattern.shifted(start - pattern.times[0]), network.mode_index[_FIRST_MODE])


def day_of(station: Station, is_example: bool, start: datetime) -> Day:
    return example_day(station, start) if is_example else day_for(network_of(station), start)
