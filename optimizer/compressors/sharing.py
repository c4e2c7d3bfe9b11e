"""Sharing a compressor station's work among its running units, each as far inside its limits as it can be."""

import itertools
from dataclasses import dataclass

import numpy as np

from optimizer.compressors.curves import UnitDuty, bare_duty, unit_duty
from schemas.arcs import CompressorStation
from schemas.gas import Array, Gas
from schemas.machines import CompressorUnit

_FLOW_SAMPLES = np.linspace(0, 1, 33)
_ZOOMS, _PRESSURE_SAMPLES = 3, 7
_CLEAR_OF_SURGE = 0.02


@dataclass(frozen=True)
class Sharing:
    """Arrays have a value per step."""

    gas: Gas
    arc: CompressorStation
    stages: list[list[str]]
    lift_shares: Array
    """Per stage boundary, inlet and outlet included: its share of the logarithm of the pressure ratio."""
    flow_shares: dict[str, Array]

    def unit_points(self, points: Array) -> dict[str, tuple[Array, Array, Array]]:
        """Each unit's (inlet, outlet, flow), from the same for all the machines together on the last axis."""
        inlet, outlet, flow = np.moveaxis(points, -1, 0)
        pressures = [inlet * (outlet / inlet) ** share for share in self.lift_shares]
        return {
            name: (pressures[index], pressures[index + 1], flow * self.flow_shares[name])
            for index, stage in enumerate(self.stages)
            for name in stage
        }

    def duties(self, points: Array) -> dict[str, UnitDuty]:
        return {
            name: unit_duty(self.gas, self.arc.units[name], *point) for name, point in self.unit_points(points).items()
        }


def share_work(gas: Gas, arc: CompressorStation, configuration: str, points: Array) -> Sharing:
    """`points` has a row of (inlet, outlet, flow) per step."""
    stages = arc.configurations[configuration]
    inlet, outlet, flow = points.T[..., None]
    count, steps = len(stages), np.arange(len(points))
    lifts = np.tile(np.linspace(0, 1, count + 1)[:, None], (1, len(points)))
    if count == 1 and len(stages[0]) == 1:
        return Sharing(gas, arc, stages, lifts, {stages[0][0]: np.ones(len(points))})

    # A grid over the pressures between the stages, narrowed around its best point.
    offsets = np.zeros((count + 1, _PRESSURE_SAMPLES ** (count - 1)))
    offsets[1:-1] = np.array(list(itertools.product(np.linspace(-1, 1, _PRESSURE_SAMPLES), repeat=count - 1))).T
    for zoom in range(_ZOOMS if count > 1 else 1):
        tried = np.clip(lifts[..., None] + 0.4 * (2 / (_PRESSURE_SAMPLES - 1)) ** zoom * offsets[:, None], 0, 1)
        pressures = inlet * (outlet / inlet) ** tried
        shares: dict[str, Array] = {}
        margin = np.array(np.inf)
        for stage, low, high in zip(stages, pressures, pressures[1:], strict=False):
            shares |= _share_flow(gas, {name: arc.units[name] for name in stage}, low, high, flow)
            for name in stage if count > 1 else ():
                margin = np.minimum(
                    margin, unit_duty(gas, arc.units[name], low, high, flow * shares[name]).least_margin
                )
        best = np.broadcast_to(margin, tried.shape[1:]).argmax(axis=1)
        lifts = tried[:, steps, best]
    return Sharing(gas, arc, stages, lifts, {name: share[steps, best] for name, share in shares.items()})


def _share_flow(
    gas: Gas, units: dict[str, CompressorUnit], inlet: Array, outlet: Array, flow: Array
) -> dict[str, Array]:
    """Parallel units each run equally far between their least and their most flow."""
    if len(units) == 1:
        return dict.fromkeys(units, np.ones(inlet.shape))
    lows, highs = np.array([_flow_range(gas, unit, inlet, outlet) for unit in units.values()]).swapaxes(0, 1)
    recycles = np.array([unit.recycle for unit in units.values()])
    if recycles.any():
        lows[~recycles] += _CLEAR_OF_SURGE * (highs - lows)[~recycles]
    position = np.clip((flow - lows.sum(axis=0)) / np.maximum((highs - lows).sum(axis=0), 1e-9), 0, 1)
    flows = lows + position * (highs - lows)
    # Those that can make up a low flow leave the gas to the others.
    lacking = (lows.sum(axis=0) - flow) / np.maximum(lows[recycles].sum(axis=0), 1e-9)
    flows[recycles] *= 1 - np.clip(lacking, 0, 1)
    flows = np.maximum(flows, 1e-9)
    return dict(zip(units, flows / flows.sum(axis=0), strict=True))


def _flow_range(gas: Gas, unit: CompressorUnit, inlet: Array, outlet: Array) -> tuple[Array, Array]:
    """The least and the most that a unit passes between two pressures; where it passes none, its best try."""
    volumes = [volume for volume, _ in unit.envelope]
    per_flow = gas.volumetric_flow(1.0, inlet, gas.compressibility(inlet))
    first, width = 0.9 * min(volumes) / per_flow, (1.1 * max(volumes) - 0.9 * min(volumes)) / per_flow
    flows = first[..., None] + width[..., None] * _FLOW_SAMPLES
    margin = bare_duty(gas, unit, inlet[..., None], outlet[..., None], flows).least_margin
    margin -= np.minimum(margin.max(axis=-1, keepdims=True), 0)
    # Each stretch between two samples is inside for a part, which is found by interpolation.
    before, after = margin[..., :-1], margin[..., 1:]
    crossing = _FLOW_SAMPLES[:-1] + np.diff(_FLOW_SAMPLES) * before / np.where(before == after, 1, before - after)
    low = np.where(before >= 0, _FLOW_SAMPLES[:-1], np.where(after >= 0, crossing, 1)).min(axis=-1)
    high = np.where(after >= 0, _FLOW_SAMPLES[1:], np.where(before >= 0, crossing, 0)).max(axis=-1)
    return first + width * low, first + width * high
