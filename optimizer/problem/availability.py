"""Outages and trips: which modes may be used when."""

import numpy as np

from optimizer.station.network import Mask, Network
from schemas.forecast import Outage
from schemas.gas import Array
from schemas.state import State


def available_modes(network: Network, state: State, outages: list[Outage], seconds: Array) -> Mask:
    """Per step and mode. A step's mode takes hold at its `seconds`, and holds until the next step's does."""
    unit_out = np.zeros((len(seconds), len(network.unit_ids)), dtype=bool)
    for outage in outages:
        start, end = ((time - state.time).total_seconds() for time in (outage.from_time, outage.until))
        begun = np.append(start < seconds[1:], start <= seconds[-1])
        unit_out[:, network.unit_index[outage.compressor_station, outage.unit]] |= begun & (end > seconds)
    for tripped in state.tripped_units:
        unit_out[:, network.unit_index[tripped.compressor_station, tripped.unit]] = True
    available = np.tile(network.mode_usable, (len(seconds), 1))
    for unit in np.flatnonzero(unit_out.any(axis=0)):
        available[np.ix_(unit_out[:, unit], network.mode_units[:, unit])] = False
    return available
