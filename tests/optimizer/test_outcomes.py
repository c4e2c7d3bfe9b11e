"""A failure of the solver is no proof, a conflict is named, and the size of the weights changes nothing."""

import pytest
from pytest import approx

from benchmarks.cases import Case
from optimizer.highs import Outcome
from optimizer.lp.program import Program
from optimizer.options import PlanOptions
from optimizer.planner import plan as make_plan
from schemas.station import Station
from tests.support import small
from tests.support.small import alarms, modes, planned

BOOST = small.station(), small.state(), small.forecast(small.BOOST_AT_TWO_HOURS)


@pytest.fixture
def fail(monkeypatch):
    """HiGHS fails too seldom to wait for, so the real run is made and its outcome replaced."""

    def where(outcome):
        run = Program._run
        monkeypatch.setattr(Program, "_run", lambda program, **o: outcome(program, o, run(program, **o)))

    return where


def test_a_solver_that_always_fails_is_never_taken_for_infeasibility(fail):
    fail(lambda *_: Outcome.FAILED)
    plan = planned(*BOOST)
    assert plan.alarms[0].message == "No plan: the solver failed, so a plan may well exist."
    assert plan.solver.failures > 0


def test_presolves_word_for_infeasible_is_not_trusted(fail):
    fail(lambda _, options, __: Outcome.INFEASIBLE if options["presolve"] == "on" else Outcome.FAILED)
    assert "the solver failed" in planned(*BOOST).alarms[0].message


def test_a_retry_that_succeeds_is_no_failure(fail):
    expected = planned(*BOOST)
    fail(lambda _, options, real: Outcome.FAILED if "objective_bound" in options else real)
    plan = planned(*BOOST)
    assert (plan.status, plan.solver.failures) == ("ok", 0)
    assert plan.objective.total == approx(expected.objective.total)


def test_a_failure_that_affects_the_plan_is_named(fail):
    best = modes(planned(*BOOST))[-1]
    setting = small.station().compressor_stations["hall"].settings.index(best)

    def fails_on_the_best_mode(program, _, real):
        return Outcome.FAILED if program.problem.steps > 1 and setting in program.machines.configured else real

    fail(fails_on_the_best_mode)
    plan = planned(*BOOST)
    assert plan.status == "degraded" and alarms(plan, "solver_failed") and plan.solver.failures
    assert plan.steps[-1].pressures["south"] == approx(70) and best not in modes(plan)


@pytest.mark.parametrize("cause", ["time", "failure"])
def test_a_reason_that_cannot_be_worked_out_says_so_and_the_plan_stands(cause, fail, monkeypatch):
    expected, stages = planned(*BOOST), []
    if cause == "time":
        monkeypatch.setattr("optimizer.advice.reasons._GRACE_S", -600)
    else:
        fail(lambda _, __, real: Outcome.FAILED if stages[-1] == "explain" else real)
    found = make_plan(*BOOST, options=PlanOptions(horizon="12", time_limit_s=600), on_stage=stages.append)
    assert found.status == "ok" and modes(found) == modes(expected)
    assert "could not be worked out" in found.actions[0].reason.message


@pytest.mark.parametrize("method", ["fast", "paper", "full"])
def test_no_plan_names_the_limits_that_conflict_where_and_when(method):
    data = small.station_data()
    data["nodes"]["south"] = small.boundary(inflow_max=-500)
    data["arcs"]["inlet"]["flow_max"] = 300
    message = planned(Station.parse(data), small.state(), small.forecast(), method=method).alarms[0].message
    assert f"In free_flow at {small.at(15):%Y-%m-%dT%H:%M}" in message
    assert "south's inflow_max of -500" in message and "at most 300 × 1000 m³/h through inlet" in message


def on_a_thin_line(inflows, entry, exit, valve, method="fast"):
    data = small.station_data()
    line = {
        "id": "small",
        "version": 1,
        "gas": data["gas"],
        "nodes": {"north": small.boundary(**entry), "gate": small.node(), "south": small.boundary(**exit)},
        "arcs": {
            "line": small.pipe("north", "gate", 50_000, diameter_m=0.6),
            "tie": small.arc("valve", "gate", "south", **valve),
        },
        "operation_modes": {"free_flow": {"elements": {"tie": "open"}}},
    }
    state = small.state(pressures={"north": 60, "south": 58}, flows={"tie": 100})
    forecast = small.forecast(pressures={}, inflows={name: [flow] * 2 for name, flow in inflows.items()})
    found = planned(Station.parse(line), state, forecast, method=method, physics="refined")
    assert found.status == "no_plan"
    return found.alarms[0].message


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_no_plan_names_a_limit_that_forces_more_gas_than_a_pipeline_carries(method):
    message = on_a_thin_line({"south": -900}, {"pressure": "given"}, {}, {"flow_min": 900}, method)
    assert "tie's flow_min of 900" in message


def test_no_plan_says_that_a_line_runs_empty_or_that_an_entry_is_held():
    limits = {"inflow_min": 0, "inflow_max": 100}, {"inflow_max": -300}, {}
    assert "the gas that is left in the pipes" in on_a_thin_line({"north": 100, "south": -300}, *limits)
    assert "the measured pressure at north, which is held" in on_a_thin_line({"south": -300}, *limits)


@pytest.mark.parametrize("physics", ["linear", "refined"])
@pytest.mark.parametrize("case", [Case("B", 11, generated=True), Case("C", 12, generated=True)], ids=lambda c: c.name)
def test_scaling_every_weight_gives_the_same_plan(case, physics):
    station, *inputs = case.load()
    plan = planned(station, *inputs, physics=physics)
    for factor in (1000, 1 / 1000):
        weights = {name: factor * weight for name, weight in station.weights}
        scaled = planned(Station.parse(station.model_dump() | {"weights": weights}), *inputs, physics=physics)
        assert scaled.steps == plan.steps
        assert scaled.objective.total == approx(factor * plan.objective.total, rel=1e-6)
