"""Transition times between any two modes, with no mode-by-mode table.

A switch takes at most d seconds exactly when the two modes agree on every element that is slower than d. So for each
distinct d the modes fall into classes, and inside a class only the running units tell one source from another.
"""

import numpy as np

from optimizer.problem.transitions import Durations
from optimizer.station.network import Indices, Network
from schemas.gas import Array


class SwitchClasses:
    def __init__(self, network: Network) -> None:
        times = network.cached(Durations)
        self.durations = np.unique(np.maximum([times.least, *times.by_element], times.least))
        self.longest = max([self.durations[-1], *(seconds for pairs in times.listed.values() for _, seconds in pairs)])
        count = len(network.mode_ids)
        self.class_of = np.array(
            [
                level * count + row_numbers(network.mode_settings[:, times.by_element > duration])
                for level, duration in enumerate(self.durations)
            ]
        )
        order = np.argsort(self.class_of.ravel(), kind="stable")
        self.members, self.member_class = order % count, self.class_of.ravel()[order]
        self.unit_set = row_numbers(network.mode_units)
        # A listed pair overrides the rule, so a mode that has any is expanded one target at a time.
        self.has_listed = np.isin(np.arange(count), list(times.listed))

    def duration_from(self, mode: int) -> Array:
        """The transition time to each mode, listed pairs aside."""
        durations: Array = self.durations[(self.class_of == self.class_of[:, mode, None]).argmax(axis=0)]
        return durations


def row_numbers(table: np.ndarray) -> Indices:
    """The same number for equal rows.

    >>> row_numbers(np.array([[1, 2], [3, 4], [1, 2]])).tolist()
    [0, 1, 0]
    """
    seen: dict[bytes, int] = {}
    return np.array([seen.setdefault(row.tobytes(), len(seen)) for row in table], dtype=np.intp)
