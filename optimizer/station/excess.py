"""By how much a solution is beyond the pressure limits."""

import numpy as np

from optimizer.station.network import Network
from optimizer.station.solution import Solution
from schemas.gas import Array


def excesses(network: Network, solution: Solution) -> tuple[Array, Array, Array]:
    """Per step: each node's above its limit and below it, and each arc's over its rating, which is NaN with none."""
    pressure = solution.pressure
    highest = np.tile(network.pressure_max, (len(pressure), 1))
    exit_limits = np.where(network.exits[solution.choices.directions], network.exit_pressure_max, np.inf)
    highest[:, network.boundary_nodes] = np.minimum(highest[:, network.boundary_nodes], exit_limits)
    ratings = np.array([element.rating for element in network.elements], dtype=float)
    across = np.abs(pressure[:, network.tail] - pressure[:, network.head])
    return pressure - highest, network.pressure_min - pressure, across - ratings
