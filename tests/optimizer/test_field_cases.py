"""Stations and inputs that an engineer wrote, with the advice that is right for them."""

import pytest
from pytest import approx

from optimizer.planner import check, plan
from schemas.files import read_forecast, read_state, read_station


@pytest.fixture
def advice(reference):
    def plans(name, **forecast_changes):
        folder, found = reference / "field" / "advice" / name, []
        station = read_station(folder / "station.yaml")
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
