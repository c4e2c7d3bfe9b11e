"""What the bridge says in a state reaches the dispatcher."""

from streams.console.board import Entry
from streams.console.views import summary
from tests.support import small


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
    entry = Entry()
    entry.plan = plan
    assert summary("small", entry, small.at(0), 300)["attention"] == "stale"
