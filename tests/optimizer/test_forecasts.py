"""Forecasts as operators have them: flows alone, bands, steps and given pressures."""

import pytest
from pytest import approx

from optimizer.planner import check
from schemas.forecast import Forecast
from schemas.station import Station
from tests.support import small
from tests.support.small import alarms, at, modes, planned

METHODS = ["fast", "paper", "full"]


def nominations(minutes=(0, 2000), **series):
    return Forecast(station="small", issued_at=at(0), times=list(map(at, minutes)), **series)


def refined(forecast, station=None, state=None, **options):
    inputs = station or small.station(), state or small.state(), forecast
    plan = planned(*inputs, physics="refined", **options)
    assert check(*inputs, plan).passed
    return plan


def test_flows_alone_need_no_unit_and_the_entry_keeps_its_pressure():
    plan = refined(nominations(inflows={"north": [600, 900], "south": [-600, -900]}))
    assert (plan.status, plan.actions, plan.alarms) == ("ok", [], [])
    assert [step.pressures["north"] for step in plan.steps] == approx([60] * len(plan.steps))


def test_an_exit_alone_is_served_by_an_entry_that_has_no_nomination():
    plan = refined(nominations(inflows={"south": [-700, -700]}))
    assert plan.steps[-1].inflows == approx({"north": 700, "south": -700}, abs=0.01) and not plan.alarms


def test_inside_a_band_nothing_is_charged_and_no_alarm_is_raised():
    band = {"pressures_min": {"south": [50, 50]}, "pressures_max": {"south": [70, 70]}}
    plan = refined(nominations(inflows={"south": [-600, -600]}, **band))
    assert plan.objective.total == approx(0, abs=0.01) and not plan.alarms


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_above_the_entrys_pressure_starts_a_unit_that_does_no_more_than_that(method):
    forecast = nominations(
        (0, 180, 2000), interpolation="step", inflows={"south": [-600] * 3}, pressures_min={"south": [50, 70, 70]}
    )
    plan = refined(forecast, method=method)
    (start,) = plan.actions
    assert start.switch_time == at(180) and "below its minimum of 70.00 bar" in start.reason.message
    assert plan.steps[-1].pressures["south"] == approx(70, abs=0.01)


@pytest.mark.parametrize(("interpolation", "after_an_hour"), [("step", 600), ("linear", 750)])
def test_a_stepwise_nomination_holds_until_the_next(interpolation, after_an_hour):
    plan = refined(nominations((0, 120, 2000), interpolation=interpolation, inflows={"south": [-600, -900, -900]}))
    taken = {step.time: -step.inflows["south"] for step in plan.steps}
    assert (taken[at(60)], taken[at(120)]) == approx((after_an_hour, 900), abs=0.01)


@pytest.mark.parametrize("interpolation", ["step", "linear"])
def test_a_peak_between_two_steps_is_planned_for(interpolation):
    minutes, lowest = (0, 495, 510, 570, 585, 2000), [50, 50, 70, 70, 50, 50]
    series = {"inflows": {"south": [-600] * 6}, "pressures_min": {"south": lowest}}
    plan = refined(nominations(minutes, interpolation=interpolation, **series))
    # A ramp is met from its foot.
    due = at(510 if interpolation == "step" else 495)
    assert plan.actions[0].switch_time == due and plan.actions[0].start_units and not plan.alarms
    assert all(action.switch_time >= at(585) for action in plan.actions[1:])


@pytest.mark.parametrize(("forecast", "level"), [({}, 60), ({"north": [57, 57]}, 57)])
def test_no_plan_moves_a_given_pressure(forecast, level):
    data = small.station_data()
    data["nodes"]["north"] = small.boundary(pressure="given")
    del data["operation_modes"]["first"], data["operation_modes"]["second"], data["operation_modes"]["series"]
    del data["operation_modes"]["both"]
    demand = nominations(pressures=forecast | {"south": [65, 65]}, inflows={"south": [-600, -600]})
    plan = refined(demand, Station.parse(data))
    assert [step.pressures["north"] for step in plan.steps] == approx([level] * len(plan.steps))
    assert [alarm.element for alarm in alarms(plan, "unmet_pressure")] == ["south"]


def test_an_imbalance_that_nothing_can_store_gives_one_alarm_and_the_exits_are_served():
    plan = refined(nominations(inflows={"north": [700, 700], "south": [-600, -600]}))
    (alarm,) = plan.alarms
    assert (alarm.code, alarm.amount, plan.status) == ("imbalance", 100, "ok")
    assert plan.steps[-1].inflows["south"] == approx(-600, abs=0.01) and not plan.actions


def test_without_flow_directions_gas_flows_either_way():
    data = small.station_data()
    del data["flow_directions"]
    for mode in data["operation_modes"].values():
        del mode["flow_directions"]
    forecast = nominations((0, 600), inflows={"north": [600, -600], "south": [-600, 600]})
    plan = refined(forecast, Station.parse(data))
    assert plan.steps[0].flows["tie"] > 500 and plan.steps[-1].flows["tie"] == approx(-600, abs=1)
    assert set(modes(plan)) == {"free_flow"}


def test_the_check_rejects_a_plan_that_moves_a_given_pressure():
    forecast = nominations(pressures={"north": [60, 60], "south": [62, 62]}, inflows={"south": [-600, -600]})
    data = small.station_data() | {"weights": {"unit_start": 1e6}}
    data["nodes"]["south"] = small.boundary(pressure="given")
    plan = refined(forecast, Station.parse(data))
    data["nodes"]["north"] = small.boundary(pressure="given")
    verdict = check(Station.parse(data), small.state(), forecast, plan)
    assert ("pressure that the outside sets", "north") in [(v.rule, v.element) for v in verdict.violations]
