"""What to expect of boundaries that have a pressure forecast. A forecast is no measurement, and no promise."""

from typing import NamedTuple

import numpy as np

from optimizer.station.network import Mask, Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point
from optimizer.station.tolerances import NOISE_SIGMAS
from optimizer.station.zones import on_pipelines
from schemas.gas import Array

_DRIFT_HOURS = 2
_NO_FLOW = 1e-3


class Expectation(NamedTuple):
    """Per step and boundary. NaN where it has no pressure target."""

    pressures: Array
    idle: Mask
    lowest: Array
    """This and the next are as far as a plan may count on it moving."""
    highest: Array

    @classmethod
    def as_forecast(cls, targets: Array) -> "Expectation":
        return cls(targets, np.zeros(targets.shape, dtype=bool), *np.full((2, *targets.shape), np.nan))


def reconcile(
    network: Network, start: Point, targets: Array, held: Array, inflows: Array, present: Array, hours: Array
) -> Expectation:
    """`present` is the forecast for the time of the state, and `hours` are those from then to each step."""
    measured, tolerances = start.pressure[network.boundary_nodes], network.station.tolerances
    nominated, flowing = inflows[:, network.group_members.argmax(axis=0)], inflows_at(network, start)
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    flows = np.where(np.isnan(nominated), flowing * (np.abs(flowing) > noise), nominated)
    enters, leaves = flows > _NO_FLOW, flows < -_NO_FLOW
    rates = np.array([boundary.pressure_drift_bar_per_h for boundary in network.station.boundaries.values()])

    # An entry's pressure is a fact, while an exit's is a wish that the station may be missing. So only an entry's
    # error is carried on: a likely one for good, and what is beyond that until the outside can have caught up.
    error = np.nan_to_num(measured - present)
    error[(np.abs(error) <= tolerances.pressure_bar) | (flowing < -noise)] = 0
    size = np.abs(error)
    lasting = np.maximum(np.minimum(size, tolerances.pressure_forecast_share * measured), size - rates * hours[:, None])
    offsets = np.where(leaves | np.isnan(targets), 0, np.sign(error) * lasting)

    part = _joined(network, start)
    supply = np.where(enters, np.fmax(targets, held), np.nan)
    piped = network.cached(on_pipelines)[network.boundary_nodes]
    # Along a pipeline, even the same pressure at both ends takes a unit.
    near = np.where(piped, np.nan, supply)
    expected = _without_small_lifts(
        network, targets + offsets, leaves & ~piped, near, offsets, part[network.boundary_nodes]
    )

    ratings = np.full(part.max() + 1, np.inf)
    np.minimum.at(ratings, part, network.pressure_max)
    # A line that is heading beyond the rating of what it is joined to must be parted from it, flow or none.
    idle = (np.abs(nominated) <= _NO_FLOW) & (expected <= ratings[part[network.boundary_nodes]])

    # An exit may stay where it is, go where it is wanted, or move with the entries.
    moves = np.nan_to_num(supply + offsets - measured)
    down, up = (leaves * extreme(moves, axis=1, keepdims=True, initial=0) for extreme in (np.min, np.max))
    low = np.where(enters, expected, np.minimum(expected, measured + down))
    high = np.where(enters, expected, np.maximum(expected, measured + up))
    drift = tolerances.pressure_bar + rates * np.minimum(hours, _DRIFT_HOURS)[:, None]
    # A nominated pipeline is in the model, and moves as its gas does.
    drift[piped & ~np.isnan(nominated)] = np.nan
    return Expectation(expected, idle, low - drift, high + drift)


def _joined(network: Network, start: Point) -> np.ndarray:
    settings = network.settings_of(start.mode, start.settings)
    working = network.working[np.arange(len(settings)), settings]
    return network.parts(network.open_arcs(start.mode, start.settings) & ~working)


def _without_small_lifts(
    network: Network, expected: Array, leaves: Mask, supply: Array, offsets: Array, part: np.ndarray
) -> Array:
    """An exit that the forecast has at about its entry's pressure, or barely above, gets that entry's in free flow."""
    tolerances, steps = network.station.tolerances, np.arange(len(expected))[:, None]
    levels = np.nan_to_num(supply)
    beside = np.where(part[:, None] == part, levels[:, None], 0)
    entry = np.where(beside.any(axis=2), beside.argmax(axis=2), levels.argmax(axis=1, keepdims=True))
    level = supply[steps, entry]
    lift = expected - level
    small = leaves & (lift >= -2 * tolerances.pressure_bar) & (lift < tolerances.pressure_forecast_share * level)
    return np.where(small, level + offsets[steps, entry] + np.minimum(lift, 0), expected)
