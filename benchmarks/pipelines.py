"""The scenarios with pipelines: the reference corridor and the Greek network where present, and generated corridors."""

import json
import tempfile
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

from benchmarks.cases import REFERENCE
from benchmarks.corridors import generate_corridor
from gastwin.demo.scenario import Scenario
from optimizer.plant.start import Steady
from optimizer.plant.tally import Tally
from schemas.files import read_forecast, read_station
from schemas.gaslib import import_gaslib
from schemas.spelling import Spelling

HORIZON = "4x15m,23x60m"
_FOLDER = REFERENCE / "pipelines"
# GasLib has no machine for the Greek station. This one is invented.
_GREEK_UNIT = {
    "envelope": [[0.5, 1.03], [0.9, 1.45], [2.0, 1.42], [3.4, 1.2], [3.0, 1.03]],
    "max_pressure_increase_bar": 22,
    "max_power_kw": 7700,
    "efficiency": 0.8,
}
_COST_PER_MWH, _COST_PER_START, _COST_PER_STOP = 120, 2200, 1000


def cost(tally: Tally) -> float:
    """The default weights, with fuel at 40 and a drive efficiency of a third."""
    return _COST_PER_MWH * tally.energy_mwh + _COST_PER_START * tally.starts + _COST_PER_STOP * tally.stops


def reference_names() -> list[str]:
    return ["light", "heavy", "greece"] if _FOLDER.is_dir() else []


@cache
def scenario_named(name: str) -> Scenario:
    """`light`, `heavy`, `greece`, `greece` and a first day as in `greece 2014-02-01`, or a corridor's seed."""
    if name.isdigit():
        return generate_corridor(int(name))
    if name.startswith("greece"):
        return _greece(datetime.fromisoformat(name.partition(" ")[2] or "2014-01-15").replace(tzinfo=UTC))
    station = read_station(_FOLDER / "corridor" / "station.yaml")
    nominations = read_forecast(_FOLDER / "corridor" / f"{name}.csv", station, interpolation="step")
    return Scenario(station, nominations, Steady("bypass", {"supply": 66}))


def _greece(first_day: datetime) -> Scenario:
    with tempfile.TemporaryDirectory() as folder:
        (machine := Path(folder) / "unit.json").write_text(json.dumps(_GREEK_UNIT))
        station = import_gaslib(_FOLDER / "greece" / "GasLib-134-v2.net", machine=machine).station
    nominations = read_forecast(_FOLDER / "greece" / "nominations.csv", station, Spelling("UTC"), "step", at=first_day)
    (regulator,) = station.regulators.values()
    return Scenario(station, nominations, Steady(pressures={"node_20": 51, regulator.to_node: 33}), steady_at=first_day)
