"""Where the plant starts: in a steady state, or in a reported one."""

from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.plant.controllers import Controllers
from optimizer.plant.demand import Demand
from optimizer.plant.lineup import Lineup
from optimizer.plant.mesh import Mesh, zones
from optimizer.plant.outside import Outside
from optimizer.plant.solver import Flow, Solver
from schemas.arcs import BYPASS, CLOSED, OPEN
from schemas.errors import InputError, require_known
from schemas.gas import Array
from schemas.state import State
from schemas.station import Station

_SETTLING_STEPS_S = (60, 600, 6e3, 6e4, *[6e5] * 5)
_LEVELLING_ROUNDS, _LEVEL_BAR = 8, 0.01
_EVENING_OUT_S = 60


@dataclass(frozen=True)
class Steady:
    """The steady state of the first nominations."""

    mode: str | None = None
    """By default the mode with the fewest units and the most open elements."""
    pressures: dict[str, float] = field(default_factory=dict)
    """At a boundary, or at the outlet of an active element. A level that nothing sets is centred in its limits."""
    regulators: dict[str, str] = field(default_factory=dict)


def first_lineup(demand: Demand, start: Steady | State) -> Lineup:
    station = demand.station
    if isinstance(start, Steady):
        mode = start.mode or _plainest_mode(station)
        require_known("mode", "operation mode", [mode], station.operation_modes)
        return Lineup(station, demand.start, mode, start.regulators)
    settings: dict[str, str] = {name: setting for name, setting in start.regulators.items() if setting}
    for name, arc in station.switched_elements.items() if start.operation_mode is None else ():
        settings[name] = (start.elements or {}).get(name, CLOSED) or "unknown"
        require_known(f"elements.{name}", "setting", [settings[name]], arc.settings)
    lineup = Lineup(station, start.time, start.operation_mode or _plainest_mode(station), settings, start.tripped_units)
    if (transition := start.transition) and transition.from_mode == lineup.mode:
        seconds = station.transition_seconds(transition.from_mode, transition.to_mode)
        if 0 <= (start.time - transition.started_at).total_seconds() < seconds:
            lineup.move_on(transition.started_at)
            lineup.change_mode(transition.to_mode)
            lineup.move_on(start.time)
    lineup.transition = transition
    return lineup


def _plainest_mode(station: Station) -> str:
    def rank(name: str) -> tuple[int, int]:
        passing = sum(setting in (OPEN, BYPASS) for setting in station.operation_modes[name].elements.values())
        return len(station.running_units(name)), -passing

    return min(station.operation_modes, key=rank)


class Starter:
    def __init__(self, mesh: Mesh, demand: Demand, lineup: Lineup, controllers: Controllers, solver: Solver) -> None:
        self._mesh, self._demand, self._lineup, self._controllers, self._solver = (
            mesh,
            demand,
            lineup,
            controllers,
            solver,
        )
        self._truth = demand.truth(lineup.time)
        nodes, active = mesh.station.nodes.values(), lineup.active()
        self._lowest = np.fmax([node.pressure_min for node in nodes], self._truth.pressures_min)
        self._highest = np.fmin([node.pressure_max for node in nodes], self._truth.pressures_max)
        self._outlets = {name: int(mesh.head[mesh.arc[name]]) for name in active}
        passing = [arc for name, arc in mesh.station.arcs.items() if lineup.settings.get(name, OPEN) in (OPEN, BYPASS)]
        self._zone = zones(mesh.station, passing)

    def reported(self, state: State) -> tuple[Flow, Outside]:
        """What is not measured is evened out from what is. A pipe starts with a steady profile."""
        mesh = self._mesh
        measured = np.array([state.pressures.get(name) or np.nan for name in mesh.node])
        if not (measured > 0).any():
            raise InputError("pressures: the plant needs at least one to start from")
        pressure, flow = self._filled(np.where(measured > 0, measured, np.nan)), np.zeros(len(mesh.arc))
        outflow = np.zeros(len(mesh.node))
        for name, a in mesh.arc.items():
            flow[a], arriving = (end or 0 for end in state.flow_at_ends(name))
            outflow[mesh.arc_ends[a]] += flow[a], -arriving
        inflow = np.array([state.inflows.get(name) or outflow[mesh.node[name]] for name in mesh.station.boundaries])
        outside, gas = Outside(mesh, self._demand, pressure[mesh.boundaries], inflow), self._spread(pressure, inflow)
        gas.flow[: len(flow)] = flow
        controls = self._controllers.controls(state.time, gas.pressure)
        supplies = outside.supplies(self._truth, inflow)
        return self._solver.step(gas, _EVENING_OUT_S, self._lineup.passages(mesh), controls, supplies), outside

    def steady(self, anchors: dict[str, float]) -> tuple[Flow, Outside]:
        mesh, zone, ends = self._mesh, self._zone, self._mesh.boundaries
        settable = [name for name, n in mesh.node.items() if n in ends or n in self._outlets.values()]
        require_known("pressures", "boundary or outlet of an active element", anchors, settable)
        wanted = np.full(len(mesh.node), np.nan)
        wanted[ends] = self._truth.pressures
        wanted[[mesh.node[name] for name in anchors]] = list(anchors.values())
        level = self._filled(wanted)
        outside = Outside(mesh, self._demand, level[ends], np.zeros(len(ends)))
        supplies = outside.supplies(self._truth, outside.inflow)

        # Each zone needs something that sets its level. Failing all else, its largest entry does.
        pinned = supplies.pinned | np.isin(ends, [mesh.node[name] for name in anchors])
        held = {*zone[ends[pinned | (supplies.flow_per_bar > 0)]], *zone[list(self._outlets.values())]}
        for label in set(zone[ends]) - held:
            pinned[np.where(zone[ends] == label, supplies.flow, -np.inf).argmax()] = True
        anchored = np.isin(zone, [zone[mesh.node[name]] for name in anchors])

        gas, passages = self._spread(level, supplies.flow), self._lineup.passages(mesh)
        for _ in range(_LEVELLING_ROUNDS):
            outside.pressure = level[ends]
            for name, outlet in self._outlets.items():
                self._controllers.hold_outlet(name, float(level[outlet]))
            controls = self._controllers.controls(self._lineup.time, gas.pressure)
            for seconds in _SETTLING_STEPS_S:
                supplies = replace(outside.supplies(self._truth, mesh.inflows(gas.flow, gas.supply)), pinned=pinned)
                gas = self._solver.step(gas, seconds, passages, controls, supplies)
            shift = np.where(anchored, 0, self._shifts(gas.pressure[: len(level)], wanted))
            if np.abs(shift).max() < _LEVEL_BAR:
                break
            level = np.clip(level + shift, np.maximum(self._lowest, 2), np.maximum(self._highest, 2))
        return gas, Outside(mesh, self._demand, gas.pressure[ends], mesh.inflows(gas.flow, gas.supply))

    def _shifts(self, pressure: Array, wanted: Array) -> Array:
        """Per node, how far its zone is below its forecast pressures, or else below the middle of its limits."""
        shifts = np.zeros(len(pressure))
        for label in set(self._zone[[*self._mesh.boundaries, *self._outlets.values()]]):
            inside = self._zone == label
            if (known := inside & ~np.isnan(wanted)).any():
                shifts[inside] = (wanted - pressure)[known].mean()
            else:
                shifts[inside] = (
                    (self._highest - pressure)[inside].min() - (pressure - self._lowest)[inside].min()
                ) / 2
        return shifts

    def _filled(self, known: Array) -> Array:
        """An unknown pressure is the mean of its neighbours in its zone, or else the middle of the zone's limits."""
        zone, pressure, unknown = self._zone, known.copy(), np.isnan(known)
        for label in set(zone[unknown]):
            inside = zone == label
            middle = (self._lowest[inside].max() + self._highest[inside].min()) / 2
            pressure[inside & unknown] = (
                known[inside & ~unknown].mean() if (inside & ~unknown).any() else max(middle, 2)
            )
        arcs, laplacian = self._mesh.station.arcs.values(), 1e-12 * np.eye(len(zone))
        for arc, ends in zip(arcs, self._mesh.arc_ends, strict=True):
            if zone[ends[0]] == zone[ends[1]]:
                laplacian[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / max(getattr(arc, "length_m", 0), 10)
        pull = (laplacian @ pressure - 1e-12 * pressure)[unknown]
        pressure[unknown] -= np.linalg.solve(laplacian[np.ix_(unknown, unknown)], pull)
        return pressure

    def _spread(self, at_nodes: Array, inflow: Array) -> Flow:
        mesh = self._mesh
        pressure = np.zeros(len(mesh.volume))
        pressure[: len(at_nodes)] = at_nodes
        for points in mesh.pipe_points:
            pressure[points] = np.sqrt(np.linspace(pressure[points[0]] ** 2, pressure[points[-1]] ** 2, len(points)))
        pressure[mesh.fed] = np.maximum(at_nodes[mesh.boundaries] + mesh.outside_loss * inflow, 1)
        return Flow(pressure, np.zeros(len(mesh.tail)), inflow, np.zeros(len(pressure)))
