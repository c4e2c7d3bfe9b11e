"""The check must see each kind of fault in a plan that was tampered with."""

import json

import pytest
from pytest import approx

from optimizer.planner import check
from schemas.recommendation import Recommendation
from schemas.station import Station
from tests.support import small
from tests.support.edits import changed
from tests.support.small import BOOST_AT_TWO_HOURS, at, forecast, planned, state


def station_data():
    data = small.station_data()
    data["nodes"] |= {"town": small.boundary(), "behind": small.node()}
    data["arcs"] |= {
        "pcv": small.arc("regulator", "suction", "behind"),
        "meter": small.arc("resistor", "behind", "town", drag_factor=50, diameter_m=0.5),
    }
    data["flow_directions"] = {"southbound": {"entries": ["north"], "exits": ["south", "town"]}, "other": {}}
    return data


MEASURED = state(
    pressures={"north": 60, "suction": 60, "south": 60, "behind": 40.1, "town": 40},
    flows={"inlet": 700, "tie": 600, "hall": 0, "pcv": 100, "meter": 100},
    regulators={"pcv": "active"},
)


def demand(*outages):
    data = small.forecast_data(BOOST_AT_TWO_HOURS, [("u2", 0, 2000), *outages])
    return forecast(
        **{name: data[name] for name in ("times",)},
        pressures=data["pressures"] | {"town": [40] * 4},
        inflows={"north": [700] * 4, "south": [-600] * 4, "town": [-100] * 4},
        outages=[("u2", 0, 2000), *outages],
    )


@pytest.fixture(scope="module", params=["linear", "refined"])
def plan(request):
    return planned(Station.parse(station_data()), MEASURED, demand(), physics=request.param)


def rules(plan, station=None, measured=MEASURED, forecast=None):
    return {
        v.rule for v in check(Station.parse(station or station_data()), measured, forecast or demand(), plan).violations
    }


def test_a_plan_passes_after_a_round_trip_with_its_cost_derived_again(plan):
    verdict = check(Station.parse(station_data()), MEASURED, demand(), Recommendation.parse(json.loads(plan.to_json())))
    assert verdict.passed and verdict.cost == approx(plan.objective.total, abs=0.01)


@pytest.mark.parametrize(
    ("path", "change", "rule"),
    [
        ("steps.1.pressures.north", lambda p: p + 0.05, "pipe momentum"),
        ("steps.1.flows.inlet.0", lambda q: q + 1, "pipe continuity"),
        ("steps.1.flows.tie", lambda q: q + 1, "flow balance"),
        ("steps.1.pressures.south", lambda p: p + 0.01, "equal pressure"),
        ("steps.1.pressures.behind", lambda p: p + 0.05, "resistor drop"),
        ("steps.1.pressures.behind", 61, "regulator range"),
        ("steps.1.flows.pcv", -5, "flap trap"),
        ("steps.1.regulators.pcv", "closed", "flow limit"),
        ("steps.1.regulators.pcv", "bypass", "equal pressure"),
        ("steps.6.pressures.south", 84.9, "compressor range"),
        ("steps.6.pressures.south", 86, "pressure limit"),
        ("steps.6.flows.tie", 1, "flow limit"),
        ("steps.1.inflows.south", 5, "flow direction"),
        ("steps.1.flow_direction", "other", "flow direction"),
        ("steps.6.operation_mode", "second", "availability"),
        ("objective.total", lambda cost: cost - 5, "cost"),
        ("objective.regulator_moves", 99, "cost"),
        ("steps.2.operation_mode", "nonsense", "structure"),
        ("steps.2.pressures", {}, "structure"),
        ("steps.2.flows.inlet", 700, "structure"),
        ("steps.2.time", at(0).isoformat(), "structure"),
        ("based_on.state_time", at(-1).isoformat(), "structure"),
        ("steps", [], "structure"),
    ],
)
def test_a_changed_plan_fails(plan, path, change, rule):
    assert rule in rules(Recommendation.parse(changed(json.loads(plan.to_json()), path, change)))


@pytest.mark.parametrize(
    ("path", "value", "rule"),
    [
        ("arcs.hall.switch_time_s", 15_000, "transition time"),
        ("arcs.inlet.flow_max", 650, "flow limit"),
        ("arcs.tie.pressure_difference_max_bar", 5, "valve rating"),
        ("arcs.pcv.pressure_drop_max_bar", 5, "regulator range"),
        ("arcs.hall.units.u1.max_power_kw", 2000, "compressor range"),
        ("nodes.south.boundary.exit_pressure_max", 65, "exit pressure"),
        ("nodes.north.boundary.inflow_max", 650, "inflow limit"),
        ("flow_directions.southbound.conditions", [{"smaller": ["south"], "larger": ["town"]}], "flow condition"),
        ("operation_modes.first.regulators", {"pcv": "closed"}, "regulator setting"),
        ("operation_modes.free_flow.arc_directions", {"tie": "backward"}, "arc direction"),
    ],
)
def test_a_plan_fails_on_a_stricter_station(plan, path, value, rule):
    assert rule in rules(plan, changed(station_data(), path, value))


def test_an_outage_between_two_steps_fails_the_one_before(plan):
    assert rules(plan, forecast=demand(("u1", 190, 200))) == {"availability"}


def test_a_plan_may_not_drop_a_transition_under_way(plan):
    moving = MEASURED.model_copy(
        update={
            "transition": state(
                transition={"from": "free_flow", "to": "first", "started_at": at(0).isoformat()}
            ).transition
        }
    )
    assert rules(plan, measured=moving) == {"transition under way"}


def test_degraded_excuses_nothing_that_is_not_declared(plan):
    degraded = plan.model_copy(update={"status": "degraded"})
    assert "pressure limit" in rules(degraded, changed(station_data(), "nodes.south.pressure_max", 65))
    assert "transition time" in rules(degraded, changed(station_data(), "arcs.hall.switch_time_s", 15_000))
