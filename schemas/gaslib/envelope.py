"""A convex envelope inside a turbo compressor's map."""

from itertools import pairwise

import numpy as np

from schemas.errors import InputError
from schemas.gas import Array, Gas
from schemas.machines import TurboMap

_SPEEDS = 25
_FLOWS = 20_000
_CHORDS_PER_SIDE = 3


def map_points(turbo: TurboMap) -> tuple[Array, Array]:
    """A grid of (volumetric flow, speed): a row per speed, from the surge line to the choke line."""
    flows = np.geomspace(1e-3, 1e2, _FLOWS)
    below_surge, above_choke = turbo.surge_head_at(flows), np.maximum(turbo.choke_head_at(flows), 0)
    rows, speeds = [], []
    for speed in np.linspace(turbo.speed_min_per_min, turbo.speed_max_per_min, _SPEEDS):
        head = turbo.head_at(flows, speed)
        if len(inside := np.flatnonzero((head <= below_surge) & (head >= above_choke))) > 1:
            # Far from the data, the fitted curves may cross again.
            inside = inside[inside - inside[0] == np.arange(len(inside))]
            rows.append(np.linspace(flows[inside[0]], flows[inside[-1]], _SPEEDS))
            speeds.append(speed)
    if len(rows) < 2:
        raise InputError("no operating point lies between the surge line and the choke line")
    return np.array(rows), np.array(speeds)[:, None]


def turbo_envelope(turbo: TurboMap, gas: Gas, z: float) -> list[list[float]]:
    """Corners of [volumetric flow, pressure ratio]."""
    flows, speeds = map_points(turbo)
    grid = np.stack([flows, gas.pressure_ratio(turbo.head_at(flows, speeds), z)], axis=-1)
    low, high = grid.min(axis=(0, 1)), grid.max(axis=(0, 1))
    grid = (grid - low) / (high - low)
    polygon = np.array([[0.0, 0], [0, 1], [1, 1], [1, 0]])
    # Clockwise: surge line, top speed, choke line, lowest speed.
    for side in (grid[:, 0], grid[-1], grid[::-1, -1], grid[0, ::-1]):
        depth = _outward(side[0], side[-1], side)
        pieces = 1 if depth.max() < 0.01 else _CHORDS_PER_SIDE
        for first, last in pairwise(np.linspace(0, len(side) - 1, pieces + 1).astype(int)):
            # Where the curve bends inwards, the chord moves in until it only touches.
            inset = _outward(side[first], side[last], side[first : last + 1]).min()
            polygon = _clip(polygon, _outward(side[first], side[last], polygon) - inset)
    corners = (polygon * (high - low) + low).round(4).tolist()
    return [corner for index, corner in enumerate(corners) if corner != corners[index - 1]]


def _outward(start: Array, end: Array, points: Array) -> Array:
    """The distance of each point to the left of a line."""
    along = (end - start) / max(float(np.linalg.norm(end - start)), 1e-12)
    distances: Array = (points - start) @ [-along[1], along[0]]
    return distances


def _clip(polygon: Array, outside: Array) -> Array:
    kept = []
    for i in range(len(polygon)):
        if outside[i - 1] * outside[i] < 0:
            kept.append(polygon[i - 1] + (polygon[i] - polygon[i - 1]) * outside[i - 1] / (outside[i - 1] - outside[i]))
        if outside[i] <= 0:
            kept.append(polygon[i])
    return np.array(kept).reshape(-1, 2)
