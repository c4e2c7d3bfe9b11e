"""The switches of a plan, with the pressures that are expected at each."""

from dataclasses import replace

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.procedures.headers import Headers, Settings
from optimizer.procedures.ordering import Move, Switch, safe_order
from optimizer.station.network import Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point, Solution
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import ACTIVE, BYPASS, CLOSED
from schemas.directive import Directive
from schemas.gas import Array


def settings_at(network: Network, point: Point) -> dict[str, str]:
    settings = network.settings_of(point.mode, point.settings)
    return {network.arc_ids[a]: network.setting_names[a][settings[a]] for a in (*network.switched, *network.regulators)}


def order_at(problem: Problem, solution: Solution, step: int, reported: Settings | None = None) -> list[Move] | None:
    """For the switch at a step. With `reported` settings it is made now, from those."""
    return safe_order(problem.network.cached(Headers), _switch_at(problem, solution, step, reported))


def _switch_at(problem: Problem, solution: Solution, step: int, reported: Settings | None = None) -> Switch:
    network, headers = problem.network, problem.network.cached(Headers)
    nodes, is_now = len(network.station.nodes), not step or reported is not None
    before, after = problem.initial if is_now else solution.point(step - 1), solution.point(step)
    pressure = before.pressure[:nodes].copy()
    inflows, names = np.array([inflows_at(network, point) for point in (before, after)]), np.array(network.boundary_ids)
    if not is_now:
        # A plan may count on missing a pressure forecast. Whether it is safe to open a valve may not.
        expected, ratings = problem.demand.targets[step - 1], headers.limit[headers.of_node[network.boundary_nodes]]
        # What an exit wishes for is no excuse to pass its rating.
        expected = np.where(inflows.min(axis=0) < 0, np.minimum(expected, ratings), expected)
        departures = expected - pressure[network.boundary_nodes]
        for header in set((lines := headers.of_node[network.boundary_nodes])[~np.isnan(departures)].tolist()):
            pressure[headers.of_node == header] += np.nanmean(departures[lines == header])
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    return Switch(
        settings_at(network, before) if reported is None else reported,
        settings_at(network, after),
        _by_header(headers, pressure),
        _by_header(headers, after.pressure[:nodes]),
        entries=tuple(names[inflows.max(axis=0) > noise].tolist()),
        exits=tuple(names[inflows[reported is not None :].max(axis=0) < -noise].tolist()),
        is_astray=reported is not None,
        held=_held(problem, step),
    )


def _by_header(headers: Headers, pressure: Array) -> tuple[float, ...]:
    """The highest in each. Rounded, so that an order is often found again."""
    highest = np.zeros(headers.count)
    np.maximum.at(highest, headers.of_node, pressure)
    return tuple(highest.round(1).tolist())


def _held(problem: Problem, step: int) -> frozenset[str]:
    """The elements that a directive keeps from closing."""
    causes = (hold.cause for hold in problem.holds if hold.steps(problem.timing.seconds)[step])
    return frozenset(
        cause.element or cause.compressor_station or ""
        for cause in causes
        if isinstance(cause, Directive) and (cause.running or CLOSED not in (cause.settings or [CLOSED]))
    )


def unsafe_switches(problem: Problem, solution: Solution) -> frozenset[tuple[int, int]]:
    """(from mode, to mode) for each that has no safe order. One that is under way is no longer the plan's choice."""
    return frozenset(
        (source, target)
        for step, source, target in problem.switches(solution.choices.modes)
        if step != problem.timing.committed_step and not _can_be_made(problem, _switch_at(problem, solution, step))
    )


def _can_be_made(problem: Problem, switch: Switch) -> bool:
    """A regulator that cannot go into bypass may regulate instead, which is no reason to forbid the transition."""
    headers = problem.network.cached(Headers)
    bypassed = [name for name in headers.station.regulators if switch.before[name] != switch.after[name] == BYPASS]
    regulating = replace(switch, after={**switch.after, **dict.fromkeys(bypassed, ACTIVE)})
    return any(safe_order(headers, way) is not None for way in (switch, regulating))
