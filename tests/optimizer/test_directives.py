"""Holds, lock-outs and vetoes."""

import itertools
import random

import pytest

from optimizer.options import PlanOptions
from optimizer.planner import check, plan
from schemas.directive import Directive
from schemas.station import Station
from tests.support import corridor, small, stations
from tests.support.small import alarms, at, modes

METHODS = ["fast", "paper", "full"]
STATION = small.station()
TOWN = {"grid": 60, "town": 24}, {"grid": 50, "town": -50}


def directive(name="d1", station="small", start=None, until=None, issued=-60, **subject):
    period = {word: at(minutes) for word, minutes in (("from", start), ("until", until)) if minutes is not None}
    return Directive.parse({"station": station, "id": name, "issued_at": at(issued)} | period | subject)


def planned(*directives, station=STATION, state=None, forecast=None, previous=None, **options):
    state, forecast = state or small.state(), forecast or small.forecast(small.BOOST_AT_TWO_HOURS)
    found = plan(station, state, forecast, previous, PlanOptions(**options), directives=directives)
    assert found.status == "no_plan" or options.get("method") == "full" or check(station, state, forecast, found).passed
    return found


def during(found, start, until):
    return [step for step in found.steps if at(start) <= step.time < at(until)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "subject",
    [
        {"unit": "u1", "running": False},
        {"element": "hall", "settings": ["closed", "second"]},
        {"forbidden_modes": ["first", "both", "series"]},
        {"operation_modes": ["free_flow", "second"]},
    ],
)
def test_every_method_obeys_each_kind(method, subject):
    found = planned(directive(**subject), method=method, physics="linear", horizon="2x30m,3x60m")
    assert set(modes(found)) == {"free_flow", "second"} and not found.alarms
    assert [listed.id for listed in found.directives] == ["d1"]


def test_no_switch_reaches_into_a_lock_out():
    found = planned(directive(element="tie", settings=["closed"], start=127, until=260), forecast=small.forecast())
    closing, opening = found.actions
    assert at(90) <= closing.end_time <= at(127) and at(260) <= opening.start_time <= at(290)
    assert (closing.reason.kind, closing.reason.directive, closing.reason.element) == ("directive", "d1", "tie")
    assert closing.reason.message == "Directive d1 says that tie stays closed from 08:07 UTC until 10:20 UTC."


def test_a_plant_that_contradicts_a_directive_is_brought_to_obey_it():
    found = planned(directive(unit="u2", running=True), state=small.state(12))
    assert [any(u.unit == "u2" for u in step.units) for step in found.steps] == [False, *[True] * 11]
    (contradicted,), (late,) = alarms(found, "directive_contradicted"), alarms(found, "directive_broken")
    assert contradicted.message == "The plant contradicts directive d1 (unit u2 runs): unit u2 stands."
    assert late.message.endswith("at 06:15 UTC: no switch can be made sooner.")


def test_of_two_that_conflict_the_one_that_moves_nothing_is_kept():
    stuck, wish = directive("stuck", element="tie", settings=["open"]), {"unit": "u1", "running": True}
    found = planned(stuck, directive("run", start=120, until=240, issued=-1, **wish))
    assert set(modes(found)) == {"free_flow"} and found.status == "degraded"
    assert all(
        "stuck" in a.message and "directive run" in a.message.lower() for a in alarms(found, "directive_conflict")
    )
    assert alarms(found, "directive_conflict")


@pytest.mark.parametrize("mode", ["free_flow", "first"])
def test_a_hold_comes_before_a_veto_wherever_the_plant_stands(mode):
    veto = directive("veto", forbidden_modes=["free_flow"], start=120)
    hold = directive("hold", element="tie", settings=["open"], start=240, until=360, issued=-1)
    found = planned(veto, hold, state=small.state(mode=mode))
    assert {step.operation_mode for step in during(found, 240, 360)} == {"free_flow"}
    assert {alarm.directive for alarm in alarms(found, "directive_conflict")} == {"veto"}
    assert all(action.to_mode == "free_flow" for action in found.actions if action.reason.directive == "hold")
    assert any("directive hold (tie stays open)" in alarm.message for alarm in alarms(found, "unmet_pressure"))


def test_a_conflict_beyond_the_horizon_is_told_now():
    pair = (directive(f"d{running}", start=5000, unit="u1", running=running) for running in (True, False))
    assert len(alarms(planned(*pair), "directive_conflict")) == 1


def test_back_to_back_directives_do_not_conflict():
    found = planned(
        directive("a", until=180, unit="u1", running=False), directive("b", start=180, unit="u1", running=True)
    )
    assert found.status == "ok" and during(found, 180, 181)[0].operation_mode == "first"


def test_an_outage_and_a_trip_come_before_a_directive():
    wish = directive(unit="u1", running=True)
    out = planned(wish, state=small.state(mode="first"), forecast=small.forecast(small.BOOSTING, [("u1", 120, 240)]))
    (conflict,) = alarms(out, "directive_conflict")
    assert "d1" in conflict.message and "unit u1 of hall is out from 08:00 UTC until 10:00 UTC" in conflict.message
    assert modes(out)[-1] == "first"
    tripped = small.state(14, mode="first", tripped_units=[{"compressor_station": "hall", "unit": "u1"}])
    found = planned(wish, directive("d2", unit="u2", running=False), state=tripped)
    assert set(modes(found)) == {"free_flow"} and "has tripped" in alarms(found, "directive_conflict")[0].message


def test_a_limit_that_a_directive_breaks_is_named_with_it():
    data = small.station_data()
    data["nodes"]["north"]["boundary"]["pressure"] = "given"
    data["nodes"]["south"]["pressure_min"] = 65
    state = small.state(mode="first")
    found = planned(directive(element="tie", settings=["open"], start=120), station=Station.parse(data), state=state)
    assert modes(found)[-1] == "free_flow"
    (conflict,) = alarms(found, "directive_conflict")
    assert "directive d1" in conflict.message.lower() and "The pressure at south stays below" in conflict.message


def test_a_directive_that_no_state_could_follow_is_named():
    data = small.station_data()
    data["arcs"]["inlet"] |= {"flow_min": 0, "flow_max": 1}
    for node in ("north", "south"):
        data["nodes"][node]["boundary"]["pressure"] = "given"
    inputs = {"station": Station.parse(data), "state": small.state(flow=0), "forecast": small.forecast(((0, 60, 0),))}
    found = planned(directive(unit="u1", running=True), **inputs)
    assert (
        set(modes(found)) == {"free_flow"} and alarms(found, "directive_conflict") and alarms(found, "directive_broken")
    )


def test_a_lock_out_stops_a_switch_that_is_under_way():
    begun = small.state(5, transition={"from": "free_flow", "to": "first", "started_at": at(0).isoformat()})
    found = planned(directive(element="tie", settings=["open"]), state=begun)
    assert set(modes(found)) == {"free_flow"} and alarms(found, "transition_failed")


@pytest.mark.parametrize("method", METHODS)
def test_the_standby_run_serves_while_a_regulator_is_serviced(method):
    found = planned(
        directive(station="s", element="r_duty", settings=["closed"], start=120, until=240),
        station=stations.gate(),
        state=stations.state(0, "duty", *TOWN, r_duty="active", r_standby="closed"),
        forecast=stations.forecast((0, *TOWN)),
        method=method,
        horizon="2x30m,4x60m",
    )
    assert {(step.operation_mode, step.regulators["r_duty"]) for step in during(found, 120, 240)} == {
        ("standby", "closed")
    }
    assert not found.alarms and found.to_do[0].reason.directive == "d1"


def test_on_pipelines_a_vetoed_unit_starts_when_it_may():
    plant, options = corridor.scenario(corridor.EVENING_PEAK).plant(), {"horizon": "4x15m,23x60m"}
    inputs = {"station": plant.station, "state": plant.measure(), "forecast": plant.demand.forecast(plant.time)}
    free = planned(**inputs, **options)
    until = (free.actions[0].switch_time - at(0)).total_seconds() / 60 + 70
    veto = directive(station=plant.station.id, element="hall", settings=["closed", "bypass"], until=until)
    found = planned(veto, **inputs, **options, previous=free)
    assert at(until) <= found.actions[0].start_time <= at(until + 60) and found.actions[0].start_units


def test_a_withdrawal_and_an_expiry_free_the_plan():
    veto = directive(element="hall", settings=["closed"], until=600)
    held = planned(veto)
    for ended in (
        directive(withdrawn=True, issued=-1),
        directive(element="hall", settings=["closed"], until=0, issued=-1),
    ):
        found = planned(veto, ended, previous=held)
        assert not found.directives and found.actions[0].switch_time == at(120) < held.actions[0].switch_time


def test_a_directive_for_an_element_that_is_gone_is_an_alarm():
    found = planned(directive(element="tye", settings=["closed"]))
    assert found.status == "degraded" and "'tie'" in alarms(found, "directive_unusable")[0].message


def test_the_check_holds_a_plan_to_directives_that_it_never_saw():
    state, forecast, found = small.state(), small.forecast(small.BOOST_AT_TWO_HOURS), planned()
    veto = directive(forbidden_modes=[modes(found)[-1]], start=300)
    assert {v.rule for v in check(STATION, state, forecast, found, directives=[veto]).violations} == {"directive"}
    assert not check(STATION, state, forecast, found.model_copy(update={"directives": [veto]})).passed


@pytest.mark.parametrize("seed", range(25))
def test_any_directives_give_a_plan_that_keeps_them_or_says_so(seed):
    draw, station = random.Random(seed), stations.hall()
    subjects = [
        {"element": name, "settings": [s]} for name, arc in station.switched_elements.items() for s in arc.settings
    ]
    subjects += [{"element": "recycle", "settings": [setting]} for setting in ("closed", "active")]
    subjects += [{"compressor_station": c, "unit": "u", "running": r} for c in ("c1", "c2") for r in (True, False)]
    given = []
    for name in "abc"[: draw.randint(1, 3)]:
        start = draw.choice([None, draw.uniform(0, 500)])
        until = draw.choice([None, (start or 0) + draw.uniform(10, 300)])
        given.append(directive(name, "s", start, until, **draw.choice(subjects)))
    flows = {"in": 600, "out": -600}
    state = stations.state(draw.uniform(0, 14), "m1", {"in": 60, "out": 70}, flows, recycle="closed")
    forecast = stations.forecast((0, {"in": 60, "out": 70}, flows), (300, {"in": 60, "out": 60}, flows))
    found = planned(*given, station=station, state=state, forecast=forecast)
    assert found.steps
    for one, step in itertools.product(given, found.steps):
        settings = {
            name: station.operation_modes[step.operation_mode].setting(name) for name in station.switched_elements
        }
        settings |= step.regulators
        kept = (
            settings[one.element] in one.settings
            if one.settings
            else (settings[one.compressor_station] == "run") == one.running
        )
        told = any(a.directive == one.id and a.until and a.time <= step.time <= a.until for a in found.alarms)
        assert kept or told or not one.holds_at(step.time)
