"""Phases of a mode sequence."""

import numpy as np

from optimizer.station.network import Indices, Mask


def phase_around(values: Indices, step: int) -> slice:
    """The run of equal values that contains a step.

    >>> phase_around(np.array([7, 7, 3, 3, 3, 7]), 3)
    slice(2, 5, None)
    """
    other = np.flatnonzero(values != values[step])
    return slice(int(other[other < step].max(initial=-1)) + 1, int(other[other > step].min(initial=len(values))))


def run_starts(*columns: Indices) -> Mask:
    """The first step, and those at which any of the columns changes.

    >>> run_starts(np.array([7, 7, 3, 3]), np.array([0, 0, 0, 1])).tolist()
    [True, False, True, True]
    """
    marks = np.column_stack(columns)
    return np.append(True, (marks[1:] != marks[:-1]).any(axis=1))


def runs(flags: Mask) -> list[slice]:
    """The stretches of consecutive true values.

    >>> runs(np.array([True, False, True, True]))
    [slice(0, 1, None), slice(2, 4, None)]
    """
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
