"""Outages, trips and rests: which modes may be used when."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from optimizer.problem.unit_times import Wait
from optimizer.station.network import Mask, Network
from schemas.forecast import Outage
from schemas.gas import Array
from schemas.state import State, UnitId


class Absence(NamedTuple):
    """A time in which a unit cannot be on load, in seconds from now."""

    unit: int
    start: float
    end: float
    cause: UnitId | Outage | Wait


def absences_of(network: Network, state: State, outages: Iterable[Outage], waits: Iterable[Wait]) -> list[Absence]:
    """A unit cools down before an outage, and warms up after it."""
    index, now = network.unit_index, state.time
    found = [Absence(index[u.compressor_station, u.unit], -math.inf, math.inf, u) for u in state.tripped_units]
    for outage in sorted(outages, key=lambda outage: outage.from_time):
        unit = network.station.compressor_stations[outage.compressor_station].units[outage.unit]
        start = (outage.from_time - now).total_seconds() - unit.cool_down_s
        end = (outage.until - now).total_seconds() + unit.warm_up_s
        found += [Absence(index[outage.compressor_station, outage.unit], start, end, outage)] * (end > 0)
    return found + [Absence(index[w.unit], -math.inf, (w.first_switch - now).total_seconds(), w) for w in waits]


def steps_within(seconds: Array, start: float, end: float) -> Mask:
    """A step's mode takes hold at its `seconds`, and holds until the next step's does."""
    within: Mask = np.append(start < seconds[1:], start <= seconds[-1]) & (end > seconds)
    return within


def available_modes(network: Network, absences: Iterable[Absence], seconds: Array) -> Mask:
    """Per step and mode."""
    available = np.tile(network.mode_usable, (len(seconds), 1))
    for unit, start, end, _ in absences:
        available[np.ix_(steps_within(seconds, start, end), network.mode_units[:, unit])] = False
    return available
