"""A unit against its true curves, with z at its own inlet. Every function takes arrays of any one shape."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.spatial import ConvexHull

from schemas.gas import Array, Gas
from schemas.machines import CompressorUnit, TurboMap

# An anti-surge valve holds the flow this far above the least.
_CONTROL_LINE = 1.01


@dataclass(frozen=True)
class UnitDuty:
    recycled: Array
    """The flow through its own anti-surge valve, which the rest counts."""
    volumetric_flow: Array
    pressure_ratio: Array
    head: Array
    speed: Array | None
    power: Array
    power_limit: Array
    margins: dict[str, Array]
    """Per limit, the room that is left as a share of the machine's range. Negative is outside."""

    @property
    def least_margin(self) -> Array:
        least: Array = np.minimum.reduce(list(self.margins.values()))
        return least


def unit_duty(gas: Gas, unit: CompressorUnit, inlet: Any, outlet: Any, flow: Any) -> UnitDuty:
    """`flow` is what it passes on."""
    if not unit.recycle:
        return bare_duty(gas, unit, inlet, outlet, flow)
    inside = np.maximum(flow, recycling_below(gas, unit, inlet, outlet))
    return replace(bare_duty(gas, unit, inlet, outlet, inside), recycled=inside - flow)


def recycling_below(gas: Gas, unit: CompressorUnit, inlet: Any, outlet: Any) -> Array:
    """The flow that an anti-surge valve keeps up between these pressures."""
    inlet, outlet = np.broadcast_arrays(np.maximum(inlet, 0.1), np.maximum(outlet, 0.1))
    z, ratio = gas.compressibility(inlet), outlet / inlet
    if unit.piston:
        volume = np.full(ratio.shape, unit.piston.volumetric_flow_at(unit.piston.speed_min_per_min))
    else:
        volume = _surge_flow(unit, ratio, head := gas.head(ratio, z)) / (1 - unit.surge_margin_percent / 100)
        if turbo := unit.turbo:
            constant, linear, square = (polyval(turbo.speed_min_per_min, row) for row in turbo.head_kj_per_kg)
            too_slow = turbo.head_at(volume, turbo.speed_min_per_min) > head
            # The lowest speed's line falls, so it is followed from the least flow on.
            slope = linear + 2 * square * volume
            further = _rising_root(-(constant + (linear + square * volume) * volume), -slope, -square, -head)
            volume = np.where(too_slow, np.minimum(volume + further, max(v for v, _ in unit.envelope)), volume)
    flow: Array = _CONTROL_LINE * volume / gas.volumetric_flow(1.0, inlet, z)
    return flow


def bare_duty(gas: Gas, unit: CompressorUnit, inlet: Any, outlet: Any, flow: Any) -> UnitDuty:
    """With its anti-surge valve shut."""
    inlet, outlet, flow = np.broadcast_arrays(np.maximum(inlet, 0.1), np.maximum(outlet, 0.1), flow)
    z, ratio = gas.compressibility(inlet), outlet / inlet
    volume, head = gas.volumetric_flow(flow, inlet, z), gas.head(ratio, z)
    efficiency, speed, limit = unit.efficiency, None, np.full(ratio.shape, unit.max_power_kw)
    margins = {"pressure increase": 1 - (outlet - inlet) / unit.max_pressure_increase_bar}
    if turbo := unit.turbo:
        speed = _turbo_speed(turbo, volume, head)
        efficiency = np.clip(turbo.efficiency_at(volume, speed), 0.05, 1)
        scale = turbo.head_at(0.0, turbo.speed_max_per_min)
        margins["surge line"] = (turbo.surge_head_at(volume) - head) / scale
        margins["choke line"] = (head - turbo.choke_head_at(volume)) / scale
        margins["top speed"] = (turbo.head_at(volume, turbo.speed_max_per_min) - head) / scale
        margins["lowest speed"] = (head - turbo.head_at(volume, turbo.speed_min_per_min)) / scale
    elif piston := unit.piston:
        speed = volume / piston.volumetric_flow_at(1.0)
        margins["top speed"] = 1 - speed / piston.speed_max_per_min
        margins["lowest speed"] = (speed - piston.speed_min_per_min) / piston.speed_max_per_min
        margins["pressure ratio"] = 1 - ratio / piston.max_pressure_ratio
        speed = np.clip(speed, piston.speed_min_per_min, piston.speed_max_per_min)
        limit = np.minimum(limit, piston.power_at_torque_limit(speed))
    else:
        margins["envelope"] = _depth_inside(outline(unit), volume, ratio)
    if unit.surge_margin_percent and not unit.piston:
        spare = volume * (1 - unit.surge_margin_percent / 100) - _surge_flow(unit, ratio, head)
        margins["surge margin"] = spare / np.ptp([corner[0] for corner in unit.envelope])
    if unit.drive:
        limit = np.minimum(limit, unit.drive.power_at(speed))
    power = gas.compression_power(flow, ratio, z, efficiency)
    margins["drive power"] = (limit - power) / unit.max_power_kw
    return UnitDuty(np.zeros(ratio.shape), volume, ratio, head, speed, power, limit, margins)


def surge_margin(unit: CompressorUnit, duty: UnitDuty) -> Array | None:
    """The share by which the flow may fall, at the same head, before the surge line. A piston cannot surge."""
    if unit.piston:
        return None
    at_surge = _surge_flow(unit, duty.pressure_ratio, duty.head)
    margin: Array = 1 - at_surge / np.maximum(duty.volumetric_flow, 1e-9)
    return margin


def _surge_flow(unit: CompressorUnit, ratio: Array, head: Array) -> Array:
    """In m³/s. An envelope's surge line is its left edge."""
    if unit.turbo:
        return np.maximum(_rising_root(*unit.turbo.surge_head_kj_per_kg, head), 0)
    start = outline(unit)
    end = np.roll(start, -1, axis=0)
    rise = end[:, 1] - start[:, 1]
    ratio = np.clip(ratio, start[:, 1].min(), start[:, 1].max())[..., None]
    along = (ratio - start[:, 1]) / np.where(rise == 0, np.nan, rise)
    crossings = np.where((along >= 0) & (along <= 1), start[:, 0] + along * (end[:, 0] - start[:, 0]), np.inf)
    flow: Array = np.maximum(crossings.min(axis=-1), 0)
    return flow


def outline(unit: CompressorUnit) -> Array:
    """The envelope's corners in order. It may be concave, unless they were listed in no order."""
    return _outline(tuple(unit.envelope))


@lru_cache(maxsize=4096)
def _outline(corners: tuple[tuple[float, float], ...]) -> Array:
    start = np.array(list(dict.fromkeys(corners)))
    edge = np.roll(start, -1, axis=0) - start
    towards = start[None] - start[:, None]
    side = np.sign((edge[:, None, 0] * towards[..., 1] - edge[:, None, 1] * towards[..., 0]).round(12))
    straddles = side * np.roll(side, -1, axis=1) < 0
    ordered: Array = start[ConvexHull(start).vertices] if (straddles & straddles.T).any() else start
    return ordered


def _depth_inside(corners: Array, volume: Array, ratio: Array) -> Array:
    """The distance to a polygon's edge, negative outside, with both axes scaled to its extent."""
    width, height = np.ptp(corners, axis=0)
    x0, y0 = corners[:, 0] / width, corners[:, 1] / height
    dx, dy = np.roll(x0, -1) - x0, np.roll(y0, -1) - y0
    x, y = volume[..., None] / width - x0, ratio[..., None] / height - y0
    along = np.clip((x * dx + y * dy) / (dx**2 + dy**2), 0, 1)
    distance = np.sqrt(((x - along * dx) ** 2 + (y - along * dy) ** 2).min(axis=-1))
    crossings = ((y < 0) != (y < dy)) & ((x * dy - y * dx) * dy < 0)
    depth: Array = np.where(crossings.sum(axis=-1) % 2, distance, -distance)
    return depth


def _rising_root(constant: Any, linear: Any, square: Any, value: Any) -> Array:
    """Where a parabola, which may be a line, rises through a value."""
    slope = np.sqrt(np.maximum(linear**2 - 4 * square * (constant - value), 0))
    root: Array = 2 * (value - constant) / np.maximum(linear + slope, 1e-12)
    return root


def _turbo_speed(turbo: TurboMap, volume: Array, head: Array) -> Array:
    low, high = turbo.speed_min_per_min, turbo.speed_max_per_min
    # At a given flow the head is a parabola in the speed, so three values fix it.
    at_low, middle, at_high = (turbo.head_at(volume, speed) for speed in (low, (low + high) / 2, high))
    share = _rising_root(at_low, 4 * middle - 3 * at_low - at_high, 2 * (at_low + at_high) - 4 * middle, head)
    speed: Array = low + np.clip(share, 0, 1) * (high - low)
    return speed
