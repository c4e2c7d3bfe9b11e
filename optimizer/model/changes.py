"""The constraints that track changes between two steps, and the objective that prices them."""

from itertools import pairwise
from typing import Any

import pyomo.core as pyo

from optimizer.model.elements import Rows
from optimizer.model.variables import SIDES, Block, Scope, operating_point


def _tracks(change: Any, now: Any, before: Any) -> Rows:
    yield change >= now - before
    # A change frees the operating point, so it may not be claimed where there is none.
    yield change <= 2 - now - before


def constraint_mode_change(step: Block, before: Block, scope: Scope) -> Rows:
    for m in scope.modes:
        yield from _tracks(step.mode_change, step.mode[m], before.mode[m])


def constraint_mode_entries(step: Block, before: Block, scope: Scope) -> Rows:
    """Without these, a relaxation moves among many modes for the price of its largest move alone."""
    step.entered = pyo.Var(scope.modes, bounds=(0, 1))
    for m in scope.modes:
        yield step.entered[m] >= step.mode[m] - before.mode[m]
        yield step.entered[m] <= step.mode[m]
        yield step.entered[m] <= 1 - before.mode[m]
    yield step.mode_change == pyo.quicksum(step.entered.values())


def constraint_unit_start(step: Block, before: Block, _: Scope) -> Rows:
    for unit, start in step.unit_start.items():
        yield start >= step.unit_runs[unit] - before.unit_runs[unit]


def constraint_unit_times(blocks: list[Block], scope: Scope) -> Rows:
    """A unit that was started or stopped not long enough ago still runs or stands. The first block is the start."""
    times, seconds = scope.problem.unit_times, scope.problem.timing.seconds
    for step, (before, block) in enumerate(pairwise(blocks)):
        for u, (stands_until, runs_until) in zip(times.units.tolist(), times.locks(seconds, step), strict=True):
            started = block.unit_runs[u] - before.unit_runs[u]
            yield from (later.unit_runs[u] >= started for later in blocks[step + 2 : runs_until + 1])
            yield from (later.unit_runs[u] <= 1 + started for later in blocks[step + 2 : stands_until + 1])


def constraint_regulator_change(step: Block, before: Block, scope: Scope) -> Rows:
    for a, change in step.regulator_change.items():
        for s in scope.settings(a):
            yield from _tracks(change, step.setting[a, s], before.setting[a, s])


def _moves(step: Block, before: Block, scope: Scope, a: int, free: Any) -> Rows:
    network, initial = scope.network, scope.problem.initial
    measured = (initial.pressure[network.tail[a]], initial.pressure[network.head[a]], initial.flow_in[a])
    for k, (now, then) in enumerate(
        zip(operating_point(step, network, a), operating_point(before, network, a), strict=True)
    ):
        # The measured state may lie outside the bounds.
        reach = float(max(now.ub, measured[k]) - min(now.lb, measured[k]))
        yield now - then <= step.move[a, k] + reach * free
        yield then - now <= step.move[a, k] + reach * free


def constraint_operating_point_moves(step: Block, before: Block, scope: Scope) -> Rows:
    for a in scope.problem.costs.moves.arcs.tolist():
        idle = sum(step.setting[a, s] for s in scope.settings(a) if not scope.network.working[a, s])
        change = step.regulator_change[a] if a in scope.network.regulators else step.mode_change
        yield from _moves(step, before, scope, a, free=idle + change)


def objective_terms(step: Block, before: Block, scope: Scope) -> Any:
    costs = scope.problem.costs
    cost = (
        sum(step.hours * step.price[q] * step.slack[q, side] for q in step.price for side in SIDES)
        + sum(step.hours * step.rate[k] * amount for (_, k), amount in step.amount.items())
        + costs.switching.change * step.mode_change
        + costs.switching.start * sum(step.unit_start.values())
    )
    for u, (stop, start) in enumerate(costs.switching.idling.T.tolist()):
        if stop or start:
            cost += (start + stop) * step.unit_start[u] - stop * (step.unit_runs[u] - before.unit_runs[u])
    if scope.transient:
        cost += costs.moves.setting_change * sum(step.regulator_change.values())
        for a, move_prices in zip(costs.moves.arcs.tolist(), costs.moves.prices.tolist(), strict=True):
            cost += sum(price * step.move[a, k] for k, price in enumerate(move_prices))
    return cost
