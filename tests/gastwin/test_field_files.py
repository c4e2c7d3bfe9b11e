"""The reference data's files, written as engineers write them. Each kind also has a test that needs no such data."""

import json
import re

import pytest
from typer.testing import CliRunner

from gastwin.cli import build_app

BERLIN = ("--timezone", "Europe/Berlin")


@pytest.fixture
def run(reference):
    def output(command, case, *flags):
        folder = reference / "field" / "files" / case
        files = folder / "station.yaml", "--state", folder / "state.yaml", "--forecast", *folder.glob("forecast.*")
        result = CliRunner().invoke(build_app([command]), [command, *map(str, files), *flags])
        return result.output or str(result.exception)

    return output


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("fc-key-outage", "did you mean 'outages'"),
        ("typo-state-unit_of_measure", "did you mean 'units_of_measure'"),
        ("gasday", "--day-start"),
        ("timestamp-header", "0 errors, 0 warnings"),
        ("bar-g", "pressures.east: 61.013 to 70.013 bar"),
        ("power-MW", "max_power_kw: .* in MW"),
        ("diameter-mm", "diameter_m: .* in mm"),
        ("env-swapped", "envelope: .* swapped"),
        ("env-m3h", "envelope: .* in m³/h"),
        ("density-specific-gravity", "normal_density_kg_per_m3: .* relative to air"),
        ("height-one-node-forgotten", "header.height_m: .* forgotten"),
        ("sign-forecast-exit-positive", "inflows.east .* The sign may be reversed"),
        ("forecast-m3h", "would fit as m3/h"),
        ("station-m3h-declared-inputs-same", "the station file is in m3/h"),
    ],
)
def test_the_check_reads_the_files_or_names_the_slip(run, case, words):
    assert re.search(words, run("check", case, *BERLIN))


def test_a_periods_value_holds_throughout(run):
    (start,) = json.loads(run("plan", "interval-de", "--json", *BERLIN))["actions"]
    assert start["switch_time"] == "2026-03-02T08:00:00Z"
    assert not json.loads(run("plan", "gasday", "--json", "--day-start", "06:00", *BERLIN))["actions"]
