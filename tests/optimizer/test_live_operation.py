"""What planning again and again adds to planning once."""

from dataclasses import replace
from datetime import timedelta

import pytest
from pytest import approx

from benchmarks.generator import START
from benchmarks.loop import planner_loop
from benchmarks.yard import yard_scenario
from optimizer.options import PlanOptions
from optimizer.planner import check
from optimizer.problem.grid import time_grid
from schemas.errors import InputError
from schemas.setpoints import Setpoints
from schemas.station import Station
from tests.support import small
from tests.support.small import BOOST_AT_TWO_HOURS, BOOSTING, alarms, at, forecast, modes, planned, state

STATION = small.station()
both_methods = pytest.mark.parametrize("method", ["fast", "paper"])


def minutes(times):
    return [(time - START) / timedelta(minutes=1) for time in times]


def transition(source, target, started):
    return {"from": source, "to": target, "started_at": at(started).isoformat()}


def tripped(unit):
    return [{"compressor_station": "hall", "unit": unit}]


def test_the_grid_is_the_papers_on_the_hour_and_keeps_to_round_times_after():
    assert minutes(time_grid(at(0), 12)) == [15, 30, 45, 60, 120, 180, 240, 300, 360, 480, 600, 720]
    assert time_grid(at(7), 12) == time_grid(at(0), 12)
    assert minutes(time_grid(at(20), 12)) == [30, 45, 60, 75, 120, 180, 240, 300, 360, 480, 600, 735]
    assert [(len(grid), grid[-1]) for grid in (time_grid(at(0), size) for size in (24, 48, 96))] == [
        (n, at(720)) for n in (24, 48, 96)
    ]


def test_an_announced_time_stays_on_the_grid():
    assert minutes(time_grid(at(0), "2x60m", [at(-5), at(75), at(500)])) == [60, 75, 120]


@pytest.mark.parametrize("horizon", ["13", "", "0x15m", "4x0m", "4x15", "9999x15m"])
def test_a_bad_horizon_is_named(horizon):
    with pytest.raises(InputError, match="horizon"):
        PlanOptions.checked(horizon=horizon)


@both_methods
def test_an_action_starts_half_a_transition_before_its_step(method):
    (action,) = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS), method=method).actions
    assert minutes([action.start_time, action.switch_time, action.end_time]) == [105, 120, 135]
    assert [(move.element, move.to_setting) for move in action.elements] == [
        ("tie", "closed"),
        ("hall", action.to_mode),
    ]
    assert len(action.start_units) == 1 and not action.stop_units


@both_methods
def test_transitions_do_not_overlap(method):
    """Demand asks for a quarter of an hour of compression, but two half transitions take half an hour."""
    plan = planned(
        STATION, state(), forecast(((0, 60, 600), (30, 80, 600), (45, 60, 600))), method=method, horizon="6x15m"
    )
    assert plan.status == "ok"
    for earlier, later in zip(plan.actions, plan.actions[1:], strict=False):
        assert earlier.end_time <= later.start_time


def test_the_full_model_says_when_it_breaks_a_transition_time():
    demand = forecast(((0, 60, 600), (30, 80, 600), (45, 60, 600)))
    plan = planned(STATION, state(), demand, method="full", horizon="6x15m")
    assert plan.status == "degraded"
    assert [alarm.time for alarm in alarms(plan, "transition_time_broken")] == [at(45)]
    assert [violation.rule for violation in check(STATION, state(), demand, plan).violations] == ["transition time"]


@both_methods
def test_a_transition_under_way_is_kept_even_when_demand_has_gone(method):
    plan = planned(STATION, state(8, transition=transition("free_flow", "first", 5)), forecast(), method=method)
    assert plan.status == "ok"
    first, second = plan.actions
    assert (first.under_way, first.to_mode, first.start_time, first.switch_time) == (True, "first", at(5), at(20))
    assert second.to_mode == "free_flow" and second.start_time >= at(35)


@both_methods
def test_the_rest_of_a_transition_blocks_the_next(method):
    plan = planned(
        STATION, state(0, "first", transition=transition("free_flow", "first", -16)), forecast(), method=method
    )
    assert minutes(action.switch_time for action in plan.actions) == [30]


def test_advice_is_no_evidence_that_a_transition_has_begun():
    demand = forecast(BOOST_AT_TWO_HOURS)
    plan = planned(STATION, state(110), demand, planned(STATION, state(100), demand))
    assert [(action.under_way, action.overdue_since) for action in plan.actions] == [(False, at(105))]
    assert alarms(plan, "action_overdue") and not plan.changes
    assert check(STATION, state(110), demand, plan).passed


def test_a_transition_that_never_happened_raises_an_alarm():
    plan = planned(STATION, state(60, transition=transition("free_flow", "first", 0)), forecast())
    assert plan.status == "degraded" and alarms(plan, "transition_failed")
    assert set(modes(plan)) == {"free_flow"}


@both_methods
@pytest.mark.parametrize("now", [0, 13])
def test_a_trip_gets_the_quickest_way_out(method, now):
    measured = state(now, "first", tripped_units=tripped("u1"))
    plan = planned(STATION, measured, forecast(BOOSTING), method=method)
    assert plan.status == "degraded" and set(modes(plan)) == {"second"}
    assert alarms(plan, "unit_tripped")[0].severity == "critical"
    assert bool(alarms(plan, "transition_time_broken")) == (now > 0)
    assert (plan.actions[0].start_time, plan.actions[0].reason.kind) == (at(now), "trip")
    assert check(STATION, measured, forecast(BOOSTING), plan).passed


def test_after_a_trip_the_shorter_transition_wins_over_the_cheaper_mode():
    data = small.station_data()
    data["transition_times"]["pairs"] = [{"from": "first", "to": "free_flow", "seconds": 600}]
    plan = planned(Station.parse(data), state(13, "first", tripped_units=tripped("u1")), forecast(BOOSTING))
    assert (modes(plan)[0], modes(plan)[-1]) == ("free_flow", "second")


@pytest.mark.parametrize(
    ("mode", "source", "target"),
    [("first", "first", "second"), ("first", "free_flow", "first"), ("free_flow", "free_flow", "first")],
)
def test_no_step_uses_a_unit_that_trips_during_a_transition(mode, source, target):
    started = 12 if mode == source else -3
    plan = planned(
        STATION,
        state(13, mode, tripped_units=tripped("u1"), transition=transition(source, target, started)),
        forecast(BOOSTING),
    )
    assert plan.status == "degraded" and set(modes(plan)) <= {"free_flow", "second"} and modes(plan)[-1] == "second"


@both_methods
def test_a_warm_start_keeps_the_published_plan_among_equals(method):
    demand = forecast(BOOST_AT_TWO_HOURS)
    for published, other in (("first", "u2"), ("second", "u1")):
        previous = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS, [(other, 0, 2000)]))
        plan = planned(STATION, state(20), demand, previous, method=method)
        assert plan.solver.warm_started and modes(plan)[-1] == published and not plan.changes


def test_the_margin_decides_whether_a_better_plan_replaces_the_published_one():
    previous, later = (
        planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS)),
        forecast(((0, 60, 600), (120, 60.3, 600)), issued=1),
    )
    assert planned(STATION, state(1), later, previous).changes[0].kind == "dropped"
    assert not planned(STATION, state(1), later, previous, margin=1e6).changes


def test_noise_alone_starts_no_new_search_but_an_outage_or_a_new_forecast_does():
    previous = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS))
    running = "u1" if modes(previous)[-1] == "first" else "u2"
    assert "select" not in planned(STATION, state(1, flow=603), forecast(BOOST_AT_TWO_HOURS), previous).solver.stages
    moved = planned(STATION, state(1), forecast(((0, 60, 600), (180, 70, 600))), previous)
    assert [(change.kind, change.time, change.action_index) for change in moved.changes] == [("moved", at(105), 0)]
    replaced = planned(STATION, state(1), forecast(BOOST_AT_TWO_HOURS, [(running, 200, 300)]), previous)
    assert sorted(change.kind for change in replaced.changes) == ["added", "dropped"]


def test_a_previous_plan_for_a_station_that_has_changed_is_set_aside():
    previous = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS))
    data = small.station_data()
    data["operation_modes"] = {
        name if name == "free_flow" else f"new_{name}": mode for name, mode in data["operation_modes"].items()
    }
    plan = planned(Station.parse(data), state(110), forecast(BOOST_AT_TWO_HOURS), previous)
    assert plan.status == "ok" and not plan.solver.warm_started and modes(plan)[-1].startswith("new_")


def test_a_forecast_that_ends_early_is_held_with_an_alarm():
    short = forecast(times=[at(0).isoformat(), at(60).isoformat()])
    plan = planned(STATION, state(), short)
    assert plan.status == "ok" and alarms(plan, "forecast_short")[0].time == at(60)
    assert plan.steps[-1].inflows["north"] == approx(600)
    assert planned(STATION, state(90), short).status == "degraded"


def test_setpoints_for_a_new_mode_hold_only_from_its_switch():
    demand = forecast(BOOST_AT_TWO_HOURS)
    steady, switching = (Setpoints.from_plan(STATION, planned(STATION, state(now), demand)) for now in (100, 105))
    assert (steady.operation_mode, steady.valid_from, steady.valid_until) == ("free_flow", at(100), at(120))
    assert (switching.valid_from, switching.valid_until) == (at(120), at(135))
    hall = switching.compressor_stations["hall"]
    assert (hall.setting, hall.outlet_pressure, hall.flow) == (
        switching.operation_mode,
        approx(70),
        approx(600, abs=0.1),
    )


@pytest.mark.parametrize(("method", "interval"), [("fast", 1), ("paper", 7)])
@pytest.mark.slow
def test_an_announced_switch_happens_at_its_announced_time(method, interval):
    day = yard_scenario(START)
    data = day.station.model_dump()
    # Quick enough to move one after another in half the transition's time.
    data["arcs"] |= {name: arc | {"switch_time_s": 120} for name, arc in data["arcs"].items() if arc["type"] == "valve"}
    plant = replace(day, station=Station.parse(data)).plant()
    ticks = list(planner_loop(plant, 2.3, interval, PlanOptions(method=method, horizon="4x15m,3x60m")))
    announced = ticks[0].plan.actions[0]
    assert (announced.start_time, announced.switch_time) == (at(105), at(120))
    for tick in ticks:
        assert (tick.state.operation_mode == announced.to_mode) == (tick.state.time >= announced.switch_time)
        if tick.state.time <= announced.start_time:
            assert (tick.state.operation_mode, tick.plan.status) == ("free_flow", "ok")
            assert (tick.plan.actions[0].start_time, tick.plan.actions[0].switch_time) == (at(105), at(120))
        elif tick.state.operation_mode != announced.to_mode:
            assert (tick.plan.actions[0].to_mode, tick.plan.actions[0].under_way) == (announced.to_mode, True)
    assert ticks[-1].plan.status == "ok"
    assert ticks[-1].state.transition.started_at == announced.start_time


def test_the_example_day_needs_a_start_an_outage_and_a_reversal():
    day = yard_scenario(START)
    free_fuel = Station.parse(day.station.model_dump() | {"prices": {"fuel_per_mwh": 0, "electricity_per_mwh": 0}})
    ticks = list(planner_loop(replace(day, station=free_fuel).plant(), 12, 15, PlanOptions()))
    begun = [action for tick in ticks for action in tick.begun]
    assert [action.reason.kind for action in ticks[0].plan.actions] == ["demand", "outage", "demand"]
    assert [action.to_mode for action in begun][-2:] == ["south_m2", "free_flow"]
    assert (
        ticks[0].plan.steps[0].flow_direction == "southbound" and ticks[-1].plan.steps[0].flow_direction == "northbound"
    )
