import json

import pytest
from pytest import approx

from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station
from tests.support import small
from tests.support.edits import changed

PRESSURES = {"bar": 60, "barg": 58.98675, "kPa": 6000, "MPa": 6, "psia": 870.22643, "psig": 855.53048}
FLOWS = {"1000m3/h": 600, "m3/h": 600_000, "kg/s": 600 / 3.6 * small.GAS["normal_density_kg_per_m3"]}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("nodes.north.presure_min", 30, "nodes.north.*presure_min.*pressure_min"),
        ("arcs.inlet.to", "sucton", "arcs.inlet.to.*sucton.*suction"),
        ("arcs.inlet.type", "pype", "arcs.inlet.*pype.*pipe"),
        ("arcs.inlet.length_m", -1, "arcs.inlet.length_m"),
        ("arcs.inlet.length_m", float("nan"), "arcs.inlet.length_m"),
        ("arcs.inlet.length_m", True, "arcs.inlet.length_m.*number"),
        ("nodes.north.pressure_min", 90, "nodes.north.*above"),
        ("arcs.hall.configurations.first", [["u3"]], "configurations.first.*u3"),
        ("arcs.hall.configurations.first", [], "configurations.first"),
        ("operation_modes.first.elements.hall", "frist", "operation_modes.first.elements.hall.*first"),
        ("operation_modes.first.flow_directions", ["up"], "operation_modes.first.flow_directions.*up"),
        ("flow_directions.southbound.exits", ["north"], "both an entry and an exit"),
        ("version", 2, "reads version 1, not 2"),
    ],
)
def test_a_mistake_in_a_station_names_its_field(path, value, words):
    with pytest.raises(InputError, match=words):
        Station.parse(changed(small.station_data(), path, value))


def test_a_transition_takes_the_listed_time_or_else_the_longest_switch():
    station = small.station(
        transition_times={"default_s": 700, "pairs": [{"from": "first", "to": "both", "seconds": 60}]}
    )
    pairs = ("first", "both"), ("both", "first"), ("free_flow", "first")
    assert [station.transition_seconds(*pair) for pair in pairs] == [60, 1800, 1800]


@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("pressure", PRESSURES)
def test_every_unit_works_in_every_document(pressure, flow):
    units, p, q, station = {"pressure": pressure, "flow": flow}, PRESSURES[pressure], FLOWS[flow], small.station()
    state = small.state(flow=q, units_of_measure=units, pressures={"north": p}, inflows={"north": q}).for_station(
        station
    )
    assert (state.pressures["north"], state.flows["inlet"], state.inflows["north"]) == approx((60, 600, 600))
    series = {"north": [p, p], "south": [p, p]}
    forecast = small.forecast(((0, p, q),), units_of_measure=units, pressures=series).for_station(station)
    assert (forecast.pressures["south"][0], forecast.inflows["south"][0]) == approx((60, -600))
    data = small.station_data() | {"units_of_measure": units}
    for node in data["nodes"].values():
        node.update(pressure_min=p, pressure_max=2 * p)
    converted = Station.parse(changed(data, "arcs.inlet.flow_max", q))
    assert (converted.nodes["north"].pressure_min, converted.arcs["inlet"].flow_max) == approx((60, 600))
    assert Station.parse(json.loads(converted.to_json())).fingerprint == converted.fingerprint


@pytest.mark.parametrize("time", ["2026-01-15T07:00:00+01:00", 1768456800, 1768456800000])
def test_a_time_has_an_offset_or_counts_from_the_epoch(time):
    assert json.loads(small.state(time=time).to_json())["time"] == "2026-01-15T06:00:00Z"


def test_a_message_may_carry_top_level_fields_of_its_producer():
    assert State.parse(small.state_data(source="scada")) == small.state()
    assert Forecast.parse(small.forecast_data(model="v3")) == small.forecast()


def test_a_plan_with_fields_of_a_later_release_still_opens():
    plan = small.planned(small.station(), small.state(), small.forecast())
    data = json.loads(plan.to_json())
    data["novel"] = data["steps"][0]["novel"] = data["solver"]["novel"] = 1
    assert Recommendation.parse(data) == plan
