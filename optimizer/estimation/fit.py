"""Weighted least squares on the station's equations, made robust by the largest-normalised-residual test."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.estimation.equations import Equations
from optimizer.station.unknowns import Rows, factorised
from schemas.gas import Array

SUSPECT = 5.0
"""Standard deviations from what the other meters say."""
_MOST_ITERATIONS = 30
_CONVERGED = 5e-2
# A meter with less redundancy than this has nothing to be compared with.
_LEAST_REDUNDANCY = 1e-4


@dataclass(frozen=True)
class Fit:
    values: Array
    _solve: Callable[[Array], Array]
    _residuals: Array
    """Per value: its reading less the fit, or NaN."""
    _weights: Array

    @cached_property
    def sigmas(self) -> Array:
        """The uncertainty of each value."""
        sigmas: Array = np.sqrt(np.maximum(np.diag(self._solve(np.eye(len(self.values)))), 0))
        return sigmas

    @cached_property
    def suspicion(self) -> Array:
        """Per value: its meter's normalised residual, or zero."""
        redundancy = 1 - self.sigmas**2 * self._weights
        normalised = np.abs(self._residuals) * np.sqrt(self._weights / np.maximum(redundancy, _LEAST_REDUNDANCY))
        return np.where(redundancy > _LEAST_REDUNDANCY, np.nan_to_num(normalised), 0)


def is_consistent(equations: Equations, values: Array, sigmas: Array) -> bool:
    """The quick test for a state with every pressure and flow: each equation holds within its meters' noise."""
    metered = ~np.isnan(values)
    rows = equations.at(values := np.where(metered, values, 0))
    count = len(rows.constants)
    testable = np.bincount(rows.rows, ~metered[rows.columns], count) == 0
    variances = 1 + np.bincount(rows.rows, (rows.coefficients * sigmas[rows.columns]) ** 2, count)
    return bool((rows.residuals(values) ** 2 <= SUSPECT**2 * variances)[testable].all())


def fit(
    equations: Equations, measured: Array, sigmas: Array, guess: Array, guess_sigmas: Array, start: Array | None = None
) -> Fit:
    """`measured` is NaN where there is no meter. The guess only settles what the meters leave open."""
    metered = ~np.isnan(measured)
    targets = np.where(metered, measured, guess)
    weights = np.where(metered, sigmas, guess_sigmas) ** -2.0
    values = targets.copy() if start is None else start.copy()
    readings = Rows.dense(np.arange(len(values))[None], 1.0, -targets).over(weights**-0.5)
    for iteration in range(_MOST_ITERATIONS):
        rows = Rows.stacked(equations.at(values, gas_has_chosen=iteration > 0 or start is not None), readings)
        jacobian = rows.matrix(len(values))
        solve = factorised(jacobian.T @ jacobian, symmetric=True)
        step = -solve(jacobian.T @ rows.residuals(values))
        # The weights move with the flows, which can make full steps swing.
        values += step if iteration < _MOST_ITERATIONS // 4 else step / 2
        if np.abs(step / sigmas).max() < _CONVERGED:
            break
    return Fit(values, solve, measured - values, weights)
