"""What an engineer gets wrong in a station file, beyond what its schema refuses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import networkx as nx
import numpy as np

from optimizer.compressors.ranges import unusable_configurations
from optimizer.lp.region import Region
from optimizer.lp.step import StepSolver
from optimizer.problem.costs.shapes import StepDemand
from optimizer.scenarios.duties import usual_pressure
from optimizer.scenarios.steady import at_rest, frictionless_solver
from optimizer.station.network import Network, network_of
from schemas.arcs import CLOSED
from schemas.station import Station

_MOST_NAMED = 5
_TRIAL_FLOW = 100.0


@dataclass(frozen=True)
class Finding:
    severity: Literal["error", "warning"]
    message: str


def findings(station: Station) -> list[Finding]:
    network = network_of(station)
    empty = [Finding("error", message) for message in unusable_configurations(station)]
    return [*empty, *_unreachable(network), *_unused(station), *_modes(network)]


def _named(severity: Literal["error", "warning"], field: str, names: list[str], problem: str) -> Iterator[Finding]:
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        yield Finding(severity, f"{field} {', '.join(names[:_MOST_NAMED])}{more}: {problem}")


def _unreachable(network: Network) -> Iterator[Finding]:
    station = network.station
    never_open = set(network.switched[~network.mode_settings.any(axis=0)].tolist())
    cases: tuple[tuple[Literal["error", "warning"], set[int], str], ...] = (
        ("error", set(), "unreachable; no arc leads there from another boundary node"),
        ("warning", never_open, "unreachable in every operation mode"),
    )
    reported: set[str] = set()
    for severity, closed, problem in cases:
        graph = nx.empty_graph(station.nodes)
        graph.add_edges_from((arc.from_node, arc.to_node) for a, arc in enumerate(network.arcs) if a not in closed)
        parts = [
            part for part in nx.connected_components(graph) if len(part) == 1 or part.isdisjoint(station.boundaries)
        ]
        cut_off = set().union(*parts) - reported
        yield from _named(severity, "nodes", [name for name in station.nodes if name in cut_off], problem)
        reported |= cut_off


def _unused(station: Station) -> Iterator[Finding]:
    modes = station.operation_modes.values()
    used = {pair for mode in modes for pair in mode.elements.items() if pair[1] != CLOSED}
    opened = {name for name, _ in used}
    yield from _named(
        "warning", "arcs", [name for name in station.switched_elements if name not in opened], "closed in every mode"
    )
    for name, arc in station.compressor_stations.items():
        if not arc.configurations:
            yield Finding("warning", f"arcs.{name}.configurations: there are none, so it cannot compress")
        spare = [unit for unit in arc.units if not any(unit in arc.running_units(c) for c in arc.configurations)]
        yield from _named("warning", f"arcs.{name}.units", spare, "in no configuration")
        idle = [configuration for configuration in arc.configurations if (name, configuration) not in used]
        yield from _named("warning", f"arcs.{name}.configurations", idle, "in no mode")
    directions = {name for mode in modes for name in mode.flow_directions}
    yield from _named(
        "warning", "flow_directions", [n for n in station.flow_directions if n not in directions], "in no mode"
    )


def _modes(network: Network) -> Iterator[Finding]:
    start = at_rest(network, 0, usual_pressure(network))
    solver = frictionless_solver(network, start)
    impossible, idle = [], []
    for mode in np.flatnonzero(network.mode_usable).tolist():
        if (carries := _carries_flow(solver, mode)) is None:
            impossible.append(network.mode_ids[mode])
        elif not carries and network.mode_settings[mode].any():
            idle.append(network.mode_ids[mode])
    # A few dead modes cost nothing but time, and generated mode lists often have them.
    nothing_left = len(impossible) + len(idle) + (~network.mode_usable).sum() == len(network.mode_ids)
    severity: Literal["error", "warning"] = "error" if nothing_left else "warning"
    problem = "can carry no flow: no state obeys the limits; is a running compressor shut in or short-circuited?"
    yield from _named(severity, "operation_modes", impossible, problem)
    yield from _named(
        severity, "operation_modes", idle, "can carry no flow from an entry to an exit of its flow directions"
    )


def _carries_flow(solver: StepSolver, mode: int) -> bool | None:
    """None if the mode has no steady state at all."""
    network, region = solver.network, solver.region_of(mode)
    pressures, feasible = np.full(len(network.boundary_ids), np.inf), False
    for direction in np.flatnonzero(network.mode_directions[mode]):
        only = Region(region.modes, np.arange(len(network.direction_ids))[None] == direction, region.settings)
        inflows = _TRIAL_FLOW * (network.group_members @ (network.entries[direction] * 1.0 - network.exits[direction]))
        demand = StepDemand(np.append(-pressures, inflows), np.append(pressures, inflows), np.zeros(0))
        if solution := solver.solve(only, demand).solution:
            feasible = True
            if np.abs(solution.inflow).max() > 1e-3:
                return True
    return False if feasible else None
