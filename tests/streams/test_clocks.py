"""Real states win over those from a wrong clock or a replay, and setpoints that no longer hold are withdrawn."""

import time

import pytest

from tests.support import small
from tests.support.cli import gastwin
from tests.support.service import Site, http, metric, until

TRIP = [{"compressor_station": "hall", "unit": "u1"}]


def minutes_now(seconds_ahead=0):
    """In whole seconds, as the tests' stations count time."""
    return (int(time.time()) + seconds_ahead - small.at(0).timestamp()) / 60


def send_forecast(site, station, issued, phases=((0, 60, 600),)):
    times = [small.at(issued - 60).isoformat(), small.at(issued + 1000).isoformat()]
    site.send("forecasts", small.forecast_data(phases, issued=issued, times=times) | {"station": station})


def setpoints(site, station):
    return [message for message in site.read("setpoints") if message["station"] == station]


def codes(plan):
    return {alarm["code"] for alarm in plan["alarms"]}


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    with Site(broker, tmp_path_factory.mktemp("site"), ["ahead", "issued", "reset", "removed", "back"]) as site:
        site.worker = site.start(replay=False, withdraw_after_s=3)
        yield site


def test_a_state_from_nine_minutes_ahead_does_not_mask_a_trip(site):
    now = minutes_now()
    send_forecast(site, "ahead", now)
    site.send_state(now + 9, "ahead")
    masking = site.plan_for(now + 9, "ahead")
    site.send_state(now, "ahead", tripped_units=TRIP)
    assert "unit_tripped" in codes(site.plan_for(now, "ahead")) and "state_ahead" in codes(masking)
    # Consumers drop older setpoints unless they follow a withdrawal.
    until(lambda: len(setpoints(site, "ahead")) == 3)
    _, withdrawal, real = setpoints(site, "ahead")
    assert (withdrawal["status"], withdrawal["state_time"]) == ("no_plan", real["state_time"])

    site.send_state(now + 9.5, "ahead")
    until(lambda: metric(site.worker, "gastwin_messages_total", outcome="early"))
    site.send_state(now + 1 / 60, "ahead")
    site.plan_for(now + 1 / 60, "ahead")
    assert len(site.plans("ahead")) == 4


def test_a_forecast_issued_ahead_does_not_mask_the_real_one(site):
    now = minutes_now()
    send_forecast(site, "issued", now + 9, small.BOOSTING)
    site.send_state(now, "issued")
    assert site.plan_for(now, "issued")["actions"]
    send_forecast(site, "issued", now)
    assert site.plan_for(now, "issued", where=lambda plan: not plan["actions"])["steps"]


def test_a_reset_withdraws_the_setpoints_and_lets_an_earlier_time_count(site):
    now, settings = minutes_now(), {"broker": site.settings.broker, "topic_prefix": site.settings.topic_prefix}
    send_forecast(site, "reset", now)
    site.send_state(now, "reset")
    site.plan_for(now, "reset")
    gastwin("reset", "reset", **settings)
    until(lambda: setpoints(site, "reset")[-1]["status"] == "no_plan")
    send_forecast(site, "reset", now - 2)
    site.send_state(now - 2, "reset")
    assert not site.plan_for(now - 2, "reset")["solver"]["warm_started"]
    assert "did you mean 'reset'" in gastwin("reset", "rest", status=2, **settings).stderr


def test_a_removed_station_is_withdrawn_but_not_one_that_is_missing_briefly(site):
    now = minutes_now()
    for name in ("removed", "back"):
        send_forecast(site, name, now)
        site.send_state(now, name)
        site.plan_for(now, name)
    for name in ("back", "removed"):
        (site.stations / f"{name}.json").unlink()
    until(lambda: 'station="back"' not in http(site.worker, "/metrics")[1], 20)
    site.write_station(small.station_data() | {"id": "back"})
    until(lambda: setpoints(site, "removed")[-1]["status"] == "no_plan", 60)
    assert "file is gone" in site.plan_for(now, "removed", lambda plan: not plan["steps"])["alarms"][0]["message"]
    assert 'station="removed"' not in http(site.worker, "/metrics")[1]
    assert until(lambda: site.plans("back")[1:])[0]["solver"]["warm_started"]
    assert {message["status"] for message in setpoints(site, "back")} == {"ok"}


@pytest.mark.kafka
def test_of_two_senders_the_one_on_time_wins_and_the_drops_raise_an_alarm(kafka, tmp_path):
    with Site(kafka.address, tmp_path) as site:
        worker = site.start(replay=False)
        send_forecast(site, "small", minutes_now())

        def alarmed():
            site.send_state(minutes_now(30))
            site.send_state(minutes_now(), tripped_units=TRIP)
            time.sleep(1)
            return [plan for plan in site.plans() if "states_dropped" in codes(plan)]

        assert "unit_tripped" in codes(until(alarmed, 60)[0])
        assert sum(plan["status"] == "no_plan" for plan in site.plans()) <= 1
        until(lambda: metric(worker, "gastwin_alarms", code="states_dropped") == 1)


@pytest.mark.kafka
def test_a_live_worker_withdraws_what_a_replay_and_a_renamed_station_left(kafka, tmp_path):
    with Site(kafka.address, tmp_path, ["small", "old-name"]) as site:
        replaying, later = site.start(), minutes_now(3 * 86_400)
        for name in ("small", "old-name"):
            send_forecast(site, name, later)
            site.send_state(later, name)
            site.plan_for(later, name)
        replaying.process.terminate()
        replaying.process.wait(10)
        (site.stations / "old-name.json").unlink()
        site.start(replay=False, withdraw_after_s=1)
        for name in ("small", "old-name"):
            until(lambda name=name: [s for s in setpoints(site, name) if s["status"] == "no_plan"], 60)
        send_forecast(site, "small", now := minutes_now())
        site.send_state(now)
        assert site.plan_for(now)["status"] == "ok"
