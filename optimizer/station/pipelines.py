"""Which pipes are pipelines, and into how many cells each is divided."""

import math

import numpy as np

from optimizer.station.graph import connected_parts
from schemas.arcs import Pipe
from schemas.station import Station

_LONGEST_CELL_M = 20_000
# Pipes of at least the first length make a pipeline where they add up to the second.
_YARD_PIPE_M, _PIPELINE_M = 1000, 5000


def pipeline_pipes(station: Station) -> dict[str, Pipe]:
    """Pipes add up where no valve or machine lies between them."""
    long = {name: pipe for name, pipe in station.arcs_of(Pipe).items() if pipe.length_m >= _YARD_PIPE_M}
    if not long:
        return {}
    node = {name: n for n, name in enumerate(station.nodes)}
    joining = [arc for arc in station.arcs.values() if arc.is_piping]
    part = connected_parts(len(node), [node[arc.from_node] for arc in joining], [node[arc.to_node] for arc in joining])
    parts = [part[node[pipe.from_node]] for pipe in long.values()]
    lengths = np.bincount(parts, [pipe.length_m for pipe in long.values()])
    return {name: pipe for (name, pipe), own in zip(long.items(), parts, strict=True) if lengths[own] >= _PIPELINE_M}


def cell_count(pipe: Pipe) -> int:
    return math.ceil(pipe.length_m / _LONGEST_CELL_M)
