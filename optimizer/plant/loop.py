"""The closed loop: the plant is measured, gets a recommendation, and acts on it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

from optimizer.plant.simulator import Plant
from schemas.forecast import Forecast
from schemas.recommendation import Action, Recommendation
from schemas.state import State

_FORECAST_INTERVAL = timedelta(hours=1)


@dataclass(frozen=True)
class Tick:
    state: State
    forecast: Forecast
    plan: Recommendation
    begun: list[Action]
    """What the dispatcher began since the last tick."""


def closed_loop(
    plant: Plant, interval: timedelta, advise: Callable[[State, Forecast], Recommendation]
) -> Iterator[Tick]:
    """Endless. A forecast that is new has the state's time as its issue time."""
    forecast, begun = None, list[Action]()
    while True:
        state = plant.measure()
        if forecast is None or state.time >= forecast.issued_at + _FORECAST_INTERVAL:
            forecast = plant.demand.forecast(state.time)
        plan = advise(state, forecast)
        yield Tick(state, forecast, plan, begun)
        plant.follow(plan)
        begun = plant.advance(interval)
