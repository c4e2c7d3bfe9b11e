"""The example station without its pipelines, on a day with a pressure forecast for every boundary, as in the paper."""

from datetime import datetime
from pathlib import Path

import yaml

from gastwin.demo.example import EXAMPLE_STATION
from gastwin.demo.scenario import Scenario
from schemas.files import read_forecast
from schemas.station import Station


def yard_scenario(start_time: datetime) -> Scenario:
    data = yaml.safe_load(EXAMPLE_STATION.read_text(encoding="utf-8"))
    for name, metres, diameter in (("north_line", 220, 1.0), ("south_line", 180, 1.0), ("town_line", 90, 0.5)):
        data["arcs"][name] |= {"length_m": metres, "diameter_m": diameter}
    del data["prices"], data["nodes"]["north"]["boundary"]["pressure"], data["arcs"]["hall"]["units"]["m2"]["electric"]
    station = Station.parse(data)
    day = read_forecast(Path(__file__).with_name("yard.day.yaml"), station)
    return Scenario(station, day, daily=True).starting_at(start_time)
