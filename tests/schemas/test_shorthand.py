import json

import jsonschema
import pytest

from schemas.errors import InputError
from schemas.export import generated_files
from schemas.station import Station
from tests.support import small


def short(**modes):
    machine = {"type": "compressor_station", "from": "west", "to": "east"}
    return {
        "id": "short",
        "units_of_measure": {"flow": "m3/h"},
        "gas": dict(small.GAS),
        "nodes": {
            "west": small.node(boundary={"inflow_max": 900_000}),
            "east": {"like": "west", "boundary": {"inflow_min": -700_000}},
        },
        "arcs": {
            "tie": {"type": "valve", "from": "west", "to": "east", "flow_max": 500_000},
            "spare": {"like": "tie", "switch_time_s": 60},
            "let_down": {"type": "regulator", "from": "west", "to": "east"},
            "hall": machine | {"units": {"a": small.unit(), "b": {"like": "a"}, "c": {"like": "a", "electric": True}}},
        },
        "operation_modes": modes or {"run": {"elements": {"hall": "any"}}},
    }


def modes(**entries):
    return {name: mode.elements for name, mode in Station.parse(short(**entries)).operation_modes.items()}


def test_three_units_need_one_description_and_one_mode_entry():
    station = Station.parse(short())
    assert list(station.operation_modes) == [f"run_{units}" for units in ("a", "b", "c", "a_b", "a_c", "b_c", "a_b_c")]
    assert station.running_units("run_a_c") == [("hall", "a"), ("hall", "c")]
    a, b, c = station.arcs["hall"].units.values()
    assert a == b and c == a.model_copy(update={"electric": True})
    assert Station.model_validate_json(station.to_json()).fingerprint == station.fingerprint


def test_flow_limits_default():
    station = Station.parse(short())
    assert station.inflow_limits == {"west": (0, 900), "east": (-700, 0)}
    limits = {name: (arc.flow_min, arc.flow_max) for name, arc in station.arcs.items()}
    assert limits == {"tie": (-500, 500), "spare": (-500, 500), "let_down": (0, 1800), "hall": (-1800, 1800)}


def test_alternatives_multiply_and_name_their_modes():
    assert modes(m={"elements": {"hall": ["a", "bypass"], "tie": "open"}}) == {
        "m_a": {"tie": "open", "hall": "a"},
        "m_hall_bypass": {"tie": "open", "hall": "bypass"},
    }
    runs = {"duty": {"tie": "open"}, "standby": {"spare": "open"}}
    assert modes(m={"any_of": runs})["m_duty_standby"] == {"tie": "open", "spare": "open"}
    both = modes(m={"one_of": runs, "elements": {"hall": ["a", "b"]}})
    assert list(both) == ["m_duty_a", "m_duty_b", "m_standby_a", "m_standby_b"]


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"m": {"elements": {"hall": ["a", "d"]}}}, "m_d.elements.hall: unknown setting 'd'"),
        ({"m": {"elements": {"hall": []}}}, "m.elements.hall: expected a list"),
        ({"m": {"elements": {"hall": ["a"]}}, "m_a": {}}, "'m_a' to a second mode"),
        ({"m": {"any_of": {"x": {"hall": "a"}, "y": {"hall": "b"}}}}, "both 'a' and 'b'"),
        ({"m": {"any_of": ["tie"]}}, "named groups"),
        ({"m": {"any_of": {str(i): {} for i in range(40)}}}, "more than 5000 modes"),
    ],
)
def test_a_mistake_in_alternatives_is_named(entries, words):
    with pytest.raises(InputError, match=words):
        modes(**entries)


def test_an_editor_accepts_the_short_forms_and_still_misses_a_field():
    schema, data = json.loads(generated_files()["station.schema.json"]), short()
    data["operation_modes"]["m"] = {"elements": {"hall": ["a"]}, "any_of": {"x": {"tie": "open"}}}
    jsonschema.validate(data, schema)
    del data["arcs"]["tie"]["to"]
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data, schema)


def test_the_order_of_keys_does_not_matter_and_a_circle_of_copies_is_refused():
    data = short()
    data["arcs"]["hall"]["units"] = dict(reversed(data["arcs"]["hall"]["units"].items()))
    assert Station.parse(data).operation_modes == Station.parse(short()).operation_modes
    data["nodes"]["west"]["like"] = "east"
    with pytest.raises(InputError, match="like: it leads to no entry that is written out"):
        Station.parse(data)


@pytest.mark.parametrize(
    ("arc", "fields", "words"),
    [
        ("tie", {"switch_time_min": 5}, "did you mean 'switch_time_s'. Convert the value"),
        ("tie", {"5": None}, "unknown field '5'; is it the end of a number"),
        ("let_down", {"type": "control_valve"}, "did you mean 'regulator'"),
        ("hall", {"configurations": {"both": ["a", "b"]}}, "both.0: a stage is a list"),
    ],
)
def test_a_newcomers_mistake_gets_the_right_advice(arc, fields, words):
    data = short()
    data["arcs"][arc] |= fields
    with pytest.raises(InputError, match=words):
        Station.parse(data)


def test_a_regulator_among_a_modes_elements_is_sent_to_its_place():
    with pytest.raises(InputError, match="goes under 'regulators'"):
        modes(m={"elements": {"let_down": "active"}})
