"""Each folder here holds a release's interface, and files as that release wrote or read them. Never edit one."""

from pathlib import Path

import pytest

import gastwin
from schemas.files import read_tag_map
from tests.released.interface import facts

pytestmark = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name
)


def test_nothing_that_programs_rely_on_is_gone(release):
    assert not set((release / "interface.txt").read_text().splitlines()) - facts()


def test_stored_files_open_and_a_saved_plan_passes_and_warm_starts(release):
    station = gastwin.read_station(release / "station.yaml")
    state = gastwin.read_state(release / "state.json", station)
    forecast = gastwin.read_forecast(release / "forecast.json", station)
    saved = gastwin.read_plan(release / "plan.json", station)
    assert saved.actions and gastwin.check(station, state, forecast, saved).passed
    assert gastwin.plan(station, state, forecast, saved).solver.warm_started
    for path in release.glob("directives.json"):
        assert gastwin.read_directives(path, station) == saved.directives
    assert read_tag_map(release / "tags.yaml", station).elements.keys() == station.switched_elements.keys()
