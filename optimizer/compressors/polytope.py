"""Bounded three-dimensional polytopes: building, sampling and projecting."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from optimizer.highs import Outcome, new_highs, outcome_of
from schemas.gas import Array

_THINNEST = 1e-6
_ZERO = 1e-12


class DegenerateError(Exception):
    """The set is `empty` or `flat`."""


@dataclass(frozen=True)
class Polytope:
    facets: Array
    """Rows (a, b, c, d) with a·x + b·y + c·z + d ≤ 0."""
    vertices: Array

    @classmethod
    def from_halfspaces(cls, halfspaces: Array) -> "Polytope":
        """Intersect half-spaces and drop the redundant ones."""
        lengths = np.linalg.norm(halfspaces[:, :3], axis=1)
        if (halfspaces[lengths < _ZERO, 3] > _THINNEST).any():
            raise DegenerateError("empty")
        rows = halfspaces[lengths >= _ZERO] / lengths[lengths >= _ZERO, None]
        rows = rows[np.sort(np.unique(rows.round(10), axis=0, return_index=True)[1])]
        intersection = HalfspaceIntersection(rows, _deepest_point(rows))
        needed = sorted({index for corner in intersection.dual_facets for index in corner})
        return cls(rows[needed], intersection.intersections)

    def sample(self, count: int, random: np.random.Generator) -> Array:
        """Uniform points with no rejection: pick a tetrahedron by its volume, then a point inside it."""
        centre = self.vertices.mean(axis=0)
        edges = self.vertices[ConvexHull(self.vertices, qhull_options="QJ").simplices] - centre
        volumes = np.abs(np.linalg.det(edges))
        chosen = edges[random.choice(len(edges), size=count, p=volumes / volumes.sum())]
        weights = random.dirichlet(np.ones(4), size=count)[:, :3]
        points: Array = centre + np.einsum("nk,nkd->nd", weights, chosen)
        return points


def project_out_first(halfspaces: Array) -> Polytope:
    """The shadow of a four-dimensional polytope along its first axis, by Fourier-Motzkin elimination."""
    first, rest = halfspaces[:, 0], halfspaces[:, 1:]
    above, below = first > _ZERO, first < -_ZERO
    pairs = -first[below][None, :, None] * rest[above][:, None] + first[above][:, None, None] * rest[below][None]
    return Polytope.from_halfspaces(np.vstack([rest[~above & ~below], pairs.reshape(-1, 4)]))


def _deepest_point(rows: Array) -> Array:
    """The centre of the largest ball inside."""
    count = len(rows)
    highs = new_highs(presolve="off")
    highs.addVars(4, np.full(4, -np.inf), np.array([np.inf, np.inf, np.inf, 1e3]))
    highs.changeColCost(3, -1.0)
    values = np.column_stack([rows[:, :3], np.ones(count)]).ravel()
    starts, columns = np.arange(count) * 4, np.tile(np.arange(4), count)
    highs.addRows(count, np.full(count, -np.inf), -rows[:, 3], len(values), starts, columns, values)
    highs.run()
    *centre, radius = highs.getSolution().col_value
    if outcome_of(highs) is not Outcome.OPTIMAL or radius < -_THINNEST:
        raise DegenerateError("empty")
    if radius < _THINNEST:
        raise DegenerateError("flat")
    return np.array(centre)
