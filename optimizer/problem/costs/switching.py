"""What a change of operation mode costs, with the unit starts that it takes."""

from copy import copy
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
        self.idling = np.zeros((2, len(network.unit_ids)))
        """What a stop and a start of each unit cost in energy."""
        self._units, self._idlers = network.mode_units, list[int]()
        # Each mode's running units as bits, 64 to a word.
        bits = np.packbits(network.mode_units, axis=1)
        words = np.ascontiguousarray(np.pad(bits, ((0, 0), (0, 8 - bits.shape[1] % 8)))).view(np.uint64)
        self._words = np.ascontiguousarray(words.T)

        count = min(network.mode_units.shape[1], _MOST_UNITS)
        self._running, self._unit_sets = network.mode_units[:, :count] @ (1 << np.arange(count)), 1 << count
        self._tables = self._tabulated()

    def with_idling(self, prices: Array) -> "Switching":
        priced = copy(self)
        priced.idling, priced._idlers = prices, np.flatnonzero(prices.any(axis=0)).tolist()
        priced._tables = priced._tabulated()
        return priced

    def _tabulated(self) -> list[Array]:
        """Costs add up over the units, so a few at a time can be switched with one small table of (after, before)."""
        count, tables = self._unit_sets.bit_length() - 1, []
        at_once = _FEW_UNITS if count <= _FEW_UNITS else _UNITS_AT_ONCE
        for stop in range(count, 0, -at_once):
            units = np.arange(max(stop - at_once, 0), stop)
            runs = np.arange(1 << len(units))[:, None] >> np.arange(len(units)) & 1
            change = runs[:, None] - runs
            table = (change > 0) @ (self.start + self.idling[1, units]) + (change < 0) @ self.idling[0, units]
            tables.append(table[:, :, None])
        return tables

    def _starts(self, sources: Any, targets: Any) -> Any:
        return self.start * sum(np.bitwise_count(word[targets] & ~word[sources]).astype(float) for word in self._words)

    def of_units(self, sources: Any, targets: Any) -> Any:
        """The cost of the starts and stops alone."""
        cost = self._starts(sources, targets)
        for unit in self._idlers:
            before, after = self._units[sources, unit], self._units[targets, unit]
            cost = cost + self.idling[0, unit] * (before & ~after) + self.idling[1, unit] * (after & ~before)
        return cost

    def between(self, sources: Any, targets: Any) -> Any:
        return self.change * (targets != sources) + self.of_units(sources, targets)

    def cheapest_from(self, costs: Array) -> Array:
        """Per mode, a lower bound on a switch out of it plus the cost of the mode that it leads to."""
        by_units = np.full(self._unit_sets, np.inf)
        np.minimum.at(by_units, self._running, costs)
        for table in self._tables:
            # The highest bits are switched and then moved to the end, so that NumPy works on long rows.
            by_units = (by_units.reshape(len(table), 1, -1) + table).min(axis=0).T.ravel()
        cheapest: Array = by_units[self._running] + self.change
        return cheapest

    def parts(self, first: int, modes: Indices) -> dict[str, Array]:
        before = mode_before(first, modes)
        return {"mode_changes": self.change * ~mode_kept(first, modes), "unit_starts": self._starts(before, modes)}
