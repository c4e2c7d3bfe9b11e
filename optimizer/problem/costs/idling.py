"""The energy that a unit uses while it warms up and cools down. It is charged at the step that loads or unloads it."""

import numpy as np

from optimizer.problem.costs.basis import CostBasis
from optimizer.station.network import Indices, Network
from schemas.gas import Array
from schemas.machines import CompressorUnit
from schemas.units import SECONDS_PER_HOUR


def _units(network: Network) -> list[CompressorUnit]:
    return [network.station.compressor_stations[name].units[unit] for name, unit in network.unit_ids]


def shaft_mwh(network: Network) -> Array:
    """For a stop and for a start, per unit."""
    seconds = np.array([(unit.cool_down_s, unit.warm_up_s) for unit in _units(network)]).reshape(-1, 2).T
    megawatts = [unit.idle_power_share * unit.max_power_kw / 1000 for unit in _units(network)]
    energy: Array = seconds / SECONDS_PER_HOUR * megawatts
    return energy


def idle_prices(basis: CostBasis) -> Array | None:
    """The cost of the same at each step. None if no unit idles."""
    if not (energy := basis.network.cached(shaft_mwh)).any():
        return None
    units, demand = _units(basis.network), basis.demand
    per_mwh = np.where([unit.electric for unit in units], demand.electricity_price[:, None], demand.fuel_price[:, None])
    prices: Array = (per_mwh * [unit.bought_per_shaft_energy for unit in units])[:, None] * energy / basis.unit
    return prices


def changes(network: Network, first: int, modes: Indices) -> Array:
    """Per step, the stops and the starts of each unit."""
    running = network.mode_units[np.append(first, modes)]
    return np.stack([running[:-1] & ~running[1:], running[1:] & ~running[:-1]], axis=1).astype(float)
