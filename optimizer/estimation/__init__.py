"""From what the plant reports to the complete state that a plan starts from."""

from dataclasses import dataclass

from optimizer.estimation.meters import reconcile
from optimizer.estimation.positions import identify_mode
from optimizer.station.network import network_of
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, Recommendation
from schemas.state import State
from schemas.station import Station


@dataclass(frozen=True)
class Estimate:
    state: State
    alarms: list[Alarm]


def estimate_state(
    station: Station, state: State, forecast: Forecast, previous: Recommendation | None = None
) -> Estimate:
    """Measured values are kept as they are, unless they contradict the rest. The others are estimated."""
    network = network_of(station)
    positions = identify_mode(network, state, previous)
    complete, alarms = reconcile(network, state, positions, forecast)
    return Estimate(complete, positions.alarms + alarms)
