"""Simplex bases: kept to return to, cut into steps, and stacked again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import highspy

from optimizer.lp.layout import Layout
from optimizer.lp.machine_rows import NO_ROWS, Key
from optimizer.station.network import Indices
from schemas.gas import Array

_BASIC, _AT_LOWER = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower


@dataclass(frozen=True)
class StepBasis:
    layout: Layout
    columns: list[Any]
    rows: list[Any]
    facets: list[list[Any]]
    """Per compressor station."""


@dataclass(frozen=True)
class Basis:
    """It stays in HiGHS's own form, since reading the statuses into Python is slow."""

    _statuses: Any
    _row_count: int
    layout: Layout
    _configured: Indices
    _facet_rows: Mapping[Key, tuple[Indices, Array]]

    def for_rows(self, count: int) -> Any:
        if count == self._row_count:
            return self._statuses
        return _highs_basis(self._statuses.col_status, self._statuses.row_status + [_BASIC] * (count - self._row_count))

    @cached_property
    def by_step(self) -> list[StepBasis]:
        columns, rows, layout, bases = self._statuses.col_status, self._statuses.row_status, self.layout, []
        for step, settings in enumerate(self._configured.tolist()):
            indices = (self._facet_rows.get((step, c, s), (NO_ROWS,))[0] for c, s in enumerate(settings))
            facets: list[Any] = [rows[index[0] : index[-1] + 1] if len(index) else [] for index in indices]
            own_columns = columns[step * layout.columns : (step + 1) * layout.columns]
            bases.append(StepBasis(layout, own_columns, rows[step * layout.rows : (step + 1) * layout.rows], facets))
        return bases


def fitted(bases: Sequence[StepBasis], layout: Layout) -> Sequence[StepBasis]:
    """For a program with other targets. A new one starts as met."""
    if bases[0].layout.targets == layout.targets:
        return bases
    items = layout.items_in(bases[0].layout).tolist()

    def fit(basis: StepBasis) -> StepBasis:
        statuses = basis.columns + basis.rows
        columns = [_AT_LOWER if item < 0 else statuses[item] for item in items[: layout.columns]]
        rows = [_BASIC if item < 0 else statuses[item] for item in items[layout.columns :]]
        return StepBasis(layout, columns, rows, basis.facets)

    return list(map(fit, bases))


def stacked(bases: Sequence[StepBasis], facet_rows: Sequence[Sequence[Indices]], row_count: int) -> Any:
    """`facet_rows` is per step and compressor station."""
    rows = list(chain.from_iterable(basis.rows for basis in bases))
    rows += [_BASIC] * (row_count - len(rows))
    for basis, indices in zip(bases, facet_rows, strict=True):
        for index, statuses in zip(indices, basis.facets, strict=True):
            if statuses and len(statuses) == len(index):
                rows[index[0] : index[-1] + 1] = statuses
    return _highs_basis(list(chain.from_iterable(basis.columns for basis in bases)), rows)


def _highs_basis(columns: list[Any], rows: list[Any]) -> Any:
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status, basis.valid, basis.alien = columns, rows, True, False
    return basis
