"""Stations and inputs that an engineer wrote, with the advice that is right for them."""

import pytest
import yaml
from pytest import approx

from optimizer.planner import check, plan
from schemas.files import read_forecast, read_state
from schemas.station import Station
from tests.support.stations import steps


@pytest.fixture
def advice(reference):
    def plans(name, edit=lambda station: None, **forecast_changes):
        folder, found = reference / "field" / "advice" / name, []
        edit(data := yaml.safe_load((folder / "station.yaml").read_text()))
        station = Station.parse(data)
        forecast = read_forecast(folder / "forecast0.json", station)
        forecast = forecast.model_copy(update={field: change(forecast) for field, change in forecast_changes.items()})
        for path in sorted(folder.glob("state*.json")):
            state = read_state(path, station)
            found.append(plan(station, state, forecast, found[-1] if found else None))
            assert check(station, state, forecast, found[-1]).passed
        return found

    return plans


def test_being_above_a_contract_minimum_raises_no_alarm(advice):
    (found,) = advice(
        "contract-minimum",
        pressures_min=lambda forecast: {node: s for node, s in forecast.pressures.items() if s[0] == 50},
        pressures=lambda forecast: {node: s for node, s in forecast.pressures.items() if s[0] != 50},
    )
    assert found.steps[0].demand.pressures_min and not found.alarms


def test_of_three_units_on_recycle_one_stays(advice):
    (found,) = advice("three-units-recycling")
    assert len(found.steps[-1].units) == 1 and found.energy_mwh == approx(74, abs=1)


def test_a_pipe_packs_gas_at_its_true_density(advice):
    (found,) = advice("line-pack")
    before, after = (next(iter(at.pipelines.values())).line_pack for at in (found.current, found.steps[-1]))
    assert after - before == approx(410, rel=0.02)


def test_steady_flow_through_long_pipes_is_estimated(advice):
    (found,) = advice("long-pipe-estimate")
    assert found.status == "ok" and found.current.flows["c1"] == approx(900, abs=2)
    assert (found.current.pressures["suc"], found.current.pressures["dis"]) == approx((57.76, 69.87), abs=0.02)


def test_a_plan_on_long_pipes_is_refined(advice):
    (found,) = advice("refinement-failed")
    assert found.solver.physics == "refined"
    # The state itself has the unit beyond its envelope.
    assert [alarm.code for alarm in found.alarms if alarm.degrades] == ["unit_out_of_range"]
    assert len({action.reason.message for action in found.actions}) == len(found.actions)


def clock(time):
    return f"{time:%H:%M}"


def codes(found, severity):
    return {alarm.code for alarm in found.alarms if alarm.severity == severity}


def test_lines_are_parted_before_a_higher_pressure_is_let_in(advice):
    (action,) = advice("order-maop")[0].to_do
    order = steps(action)
    assert order.index("move rC active") < order.index("move vA open") > order.index("move vB closed")
    assert action.reason.kind == "limits" and "limit is 55 bar" in action.reason.message


def test_the_spare_is_loaded_before_the_running_unit_stops(advice):
    order = steps(advice("order-supply-gap")[0].actions[0])
    assert order.index("move c2 run") < order.index("move c1 closed")


def test_a_line_rated_70_is_never_opened_to_90(advice):
    (found,) = advice("ties-90-to-70")
    assert not any(move.element == "vB" for action in found.actions for move in action.elements)
    assert {alarm.element for alarm in found.alarms if alarm.code == "unmet_flow"} == {"A", "B"}


@pytest.mark.parametrize(
    ("name", "index", "code"),
    [
        ("stopped-unit-no-action", 1, "supply_lost"),
        ("gate-slam-shut", 1, "supply_lost"),
        ("surge-now", 0, "unit_out_of_range"),
    ],
)
def test_an_emergency_has_a_critical_alarm_and_an_action_now(advice, name, index, code):
    found = advice(name)[index]
    assert code in codes(found, "critical") and found.actions[0].start_time == found.based_on.state_time


def test_the_standby_run_follows_a_regulator_that_does_not_answer(advice):
    assert advice("gate-slam-shut")[2].actions[0].to_mode == "run2"


def test_ignored_advice_is_overdue_and_keeps_its_unit(advice):
    actions = [found.actions[0] for found in advice("ignored-advice")]
    assert len({action.to_mode for action in actions}) == 1
    assert all(action.overdue_since and not action.under_way for action in actions[2:])


def test_a_forecast_that_is_a_bar_off_starts_nothing(advice):
    assert not advice("one-bar-starts-two-units")[0].actions


def test_a_steady_disagreement_is_one_steady_notice(advice):
    (notice,) = {tuple((alarm.id, alarm.since) for alarm in found.alarms) for found in advice("alarm-flicker")}
    assert len(notice) == 1


def test_units_start_for_a_peak_between_two_steps(advice):
    action = advice("peak-unseen")[0].actions[0]
    assert action.start_units and clock(action.switch_time) <= "14:30"


def test_a_reason_gives_the_first_time_of_the_shortfall(advice):
    assert clock(advice("false-reason")[0].actions[0].reason.time) == "08:00"


def test_reversed_inflows_raise_an_alarm_about_the_sign(advice):
    assert any("sign" in alarm.message for alarm in advice("wrong-sign")[0].alarms)


def test_a_unit_that_was_stopped_by_hand_is_not_restarted(advice):
    def with_rests(station):
        for name in ("c1", "c2", "c3"):
            station["arcs"][name]["units"]["u"]["min_rest_s"] = 1800

    (started,) = advice("restart-at-once", with_rests)[1].actions[0].start_units
    assert started.compressor_station != "c3"
