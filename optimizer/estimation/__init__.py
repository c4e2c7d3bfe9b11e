"""From what the plant reports to the complete state that a plan starts from."""

import contextlib
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from optimizer.estimation.equations import History
from optimizer.estimation.meters import reconcile
from optimizer.estimation.positions import Positions, identify_mode
from optimizer.estimation.readings import Readings
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network, network_of
from optimizer.station.snapshots import point_of, settings_in, snapshot_of, state_of
from optimizer.station.solution import Point
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, Recommendation
from schemas.state import State
from schemas.station import Station

# After longer, the last estimate says little about the gas in a pipeline.
_MEMORY = timedelta(hours=2)
_SAME_READING = 1e-4
_READINGS = ("operation_mode", "regulators", "pressures", "flows")


@dataclass(frozen=True)
class Estimate:
    state: State
    point: Point
    """The same as arrays, with the values inside pipelines."""
    alarms: list[Alarm]
    positions: Positions


def estimate_state(
    station: Station, state: State, forecast: Forecast, previous: Recommendation | None = None, *, divided: bool = False
) -> Estimate:
    """Measured values are kept as they are, unless they contradict the rest. The others are estimated."""
    network = network_of(station).divided if divided else network_of(station)
    positions, readings = identify_mode(network, state, previous), Readings(network, state, forecast)
    last, age = _last_estimate(network, state, previous)
    history = History(last, age / timedelta(hours=1)) if last and age else None
    point = reconcile(readings, positions, history)
    if last and not age and _agrees(readings, last):
        # A new forecast for the same state changes nothing in the pipelines.
        point = Point(point.mode, point.settings, *last.values)
    if network.pipelines:
        # As it is published, so that the check and the next estimate start from the same gas.
        exact = point_of(network, snapshot_of(Linearisation.at(network, *point.values), point, state.time))
        point = Point(point.mode, point.settings, *exact.values)
    complete = state_of(network, point, state.time)
    update: dict[str, object] = {field: getattr(complete, field) for field in _READINGS} | {
        "elements": None,
        "inflows": {},
    }
    state = state.model_copy(update=update)
    return Estimate(
        state,
        Point(point.mode, settings_in(network, state), *point.values),
        positions.alarms + readings.alarms,
        positions,
    )


def _last_estimate(network: Network, state: State, previous: Recommendation | None) -> tuple[Point | None, timedelta]:
    if network.pipelines and previous and previous.current:
        age = state.time - previous.current.time
        if timedelta(0) <= age <= _MEMORY:
            with contextlib.suppress(KeyError):
                return point_of(network, previous.current), age
    return None, timedelta(0)


def _agrees(readings: Readings, last: Point) -> bool:
    differences = readings.unknowns.vector(*last.values, readings.values[readings.unknowns.inflows]) - readings.values
    return not (np.abs(differences[~readings.is_vague]) > _SAME_READING).any()
