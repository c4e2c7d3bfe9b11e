"""Generated cases on which a narrower search ends well above the best known plan."""

import pytest
from pytest import approx

from benchmarks.cases import Case
from benchmarks.generator import SIZES, generate_station, plant_a_plan
from schemas.files import read_forecast, read_state, read_station
from tests.support.small import modes, planned

SEEDS = {"B": (106, 3008, 4075, 4085), "C": (4018, 4040), "D": (133,)}
CASES = [Case(kind, seed, generated=True) for kind, seeds in SEEDS.items() for seed in seeds]


@pytest.mark.parametrize(
    "case", [*CASES, pytest.param(Case("F", 2000, generated=True), marks=pytest.mark.slow)], ids=lambda case: case.name
)
def test_the_plan_is_within_five_percent_of_the_published_algorithms(case):
    inputs = case.load()
    fast, paper = (planned(*inputs, method=method).objective.total for method in ("fast", "paper"))
    assert fast <= 1.05 * paper


def test_a_bypass_that_closes_a_loop_does_not_rule_out_the_modes():
    station, state, forecast = Case("B", 4065, generated=True).load()
    plan = planned(station, state, forecast)
    assert plan.status == "ok" and set(modes(plan)) == {state.operation_mode}


@pytest.mark.parametrize(
    ("size", "seed"), [("D", 7111), ("E", 7004), ("E", 7121), ("E", 7132), ("E", 7142), ("E", 7174)]
)
def test_the_plan_is_as_good_as_one_that_packs_the_pipes_at_a_switch(size, seed):
    station = generate_station(SIZES[size], seed)
    state, forecast, cost = plant_a_plan(station, seed)
    assert planned(station, state, forecast).objective.total <= 1.02 * cost


def test_the_field_case_finds_the_mode_that_serves_the_demand(reference):
    folder = reference / "field" / "search"
    station = read_station(folder / "station.json")
    inputs = read_state(folder / "state.json", station), read_forecast(folder / "forecast.json", station)
    assert planned(station, *inputs).objective.total <= 5987


def test_a_switch_ahead_of_a_ramp_does_not_turn_the_flow_early():
    plan = planned(*Case("B", 9002, generated=True).load(), physics="refined", horizon="24")
    assert plan.objective.flow_slack < 100


@pytest.mark.parametrize("seed", [7005, 7008])
def test_full_proves_an_optimum_that_rests_on_no_leak(seed):
    inputs = Case("A", seed, generated=True).load()
    fast, full = (planned(*inputs, method=method) for method in ("fast", "full"))
    assert full.objective.total == approx(fast.objective.total, rel=1e-4)
    assert full.solver.lower_bound == approx(full.objective.total, rel=1e-3)
