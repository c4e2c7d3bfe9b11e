"""The constraints that track changes between two steps, and the objective that prices them."""

from typing import Any

from optimizer.model.elements import Rows
from optimizer.model.variables import Block, Scope, operating_point
from optimizer.problem.cost import move_weights
from optimizer.station.network import REGULATOR_SETTINGS
from schemas.arcs import ACTIVE, BYPASS, CLOSED


def _tracks(change: Any, now: Any, before: Any) -> Rows:
    yield change >= now - before
    # A change frees the operating point, so it may not be claimed where there is none.
    yield change <= 2 - now - before


def constraint_mode_change(step: Block, before: Block, scope: Scope) -> Rows:
    for m in scope.modes:
        yield from _tracks(step.mode_change, step.mode[m], before.mode[m])


def constraint_unit_start(step: Block, before: Block, _: Scope) -> Rows:
    for unit, start in step.unit_start.items():
        yield start >= step.unit_runs[unit] - before.unit_runs[unit]


def constraint_regulator_change(step: Block, before: Block, _: Scope) -> Rows:
    for a, change in step.regulator_change.items():
        for name in REGULATOR_SETTINGS:
            yield from _tracks(change, step.setting[a, name], before.setting[a, name])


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


def constraint_regulator_move(step: Block, before: Block, scope: Scope) -> Rows:
    for a, change in step.regulator_change.items():
        yield from _moves(step, before, scope, a, free=1 - step.setting[a, ACTIVE] + change)


def constraint_compressor_station_move(step: Block, before: Block, scope: Scope) -> Rows:
    for a in scope.network.compressors.tolist():
        idle = sum(step.setting[a, name] for name in (BYPASS, CLOSED) if (a, name) in step.setting)
        yield from _moves(step, before, scope, a, free=idle + step.mode_change)


def objective_terms(step: Block, scope: Scope) -> Any:
    network, weights = scope.network, scope.network.station.weights
    cost = (
        step.hours * weights.pressure_slack * sum(step.pressure_slack.values())
        + step.hours * weights.flow_slack * sum(step.flow_slack.values())
        + weights.mode_change * step.mode_change
        + weights.unit_start * sum(step.unit_start.values())
    )
    if scope.transient:
        cost += weights.regulator_mode_change * sum(step.regulator_change.values())
        for arcs, prices in zip((network.regulators, network.compressors), move_weights(network), strict=True):
            cost += sum(price * step.move[a, k] for a in arcs.tolist() for k, price in enumerate(prices))
    return cost
