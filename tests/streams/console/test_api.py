import csv
import json
from urllib.parse import quote

import numpy as np
import pytest

from benchmarks.generator import SIZES, generate_station
from schemas.recommendation import HoldTime
from streams.console import views
from streams.console.board import Entry
from streams.console.schematic import draw
from tests.support import advice
from tests.support.service import get


@pytest.fixture
def console(guarded_console):
    return guarded_console


def http(console, path):
    return get(console.events("listening")[0]["address"] + path, Authorization="Bearer sesame")


def test_a_late_console_has_the_latest_plans_and_puts_attention_first(console, planned_site):
    first, second, *others = json.loads(http(console, "/api/v1/stations")[1])["stations"]
    assert [(row["station"], row["attention"]) for row in (first, second)] == [
        ("alarmed", "critical"),
        ("idle", "waiting"),
    ]
    assert {row["next_action"]["start_time"] for row in others} == {"2026-01-15T07:45:00Z"}
    view = json.loads(http(console, f"/api/v1/stations/{quote(planned_site.markup, safe='')}")[1])
    assert len(view["plan"]["steps"]) == 12 and view["setpoints"]["operation_mode"] == "free_flow"
    assert " bar, from 08:00 UTC" in view["plan"]["actions"][0]["reason"]["message"]
    assert "operation_mode" in view["rejections"][0]["reason"]
    assert http(console, "/api/v1/stations/other")[0] == http(console, "/api/v1/stations/idle/schedule.csv")[0] == 404


def test_a_name_stays_text_in_the_schedule(console, planned_site):
    text = http(console, f"/api/v1/stations/{quote(planned_site.markup, safe='')}/schedule.csv")[1]
    rows = list(csv.DictReader(text.lstrip("\ufeff").splitlines()))
    assert len(rows) == 12 and rows[-1]["operation_mode"] == f"'=1+1{planned_site.markup}"
    assert float(rows[-1]["inflow:south [1000m3/h]"]) == pytest.approx(-600, abs=1)


def test_without_a_token_only_loopback_names_are_answered(plain_console):
    address = plain_console.events("listening")[0]["address"]
    assert address.startswith("http://127.0.0.1:") and get(f"{address}/api/v1/stations", Host="other.example")[0] == 403


def test_a_token_guards_the_api_and_stays_out_of_the_log(console):
    address = console.events("listening")[0]["address"] + "/api/v1/stations"
    assert [get(address, Authorization=f"Bearer {token}")[0] for token in ("", "other", "sesame")] == [401, 401, 200]
    assert "sesame" not in console.log.read_text()


def test_a_schematic_has_every_switched_element_and_keeps_its_points_apart():
    station = generate_station(SIZES["C"], 1)
    drawing = draw(station)
    assert {arc["name"] for line in drawing["lines"] for arc in line["arcs"]} >= {
        *station.switched_elements,
        *station.regulators,
    }
    points = np.array([(point["x"], point["y"]) for point in drawing["points"]])
    assert np.linalg.norm(points[:, None] - points, axis=-1)[np.triu_indices(len(points), 1)].min() >= 1


def test_of_points_that_hold_equally_long_the_nearest_to_its_minimum_is_first():
    station = advice.station()
    holds = [HoldTime(node="town1", pressure_min=30), HoldTime(node="town2", pressure_min=58)]
    plan = advice.plan(station).model_copy(update={"hold_times": holds})
    assert [hold["node"] for hold in views.plan_view(station, Entry(plan))["plan"]["hold_times"]] == ["town2", "town1"]


def test_charts_are_ranked_and_the_schedule_has_the_line_pack():
    station = advice.station()
    plan = advice.plan(station)
    charts = views.plan_view(station, Entry(plan))["charts"]
    assert [chart["name"] for chart in charts[:3]] == ["town3", "town7", "north"]
    assert len(charts) == 12 and {"kind": "node", "name": "suction"} in charts
    assert list(csv.DictReader(views.schedule_csv(plan).splitlines()))[-1]["line_pack [1000m3]"] == "8520.0"
