"""Demand that a station can serve, found from its own operating ranges."""

from dataclasses import dataclass

import numpy as np

from optimizer.lp.region import Region
from optimizer.problem.costs.shapes import StepDemand
from optimizer.scenarios.steady import at_rest, frictionless_solver, settle
from optimizer.station.elements.pipe import cross_section
from optimizer.station.network import Mask, Network
from optimizer.station.solution import Solution
from schemas.arcs import Pipe
from schemas.gas import Array

_TRIES = 60
_SAMPLES = 6
_GAS_VELOCITY_M_PER_S = 6.0
_LEAST_LIFT_BAR = 2.0


@dataclass(frozen=True)
class Duty:
    """A steady state of the station, whose boundary values make a demand that it can meet."""

    network: Network
    solution: Solution

    @property
    def mode(self) -> int:
        return int(self.solution.choices.modes[0])

    @property
    def pressures(self) -> Array:
        pressures: Array = self.solution.pressure[0, self.network.boundary_nodes]
        return pressures

    @property
    def inflows(self) -> Array:
        inflows: Array = self.network.group_members @ self.solution.inflow[0]
        return inflows

    @property
    def needs_compression(self) -> bool:
        """Gas leaves at a higher pressure than any at which it enters."""
        inflow = self.solution.inflow[0]
        noticeable = 0.05 * np.abs(inflow).max()
        highest_entry = self.pressures[inflow > noticeable].max(initial=0)
        return bool(self.pressures[inflow < -noticeable].max(initial=0) > highest_entry + _LEAST_LIFT_BAR)


def usual_pressure(network: Network) -> float:
    low, high = np.median(network.pressure_min), np.median(network.pressure_max)
    return float(max(0.7 * high, (low + high) / 2))


def find_duty(network: Network, modes: Mask, random: np.random.Generator, like: Duty | None = None) -> Duty | None:
    """A duty for one of these modes, in which gas flows and no unit runs without need. Idle lines stay as in `like`."""
    candidates = np.flatnonzero(modes & network.mode_usable)
    for mode in np.resize(random.permutation(candidates), _TRIES if len(candidates) else 0).tolist():
        duty = _duty_in(network, mode, random, like)
        if duty and (duty.needs_compression or not network.mode_units[mode].any()):
            return duty
    return None


def _duty_in(network: Network, mode: int, random: np.random.Generator, like: Duty | None) -> Duty | None:
    level = usual_pressure(network) * random.uniform(0.92, 1.08)
    start = at_rest(network, mode, level)
    flow, lift = _usual_duty(network, mode, level)
    direction = int(random.choice(np.flatnonzero(network.mode_directions[mode])))
    entries, exits = (
        network.group_members @ network.entries[direction],
        network.group_members @ network.exits[direction],
    )
    entries, exits = entries & ~exits, exits & ~entries
    if not (entries.any() and exits.any()):
        return None
    inflows = flow * (entries / entries.sum() - exits / exits.sum())
    pressures = level + lift * (network.group_members.T @ (exits.astype(float) - entries)) / 2

    solver = frictionless_solver(network, start)
    region = solver.region_of(mode)
    region = Region(region.modes, np.arange(len(network.direction_ids))[None] == direction, region.settings)
    if (first := solver.solve(region, StepDemand.exactly(pressures, inflows)).solution) is None:
        return None
    # The mean of several solutions lies inside the operating range, where small changes can still be served.
    region = Region.of(network, first.choices)
    duties = []
    for _ in range(_SAMPLES):
        scattered = pressures + random.uniform(-0.04, 0.04, len(pressures)) * level, inflows * random.uniform(0.6, 1.4)
        duties.append(Duty(network, solver.solve(region, StepDemand.exactly(*scattered)).solution or first))
    pressures = np.mean([duty.pressures for duty in duties], axis=0)
    inflows = np.mean([duty.inflows for duty in duties], axis=0)
    if like:
        pressures = np.where(network.group_members.T @ (np.abs(inflows) > 1e-6), pressures, like.pressures)
    solution = settle(network, start, region, pressures, inflows)
    return Duty(network, solution) if solution and np.abs(inflows).max() > 0.2 * flow else None


def _usual_duty(network: Network, mode: int, level: float) -> tuple[float, float]:
    """A flow and a pressure lift to aim for."""
    gas = network.station.gas
    z, flows, ratios = gas.compressibility(level), [], []
    for a, s in zip(network.compressors, network.mode_configurations[mode], strict=True):
        machines = network.elements[a].machines
        if machines and (operating_range := machines.ranges.get(network.setting_names[a][s])):
            inlet, outlet, flow = operating_range.vertices(z).mean(axis=0)
            flows.append(flow / inlet * level * 0.9)
            ratios.append(min(outlet / inlet, 1.3))
    if flows:
        return float(np.max(flows)), level * (float(np.max(ratios)) - 1)
    most = float(np.maximum(network.inflow_max, -network.inflow_min).max())
    areas = [cross_section(pipe.diameter_m) for _, pipe in network.arcs_of(Pipe)] or [cross_section(0.8)]
    return min(0.4 * most, float(np.median(areas)) * _GAS_VELOCITY_M_PER_S / gas.volumetric_flow(1.0, level, z)), 0.0
