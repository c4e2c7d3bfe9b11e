"""From raw values to a state, for each kind of entry in a tag map."""

import json

import pytest

from schemas.state import UnitId
from schemas.station import Station
from schemas.tag_map import TagMap
from schemas.tags import HeartbeatTag
from streams.client import Sender
from streams.embedded import embedded_broker
from streams.opcua.heartbeat import Heartbeat
from streams.opcua.last_state import last_state
from streams.opcua.node_ids import NodeIds
from streams.opcua.readings import read
from streams.opcua.signals import Signals, Unreadable
from streams.settings import KafkaSettings
from tests.support import small
from tests.support.opcua.station import RAW, U1, station, station_data, tag, tag_data

BAD = Unreadable("BadSensorFailure")
STATION = station()
SWITCHES = {"open": tag("a"), "closed": tag("b")}
RUNNING = {"running": {"u1": tag("a"), "u2": tag("b")}, "when": {"series": tag("c")}}


def signals(**raw):
    return Signals({f"ns=2;s={name}": value for name, value in (RAW | raw).items()})


def reading(raw, station=STATION, **changes):
    changes["elements"] = tag_data()["elements"] | changes.get("elements", {})
    return read(station, TagMap.parse(tag_data(**changes)).for_station(station), signals(**raw), small.at(0))


def messages(reading):
    return " ".join(fault.message for fault in reading.state.signal_faults)


@pytest.mark.parametrize(
    ("element", "entry", "raw", "setting"),
    [
        ("tie", SWITCHES, (True, False), "open"),
        ("tie", SWITCHES, (0, 1), "closed"),
        ("tie", SWITCHES, (False, False), "travel"),
        ("tie", SWITCHES, (True, True), None),
        ("tie", SWITCHES, (True, BAD), None),
        ("tie", {"closed": tag("a", invert=True)}, (True,), "open"),
        ("tie", {"open": tag("a", bit=15)}, (-32768,), "open"),
        ("tie", tag("a", unit="percent"), (-0.4,), "closed"),
        ("tie", tag("a", unit="percent"), (50,), "travel"),
        ("tie", tag("a", unit="percent", scale=100 / 27648), (27600,), "open"),
        ("tie", tag("a", unit="percent"), (-25,), None),
        ("tie", tag("a", values={"true": "open"}), ("True",), "open"),
        ("tie", tag("a", values={"1": "open"}), (7,), "7"),
        ("tie", tag("a"), (b"open",), None),
        ("tie", {"fixed": "open"}, (), "open"),
        ("hall", RUNNING, (False, False, False), "closed"),
        ("hall", RUNNING, (False, True, True), "second"),
        ("hall", RUNNING, (True, False, BAD), "first"),
        ("hall", RUNNING, (True, True, False), "both"),
        ("hall", RUNNING, (True, True, True), "series"),
        ("hall", RUNNING, (True, True, BAD), None),
        ("gate", tag("a", unit="percent"), (35,), "active"),
        ("gate", {"closed": tag("a")}, (True,), "closed"),
        ("gate", tag("a"), ("Bypass",), "bypass"),
        ("gate", tag("a", values={"1": "active"}), (7,), None),
    ],
)
def test_a_position_is_read_or_its_fault_is_named(element, entry, raw, setting):
    group = "regulators" if element == "gate" else "elements"
    result = reading(dict(zip("abc", raw, strict=False)), **{group: {element: entry}})
    assert getattr(result.state, group)[element] == setting
    assert (f"position of {element} is not known" in messages(result)) == (setting is None)


@pytest.mark.parametrize(("hall", "tie"), [(0, "open"), (1, "closed"), (BAD, None)])
def test_a_valve_with_no_tag_is_where_the_mode_has_it(hall, tie):
    assert reading({"hall": hall}, elements={"tie": {"from_mode": True}}).state.elements["tie"] == tie


@pytest.mark.parametrize(("tie", "hall"), [(1, "closed"), (0, "bypass"), (BAD, None)])
def test_the_valves_tell_a_closed_hall_from_one_in_bypass(tie, hall):
    data = station_data()
    data["operation_modes"]["through"] = {"elements": {"hall": "bypass"}}
    result = reading({"a": 0, "b": 0, "c": 0, "tie": tie}, Station.parse(data), elements={"hall": RUNNING})
    assert result.state.elements["hall"] == hall


@pytest.mark.parametrize(
    ("raw", "tripped"),
    [(value, False) for value in (False, 0, 0.0, "False", " FALSE ", "0", "off", "")]
    + [(value, True) for value in (True, 2, "True", "1", "On")]
    + [(value, None) for value in (BAD, None, float("nan"), [False], b"\0")],
)
def test_a_trip_signal_is_true_false_or_a_fault(raw, tripped):
    result = reading({"trip1": raw})
    assert result.trips.get(UnitId(**U1)) is tripped and bool(result.trip_faults) == (tripped is None)


def test_other_text_on_a_trip_signal_is_a_trip_and_a_fault():
    result = reading({"trip1": "Overspeed"})
    assert result.trips[UnitId(**U1)] and "'Overspeed', not true or false" in result.trip_faults[UnitId(**U1)]


@pytest.mark.parametrize(("raw", "tripped"), [((1, 0), True), ((1, BAD), True), ((0, BAD), None), ((0, 0), False)])
def test_one_of_several_signals_trips_a_unit_and_only_all_clear_it(raw, tripped):
    result = reading(dict(zip("ab", raw, strict=True)), tripped_units=[tag("a", **U1), tag("b", **U1)])
    assert result.trips.get(UnitId(**U1)) is tripped


@pytest.mark.parametrize(
    ("raw", "index", "words"),
    [
        ("60", None, "'60', not a number"),
        (True, None, "True, not a number"),
        (3.4e38, None, "failed sensor"),
        (float("nan"), None, "failed sensor"),
        ([60], None, "give its index"),
        ([60], 1, "[1] is past the end"),
        (60, 0, "not an array"),
        ([[60]], 0, "not a number"),
        (BAD, 0, "BadSensorFailure"),
    ],
)
def test_a_meter_that_cannot_be_used_is_named(raw, index, words):
    result = reading({"a": raw}, flows={"hall": tag("a", index=index)})
    assert result.state.flows == {"hall": None} and words in messages(result)


@pytest.mark.parametrize(
    ("bad", "share", "shortfall"),
    [
        (["PT1", "tie", "FT1", "FT2", "FT3"], 0.5, None),
        (["PT1", "PT2"], 0.5, "only 1 of 3 pressures are usable"),
        (["tie", "hall"], 0.5, "only 0 of 2 positions are usable"),
        (["PT1", "FT1", "FT2", "FT3", "trip1", "trip2"], 0.5, "only 4 of 10 signals are usable"),
        (list(RAW)[1:], 0, None),
        (list(RAW), 0, "only 0 of 10 signals are usable"),
    ],
)
def test_too_little_good_data_is_a_shortfall(bad, share, shortfall):
    assert reading(dict.fromkeys(bad, BAD), min_good_share=share).shortfall == shortfall


def test_a_heartbeat_counts_only_changes_between_good_values():
    heartbeat = Heartbeat(HeartbeatTag(**tag("a", timeout_s=2)), 0)
    for second, value in enumerate([1, BAD, 2, 2]):
        heartbeat.watch(signals(a=value), second)
    assert heartbeat.fault and not heartbeat.seen
    heartbeat.watch(signals(a=3), 4)
    assert heartbeat.seen and not heartbeat.fault


def test_a_node_id_that_cannot_be_sent_spoils_no_other():
    good = {"nsu=urn:a%3Bb;s=x;y": "ns=1;s=x;y", "i=2258": "i=2258"}
    bad = ["ns=1;i=x", "ns=70000;i=1", "ns=1;i=99999999999", "ns=1;g=0", "nsu=urn:c;i=1"]
    nodes = NodeIds([*good, *bad])
    nodes.resolve(["standard", "urn:a;b"])
    assert {name: node.to_string() for name, node in nodes.found.items()} == good and list(nodes.unknown) == bad


def test_an_index_whose_namespace_is_gone_reads_no_other_device():
    nodes = NodeIds(["ns=1;s=own", "ns=2;s=PT"])
    nodes.resolve(["standard", "urn:host:a", "urn:ours"])
    nodes.resolve(["standard", "urn:host:b", "urn:another"])
    assert (list(nodes.found), list(nodes.unknown)) == (["ns=1;s=own"], ["ns=2;s=PT"])


def test_the_last_state_is_found_behind_other_messages():
    with embedded_broker() as address, Sender(settings := KafkaSettings(broker=address)) as sender:
        for state in (small.state_data(0), small.state_data(1, tripped_units=[U1]), {"junk": 1}):
            sender.send("gastwin.states", "small", json.dumps(state).encode())
        for number in range(600):
            sender.send("gastwin.states", f"other {number}", json.dumps(small.state_data(2)).encode())
        assert last_state(settings, "small").tripped_units == [UnitId(**U1)]
        assert last_state(settings, "new") is None
