"""Transition times and start costs between any two modes, with no mode-by-mode table.

A switch takes at most d seconds exactly when the two modes agree on every element that is slower than d. So for each
distinct d the modes fall into classes, and inside a class only the running units tell one source from another.
"""

from typing import Any

import numpy as np

from optimizer.station.network import Indices, Network
from schemas.gas import Array


class SwitchClasses:
    def __init__(self, network: Network) -> None:
        times = network.station.transition_times
        self.durations = np.unique(np.maximum([times.default_s, *network.switch_seconds], times.default_s))
        self.longest = max([self.durations[-1], *(pair.seconds for pair in times.pairs)])
        count = len(network.mode_ids)
        self.class_of = np.array(
            [
                level * count + row_numbers(network.mode_settings[:, network.switch_seconds > duration])
                for level, duration in enumerate(self.durations)
            ]
        )
        order = np.argsort(self.class_of.ravel(), kind="stable")
        self.members, self.member_class = order % count, self.class_of.ravel()[order]
        self.unit_set = row_numbers(network.mode_units)
        bits = np.packbits(network.mode_units, axis=1)
        words = np.ascontiguousarray(np.pad(bits, ((0, 0), (0, 8 - bits.shape[1] % 8)))).view(np.uint64)
        self._unit_words = np.ascontiguousarray(words.T)
        # A listed pair overrides the rule, so a mode that has any is expanded one target at a time.
        self.has_listed = np.isin(network.mode_ids, [pair.from_mode for pair in times.pairs])

    def duration_from(self, mode: int) -> Array:
        """The transition time to each mode, listed pairs aside."""
        durations: Array = self.durations[(self.class_of == self.class_of[:, mode, None]).argmax(axis=0)]
        return durations

    def starts(self, sources: Indices | int, targets: Indices | int) -> Indices:
        count: Any = sum(np.bitwise_count(word[targets] & ~word[sources]).astype(np.intp) for word in self._unit_words)
        return np.asarray(count)


def row_numbers(table: np.ndarray) -> Indices:
    """The same number for equal rows.

    >>> row_numbers(np.array([[1, 2], [3, 4], [1, 2]])).tolist()
    [0, 1, 0]
    """
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in table], dtype=np.intp)
