"""What a change of operation mode costs, with the unit starts that it takes."""

from typing import Any

import numpy as np

from optimizer.problem.costs.weights import scaled_weights
from optimizer.station.network import Indices, Network
from schemas.gas import Array

# Further units start for free in `cheapest_from`, which only loosens its bounds.
_MOST_UNITS = 12
_FEW_UNITS, _UNITS_AT_ONCE = 5, 2


def mode_before(first: int, modes: Indices) -> Indices:
    """Per step, the mode at the step before. There may be several sequences, one per row."""
    before = np.empty_like(modes)
    before[..., :1], before[..., 1:] = first, modes[..., :-1]
    return before


def mode_kept(first: int, modes: Indices) -> Any:
    return modes == mode_before(first, modes)


class Switching:
    def __init__(self, network: Network) -> None:
        weights = network.cached(scaled_weights)
        self.change, self.start = weights.mode_change, weights.unit_start
        # Each mode's running units as bits, 64 to a word.
        bits = np.packbits(network.mode_units, axis=1)
        words = np.ascontiguousarray(np.pad(bits, ((0, 0), (0, 8 - bits.shape[1] % 8)))).view(np.uint64)
        self._words = np.ascontiguousarray(words.T)

        count = min(network.mode_units.shape[1], _MOST_UNITS)
        self._running, self._unit_sets = network.mode_units[:, :count] @ (1 << np.arange(count)), 1 << count
        # Starts add up over the units, so a few at a time can be switched with one small table.
        at_once = _FEW_UNITS if count <= _FEW_UNITS else _UNITS_AT_ONCE
        self._sizes = [1 << min(count - first, at_once) for first in range(0, count, at_once)]
        sets = np.arange(max(self._sizes, default=1))
        self._table = float(self.start) * np.bitwise_count(sets[:, None] & ~sets)[:, :, None]

    def starts(self, sources: Any, targets: Any) -> Any:
        """The cost of the starts alone."""
        return self.start * sum(np.bitwise_count(word[targets] & ~word[sources]).astype(float) for word in self._words)

    def between(self, sources: Any, targets: Any) -> Any:
        return self.change * (targets != sources) + self.starts(sources, targets)

    def cheapest_from(self, costs: Array) -> Array:
        """Per mode, a lower bound on a switch out of it plus the cost of the mode that it leads to."""
        by_units = np.full(self._unit_sets, np.inf)
        np.minimum.at(by_units, self._running, costs)
        for size in self._sizes:
            # The highest bits are switched and then moved to the end, so that NumPy works on long rows.
            by_units = (by_units.reshape(size, 1, -1) + self._table[:size, :size]).min(axis=0).T.ravel()
        cheapest: Array = by_units[self._running] + self.change
        return cheapest

    def parts(self, first: int, modes: Indices) -> dict[str, Array]:
        before = mode_before(first, modes)
        return {"mode_changes": self.change * ~mode_kept(first, modes), "unit_starts": self.starts(before, modes)}
