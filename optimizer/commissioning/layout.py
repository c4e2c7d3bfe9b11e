"""How the station is connected, and whether its modes can carry gas."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from optimizer.commissioning.finding import Finding, Severity, named, warning
from optimizer.lp.region import Region
from optimizer.lp.step import StepSolver
from optimizer.problem.costs.shapes import StepDemand
from optimizer.scenarios.duties import usual_pressure
from optimizer.scenarios.steady import at_rest, frictionless_solver
from optimizer.station.network import Network, network_of
from schemas.arcs import CLOSED
from schemas.gas import Array
from schemas.station import Station

_TRIAL_FLOW = 100.0


def layout_findings(station: Station) -> list[Finding]:
    network = network_of(station)
    connections = list(_unreachable(network)) or [*_unserved(station), *_dead_ends(station)]
    return [*connections, *_unused(station), *_modes(network)]


def _unreachable(network: Network) -> Iterator[Finding]:
    never_open = set(network.switched[~network.mode_settings.any(axis=0)].tolist())
    cases: tuple[tuple[Severity, set[int], str], ...] = (
        ("error", set(), "unreachable; no arc leads there from another boundary node"),
        ("warning", never_open, "unreachable in every operation mode"),
    )
    reported = np.zeros(len(network.node_ids), dtype=bool)
    for severity, closed, problem in cases:
        part = network.parts([a for a in range(len(network.arcs)) if a not in closed])
        cut_off = ((np.bincount(part)[part] == 1) | ~np.isin(part, part[network.boundary_nodes])) & ~reported
        yield from named(severity, "nodes", [network.node_ids[n] for n in np.flatnonzero(cut_off)], problem)
        reported |= cut_off


def _dead_ends(station: Station) -> Iterator[Finding]:
    arcs = Counter(end for arc in station.arcs.values() for end in (arc.from_node, arc.to_node))
    ends = [name for name in station.nodes if arcs[name] == 1 and name not in station.boundaries]
    yield from named("warning", "nodes", ends, "a dead end; is an arc or a `boundary` missing?")


def _unserved(station: Station) -> Iterator[Finding]:
    steps = []
    for arc in station.arcs.values():
        steps += [(arc.from_node, arc.to_node)] * (arc.flow_max > 0)
        steps += [(arc.to_node, arc.from_node)] * (arc.flow_min < 0 and not arc.is_one_way)
    entries = [name for name, boundary in station.boundaries.items() if boundary.inflow_max > 0]
    exits = [name for name, boundary in station.boundaries.items() if boundary.inflow_min < 0]
    if entries and exits:
        fed, drained = _reached(entries, steps), _reached(exits, [step[::-1] for step in steps])
        cause = "does an arc point the wrong way, or have the wrong sign in its flow limits?"
        yield from named("warning", "nodes", [n for n in exits if n not in fed], f"no entry can supply it; {cause}")
        yield from named("warning", "nodes", [n for n in entries if n not in drained], f"it reaches no exit; {cause}")


def _reached(starts: Iterable[str], steps: list[tuple[str, str]]) -> set[str]:
    reached = set(starts)
    while more := {head for tail, head in steps if tail in reached} - reached:
        reached |= more
    return reached


def _unused(station: Station) -> Iterator[Finding]:
    modes = station.operation_modes.values()
    used = {pair for mode in modes for pair in mode.elements.items() if pair[1] != CLOSED}
    opened = {name for name, _ in used}
    shut = [name for name in station.switched_elements if name not in opened]
    yield from named("warning", "arcs", shut, "closed in every mode")
    for name, arc in station.compressor_stations.items():
        if not arc.configurations:
            yield warning(f"arcs.{name}.configurations", "there are none, so it cannot compress")
        spare = [unit for unit in arc.units if not any(unit in arc.running_units(c) for c in arc.configurations)]
        yield from named("warning", f"arcs.{name}.units", spare, "in no configuration")
        idle = [configuration for configuration in arc.configurations if (name, configuration) not in used]
        yield from named("warning", f"arcs.{name}.configurations", idle, "in no mode")
    directions = {name for mode in modes for name in mode.flow_directions}
    spare = [name for name in station.flow_directions if name not in directions]
    yield from named("warning", "flow_directions", spare, "in no mode")


def _modes(network: Network) -> Iterator[Finding]:
    boundaries = network.station.boundaries.values()
    if not any(boundary.inflow_min < 0 for boundary in boundaries):
        yield Finding("error", "nodes", "no gas can leave the station; an exit's `boundary` has a negative inflow_min")
        return
    if not any(boundary.inflow_max > 0 for boundary in boundaries):
        yield Finding("error", "nodes", "no gas can enter the station; an entry's `boundary` has a positive inflow_max")
        return
    solver = frictionless_solver(network, at_rest(network, 0, usual_pressure(network)))
    carries = {mode: _carries_flow(solver, mode) for mode in np.flatnonzero(network.mode_usable).tolist()}
    impossible = [network.mode_ids[mode] for mode, found in carries.items() if found is None]
    idle = [network.mode_ids[m] for m, found in carries.items() if found is False and network.mode_settings[m].any()]
    # A few dead modes cost nothing but time, and generated mode lists often have them.
    problem = (
        "can carry no flow: no state obeys the limits; is a running compressor shut in, short-circuited or reversed?"
    )
    yield from named("warning", "operation_modes", impossible, problem)
    problem = "can carry no flow from an entry to an exit of its flow directions"
    yield from named("warning", "operation_modes", idle, problem)
    if not any(carries.values()):
        yield Finding("error", "operation_modes", "in none of them can the station carry gas")


def _carries_flow(solver: StepSolver, mode: int) -> bool | None:
    """None if the mode has no steady state at all."""
    network, region = solver.network, solver.region_of(mode)
    pressures, feasible = np.full(len(network.boundary_ids), np.inf), False
    for direction in np.flatnonzero(network.mode_directions[mode]).tolist():
        only = Region(region.modes, np.arange(len(network.direction_ids))[None] == direction, region.settings)
        for inflows in _trials(network, direction):
            demand = StepDemand(np.append(-pressures, inflows), np.append(pressures, inflows), np.zeros(0))
            if (solution := solver.solve(only, demand).solution) is None:
                break
            feasible = True
            if np.abs(solution.inflow).max() > 1e-3:
                return True
    return False if feasible else None


def _trials(network: Network, direction: int) -> Iterator[Array]:
    """Inflows by fence group. Of the two-way groups, each is tried as the one entry and as the one exit."""
    enters, leaves = (network.group_members @ (side[direction] * 1.0) for side in (network.entries, network.exits))
    one_way, two_way = np.sign(enters - leaves), (enters > 0) & (leaves > 0)
    if not two_way.any():
        yield _TRIAL_FLOW * one_way
    for group in np.flatnonzero(two_way):
        for sign in (1, -1):
            yield _TRIAL_FLOW * np.where(two_way, np.where(np.arange(len(two_way)) == group, sign, -sign), one_way)
