import pytest
from pytest import approx

from benchmarks.cases import Case, a_minute_later
from optimizer.planner import check
from tests.support.small import planned

pytestmark = pytest.mark.usefixtures("reference")


def cases(*names):
    return [pytest.param(Case(name[0], int(name[1])), id=name) for name in names]


@pytest.mark.parametrize(
    "case",
    [
        *cases("B3"),
        *(pytest.param(*p.values, id=p.id, marks=pytest.mark.slow) for p in cases("A1", "A2", "B1", "B2", "C3")),
    ],
)
def test_the_full_model_reaches_the_known_optimum(case):
    plan = planned(*case.load(), method="full")
    assert plan.objective.total == approx(case.known()["best_known"], rel=1e-3)
    assert plan.solver.lower_bound == approx(plan.objective.total, rel=1e-3)


@pytest.mark.parametrize("case", cases("A1", "B2", "C1", "D3", "E3"))
def test_the_published_algorithm_gives_plans_that_pass(case):
    inputs = case.load()
    plan = planned(*inputs, method="paper")
    assert plan.status == "ok"
    assert check(*inputs, plan).cost >= case.known()["lower_bound"] * 0.999


@pytest.mark.parametrize("case", cases("A1", "A2", "B1", "B2", "B3", "C1", "C3", "D2", "D3"))
def test_the_fast_method_is_within_one_percent_of_the_known_optimum(case):
    assert planned(*case.load()).objective.total == approx(case.known()["best_known"], rel=0.01)


@pytest.mark.parametrize("case", cases("C2", "D1", "E1", "E2", "E3", "F1", "F2", "F3", "G1", "G2", "G3"))
def test_the_fast_method_is_near_or_below_the_best_known_plan(case):
    plan = planned(*case.load())
    assert plan.status == "ok"
    assert plan.objective.total <= 1.05 * case.known()["best_known"]


def test_the_search_goes_on_while_it_finds_gains():
    """Trapped gas makes the first plan far too dear, and it takes several kinds of change to mend it."""
    inputs = Case("C", 2).load()
    fast, paper = (planned(*inputs, method=method, horizon="24").objective.total for method in ("fast", "paper"))
    assert fast <= 1.01 * paper


@pytest.mark.slow
def test_a_published_plan_keeps_flow_directions_that_a_walk_would_not_choose():
    station, state, forecast = Case("582-4", 1).load()
    first = planned(station, state, forecast, horizon="96")
    again = planned(station, *a_minute_later(state, forecast), first, horizon="96")
    assert not again.changes and "select" not in again.solver.stages


@pytest.mark.slow
def test_a_regulator_closes_over_a_switch_and_opens_before_the_gas_behind_it_must_move():
    inputs = Case("F", 1001, generated=True).load()
    plan = planned(*inputs)
    assert plan.objective.regulator_moves < 100 and plan.objective.total < 3000


@pytest.mark.slow
def test_refinement_settles_while_the_flow_round_a_loop_dies_away():
    inputs = Case("582-4", 1).load()
    plan = planned(*inputs, physics="refined")
    assert plan.solver.physics == "refined" and check(*inputs, plan).passed
