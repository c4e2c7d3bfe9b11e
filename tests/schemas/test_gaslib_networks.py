"""Whole networks, machines, customers beside a supply, and scenarios."""

import json
from datetime import UTC, datetime

import pytest

from optimizer.advice.alarms import forecast_alarms
from schemas.errors import InputError
from schemas.files import read_forecast, read_input, read_station
from schemas.gaslib import import_gaslib
from schemas.spelling import Spelling
from tests.support import gaslib, small
from tests.support.cli import gastwin


@pytest.fixture
def machine(tmp_path):
    def write(**fields):
        (path := tmp_path / "machine.yaml").write_text(json.dumps(gaslib.MACHINE | fields))
        return path

    return write


@pytest.fixture
def net(tmp_path):
    return gaslib.write_network(tmp_path)


@pytest.fixture
def scenario(tmp_path):
    (path := tmp_path / "winter.scn").write_text(gaslib.SCENARIO)
    return path


def hall_settings(station):
    return {mode.setting("hall") for mode in station.operation_modes.values()}


def test_a_whole_network_keeps_its_pipes_and_takes_any_nomination_by_node(net, machine, tmp_path):
    gastwin("import-gaslib", net, "--machine", machine(), "-o", tmp_path / "s.yaml")
    station = read_station(tmp_path / "s.yaml")
    assert (station.id, len(station.nodes), len(station.arcs)) == ("valley", 9, 8)
    assert station.fence_groups == {name: [name] for name in ("well", "field", "city", "farm", "mill")}
    assert not station.flow_directions and not any(mode.flow_directions for mode in station.operation_modes.values())
    assert station.boundaries["well"].inflow_min == station.boundaries["city"].inflow_max == 0
    hall = station.compressor_stations["hall"]
    assert (hall.switch_time_s, hall.flow_min, hall.units["u1"].max_power_kw) == (900, -1000, 7000)
    assert hall_settings(station) == {"bypass", "u1"}


def test_a_compressor_station_closes_only_without_a_bypass_or_in_a_loop(net, machine, tmp_path):
    station = import_gaslib(net, machine=machine(internal_bypass=False, switch_time_s=60)).station
    assert hall_settings(station) == {"closed", "u1"} and station.arcs["hall"].switch_time_s == 60
    looped = gaslib.write_network(tmp_path, gaslib.pipe("loop", "well", "c"))
    assert hall_settings(import_gaslib(looped, machine=machine()).station) == {"closed", "bypass", "u1"}


@pytest.mark.parametrize(("fields", "words"), [({"switch_time": 5}, "switch_time_s"), ({"efficiency": 80}, "effic")])
def test_a_bad_machine_names_its_file_and_field(net, machine, fields, words):
    with pytest.raises(InputError, match=f"machine.yaml: .*{words}"):
        import_gaslib(net, machine=machine(**fields))


def test_sources_and_sinks_beside_a_cut_pipe_can_be_nominated_and_flow_in_every_direction(net):
    station = import_gaslib(net, "reducer").station
    assert station.fence_groups == {name: [name] for name in ("c", "d", "farm", "mill", "field")}
    assert len(station.flow_directions) == 4
    for direction in station.flow_directions.values():
        assert {"farm", "mill"} <= set(direction.exits) and "field" in direction.entries


def test_a_scenario_gives_nominations_and_the_tighter_bounds_at_any_time(net, scenario):
    notes = []
    forecast = read_forecast(scenario, import_gaslib(net).station, on_note=notes.append)
    assert forecast.inflows == {"well": [500] * 2, "city": [-400] * 2, "farm": [-30] * 2, "mill": [-70] * 2}
    assert (forecast.pressures_min, forecast.pressures_max) == ({"city": [45.01325] * 2}, {"well": [70] * 2})
    assert len(notes) == 2 and "contractPressureMax" in notes[0] and "left free: field" in notes[1]
    for now in (datetime(2011, 11, 1, tzinfo=UTC), small.at(0)):
        assert not list(forecast_alarms(forecast, now, now.replace(day=28)))


def test_a_scenario_says_what_a_cut_station_cannot_take(net, scenario, caplog):
    assert read_forecast(scenario, import_gaslib(net, "reducer").station).inflows.keys() == {"farm", "mill"}
    assert "left out: city, well." in caplog.text and "left free: c, d, field." in caplog.text
    with pytest.raises(InputError, match=r"winter\.scn: nothing in the scenario applies"):
        read_forecast(scenario, small.station())


def test_a_nomination_is_not_taken_for_the_flow_of_a_node_where_a_cut_pipe_ends(tmp_path, scenario, caplog):
    net = gaslib.write_network(tmp_path, gaslib.pipe("onward", "mill", "city"))
    assert read_forecast(scenario, import_gaslib(net, "reducer").station).inflows.keys() == {"farm"}
    assert "not used at mill" in caplog.text


def test_a_scenario_to_send_is_issued_now(scenario):
    before = datetime.now(UTC)
    forecast = read_input(scenario, "valley")
    assert forecast.issued_at >= before and forecast.inflows["city"] == [-400] * 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</scenario>", "</scenario><scenario/>", "2 scenarios"),
        ('id="farm"', 'id="mill"', "mill appears twice"),
        ('"exit"', '"exti"', "did you mean 'exit'"),
        ('"500"', '"many"', "well: flow: 'many' is not a number"),
        ('"44"', '"94"', "city: the lower bound of pressure is above"),
    ],
)
def test_a_bad_scenario_names_its_place(net, scenario, old, new, words):
    scenario.write_text(gaslib.SCENARIO.replace(old, new))
    with pytest.raises(InputError, match=f"winter.scn: .*{words}"):
        read_forecast(scenario, import_gaslib(net).station)


def test_the_greek_table_agrees_with_gaslibs_own_scenario(reference, machine):
    folder = reference / "pipelines" / "greece"
    station = import_gaslib(folder / "GasLib-134-v2.net", machine=machine()).station
    noon = datetime(2014, 1, 16, 12, tzinfo=UTC)
    table = read_forecast(folder / "nominations.csv", station, Spelling("UTC"), "step", at=noon)
    scenario = read_forecast(folder / "2014-01-16.scn", station)
    assert len(scenario.inflows) == 48
    for name, (flow, _) in scenario.inflows.items():
        assert table.interpolate([table.inflows[name]], [noon]).item() == pytest.approx(flow, abs=1e-3)


def test_a_stray_block_is_named_and_a_second_block_of_one_id_is_refused(net, machine):
    text, stray = net.read_text(), gaslib.pipe("spur", "well", "c")
    end = text.rindex("</")
    net.write_text(text[:end] + stray + text[end:])
    imported = import_gaslib(net, machine=machine())
    assert "spur" not in imported.station.arcs
    assert (
        imported.assumptions[0] == "valley.net: the block <pipe> 'spur' does not belong in <network>, and is left out."
    )
    twice = gaslib.write_network(net.parent, stray + gaslib.pipe("spur", "well", "d"))
    with pytest.raises(InputError, match="two different blocks with the id 'spur'"):
        import_gaslib(twice)
