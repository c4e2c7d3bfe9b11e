"""What goes wrong between the bridge and a plant, which is node-opcua here."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.support import small
from tests.support.opcua.rig import eventually
from tests.support.opcua.station import NAMESPACE, RAW, U1, tag, tag_data
from tests.support.ports import free_port

pytestmark = pytest.mark.node


@pytest.fixture
def rig(node_rig):
    return node_rig


def test_a_trip_is_seen_at_once_although_the_server_dropped_every_subscription(rig):
    rig.write_tags(tag_data(interval_s=3600))
    plant = rig.plant()
    rig.bridge()
    rig.state()
    rig.advise()
    rig.await_quality("Good")
    plant("drop_subscriptions")
    plant.set(trip1=True, PT3=55.0)
    state = rig.state()
    assert (state["tripped_units"], state["pressures"]["south"]) == ([U1], 55)
    rig.await_quality("BadOutOfService")


def test_no_frozen_value_goes_out_as_fresh_after_the_server_dropped_every_subscription(rig):
    plant = rig.plant()
    rig.bridge()
    rig.state()
    plant("drop_subscriptions")
    plant.set(PT3=55.0)
    assert rig.fresh_state()["pressures"]["south"] == 55


def test_no_state_is_made_of_bad_tags_or_by_a_failed_server(rig):
    plant = rig.plant()
    plant.set("BadCommunicationError", **RAW)
    bridge = rig.bridge()
    assert not rig.states(1.5)
    assert "BadCommunicationError" in bridge.wait_for("plant data not usable")["examples"][0]
    plant("state", name="CommunicationFault")
    plant.set(**RAW)
    assert not rig.states(1)
    plant("state", name="Running")
    assert rig.state()["pressures"]["south"] == 60


def test_a_heartbeat_that_stopped_before_the_start_lets_no_state_out(rig):
    rig.write_tags(tag_data(heartbeat=tag("beat", timeout_s=1)))
    rig.plant(RAW | {"beat": 7})
    assert "heartbeat" in rig.bridge().wait_for("plant data not usable")["reason"]
    assert not rig.states()


def test_setpoints_go_bad_with_the_plant_and_only_a_later_plan_mends_them(rig):
    plant = rig.plant()
    bridge = rig.bridge()
    rig.state()
    rig.advise()
    rig.await_quality("Good")
    plant("stop")
    stopped = datetime.now(UTC)
    bridge.wait_for("plant not reachable")
    rig.await_quality("BadNoCommunication")
    assert datetime.fromisoformat(rig.state(lambda state: state["stale_reason"])["time"]) < stopped
    rig.plant()
    rig.fresh_state()
    rig.await_quality("BadOutOfService")
    rig.advise()
    rig.await_quality("Good")


def test_a_tag_that_was_absent_at_first_is_found_later(rig):
    plant = rig.plant({name: value for name, value in RAW.items() if name != "PT3"})
    rig.bridge()
    assert rig.state()["pressures"]["south"] is None
    plant.set(PT3=61.0)
    rig.state(lambda state: state["pressures"]["south"] == 61)


def test_a_trip_outlives_its_signal_and_a_restart(rig):
    plant = rig.plant(RAW | {"trip1": True})
    bridge = rig.bridge()
    rig.state()
    plant.set("BadDeviceFailure", trip1=False)
    bridge.process.kill()
    bridge.process.wait()
    rig.states()
    rig.bridge()
    state = rig.state()
    assert state["tripped_units"] == [U1]
    (fault,) = state["signal_faults"]
    assert fault["severity"] == "warning" and "u1 of hall is bad: ns=2;s=trip1 is BadDeviceFailure" in fault["message"]
    plant.set(trip1=False)
    rig.state(lambda state: not state["tripped_units"] and not state["signal_faults"])


def test_a_bridge_that_starts_without_the_plant_declares_the_last_state_stale(rig):
    rig.sender.send("gastwin.states", "small", json.dumps(small.state_data(tripped_units=[U1])).encode())
    rig.bridge()
    state = rig.state(lambda state: state.get("stale_reason"))
    assert "not reachable" in state["stale_reason"] and state["tripped_units"] == [U1]
    assert datetime.fromisoformat(state["time"]) == small.at(0) + timedelta(milliseconds=1)


def test_the_text_false_is_no_trip_and_a_value_of_the_wrong_type_is_named(rig):
    rig.plant(RAW | {"trip1": "False", "PT3": "sixty"})
    bridge = rig.bridge()
    state = rig.state()
    assert not state["tripped_units"] and state["pressures"]["south"] is None
    assert "PT3 is 'sixty', not a number" in state["signal_faults"][0]["message"]
    rig.fresh_state()
    assert [event["reason"] for event in bridge.events("signal not usable")] == [state["signal_faults"][0]["message"]]


@pytest.mark.parametrize("secure", [False, True], ids=["open", "encrypted"])
def test_a_cut_link_leaves_no_session_behind(rig, secure):
    security = {"policy": "Basic256Sha256", "mode": "SignAndEncrypt", "password": "plant-secret"}
    login = rig.certificates() | {"opcua_username": "twin", "opcua_password": "plant-secret"}
    plant, relay = rig.plant(security=security if secure else None), rig.relay()
    bridge = rig.bridge(opcua_endpoint=relay.url, opcua_timeout_s="2", **login if secure else {})
    rig.state()
    relay.cut()
    eventually(lambda: len(bridge.events("plant connected")) > 1)
    assert plant("sessions") == 1
    bridge.process.terminate()
    bridge.process.wait()
    assert plant("sessions") == 0


def test_the_keys_of_a_secure_channel_are_renewed_in_time(rig):
    rig.plant(security={"policy": "Basic256Sha256", "mode": "SignAndEncrypt", "token_ms": 2000})
    bridge = rig.bridge(**rig.certificates())
    rig.state()
    assert not any(state["stale_reason"] for state in rig.states(5))
    assert rig.fresh_state() and len(bridge.events("plant connected")) == 1


def test_a_slow_link_works(rig):
    rig.plant()
    bridge = rig.bridge(opcua_endpoint=rig.relay(round_trip_s=1.2).url)
    for _ in range(3):
        assert rig.state()["pressures"]["south"] == 60
    assert not bridge.events("plant not reachable")


def test_calls_keep_to_the_operation_limits(rig):
    rig.plant(operationLimits={"maxNodesPerRead": 2, "maxMonitoredItemsPerCall": 2})
    rig.bridge()
    assert rig.state()["inflows"] == {"north": 600, "south": -600}


def test_the_better_of_two_servers_is_used_and_the_plant_is_lost_only_with_both(rig):
    security = {"policy": "Basic256Sha256", "mode": "SignAndEncrypt"}
    first = rig.plant(security=security)
    second = rig.plant(RAW | {"PT3": 62.0}, free_port(), security=security | {"name": "standby"})
    second("level", level=100)
    standby = {"opcua_standby_endpoint": second.url, "opcua_standby_cert_file": str(rig.keys / "standby.crt")}
    bridge = rig.bridge(**rig.certificates(), **standby)
    eventually(lambda: len(bridge.events("plant connected")) == 2)
    assert rig.fresh_state()["pressures"]["south"] == 60
    rig.advise()
    eventually(lambda: rig.quality(**security) == "Good")
    first("stop")
    assert not rig.state(lambda state: state["stale_reason"] or state["pressures"]["south"] == 62)["stale_reason"]
    assert rig.quality(**security) == "Good"
    second("level", level=1)
    reason = rig.state(lambda state: state["stale_reason"])["stale_reason"]
    assert first.url in reason and "no data" in reason


def test_a_namespace_that_moves_is_followed(rig):
    rig.write_tags(tag_data(pressures={"suction": tag("PT2", f"nsu={NAMESPACE}"), "south": tag("PT3")}))
    plant = rig.plant()
    bridge = rig.bridge()
    rig.state()
    plant("stop")
    rig.plant(others={"urn:another:device": RAW | {"PT2": 20.0, "PT3": 20.0}})
    assert rig.fresh_state()["pressures"] == {"suction": 60, "south": 60}
    assert f"nsu={NAMESPACE};" in bridge.log.read_text()


def test_a_plant_of_bits_words_and_arrays_can_be_described(rig):
    running = {"u1": tag("word", bit=0), "u2": tag("word", bit=1)}
    tags = tag_data(
        pressures={"north": tag("PT", index=1), "south": tag("PT", index=2)},
        elements={
            "tie": {"open": tag("ends", index=0), "closed": tag("ends", index=1)},
            "hall": {"running": running, "when": {"series": tag("word", bit=4)}},
        },
        regulators={"gate": tag("ZT", unit="percent")},
        tripped_units=[tag("healthy", invert=True, **U1)],
    )
    rig.write_tags(tags)
    rig.plant(RAW | {"PT": [0, 58.5, 71.0], "ends": [False, True], "word": 0b10011, "ZT": 40.0, "healthy": False})
    rig.bridge()
    state = rig.state()
    assert (state["pressures"], state["tripped_units"]) == ({"north": 58.5, "south": 71}, [U1])
    assert state["elements"] | state["regulators"] == {"tie": "closed", "hall": "series", "gate": "active"}
