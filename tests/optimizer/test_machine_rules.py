"""Minimum run and rest times, warm-up and cool-down, the surge margin, and a unit's own recycle."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from optimizer.options import PlanOptions
from optimizer.planner import check, plan
from schemas.state import State
from schemas.station import Station
from tests.support import small
from tests.support.small import alarms, at, modes

METHODS = ["fast", "paper", "full"]
U1, U2 = ({"compressor_station": "hall", "unit": name} for name in ("u1", "u2"))
SHORT_PEAKS = ((0, 60, 600), (60, 70, 600), (120, 60, 600), (180, 70, 600), (240, 60, 600))


def hall(only_one=False, **rules):
    data = small.station_data()
    data["arcs"]["hall"]["units"] = {name: small.unit(**rules) for name in ("u1", "u2")}
    if only_one:
        data["operation_modes"] = {name: data["operation_modes"][name] for name in ("free_flow", "first")}
    return Station.parse(data)


def planned(station, state, forecast, previous=None, **options):
    found = plan(station, state, forecast, previous, PlanOptions(**options))
    assert found.steps and check(station, state, forecast, found).passed
    return found


def changed(unit, minutes):
    return [unit | {"time": at(minutes).isoformat()}]


def lengths(found, mode):
    """The minutes between the switch into a mode and the one out of it."""
    switches = [action for action in found.actions if action.kind == "mode_change"]
    pairs = pairwise(switches)
    return [(b.switch_time - a.switch_time).total_seconds() / 60 for a, b in pairs if a.to_mode == mode]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rule", "mode"), [("min_run_s", "first"), ("min_rest_s", "free_flow")])
def test_every_method_keeps_the_times_within_the_horizon(method, rule, mode):
    inputs, options = (small.state(), small.forecast(SHORT_PEAKS)), {"physics": "linear", "horizon": "10x30m"}
    free = planned(hall(only_one=True), *inputs, method=method, **options)
    assert min(lengths(free, mode)) == 60
    ruled = hall(only_one=True, **{rule: 5400})
    found = planned(ruled, *inputs, method=method, **options)
    assert "first" in modes(found) and min(lengths(found, mode), default=90) >= 90
    assert not check(ruled, *inputs, free).passed


def test_a_unit_that_was_stopped_by_hand_rests_and_another_starts():
    station, forecast = hall(min_rest_s=3600), small.forecast(small.BOOSTING)
    before = planned(station, small.state(-5, "first"), forecast)
    found = planned(station, small.state(0), forecast, before)
    assert found.actions[0].to_mode == "second" and [(c.unit, c.time) for c in found.unit_changes] == [("u1", at(0))]
    assert planned(station, small.state(5), forecast, found).unit_changes == found.unit_changes


def test_a_start_begins_only_once_the_reported_rest_is_over():
    state = small.state(unit_changes=changed(U1, -10))
    found = planned(hall(only_one=True, min_rest_s=3600, cool_down_s=1200), state, small.forecast(small.BOOSTING))
    assert at(70) <= found.actions[0].start_time < at(85)


def test_a_resting_unit_is_not_restarted_to_reach_the_nearest_mode():
    reported = {"operation_mode": None, "elements": {"hall": "closed", "tie": "closed"}, "flows": {"inlet": 0}}
    state = State.parse(small.state_data(mode="first", unit_changes=changed(U1, -1)) | reported)
    station, forecast = hall(min_rest_s=7200), small.forecast(small.BOOSTING)
    found = planned(station, state, forecast, planned(station, small.state(-5, "first"), forecast))
    assert [unit.unit for unit in found.actions[0].start_units] == ["u2"]


def test_a_minimum_run_counts_from_before_the_horizon():
    state = small.state(mode="first", unit_changes=changed(U1, -30))
    found = planned(hall(min_run_s=7200), state, small.forecast())
    assert at(90) <= found.actions[0].start_time < at(105) and not alarms(found, "minimum_run_cut")


def test_a_trip_and_an_outage_cut_a_minimum_run_short():
    station, started = hall(min_run_s=7200), {"mode": "first", "unit_changes": changed(U1, -30)}
    found = planned(station, small.state(**started), small.forecast(small.BOOSTING, [("u1", 45, 300)]))
    assert alarms(found, "minimum_run_cut")[0].message == (
        "Unit u1 of hall should run until 07:30 UTC. "
        "The plan cuts that short: unit u1 of hall is out from 06:45 UTC until 11:00 UTC."
    )
    found = planned(station, small.state(tripped_units=[U1], **started), small.forecast(small.BOOSTING))
    assert modes(found)[0] == "second" and "has tripped" in alarms(found, "minimum_run_cut")[0].message


def test_a_limit_cuts_a_minimum_run_short():
    data = small.station_data()
    data["arcs"]["hall"]["units"]["u1"] = small.unit(min_run_s=36_000)
    data["nodes"]["north"]["boundary"]["pressure"] = "given"
    rising = small.forecast(small.BOOSTING)
    rising = rising.model_copy(update={"times": [at(120), at(180)], "pressures": {"north": [60, 84]}})
    found = planned(Station.parse(data), small.state(mode="first", unit_changes=changed(U1, -30)), rising)
    assert modes(found)[-1] == "free_flow" and alarms(found, "minimum_run_cut")
    assert not alarms(found, "pressure_limit_relaxed")


def test_a_unit_is_started_in_time_to_warm_up_and_the_start_does_not_recede():
    station, forecast, found = hall(warm_up_s=2400), small.forecast(small.BOOSTING), None
    for minutes in (0, 5, 20, 35, 44):
        found = planned(station, small.state(minutes), forecast, found)
        (action,) = found.actions
        assert (action.start_time, action.switch_time, action.end_time) == (at(5), at(60), at(75))
        assert not action.under_way and not action.overdue_since
    assert planned(station, small.state(50), forecast, found).actions[0].overdue_since


def test_a_reported_transition_begins_with_the_warm_up():
    state = small.state(20, transition={"from": "free_flow", "to": "first", "started_at": at(0).isoformat()})
    found = planned(hall(warm_up_s=2400), state, small.forecast(small.BOOSTING))
    (action,) = found.actions
    assert action.under_way and (action.switch_time, action.end_time) == (at(55), at(70))


def test_a_unit_cools_down_before_an_outage_and_warms_up_after_it():
    forecast = small.forecast(small.BOOSTING, [("u1", 120, 180)])
    station = hall(only_one=True, warm_up_s=1800, cool_down_s=1800)
    stop, start = planned(station, small.state(mode="first"), forecast, horizon="20x15m").actions
    assert (stop.switch_time, start.switch_time) == (at(90), at(210))


@pytest.mark.parametrize("method", METHODS)
def test_warming_up_and_cooling_down_use_energy(method):
    forecast = small.forecast(((0, 60, 600), (120, 70, 600), (300, 60, 600)))
    plain, idling = (
        planned(hall(only_one=True, **rules), small.state(), forecast, method=method, horizon="7x60m")
        for rules in ({}, {"warm_up_s": 1200, "cool_down_s": 600, "idle_power_share": 0.1})
    )
    # 5 MW for half an hour, and three times that in fuel at 40.
    assert idling.energy_mwh - plain.energy_mwh == approx(2.5, abs=0.01)
    assert idling.objective.energy - plain.objective.energy == approx(300, abs=1)


def test_a_surge_margin_is_kept():
    inputs = small.state(mode="first", flow=400), small.forecast(((0, 70, 400),))
    margins = (
        [
            unit.surge_margin_percent
            for step in planned(hall(only_one=True, **rules), *inputs).steps
            for unit in step.units
        ]
        for rules in ({}, {"surge_margin_percent": 45})
    )
    assert max(next(margins)) < 40 and min(next(margins)) >= 45


@pytest.mark.parametrize("method", METHODS)
def test_a_unit_recycles_a_low_flow_at_its_cost(method):
    station, powers = hall(only_one=True, recycle=True, surge_margin_percent=10), []
    for flow in (50, 200, 600):
        inputs = small.state(mode="first", flow=flow), small.forecast(((0, 70, flow),))
        found = planned(station, *inputs, method=method, horizon="3x60m")
        (unit,) = found.steps[-1].units
        assert not found.alarms and unit.flow == approx(flow, abs=1) and unit.surge_margin_percent >= 10
        powers.append((unit.power_kw, unit.flow + unit.recycled_flow))
    (lowest, inside), low, (power, flow) = powers
    assert low == approx((lowest, inside), rel=0.02) and inside > 250
    assert lowest / inside == approx(power / flow, rel=0.02)


def test_two_units_on_their_own_recycle_become_one():
    found = planned(hall(recycle=True), small.state(mode="both", flow=300), small.forecast(((0, 70, 300),)))
    assert len(found.steps[-1].units) == 1 and found.actions[0].reason.kind == "cost"


def test_only_the_unit_that_can_recycle_runs_below_its_surge_line():
    data = small.station_data()
    data["arcs"]["hall"]["units"]["u2"] = small.unit(recycle=True)
    data["operation_modes"] = {"both": data["operation_modes"]["both"]}
    found = planned(Station.parse(data), small.state(mode="both", flow=450), small.forecast(((0, 70, 450),)))
    first, second = found.steps[-1].units
    assert not found.alarms and first.recycled_flow == 0 < second.recycled_flow
    assert np.isclose(first.flow + second.flow, 450, atol=1)


def test_after_a_trip_the_spare_warms_up_at_once():
    state = small.state(2, "first", tripped_units=[U1])
    data = hall(warm_up_s=900).model_dump()
    data["arcs"]["hall"]["switch_time_s"] = 600
    actions = planned(Station.parse(data), state, small.forecast(small.BOOSTING)).actions
    assert [(action.to_mode, action.start_time) for action in actions] == [("free_flow", at(2)), ("second", at(2))]


def test_a_warm_up_that_is_no_longer_needed_is_named():
    station = hall(warm_up_s=2400)
    before = planned(station, small.state(), small.forecast(small.BOOSTING))
    found = planned(station, small.state(10), small.forecast(issued=9), before)
    assert not found.actions and "stop it" in alarms(found, "start_dropped")[0].message
