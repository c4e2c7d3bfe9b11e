import re

import pytest

from benchmarks.cases import gaslib_station
from schemas.writing import write_station
from tests.support.cli import gastwin


def outcome(*arguments):
    output = " ".join(gastwin("demo", *arguments).stdout.split())
    return [
        int(number)
        for number in re.search(r"(\d+) of (\d+) plans passed .* and (\d+) compressor start", output).groups()
    ]


def test_the_example_runs_with_nothing_else_installed():
    assert outcome("--hours", 2.5, "--interval", 15) == [11, 11, 1]


@pytest.mark.slow
def test_a_station_of_gaslib_582_runs_for_twelve_hours_through_the_broker(reference, tmp_path):
    write_station(tmp_path / "station.yaml", gaslib_station("compressorStation_1"), [])
    passed, plans, starts = outcome("--station", tmp_path / "station.yaml", "--hours", 12, "--interval", 10)
    assert passed == plans == 73 and starts >= 1
