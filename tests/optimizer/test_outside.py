"""A forecast is no measurement, and the outside does not move for us."""

import pytest

from optimizer.planner import check, plan
from schemas.forecast import Forecast
from schemas.station import Station
from tests.support import small, stations
from tests.support.small import alarms, arc, at, boundary, node, pipe


def planned(station, state, forecast, previous=None):
    found = plan(station, state, forecast, previous)
    assert found.steps and check(station, state, forecast, found).passed
    return found


@pytest.mark.parametrize(("south", "starts"), [(60.4, False), (61, False), (66, True)])
def test_only_a_real_lift_starts_a_unit(south, starts):
    found = planned(small.station(), small.state(), small.forecast(((0, south, 600),)))
    assert bool(found.actions) == starts


def test_a_disagreement_with_the_meters_is_said_once():
    station, forecast, found, notices = small.station(), small.forecast(((0, 60, 600),)), None, set()
    for minutes in (0, 14, 16):
        state = small.state(minutes, pressures={"north": 57, "suction": 57, "south": 57})
        found = planned(station, state, forecast, found)
        notices |= {(alarm.code, alarm.since) for alarm in found.alarms}
    assert notices == {("forecast_mismatch", at(0))} and not found.actions


def test_no_plan_counts_on_a_line_losing_its_pressure():
    station, pressures = stations.crossing(("from_mp", "tied")), {"hp": 90, "mp": 60, "town": 40}
    state = stations.state(0, "from_mp", pressures | {"header": 60}, {"hp": 0, "mp": 50, "town": -50}, pcv="active")
    found = planned(station, state, stations.forecast((0, pressures, {"hp": 500, "mp": -450, "town": -50})))
    assert set(small.modes(found)) == {"from_mp"} and alarms(found, "unmet_flow")


def test_no_gas_circulates_through_parallel_valves():
    data = small.station_data()
    data["arcs"]["twin"] = arc("valve", "suction", "south")
    data["operation_modes"]["free_flow"]["elements"]["twin"] = "open"
    state = small.state(flow=0, flows={"inlet": 0})
    found = planned(Station.parse(data), state, small.forecast(((0, 60, 0),)))
    assert max(abs(step.flows[name]) for step in found.steps for name in ("tie", "twin")) < 1e-3


def test_a_second_run_opens_when_the_first_is_full_and_for_that_reason():
    nodes = {"grid": boundary(inflow_min=0, pressure="given"), "b": node(pressure_min=1)}
    nodes |= {"outlet": node(pressure_min=10, pressure_max=25), "city": boundary(inflow_max=0) | {"pressure_min": 10}}
    run = {"flow_min": 0, "flow_max": 120, "internal_bypass": False}
    arcs = {"first": arc("regulator", "grid", "outlet", **run), "second": arc("regulator", "b", "outlet", **run)}
    arcs |= {"inlet": arc("valve", "grid", "b"), "main": pipe("outlet", "city", 12_000, diameter_m=0.6)}
    modes = {"one": {}, "two": {"elements": {"inlet": "open"}}}
    station = Station.parse({"id": "s", "gas": dict(small.GAS), "nodes": nodes, "arcs": arcs, "operation_modes": modes})
    readings = {"grid": 58, "b": 58, "outlet": 20, "city": 19.7}, {"grid": 80, "city": -80}
    series = {"inflows": {"city": [-80, -170, -170]}, "pressures_min": {"city": [16] * 3}, "interpolation": "step"}
    forecast = Forecast(station="s", issued_at=at(0), times=[at(0), at(240), at(2000)], **series)
    found = planned(station, stations.state(0, "one", *readings, first="active", second="closed"), forecast)
    (action,) = found.to_do
    assert at(180) < action.switch_time <= at(270) and action.reason.element == "city"
    assert 4 * 3600 < found.hold_times[0].unchanged_s < 5 * 3600
