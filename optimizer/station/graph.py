"""Connected parts of a graph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def connected_parts(nodes: int, tails: Any, heads: Any) -> NDArray[np.intp]:
    """Per node, the number of its part.

    >>> connected_parts(4, [0, 2], [1, 3]).tolist()
    [0, 0, 1, 1]
    """
    # A plan asks this of small graphs dozens of times, and SciPy takes longer to check its input than this to answer.
    towards = list(range(nodes))

    def first_of(node: int) -> int:
        while towards[node] != node:
            towards[node] = towards[towards[node]]
            node = towards[node]
        return node

    for tail, head in zip(np.asarray(tails).tolist(), np.asarray(heads).tolist(), strict=True):
        one, other = first_of(tail), first_of(head)
        towards[max(one, other)] = min(one, other)
    numbers: dict[int, int] = {}
    return np.array([numbers.setdefault(first_of(node), len(numbers)) for node in range(nodes)], dtype=np.intp)
