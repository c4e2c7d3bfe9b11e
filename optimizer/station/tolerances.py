"""How far values may differ before the difference counts."""

import numpy as np

from optimizer.station.network import Network
from schemas.gas import Array

NOISE_SIGMAS = 3
"""A reading within this many standard deviations may be noise."""


def allowed_gaps(network: Network, values: Array) -> Array:
    """The last axis has the boundary nodes' pressures, then the fence groups' inflows."""
    tolerances = network.station.tolerances
    allowed: Array = np.maximum(tolerances.flow_1000m3_per_h, tolerances.flow_share * np.abs(values))
    allowed[..., : len(network.boundary_ids)] = tolerances.pressure_bar
    return allowed
