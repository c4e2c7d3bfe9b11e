"""Placing a graph's points on a wide grid: straight lines, few crossings, and room for a symbol on each line."""

import math

import networkx as nx
import numpy as np

from schemas.gas import Array

_CELLS_PER_POINT = 3.2
_COLUMNS_PER_ROW = 1.7
_STARTS, _SWEEPS = 6, 12
# Distances are in cells.
_CLEAR_OF_LINES, _CLEAR_OF_SYMBOLS = 0.42, 0.7
_CROSSING, _OVERLAP, _SLANT, _PULL = 5.0, 30.0, 1.5, 0.25
_MOST_SEARCHED = 150


def place(graph: nx.Graph, given: Array | None) -> Array:
    """A row of (x, y) per point, with neighbours about one apart and y pointing down."""
    count = len(graph)
    if given is not None and (legible := _as_given(given)) is not None:
        return legible
    rows = max(math.ceil(math.sqrt(_CELLS_PER_POINT * count / _COLUMNS_PER_ROW)), 2)
    size = np.array([math.ceil(rows * _COLUMNS_PER_ROW), rows])
    # Single precision makes the search faster.
    cells: np.ndarray = np.indices(size.tolist()).reshape(2, -1).T.astype(np.float32)
    has_shape = given is not None and bool(np.ptp(given, axis=0).all())
    outline = given * [1, -1] if has_shape and given is not None else _by_stress(graph)
    # Ranks keep what is left of what, but even out a map's crowded corners.
    anchors = outline.argsort(axis=0, kind="stable").argsort(axis=0) / max(count - 1, 1) * (size - 1)
    edges = np.array(graph.edges, dtype=np.intp).reshape(-1, 2)
    search = _Search(edges, cells, anchors, _PULL if has_shape else _PULL / 20)
    starts = range(_STARTS if count * len(edges) < 2000 else 1)
    best = min(
        (search.run(np.random.default_rng(seed), count <= _MOST_SEARCHED) for seed in starts), key=lambda run: run[0]
    )[1]
    placed: Array = best - best.min(axis=0)
    return placed


def _as_given(given: Array) -> Array | None:
    """Coordinates that were drawn by hand are kept. Those of a map are too uneven to read."""
    gaps = np.linalg.norm(given[:, None] - given, axis=-1)[np.triu_indices(len(given), 1)]
    if not len(gaps) or gaps.min() < gaps.max() / (2 * math.sqrt(len(given)) + 4) or gaps.max() == 0:
        return None
    scaled: Array = (given - [given[:, 0].min(), given[:, 1].max()]) * [1, -1] / gaps.min()
    return scaled


def _by_stress(graph: nx.Graph) -> Array:
    distances = {
        node: dict.fromkeys(graph, len(graph) / 2) | near for node, near in nx.all_pairs_shortest_path_length(graph)
    }
    points = np.array(list(nx.kamada_kawai_layout(graph, dist=distances).values()))
    points -= points.mean(axis=0)
    # Turned so that the long side lies flat.
    turned: Array = points @ np.linalg.svd(points)[2].T
    return turned


class _Search:
    def __init__(self, edges: np.ndarray, cells: Array, anchors: Array, pull: float) -> None:
        self._edges, self._cells, self._anchors, self._pull = edges, cells, anchors, pull

    def run(self, random: np.random.Generator, improve: bool) -> tuple[float, Array]:
        """Move one point at a time to its best cell, with less and less chance in it."""
        cells, count = self._cells, len(self._anchors)
        at = np.full(count, -1)
        for point in random.permutation(count):
            distance = np.linalg.norm(cells - self._anchors[point], axis=1)
            distance[at[at >= 0]] = np.inf
            at[point] = distance.argmin()
        total = 0.0
        for sweep in range(_SWEEPS if improve else 0):
            total, heat = 0.0, 3.0 * max(1 - sweep / (_SWEEPS - 3), 0)
            for point in random.permutation(count):
                costs = self._costs(point, cells[at])
                costs[np.delete(at, point)] = np.inf
                at[point] = (costs - heat * random.gumbel(size=len(cells))).argmin()
                total += costs[at[point]]
        return total, cells[at]

    def _costs(self, point: int, positions: Array) -> Array:
        """Per cell, what it costs to have the point there. Axes are (cell, own line, other line or point)."""
        own = (self._edges == point).any(axis=1)
        neighbours, rest = self._edges[own].sum(axis=1) - point, self._edges[~own]
        here, there = self._cells[:, None, None], positions[neighbours][None, :, None]
        starts, ends, others = positions[rest[:, 0]], positions[rest[:, 1]], np.delete(np.arange(len(positions)), point)

        span = (here - there)[:, :, 0]
        costs = (np.linalg.norm(span, axis=-1) ** 1.5 + _SLANT * span.all(axis=-1)).sum(axis=1)
        costs += self._pull * ((self._cells - self._anchors[point]) ** 2).sum(axis=1)
        crossing = (_side(here, there, starts) * _side(here, there, ends) < 0) & (
            _side(starts, ends, here) * _side(starts, ends, there) < 0
        )
        grazes = (_distance(positions[others], here, there) < _CLEAR_OF_LINES) & (others != neighbours[:, None])
        symbols, other_symbols = (here + there) / 2, (starts + ends) / 2
        crowded = np.linalg.norm(symbols - other_symbols, axis=-1) < _CLEAR_OF_SYMBOLS
        close = (_distance(symbols, starts, ends) < _CLEAR_OF_LINES / 2).astype(int) + (
            _distance(other_symbols, here, there) < _CLEAR_OF_LINES / 2
        )
        own_crowded = np.linalg.norm(symbols - symbols.swapaxes(1, 2), axis=-1) < _CLEAR_OF_SYMBOLS
        on_a_line = (_distance(here, starts, ends) < _CLEAR_OF_LINES).sum(axis=(1, 2))
        costs += _CROSSING * (crossing + close + crowded).sum(axis=(1, 2)) + _CROSSING / 2 * own_crowded.sum(
            axis=(1, 2)
        )
        total: Array = costs + _OVERLAP * (grazes.sum(axis=(1, 2)) + on_a_line)
        return total


def _side(start: Array, end: Array, point: Array) -> Array:
    along, towards = end - start, point - start
    side: Array = along[..., 0] * towards[..., 1] - along[..., 1] * towards[..., 0]
    return side


def _distance(point: Array, start: Array, end: Array) -> Array:
    dx, dy, x, y = (vector[..., axis] - start[..., axis] for vector in (end, point) for axis in (0, 1))
    share = np.clip((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-9), 0, 1)
    distance: Array = np.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2)
    return distance
