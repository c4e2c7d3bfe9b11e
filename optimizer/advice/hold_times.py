"""How long each delivery point stays above its minimum if the station does nothing, or if its units trip."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from optimizer.advice.controls import control_quantities, least_inlet, yards
from optimizer.problem.problem import Problem
from optimizer.station.coasting import Behaviour, coast
from optimizer.station.elements.base import DROP_MIN, FLOW_MAX, FLOW_MIN
from optimizer.station.network import Indices
from optimizer.station.snapshots import inflows_at
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.gas import Array
from schemas.recommendation import HoldTime
from schemas.state import State
from schemas.units import ATMOSPHERE_BAR, SECONDS_PER_HOUR

_NO_LIMIT = 1e9
# In bar: a regulator that holds a pressure at its very minimum does hold it.
_GRACE = 0.01


def hold_times(problem: Problem, state: State, astray: Mapping[str, str]) -> list[HoldTime]:
    """`astray` has the reported settings that are not the mode's."""
    network, start = problem.network, problem.initial
    limits = np.fmax(problem.demand.pressures_min, network.pressure_min)
    delivers = network.exits.any(axis=0) & (network.inflow_min < 0) & np.isnan(problem.demand.held).any(axis=0)
    nodes = np.array([n for n in network.boundary_nodes[delivers] if limits[:, n].max() > ATMOSPHERE_BAR + _GRACE])
    if not network.pipelines or not len(nodes):
        return []
    running = network.station.running_units(network.mode_ids[start.mode])
    has_tripped = any((unit.compressor_station, unit.unit) in running for unit in state.tripped_units)
    settings = network.settings_of(start.mode, start.settings)
    for name, setting in astray.items():
        settings[network.arc_index[name]] = network.setting_names[network.arc_index[name]].index(setting)
    tripped = _seconds(problem, (_after_trip if running else _behaviour)(problem, settings), nodes, limits)
    keeps_running = running and not has_tripped
    unchanged = _seconds(problem, _behaviour(problem, settings), nodes, limits) if keeps_running else tripped
    return [
        HoldTime(node=network.node_ids[n], pressure_min=limit, unchanged_s=kept, tripped_s=lost)
        for n, (kept, limit), (lost, _) in zip(nodes, unchanged, tripped, strict=True)
    ]


def _seconds(problem: Problem, behaviour: Behaviour, nodes: Indices, limits: Array) -> list[tuple[float | None, float]]:
    """Per node: when it falls below its minimum, and that minimum."""
    start, limits = problem.initial, limits[:, nodes]
    course = coast(problem.network, start, behaviour, problem.hours, *_boundaries(problem))
    spans = pairwise(np.append(0, np.cumsum(problem.hours)) * SECONDS_PER_HOUR)
    before, noise = start.pressure[nodes], NOISE_SIGMAS * problem.network.station.metering.pressure_sigma_bar
    holding = before >= limits[0] - noise
    found: list[tuple[float | None, float]] = [
        (None if holds else 0, float(limit)) for holds, limit in zip(holding, limits[0], strict=True)
    ]
    for pressure, limit, (begin, end) in zip(course, limits, spans, strict=True):
        room_before, room = before - limit + _GRACE, (before := pressure[nodes]) - limit + _GRACE
        for i in np.flatnonzero(holding & (room < 0)):
            share = room_before[i] / (room_before[i] - room[i]) if room_before[i] > 0 else 0
            found[i], holding[i] = (round(begin + share * (end - begin)), float(limit[i])), False
        if not holding.any():
            break
    return found


def _boundaries(problem: Problem) -> tuple[Array, Array]:
    """Pressures and inflows. A group's nomination is shared as its flow is now, and what has none stays as it is."""
    network, demand = problem.network, problem.demand
    now, members = inflows_at(network, problem.initial), network.group_members
    group = members.argmax(axis=0)
    shares = (np.abs(now) + 1e-6) / (members @ (np.abs(now) + 1e-6))[group]
    inflows = demand.inflows[:, group] * shares
    draws_gas = np.isnan(demand.held) & (inflows <= 0)
    return np.where(draws_gas, np.nan, demand.expected_pressures), np.where(np.isnan(inflows), now, inflows)


def _behaviour(problem: Problem, settings: Indices) -> Behaviour:
    """Regulators keep what they control. Compressors keep their flow, or their lift where they control a pressure."""
    network, arcs = problem.network, np.arange(len(problem.network.arcs))
    point, settings = problem.initial, settings.copy()
    # An element that sets itself and is idle would open forwards.
    idle = [a for a in network.automatic if not settings[a]]
    settings[idle] = [len(network.setting_names[a]) - 1 for a in idle]
    limits = network.limits[arcs, settings]
    shut = (limits[:, FLOW_MIN] == 0) & (limits[:, FLOW_MAX] == 0)
    least_flow = np.where(limits[:, FLOW_MIN] < 0, -_NO_LIMIT, 0)
    least_drop = np.where(shut, _NO_LIMIT, np.nan_to_num(limits[:, DROP_MIN], neginf=0))
    holds = np.zeros((4, len(arcs)))
    holds[3] = -_NO_LIMIT
    inlet, outlet, flow = point.pressure[network.tail], point.pressure[network.head], point.flow_in
    yard, lowest = yards(network, point), np.full(len(arcs), -_NO_LIMIT)
    set_from_outside = yard[network.boundary_nodes[~np.isnan(_boundaries(problem)[0]).all(axis=0)]]
    for a, quantity in control_quantities(problem, point, 0).items():
        if shut[a]:
            continue
        if yard[network.tail[a]] not in set_from_outside:
            lowest[a] = min(least_inlet(network, yard, a), inlet[a])
        if a not in network.compressors:
            rules = {"flow": [0, 0, 0.01, -0.01 * flow[a]], "outlet_pressure": [0, 1, 0, -outlet[a]]}
            holds[:, a] = rules.get(quantity, [-1, 0, 0, inlet[a]])
        elif quantity == "flow":
            least_flow[a] = flow[a]
        else:
            least_drop[a] = min(inlet[a] - outlet[a], 0)
    most_flow = np.where(network.working[arcs, settings], limits[:, FLOW_MAX], _NO_LIMIT)
    return Behaviour(least_flow, most_flow, least_drop, holds, lowest)


def _after_trip(problem: Problem, settings: Indices) -> Behaviour:
    """The units stand. Where a mode without units joins their two sides, gas passes once the pressures allow it."""
    network, start = problem.network, problem.initial
    running = network.compressors[network.working[network.compressors, network.mode_configurations[start.mode]]]
    was_open = network.open_arcs(start.mode, start.settings)
    idle_modes = np.flatnonzero(network.mode_usable & ~network.mode_units.any(axis=1))
    differences = (network.mode_settings[idle_modes] != network.mode_settings[start.mode]).sum(axis=1)
    was_open[running] = False
    side = network.parts(was_open)
    behaviour = _behaviour(problem, settings)
    behaviour.least_flow[running], behaviour.least_drop[running] = 0, _NO_LIMIT
    ways = {(side[network.tail[a]], side[network.head[a]]) for a in running}
    for mode in idle_modes[np.argsort(differences, kind="stable")]:
        for a in network.switched[network.mode_settings[mode] > 0]:
            if (way := (side[network.tail[a]], side[network.head[a]])) in ways:
                behaviour.least_flow[a], behaviour.least_drop[a] = 0, 0
            elif way[::-1] in ways and network.limits[a, :, FLOW_MIN].min() < 0:
                behaviour.least_flow[a], behaviour.least_drop[a], behaviour.holds[:, a] = -_NO_LIMIT, 0, [0, 0, 0.01, 0]
            else:
                continue
            ways -= {way, way[::-1]}
        if not ways:
            break
    return behaviour
