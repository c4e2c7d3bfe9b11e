"""Weighted least squares on the station's equations, made robust by the largest-normalised-residual test."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from optimizer.estimation.equations import Equations
from schemas.gas import Array

SUSPECT = 5.0
"""Standard deviations from what the other meters say."""
_MOST_ITERATIONS = 30
_CONVERGED = 1e-3
# A meter with less redundancy than this has nothing to be compared with.
_LEAST_REDUNDANCY = 1e-4


@dataclass(frozen=True)
class Fit:
    values: Array
    sigmas: Array
    """The uncertainty of each value."""
    suspicion: Array
    """Per value: its meter's normalised residual, or zero."""


def is_consistent(equations: Equations, values: Array, sigmas: Array) -> bool:
    """The quick test for a state with every pressure and flow: each equation holds within its meters' noise."""
    metered = ~np.isnan(values)
    residuals, jacobian = equations.at(np.where(metered, values, 0))
    testable = ~jacobian[:, ~metered].any(axis=1)
    variances = 1 + jacobian[:, metered] ** 2 @ sigmas[metered] ** 2
    return bool((residuals**2 <= SUSPECT**2 * variances)[testable].all())


def fit(equations: Equations, measured: Array, sigmas: Array, guess: Array, guess_sigmas: Array) -> Fit:
    """`measured` is NaN where there is no meter. The guess only settles what the meters leave open."""
    metered = ~np.isnan(measured)
    targets = np.where(metered, measured, guess)
    weights = np.where(metered, sigmas, guess_sigmas) ** -2.0
    values = targets.copy()
    for iteration in range(_MOST_ITERATIONS):
        residuals, jacobian = equations.at(values)
        sparse = csr_array(jacobian)
        factor = cho_factor((sparse.T @ sparse).toarray() + np.diag(weights), check_finite=False)
        step = cho_solve(factor, weights * (targets - values) - sparse.T @ residuals, check_finite=False)
        # The weights move with the flows, which can make full steps swing.
        values += step if iteration < _MOST_ITERATIONS // 4 else step / 2
        if np.abs(step / sigmas).max() < _CONVERGED:
            break
    variances = np.diag(cho_solve(factor, np.eye(len(values)), check_finite=False))
    redundancy = 1 - variances * weights
    comparable = metered & (redundancy > _LEAST_REDUNDANCY)
    suspicion = np.abs(targets - values) * np.sqrt(weights / np.maximum(redundancy, _LEAST_REDUNDANCY)) * comparable
    return Fit(values, np.sqrt(variances), suspicion)
