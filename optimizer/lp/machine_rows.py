"""The rows of the compressor stations' configurations. They are added on first use, and freed while out of use."""

from typing import Any

import numpy as np

from optimizer.lp.layout import Layout
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from schemas.gas import Array

Key = tuple[int, int, int]
"""(step, compressor station, setting)"""
NO_ROWS = np.zeros(0, dtype=np.intp)


class MachineRows:
    """Each row is over `Layout.machine_columns` and 1, and is at most zero."""

    def __init__(self, problem: Problem, layout: Layout, highs: Any) -> None:
        self._problem, self._layout, self._highs = problem, layout, highs
        self._width = layout.machine_columns.shape[1] + 1
        self._nothing = NO_ROWS, np.zeros((0, self._width))
        self.ranges: dict[Key, tuple[Indices, Array]] = {}
        """Where each configuration's rows are, and their coefficients."""
        self.configured: Indices = np.zeros((problem.steps, len(problem.network.compressors)), dtype=np.intp)
        self._modes = b""
        self._cuts: dict[Key, list[tuple[int, float]]] = {}
        self._history: list[tuple[Key, Array | None]] = []

    def in_force(self, step: int) -> list[tuple[Indices, Array]]:
        """Per compressor station."""
        return [self.ranges.get((step, c, s), self._nothing) for c, s in enumerate(self.configured[step].tolist())]

    def configure(self, modes: Indices) -> None:
        if modes.tobytes() == self._modes:
            return
        self._modes, wanted = modes.tobytes(), self._problem.network.mode_configurations[modes]
        changed = np.argwhere(wanted != self.configured).tolist()
        if not changed:
            return
        old, new = ([(t, c, int(settings[t, c])) for t, c in changed] for settings in (self.configured, wanted))
        self._add([(key, None) for key in new if key not in self.ranges])
        self.configured = wanted
        freed = self._limits(old)[0]
        rows, limits = self._limits(new)
        self._set_upper(np.append(freed, rows), np.append(np.full(len(freed), np.inf), limits))

    def cut(self, cuts: list[tuple[int, int, Array]]) -> None:
        """Further limits on the configurations in force: step, compressor station and a row like a facet."""
        if cuts:
            keys = [(step, c, int(self.configured[step, c])) for step, c, _ in cuts]
            self._add([(key, self._widened(row[None])) for key, (*_, row) in zip(keys, cuts, strict=True)])
            self._set_upper(*self._limits(list(dict.fromkeys(keys))))

    def repeat(self, other: "MachineRows") -> None:
        """Add the same rows in the same order, so that the other program's bases fit this one."""
        self._add(other._history)

    @property
    def has_cuts(self) -> bool:
        return bool(self._cuts)

    def _limits(self, keys: list[Key]) -> tuple[Indices, Array]:
        ranges = [self.ranges.get(key, self._nothing) for key in keys]
        cuts = [cut for key in keys for cut in self._cuts.get(key, ())] if self._cuts else []
        rows = np.concatenate([*(index for index, _ in ranges), np.array([row for row, _ in cuts], dtype=np.intp)])
        return rows, np.concatenate([*(-block[:, -1] for _, block in ranges), [limit for _, limit in cuts]])

    def _set_upper(self, rows: Indices, limits: Array) -> None:
        if len(rows):
            self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), limits)

    def _widened(self, rows: Array) -> Array:
        if self._width == rows.shape[1]:
            return rows
        wide = np.zeros((len(rows), self._width))
        wide[:, :3], wide[:, -1] = rows[:, :3], rows[:, 3]
        return wide

    def _block(self, step: int, c: int, setting: int) -> Array:
        """The facets of the range, and for each charge that its amount is at least its planes."""
        problem, network = self._problem, self._problem.network
        a = int(network.compressors[c])
        if not (network.working[a, setting] and network.possible[a, setting]):
            return self._nothing[1]
        facets = problem.linearisation.facets(a, network.setting_names[a][setting], step)
        planes = problem.costs.planes(a, setting, step)
        if not planes:
            return facets
        block = self._widened(np.vstack([facets, *planes]))
        block[np.arange(len(facets), len(block)), np.repeat(3 + np.arange(len(planes)), list(map(len, planes)))] = -1
        return block

    def _add(self, entries: list[tuple[Key, Array | None]]) -> None:
        """An entry with no row stands for a configuration's own rows. All begin as free rows."""
        first = row = self._highs.getNumRow()
        blocks = []
        for key, cut in entries:
            blocks.append(block := self._block(*key) if cut is None else cut)
            if cut is None:
                self.ranges[key] = np.arange(row, row + len(block)), block
            else:
                self._cuts.setdefault(key, []).append((row, -cut[0, -1]))
            row += len(block)
        self._history += entries
        if not (count := row - first):
            return
        steps, stations, _ = np.repeat([key for key, _ in entries], [len(block) for block in blocks], axis=0).T
        columns = self._layout.machine_columns[stations] + steps[:, None] * self._layout.columns
        values = np.vstack(blocks)[:, :-1]
        # A short pipe may join both ends, and a row may name a column only once.
        joined = columns[:, 0] == columns[:, 1]
        values[joined, 0] += values[joined, 1]
        values[joined, 1] = 0
        kept = values != 0
        sizes, free = kept.sum(axis=1), np.full(count, np.inf)
        self._highs.addRows(count, -free, free, sizes.sum(), np.cumsum(sizes) - sizes, columns[kept], values[kept])
