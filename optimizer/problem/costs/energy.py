"""Fuel and electricity. A configuration's power is linearised where it is expected to run."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from optimizer.compressors.curves import recycling_below
from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.shapes import NO_PLANES
from optimizer.station.network import Network
from optimizer.station.running import Run
from optimizer.station.solution import Solution
from schemas.arcs import CompressorStation
from schemas.gas import Array
from schemas.machines import CompressorUnit

_USUAL_RATIO, _LEAST_RATIO = 1.1, 1.02
_NUDGE = 1e-4
_TOLERANCES_BELOW = 4


def charges(basis: CostBasis) -> Iterator["Energy"]:
    for electric, prices in ((False, basis.demand.fuel_price), (True, basis.demand.electricity_price)):
        if prices.any() and basis.network.cached(_bought_shares, electric=electric).any():
            yield Energy(basis, electric, (prices / basis.unit).round(9))


def _bought_shares(network: Network, electric: bool) -> Array:
    """Per arc and setting: the power bought, over that of a lossless compression. Parallel units share by size."""
    shares = np.zeros(network.working.shape)
    for a, arc in network.arcs_of(CompressorStation):
        for name, stages in arc.configurations.items():
            for units in ([arc.units[unit] for unit in stage] for stage in stages):
                sizes = [max(flow for flow, _ in unit.envelope) + 1e-9 for unit in units]
                bought = [
                    unit.bought_per_shaft_energy / unit.efficiency * (unit.electric == electric) for unit in units
                ]
                shares[a, network.setting_names[a].index(name)] += np.average(bought, weights=sizes) / len(stages)
    return shares


def _recycling(network: Network) -> dict[tuple[int, int], list[list[CompressorUnit]]]:
    """By compressor station and setting, the stages of each configuration that has a unit with its own recycle."""
    return {
        (c, network.setting_names[a].index(name)): [[arc.units[unit] for unit in stage] for stage in stages]
        for c, (a, arc) in enumerate(network.arcs_of(CompressorStation))
        for name, stages in arc.configurations.items()
        if any(arc.units[unit].recycle for unit in arc.running_units(name))
    }


class Energy:
    """Amounts are in MW bought."""

    part = "energy"

    def __init__(self, basis: CostBasis, electric: bool, rates: Array) -> None:
        self._basis, self._electric, self.rates = basis, electric, rates
        self._shares = basis.network.cached(_bought_shares, electric=electric)
        self._planes: dict[tuple[int, int], Array] = {}

    def planes(self, a: int, setting: int, step: int) -> Array:
        if not self._shares[a, setting]:
            return NO_PLANES
        if (planes := self._planes.get((a, setting))) is None:
            planes = self._planes[a, setting] = self._shares[a, setting] * self._tangents(a, setting)
        at_nodes: Array = planes[min(step, len(planes) - 1)] @ self._basis.linearisation.to_machine(a, step)
        return at_nodes

    def amounts(self, solution: Solution, runs: list[Run] | None = None) -> Array:
        network, megawatts = self._basis.network, np.zeros(len(solution.pressure))
        if runs is None:
            shares = self._shares[network.compressors, network.mode_configurations[solution.choices.modes]]
            if not shares.any():
                return megawatts
            inlet, outlet, flow = self._at_machines(solution)
            settings = network.mode_configurations[solution.choices.modes]
            for c, setting in network.cached(_recycling):
                steps = settings[:, c] == setting
                flow[steps, c] = np.maximum(
                    flow[steps, c], self._least_flow(c, setting, inlet[steps, c], outlet[steps, c])
                )
            used: Array = (shares * self._lossless(inlet, outlet, flow)).sum(axis=1)
            return used
        # To the published digit, so that a reader arrives at the same cost.
        for run in runs:
            for name, duty in run.duties.items():
                if (unit := run.sharing.arc.units[name]).electric == self._electric:
                    megawatts[run.steps] += duty.power.round(1) * unit.bought_per_shaft_energy / 1000
        return megawatts

    def _lossless(self, inlet: Any, outlet: Any, flow: Any) -> Any:
        gas = self._basis.network.station.gas
        return gas.compression_power(flow, outlet / inlet, gas.compressibility(inlet), 1.0) / 1000

    def _least_flow(self, c: int, setting: int, inlet: Array, outlet: Array) -> Array:
        """What the units compress however little they pass on: the mean over the stages, which lift alike."""
        gas, stages = self._basis.network.station.gas, self._basis.network.cached(_recycling)[c, setting]
        pressures = [inlet * (outlet / inlet) ** (index / len(stages)) for index in range(len(stages) + 1)]
        flows = (
            recycling_below(gas, unit, *pressures[index : index + 2])
            for index, units in enumerate(stages)
            for unit in units
        )
        return np.asarray(sum(flows) / len(stages))

    def _at_machines(self, solution: Solution) -> Array:
        """(inlet, outlet, flow), each per step and compressor station."""
        network, arcs = self._basis.network, self._basis.network.compressors
        losses = np.array([machines.losses for a in arcs if (machines := network.elements[a].machines)]).T
        ahead, behind = self._basis.linearisation.machine_friction[..., arcs]
        flow = solution.flow_in[:, arcs]
        inlet = solution.pressure[:, network.tail[arcs]] - losses[0] - ahead * flow
        outlet = solution.pressure[:, network.head[arcs]] + losses[1] + behind * flow
        return np.array([np.maximum(inlet, 0.1), np.maximum(outlet, 0.1), flow])

    def _tangents(self, a: int, setting: int) -> Array:
        """Per step, or once for all: the tangent at the expected point, moved into the range, and one on recycle."""
        network = self._basis.network
        machines = network.elements[a].machines
        assert machines
        inlet, outlet, flow = self._expected[..., c := network.compressors.tolist().index(a)]
        least, most = machines.ranges[network.setting_names[a][setting]].extent
        per_bar = inlet / network.station.gas.compressibility(inlet)
        if self._basis.tolerant and self._basis.around is None:
            # A plane credits each running unit with what a lower lift saves at the plane's flow, whatever its own.
            # From the least flow, and a lift below all that the tolerances allow, it favours no extra unit.
            flow, outlet = 0 * flow, outlet - _TOLERANCES_BELOW * network.station.tolerances.pressure_bar
        point = np.array(
            [
                inlet,
                inlet * np.clip(outlet / inlet, least[0], most[0]),
                np.clip(flow, least[1] * per_bar, most[1] * per_bar),
            ]
        )
        nudged = point[:, None] + _NUDGE * np.eye(3, 4)[..., None]
        powers = [self._lossless(*nudged)]
        if (c, setting) in network.cached(_recycling):
            least_flow = self._least_flow(c, setting, *nudged[:2])
            # At no flow at all, a tangent would take a higher lift to be free.
            nudged[2] += np.maximum(least_flow[3] - point[2], 0)
            point[2] = nudged[2, 3]
            powers = [self._lossless(*nudged), self._lossless(nudged[0], nudged[1], least_flow)]
        planes = []
        for *beside, power in powers:
            slopes = (beside - power) / _NUDGE
            planes.append(np.column_stack([*slopes, power - (slopes * point).sum(axis=0)]))
        return np.stack(planes, axis=1)

    @cached_property
    def _expected(self) -> Array:
        """Where no gas passes in the plan, a compressor station is expected to work like the busiest one."""
        network, around = self._basis.network, self._basis.around
        usual = self._from_forecast()[:, None, None]
        if around is None:
            return np.repeat(usual, len(network.compressors), axis=2)
        points = self._at_machines(around)
        passing = network.mode_configurations[around.choices.modes] > 0
        busiest = np.take_along_axis(
            points, np.where(passing, points[2], -np.inf).argmax(axis=1)[None, :, None], axis=2
        )
        return np.where(passing, points, np.where(passing.any(axis=1, keepdims=True), busiest, usual))

    def _from_forecast(self) -> Array:
        """The mean lift from the lowest entry to the highest exit, at the steps that need one."""
        network, demand, initial = self._basis.network, self._basis.demand, self._basis.initial
        inflows = np.nan_to_num(demand.inflows) @ network.group_members
        levels = np.fmax(demand.expected_pressures, demand.pressures_min[:, network.boundary_nodes])
        levels = np.where(np.isnan(levels), initial.pressure[network.boundary_nodes], levels)
        inlet = np.where(inflows < 0, levels.max(axis=1, keepdims=True), levels).min(axis=1)
        ratio = np.where(inflows > 0, 0, levels).max(axis=1) / np.maximum(inlet, 1)
        steps = ratio > _LEAST_RATIO
        pressure = max(inlet[steps].mean() if steps.any() else inlet.mean(), 1)
        flow = np.abs(inflows[steps] if steps.any() else inflows).max(axis=1).mean() or np.abs(initial.flow_in).max()
        return np.array([pressure, pressure * (ratio[steps].mean() if steps.any() else _USUAL_RATIO), flow])
