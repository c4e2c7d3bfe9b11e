"""One case under one method. The station is loaded before the clock starts."""

import resource

from benchmarks.cases import Case, a_minute_later
from benchmarks.harness import Row
from optimizer.clock import Clock
from optimizer.lp.program import Program
from optimizer.lp.region import Region
from optimizer.methods.warm_start import shifted_choices
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.problem.building import build_problem
from optimizer.station.network import network_of
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station


def cost_of(recommendation: Recommendation) -> float | None:
    return recommendation.objective and recommendation.objective.total


def solve_case(case: Case, method: str, horizon: str, limit_s: float | None) -> Row:
    station, state, forecast = case.load()
    network_of(station)
    options = PlanOptions(method=method, horizon=horizon, physics="linear", time_limit_s=limit_s)
    if method == "fast":
        # A worker pays for a station's tables once, not with each plan.
        plan(station, state, forecast, options=options.model_copy(update={"horizon": "1x60m"}))
    cold = plan(station, state, forecast, options=options)
    row = {"case": case.name, "kind": case.kind, "method": method, "horizon": horizon, **case.known()}
    row |= {"seconds": cold.solver.seconds, "timed_out": cold.solver.timed_out, "cost": cost_of(cold)}
    row |= {"bound": cold.solver.lower_bound, "valid": bool(cold.steps) and cold.status != "degraded"}
    if method == "full" and cold.steps:
        row["leak_free_cost"] = leak_free_cost(station, state, forecast, horizon, cold)
    if method == "fast":
        later = a_minute_later(state, forecast)
        warm = plan(station, *later, cold, options)
        row |= {"warm_seconds": warm.solver.seconds, "warm_cost": cost_of(warm)}
        row["peak_mb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        if horizon in ("12", "24"):
            row["later_cold_cost"] = cost_of(plan(station, *later, None, options))
        if horizon == "12":
            refining = options.model_copy(update={"physics": "refined"})
            refined = plan(station, state, forecast, options=refining)
            row["refined_seconds"] = refined.solver.seconds
            row["refined_warm_seconds"] = plan(station, *later, refined, refining).solver.seconds
    return row


def leak_free_cost(
    station: Station, state: State, forecast: Forecast, horizon: str, planned: Recommendation
) -> float | None:
    """The cost of a plan's choices in a linear program, where no tolerance lets gas through a closed valve."""
    problem = build_problem(station, state, forecast, horizon)
    program, choices = Program(problem, Clock(), storage=True, moves=True), shifted_choices(problem, planned)
    if choices is None or not program.solve(Region.of(problem.network, choices)).optimal:
        return None
    return problem.costs.total(program.solution(choices, program.values()))
