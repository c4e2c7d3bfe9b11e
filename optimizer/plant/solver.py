"""One time step of isothermal flow without inertia: implicit Euler, and Newton's method on a sparse Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from optimizer.plant import PlantError
from optimizer.plant.laws import Controls, Passages, Supplies, Term, link_laws, supply_laws
from optimizer.plant.mesh import Mesh
from schemas.gas import Array
from schemas.units import SECONDS_PER_HOUR

_TOLERANCE_BAR = 1e-6
# An imbalance of this flow counts like a residual of one bar.
_FLOW_PER_BAR = 100.0
_PLAIN_ITERATIONS, _DAMPED_ITERATIONS, _HALVINGS = 12, 60, 12
_BLURS_BAR = (3.0, 0.3, 0.03, 3e-3, 3e-4, 3e-5, 0.0)
_SHORTEST_STEP_S = 0.01


@dataclass(frozen=True)
class Flow:
    """The gas at one time."""

    pressure: Array
    """Per point."""
    flow: Array
    """Per link."""
    supply: Array
    """Per boundary."""
    packing: Array
    """Per point, the flow that went into each m³ of it during the last step."""


# From pressures, flows and a blur: the links' laws, and each point's imbalance with its slope in the pressure.
Equations = Callable[[Array, Array, float], tuple[Term, Array, Array]]


class Solver:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._size, self._links = mesh, len(mesh.volume), len(mesh.tail)
        # The supplies follow the links. Each comes from its own head, with no weight on that end.
        self._tail, self._head = np.append(mesh.tail, mesh.fed), np.append(mesh.head, mesh.fed)
        self._leaves = (np.arange(len(self._tail)) < self._links).astype(float)
        tail, head, points = self._tail, self._head, np.arange(self._size)
        rows, columns = (
            np.concatenate([tail, tail, head, head, points]),
            np.concatenate([tail, head, tail, head, points]),
        )
        entries, self._entry = np.unique(columns * self._size + rows, return_inverse=True)
        starts = np.searchsorted(entries, np.arange(self._size + 1) * self._size)
        pattern = (entries % self._size).astype(np.intc), starts.astype(np.intc)
        self._matrix = csc_array((np.ones(len(entries)), *pattern), shape=(self._size,) * 2)

    def step(self, before: Flow, seconds: float, passages: Passages, controls: Controls, supplies: Supplies) -> Flow:
        mesh, gas, links = self._mesh, self._mesh.station.gas, self._links
        flow_per_density = mesh.gas_in(np.ones(1), np.array(SECONDS_PER_HOUR / seconds))
        storage, density_before = mesh.volume * flow_per_density, mesh.density(before.pressure)

        def equations(pressure: Array, flow: Array, blur: float) -> tuple[Term, Array, Array]:
            z = gas.compressibility(pressure)
            density = gas.density(pressure, z)
            slope = density * np.maximum(1 / pressure - gas.compressibility_slope(pressure) / z, 1e-4)
            carried = link_laws(mesh, passages, controls, pressure, density, slope, flow[:links], blur)
            laws = np.concatenate([carried, supply_laws(supplies, pressure[mesh.fed], flow[links:], blur)], axis=1)
            return laws, storage * (density - density_before) + self._outflow(flow), storage * slope

        start = before.pressure, np.append(before.flow, before.supply)
        pressure, flow, solved = self._newton(equations, *start, blur=0, damped=False)
        if not solved:
            # The elements keep changing their picks. Round the corners, and sharpen them again.
            pressure, flow = start
            for blur in _BLURS_BAR:
                pressure, flow, solved = self._newton(equations, pressure, flow, blur, damped=True)
        if solved:
            return Flow(
                pressure, flow[:links], flow[links:], (mesh.density(pressure) - density_before) * flow_per_density
            )
        if seconds < _SHORTEST_STEP_S:
            raise PlantError(f"the flow equations of {mesh.station.id!r} have no solution")
        halfway = self.step(before, seconds / 2, passages, controls, supplies)
        after = self.step(halfway, seconds / 2, passages, controls, supplies)
        means = ((getattr(halfway, name) + getattr(after, name)) / 2 for name in ("flow", "supply", "packing"))
        return Flow(after.pressure, *means)

    def _outflow(self, flow: Array) -> Array:
        leaving = np.bincount(self._tail, flow * self._leaves, self._size)
        return np.subtract(leaving, np.bincount(self._head, flow, self._size), dtype=float)

    def _newton(
        self, equations: Equations, pressure: Array, flow: Array, blur: float, damped: bool
    ) -> tuple[Array, Array, bool]:
        laws, imbalance, storage = equations(pressure, flow, blur)
        for _ in range(_DAMPED_ITERATIONS if damped else _PLAIN_ITERATIONS):
            error = _error(laws, imbalance)
            rise, more = self._direction(laws, imbalance, storage)
            if not np.isfinite(more).all():
                break
            # Pressures stay positive, and near where the gas law holds.
            length = 1 / max(1.0, float(np.max(-rise / (0.8 * pressure))), float(rise.max()) / 50)
            for _ in range(_HALVINGS):
                tried = pressure + length * rise, flow + length * more
                laws, imbalance, storage = equations(*tried, blur)
                if (left := _error(laws, imbalance)) < max(error, _TOLERANCE_BAR) or not damped:
                    break
                length /= 2
            if not np.isfinite(left):
                break
            pressure, flow = tried
            if left < max(_TOLERANCE_BAR, blur / 10):
                return pressure, flow, True
        return pressure, flow, False

    def _direction(self, laws: Term, imbalance: Array, storage: Array) -> tuple[Array, Array]:
        """Every law has a slope in its own flow, so the flows drop out and the pressures are left."""
        alone, _, by_tail, by_head = -laws / laws[1]
        values = np.concatenate([by_tail * self._leaves, by_head * self._leaves, -by_tail, -by_head, storage])
        self._matrix.data[:] = np.bincount(self._entry, values)
        try:
            rise = splu(self._matrix, panel_size=1, relax=1).solve(-imbalance - self._outflow(alone))
        except RuntimeError:
            rise = np.full(self._size, np.nan)
        return rise, alone + by_tail * rise[self._tail] + by_head * rise[self._head]


def _error(laws: Term, imbalance: Array) -> float:
    return float(np.sqrt(laws[0] @ laws[0] + imbalance @ imbalance / _FLOW_PER_BAR**2))
