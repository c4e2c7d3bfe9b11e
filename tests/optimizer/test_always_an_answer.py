import pytest
from pytest import approx

from benchmarks.cases import Case
from optimizer.planner import check
from schemas.station import Station
from tests.support import small
from tests.support.small import BOOST_AT_TWO_HOURS, BOOSTING, alarms, at, forecast, modes, planned, state

STATION = small.station()


def with_pocket(pressure, can_vent):
    """A pipe behind a valve, which some modes may open."""
    data = small.station_data()
    data["nodes"] |= {"near": small.node(), "far": small.node()}
    data["arcs"] |= {
        "gate": small.arc("valve", "suction", "near", switch_time_s=3600),
        "stub": small.pipe("near", "far"),
    }
    if can_vent:
        data["operation_modes"]["vent"] = {
            "elements": {"tie": "open", "gate": "open"},
            "flow_directions": ["southbound"],
        }
    measured = small.state_data()
    measured["pressures"] |= {"near": pressure, "far": pressure}
    measured["flows"] |= {"gate": 0, "stub": 0}
    return Station.parse(data), state(**{name: measured[name] for name in ("pressures", "flows")})


def test_trapped_gas_outside_its_limits_is_named_with_place_time_and_amount():
    station, measured = with_pocket(88, can_vent=False)
    plan = planned(station, measured, forecast(BOOST_AT_TWO_HOURS))
    assert plan.status == "degraded" and modes(plan)[-1] != "free_flow"
    relaxed = [
        (alarm.element, alarm.time, alarm.until, alarm.amount) for alarm in alarms(plan, "pressure_limit_relaxed")
    ]
    assert relaxed == [(node, at(15), at(720), approx(3)) for node in ("near", "far")]
    assert len(alarms(plan, "measurement_out_of_bounds")) == 2
    verdict = check(station, measured, forecast(BOOST_AT_TWO_HOURS), plan)
    assert verdict.passed and len(verdict.relaxed) == 2


def test_a_limit_gives_way_no_longer_than_it_must():
    plan = planned(*with_pocket(88, can_vent=True), forecast())
    assert modes(plan)[:2] == ["free_flow", "vent"]
    assert {(alarm.time, alarm.until) for alarm in alarms(plan, "pressure_limit_relaxed")} == {(at(15), at(15))}


def test_noise_on_gas_that_is_trapped_at_a_limit_causes_no_switch():
    plan = planned(*with_pocket(85.02, can_vent=True), forecast())
    assert not plan.actions
    assert {alarm.severity for alarm in alarms(plan, "pressure_limit_relaxed")} == {"warning"}


def test_a_measurement_out_of_bounds_still_gets_a_plan_within_them():
    plan = planned(STATION, state(pressures={"north": 90, "suction": 90, "south": 90}), forecast())
    assert plan.status == "degraded" and not alarms(plan, "pressure_limit_relaxed")
    assert {alarm.element for alarm in alarms(plan, "measurement_out_of_bounds")} == {"north", "suction", "south"}


def test_unmet_demand_names_the_node_the_time_and_the_amount():
    plan = planned(STATION, state(), forecast(((0, 60, 600), (120, 60, 4500), (240, 60, 600))))
    assert plan.status == "ok"
    unmet = [(alarm.element, alarm.time, alarm.until, alarm.amount) for alarm in alarms(plan, "unmet_flow")]
    assert unmet == [
        ("north", at(120), at(180), approx(-500, abs=0.1)),
        ("south", at(120), at(180), approx(500, abs=0.1)),
    ]


@pytest.mark.parametrize("method", ["fast", "paper", "full"])
def test_no_plan_names_its_cause(method):
    data = small.station_data()
    data["operation_modes"] = {"first": data["operation_modes"]["first"]}
    plan = planned(Station.parse(data), state(mode="first"), forecast(BOOSTING, [("u1", 100, 200)]), method=method)
    assert (plan.status, plan.steps, plan.objective) == ("no_plan", [], None)
    assert any(
        words in alarms(plan, "no_plan")[0].message for words in ("that are out", "that is out", "no valid mode for")
    )


def test_no_plan_says_when_no_mode_has_a_state():
    data = small.station_data()
    data["arcs"]["inlet"] |= {"flow_min": 3000}
    data["nodes"]["south"]["boundary"]["inflow_min"] = -1000
    assert (
        "at 2026-01-15T06:15:00Z has a state"
        in alarms(planned(Station.parse(data), state(), forecast()), "no_plan")[0].message
    )


@pytest.mark.parametrize("outages", [[], [("u1", 100, 900)]])
def test_a_time_limit_returns_a_valid_plan_and_says_so(outages):
    inputs = STATION, state(mode="first"), forecast(((0, 70, 600), (300, 60, 600)), outages)
    plan = planned(*inputs, time_limit_s=1e-6)
    assert plan.solver.timed_out and alarms(plan, "time_limit") and plan.status == "degraded"
    assert check(*inputs, plan).passed


def test_under_a_time_limit_the_published_plan_stands():
    previous = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS))
    plan = planned(STATION, state(20), forecast(BOOST_AT_TWO_HOURS), previous, time_limit_s=1e-6)
    assert plan.solver.timed_out and plan.actions[0].to_mode == previous.actions[0].to_mode and not plan.changes


def test_the_paper_says_when_time_ran_out_before_a_plan():
    plan = planned(STATION, state(), forecast(), method="paper", time_limit_s=1e-6)
    assert plan.solver.timed_out and "time limit" in alarms(plan, "no_plan")[0].message


def test_full_answers_with_the_fast_plan_when_time_runs_out():
    plan = planned(STATION, state(), forecast(), method="full", time_limit_s=1e-6)
    assert plan.steps and plan.solver.timed_out and alarms(plan, "time_limit")


def test_the_same_inputs_give_the_same_plan():
    first, second = (planned(*Case("D", 2, generated=True).load(), physics="refined") for _ in range(2))
    assert first.model_dump(exclude={"solver"}) == second.model_dump(exclude={"solver"})


def test_a_switch_says_what_staying_would_miss():
    reason = planned(STATION, state(), forecast(BOOST_AT_TWO_HOURS)).actions[0].reason
    assert (reason.kind, reason.time, abs(reason.amount)) == ("demand", at(120), approx(10, abs=0.01))
    assert f"{reason.element}'s pressure 10.00 bar" in reason.message


def test_a_switch_names_the_outage_that_forces_it():
    reason = planned(STATION, state(mode="first"), forecast(BOOSTING, [("u1", 130, 900)])).actions[0].reason
    assert (reason.kind, reason.element, reason.time) == ("outage", "hall", at(130))
    assert reason.message == "Unit u1 of hall is out from 08:10 UTC until 21:00 UTC."
