"""States in and setpoints out, with each stack as the plant and as the client."""

from datetime import datetime

import pytest
from asyncua.client.ua_session import UaSession
from confluent_kafka import admin

from schemas.errors import InputError
from streams.opcua.session import Session
from streams.settings import OpcUaSettings
from tests.support.opcua.rig import OUTLET
from tests.support.opcua.station import RAW, U1, tag, tag_data
from tests.support.service import http, until


def test_states_come_in_through_bad_quality_and_a_restart_and_setpoints_go_out_until_they_expire(rig):
    plant = rig.plant({name: value for name, value in RAW.items() if name != "trip2"} | {"trip1": True})
    bridge = rig.bridge()
    state = rig.state()
    assert state["pressures"]["north"] == pytest.approx(60.01325) and state["inflows"]["south"] == -600
    assert state["elements"] == {"tie": "open", "hall": "closed"} and state["tripped_units"] == [U1]
    assert bridge.events("tags not found; they count as missing")[0]["node_ids"] == ["ns=2;s=trip2"]

    plant.set("BadSensorFailure", PT3=0.0)
    rig.state(lambda state: state["pressures"]["south"] is None)
    plant("stop")
    bridge.wait_for("plant not reachable")
    rig.plant()
    rig.state(lambda state: state["pressures"]["south"] == 60)

    assert rig.quality() == "BadWaitingForInitialData"
    rig.advise()
    rig.await_quality("Good")
    bar, flow = {"unit": [4342098, "bar"], "range": [0, 85]}, {"unit": [-1, "1000 m³/h"], "range": [0, 4000]}
    assert rig.read(OUTLET, write=80.0) == [{"value": 70, "status": "Good", "written": False} | bar]
    released = {"operation_mode": "first", "status": "ok", "elements/hall/setting": "first"}
    released |= {"elements/hall/inlet_pressure": 60, "elements/hall/flow": 600}
    assert [each["value"] for each in rig.read(*(f"small/{path}" for path in released))] == [*released.values()]
    times = rig.read("small/state_time", "small/valid_from", "small/valid_until")
    start, since, until = (datetime.fromisoformat(str(each["value"])) for each in times)
    assert (since, (until - start).total_seconds()) == (start, 600)
    fields = ("control", "inlet_pressure_min", "outlet_pressure_max", "flow_max")
    assert rig.read(*(f"small/elements/hall/{field}" for field in fields)) == [
        {"value": value, "status": "Good"} | unit
        for value, unit in (("outlet_pressure", {}), (45, bar), (80, bar), (900, flow))
    ]
    idle = rig.read(*(f"small/elements/gate/{field}" for field in ("setting", *fields)))
    assert [(each["value"], each["status"]) for each in idle] == [("closed", "Good"), *[(None, "BadNoData")] * 4]
    rig.advise(seconds=1)
    rig.await_quality("BadOutOfService")


def test_dead_data_behind_a_live_server_makes_the_station_stale_and_its_setpoints_bad(rig):
    rig.write_tags(tag_data(heartbeat=tag("beat", timeout_s=1)))
    plant = rig.plant(RAW | {"beat": "clock"})
    rig.bridge()
    for fail, mend, words in (
        (lambda: plant.set("BadCommunicationError", **RAW), lambda: plant.set(**RAW), "0 of 10 signals"),
        (lambda: plant("state", name="Failed"), lambda: plant("state", name="Running"), "state is Failed"),
        (lambda: plant.set(beat=7), lambda: plant.set(beat="clock"), "heartbeat has stood still"),
    ):
        rig.fresh_state()
        assert rig.quality() != "Good"
        rig.advise()
        rig.await_quality("Good")
        fail()
        assert words in rig.state(lambda state: state["stale_reason"])["stale_reason"]
        assert not rig.states(0.6)
        assert rig.quality() == "BadNoCommunication"
        mend()


def test_an_asyncua_without_a_member_that_is_needed_is_refused_at_the_start(monkeypatch):
    settings = OpcUaSettings.load(broker="localhost:9092", opcua_endpoint="opc.tcp://127.0.0.1:4840")
    monkeypatch.delattr(UaSession, "rebind_authentication_token")
    with pytest.raises(InputError, match=r"rebind_authentication_token, which asyncua 2\."):
        Session(settings, None, settings.opcua_endpoint, None)


@pytest.mark.kafka
def test_the_bridge_is_not_ready_while_the_broker_refuses_its_states(asyncua_rig, kafka):
    client, topic = admin.AdminClient({"bootstrap.servers": kafka.address}), "refusing.states"
    client.create_topics([admin.NewTopic(topic, 1, 1)])[topic].result(30)

    def limit_size(size):
        entry = admin.ConfigEntry("max.message.bytes", str(size), incremental_operation=admin.AlterConfigOpType.SET)
        setting = admin.ConfigResource("topic", topic, incremental_configs=[entry])
        client.incremental_alter_configs([setting])[setting].result(30)

    asyncua_rig.plant()
    bridge = asyncua_rig.bridge(broker=kafka.address, topic_prefix="refusing")
    until(lambda: http(bridge, "/readyz")[0] == 200)
    limit_size(10)
    assert topic in bridge.wait_for("state not sent")["reason"]
    assert (http(bridge, "/readyz")[0], http(bridge, "/healthz")[0]) == (503, 200)
    limit_size(100_000)
    until(lambda: http(bridge, "/readyz")[0] == 200)
