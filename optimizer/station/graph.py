"""Connected parts of a graph."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components


def connected_parts(nodes: int, tails: Any, heads: Any) -> NDArray[np.intp]:
    """Per node, the number of its part.

    >>> connected_parts(4, [0, 2], [1, 3]).tolist()
    [0, 0, 1, 1]
    """
    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(nodes, nodes))
    parts: NDArray[np.intp] = connected_components(graph, directed=False)[1].astype(np.intp)
    return parts
