"""Alarms for the demand that a plan does not meet."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from optimizer.advice.alarms import period
from optimizer.advice.misses import Misses
from optimizer.advice.wording import named
from optimizer.methods.phases import runs
from optimizer.problem.problem import Problem
from optimizer.station.solution import Solution
from optimizer.station.zones import on_pipelines
from schemas.directive import Directive
from schemas.recommendation import Alarm, AlarmCode

_MOST_NAMED = 3
_AT_LIMIT_BAR = 0.02
_SOON = timedelta(hours=1)


def demand_alarms(problem: Problem, solution: Solution) -> Iterator[Alarm]:
    """The earliest first."""
    misses = Misses.of(problem.network, solution, problem.demand)
    missed = misses.severity > 1
    found = [(run, column) for column in np.flatnonzero(missed.any(axis=0)).tolist() for run in runs(missed[:, column])]
    for run, column in sorted(found, key=lambda miss: miss[0].start):
        worst = run.start + int(np.abs(misses.amounts[run, column]).argmax())
        element, amount = misses.element(column), float(misses.amounts[worst, column])
        message = f"Demand is not met {period(problem, run)}: at worst, {misses.describe(worst, column)}."
        danger = "" if misses.is_pressure(column) else _unless_arranged(problem, solution, run, element, amount)
        # A step's flows begin as the step before it ends.
        is_soon = [problem.now, *problem.times][run.start] <= problem.now + _SOON
        yield Alarm(
            code=AlarmCode.UNMET_PRESSURE if misses.is_pressure(column) else AlarmCode.UNMET_FLOW,
            severity="critical" if danger and is_soon else "warning",
            message=message + danger + _under_directives(problem, run),
            time=problem.times[run.start],
            until=problem.times[run.stop - 1],
            element=element,
            amount=round(amount, 3),
        )


def _unless_arranged(problem: Problem, solution: Solution, run: slice, group: str, amount: float) -> str:
    """On a pipeline the gas comes and goes as nominated, whatever the setpoints. Somebody must ask for the change."""
    network = problem.network
    own = [network.node_index[node] for node in network.station.fence_groups[group]]
    is_free = np.ones(len(network.node_ids), dtype=bool)
    is_free[network.boundary_nodes] = np.isnan(problem.demand.expected_pressures[run]).all(axis=0)
    if not problem.rules.pipelines or not (is_free := is_free & network.cached(on_pipelines))[own].all():
        return ""
    limits, way = (problem.pressure_min, "falls below") if amount > 0 else (problem.pressure_max, "rises above")
    at_limit = (np.abs(solution.pressure[run.start : run.stop + 1] - limits) < _AT_LIMIT_BAR).any(axis=0) & is_free
    for n in [*own, *range(len(network.station.nodes))]:
        if at_limit[n]:
            return f" Unless that change is arranged, {network.node_ids[n]} {way} {limits[n]:.2f} bar."
    return ""


def _under_directives(problem: Problem, run: slice) -> str:
    causes = (hold.cause for hold in problem.holds if hold.steps(problem.timing.seconds)[run].any())
    names = list(dict.fromkeys(named(cause) for cause in causes if isinstance(cause, Directive)))
    more = f", and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return f" The plan is then bound by {' and '.join(names[:_MOST_NAMED])}{more}." if names else ""
