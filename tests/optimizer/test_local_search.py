"""Generated cases on which a narrower search ends well above the published algorithm."""

import pytest

from benchmarks.cases import Case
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
