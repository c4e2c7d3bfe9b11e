import re
from datetime import timedelta

import pytest

from benchmarks.cases import gaslib_station
from benchmarks.generator import START
from benchmarks.loop import planner_loop
from gastwin.demo.scenario import example_scenario
from optimizer.options import PlanOptions
from schemas.writing import write_station
from tests.support.cli import gastwin


def outcome(*arguments):
    output = " ".join(gastwin("demo", *arguments).stdout.split())
    return [
        int(number)
        for number in re.search(r"(\d+) of (\d+) plans passed .* and (\d+) compressor start", output).groups()
    ]


def test_the_example_runs_with_nothing_else_installed():
    assert outcome("--hours", 6, "--interval", 60) == [7, 7, 1]


def test_left_alone_the_example_falls_short_in_the_morning_peak():
    plant = example_scenario(START).plant()
    plant.advance(timedelta(hours=9))
    assert plant.tally.breach.node == "south" and plant.tally.breach.bar > 3


@pytest.mark.slow
def test_the_example_compresses_for_the_morning_peak_and_rides_out_the_evening_peak():
    plant = example_scenario(START).plant()
    ticks = list(planner_loop(plant, 15, 15, PlanOptions(horizon="4x15m,23x60m")))
    assert [action.to_mode for tick in ticks for action in tick.begun] == ["south_m2", "free_flow"]
    assert plant.tally.breach.bar < 0.3 and all(tick.plan.status == "ok" for tick in ticks)


@pytest.mark.slow
def test_a_station_of_gaslib_582_runs_for_twelve_hours_through_the_broker(reference, tmp_path):
    write_station(tmp_path / "station.yaml", gaslib_station("compressorStation_1"), [])
    passed, plans, starts = outcome("--station", tmp_path / "station.yaml", "--hours", 12, "--interval", 10)
    assert passed == plans == 73 and starts >= 1
