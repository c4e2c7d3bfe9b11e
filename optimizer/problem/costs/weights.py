"""Costs inside the planner are in a unit that makes a station's weights about the default ones.

So every threshold of the searches follows the weights, and scaling them all changes no plan.
"""

from statistics import median

from optimizer.station.network import Network
from schemas.station import Weights

_DEFAULTS = dict(Weights())


def cost_unit(weights: Weights) -> float:
    """
    >>> cost_unit(Weights(unit_start=1e6)), cost_unit(Weights(**{name: 2 * value for name, value in Weights()}))
    (1.0, 2.0)
    """
    return _rounded(median([value / _DEFAULTS[name] for name, value in weights if value and _DEFAULTS[name]] or [1.0]))


def scaled_weights(network: Network) -> Weights:
    unit = cost_unit(network.station.weights)
    return Weights.model_construct(None, **{name: _rounded(value / unit) for name, value in network.station.weights})


def _rounded(value: float) -> float:
    """Without the noise of a division, which could tip a tie."""
    return float(f"{value:.12g}")
