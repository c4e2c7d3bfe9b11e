"""How far values may differ before the difference counts."""

import numpy as np

from optimizer.station.network import Network
from schemas.gas import Array

NOISE_SIGMAS = 3
"""A reading within this many standard deviations may be noise."""


def allowed_flow_gap(network: Network, flows: Array) -> Array:
    tolerances = network.station.tolerances
    allowed: Array = np.maximum(tolerances.flow_1000m3_per_h, tolerances.flow_share * np.abs(flows))
    return allowed
