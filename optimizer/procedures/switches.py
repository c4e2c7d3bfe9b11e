"""The switches of a plan, with the pressures that are expected at each."""

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.procedures.headers import Headers, Settings
from optimizer.procedures.ordering import Move, Switch, safe_order
from optimizer.station.network import Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point, Solution
from optimizer.station.tolerances import NOISE_SIGMAS


def settings_at(network: Network, point: Point) -> dict[str, str]:
    settings = network.settings_of(point.mode, point.settings)
    return {network.arc_ids[a]: network.setting_names[a][settings[a]] for a in (*network.switched, *network.regulators)}


def order_at(problem: Problem, solution: Solution, step: int, reported: Settings | None = None) -> list[Move] | None:
    """For the switch at a step. With `reported` settings it is made now, from those."""
    network, headers = problem.network, problem.network.cached(Headers)
    nodes, is_now = len(network.station.nodes), not step or reported is not None
    before, after = problem.initial if is_now else solution.point(step - 1), solution.point(step)
    pressure = before.pressure[:nodes].copy()
    if not is_now:
        # A plan may count on missing a pressure forecast. Whether it is safe to open a valve may not.
        departures = problem.demand.targets[step - 1] - pressure[network.boundary_nodes]
        for header in set((lines := headers.of_node[network.boundary_nodes])[~np.isnan(departures)].tolist()):
            pressure[headers.of_node == header] += np.nanmean(departures[lines == header])
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    inflows, names = np.array([inflows_at(network, point) for point in (before, after)]), np.array(network.boundary_ids)
    switch = Switch(
        settings_at(network, before) if reported is None else reported,
        settings_at(network, after),
        pressure,
        after.pressure[:nodes],
        entries=names[inflows.max(axis=0) > noise].tolist(),
        exits=names[inflows[reported is not None :].max(axis=0) < -noise].tolist(),
    )
    return safe_order(headers, switch)


def unsafe_switches(problem: Problem, solution: Solution) -> frozenset[tuple[int, int]]:
    """(from mode, to mode) for each that has no safe order. One that is under way is no longer the plan's choice."""
    return frozenset(
        (source, target)
        for step, source, target in problem.switches(solution.choices.modes)
        if step != problem.timing.committed_step and order_at(problem, solution, step) is None
    )
