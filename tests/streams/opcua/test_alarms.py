"""What the bridge says in a state reaches the dispatcher."""

import json
from datetime import UTC, datetime, timedelta

from benchmarks.rig.forks import forked_server
from schemas.setpoints import Setpoints
from streams.console.board import Entry
from streams.console.views import summary
from tests.support import small
from tests.support.opcua.rig import eventually
from tests.support.opcua.station import RAW, tag_data
from tests.support.service import get, metric


def planned(**fields):
    return small.planned(small.station(), small.state(**fields), small.forecast())


def test_a_signal_fault_is_an_alarm_and_a_warning_degrades_the_plan():
    fault = {"message": "The trip signal of u1 is bad.", "element": "hall"}
    plan = planned(signal_faults=[fault])
    (alarm,) = small.alarms(plan, "signal_fault")
    assert (alarm.message, alarm.element, plan.status) == (fault["message"], "hall", "degraded")
    assert planned(signal_faults=[fault | {"severity": "info"}]).status == "ok"


def test_a_lost_plant_makes_the_station_stale_at_once():
    plan = planned(stale_reason="its heartbeat has stopped")
    assert "its heartbeat has stopped" in small.alarms(plan, "state_stale")[0].message and plan.status == "degraded"
    setpoints = Setpoints.from_plan(small.station(), plan)
    assert (setpoints.operation_mode, setpoints.valid_until) == (None, small.at(0))
    entry = Entry()
    entry.plan = plan
    assert summary("small", entry, small.at(0), 300)["attention"] == "stale"


def test_the_plants_faults_pass_through_a_worker_to_the_console_and_the_setpoints(rig):
    (stations := rig.folder / "stations").mkdir()
    for folder, name in ((stations, "small.json"), (rig.folder, "station.json")):
        (folder / name).write_text(json.dumps(small.station_data()))
    now = datetime.now(UTC)
    times = {"issued_at": now.isoformat(), "times": [(now + timedelta(days=day)).isoformat() for day in (0, 2)]}
    rig.sender.send("gastwin.forecasts", "small", json.dumps(small.forecast_data(**times)).encode())
    settings = {"broker": rig.settings.broker, "stations": str(stations), "port": "0"}
    worker = rig.enter_context(forked_server(["serve"], settings | {"solvers": "1", "physics": "linear"}, rig.folder))
    console = rig.enter_context(forked_server(["console"], settings, rig.folder))
    rig.write_tags(tag_data(interval_s=1))
    plant = rig.plant()
    rig.bridge()
    worker.wait_for("ready")
    url = console.wait_for("listening")["address"] + "/api/v1/stations"

    def row(attention):
        rows = json.loads(get(url)[1])["stations"]
        return next((row for row in rows if row["attention"] == attention), None)

    eventually(lambda: row("none"))
    rig.await_quality("Good")

    plant.set("BadDeviceFailure", trip1=False)
    assert "trip signal of unit u1" in eventually(lambda: row("warning"))["worst_alarm"]["message"]
    rig.await_quality("UncertainSubNormal")

    plant.set("BadCommunicationError", **RAW)
    assert "signals are usable" in eventually(lambda: row("stale"))["stale_reason"]
    rig.await_quality("BadNoCommunication")
    eventually(lambda: metric(worker, "gastwin_input_stale", input="state") == 1)
    eventually(lambda: json.loads(get(f"{url}/small")[1])["setpoints"]["operation_mode"] is None)

    plant.set(**RAW)
    eventually(lambda: row("none"))
    rig.await_quality("Good")
