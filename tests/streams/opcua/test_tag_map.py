import json
import re
from pathlib import Path

import pytest

from schemas.errors import InputError
from schemas.files import read_tag_map
from schemas.station import Station
from schemas.tag_map import TagMap, starter_tag_map
from tests.support import small
from tests.support.cli import gastwin
from tests.support.opcua.station import station, station_data, tag, tag_data

UNITS = {"u1": tag("a"), "u2": tag("b")}


def elements(**entries):
    return {"elements": {name: entry for name, entry in (tag_data()["elements"] | entries).items() if entry}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"pressures": {"nort": tag("a")}}, "pressures.*nort.*north"),
        ({"min_good_share": 50}, "min_good_share"),
        (elements(tie=None), "no tag for 'tie'.*fixed"),
        (elements(inlet=tag("a")), "'inlet' is a pipe"),
        (elements(tie={"fixed": "shut"}), "elements.tie.fixed: unknown setting"),
        (elements(tie={"opened": tag("a"), "closed": tag("b")}), "elements.tie.*did you mean 'open'"),
        (elements(tie=tag("a", closed_below=5)), "elements.tie.unit"),
        (elements(tie=tag("a", unit="percent", closed_below=99)), "in that order"),
        (elements(tie={"running": UNITS}), "only a compressor station"),
        (elements(hall={"open": tag("a")}), "give 'running' or 'values'"),
        (elements(hall={"running": {"u1": tag("a")}}), "no tag for unit 'u2'"),
        (elements(hall={"running": UNITS}), "mode 'both' from 'series'; add a bit"),
        (elements(hall={"from_mode": True}), "elements.hall: no tag tells mode"),
        ({"regulators": {"gate": {"open": tag("a")}}}, "regulators.gate.closed: missing"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, words):
    (path := tmp_path / "tags.json").write_text(json.dumps(tag_data(**changes)))
    with pytest.raises(InputError, match=rf"tags\.json: .*{words}"):
        read_tag_map(path, station())


def test_the_starter_map_names_its_namespace_by_uri(tmp_path):
    (path := tmp_path / "station.json").write_text(json.dumps(station_data()))
    gastwin("opcua", "init", path, "-o", tmp_path / "tags.yaml", "--namespace", "urn:site:plc")
    tags = read_tag_map(tmp_path / "tags.yaml", station())
    assert {each.node_id.partition(";")[0] for each in tags.tags()} == {"nsu=urn:site:plc"}


def test_the_manuals_map_fits_the_example_station(tmp_path, example):
    manual = (Path(__file__).parents[3] / "docs" / "scada.md").read_text(encoding="utf-8")
    (path := tmp_path / "tags.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1])
    assert read_tag_map(path, example).elements.keys() == example.switched_elements.keys()


def test_a_check_valve_has_no_tag():
    data = station_data()
    data["arcs"]["flap"] = small.arc("check_valve", "suction", "south")
    with_flap = Station.parse(data)
    assert "flap" not in TagMap.parse(starter_tag_map(with_flap)).for_station(with_flap).elements
    with pytest.raises(InputError, match="'flap' is a check valve"):
        TagMap.parse(tag_data(**elements(flap=tag("a")))).for_station(with_flap)
