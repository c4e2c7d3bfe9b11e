"""The plant and the planner in a closed loop, without a broker."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import islice

from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.plant.loop import Tick, closed_loop
from optimizer.plant.simulator import Plant
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State


def planner_loop(plant: Plant, hours: float, minutes: float, options: PlanOptions) -> Iterator[Tick]:
    previous = None

    def advise(state: State, forecast: Forecast) -> Recommendation:
        nonlocal previous
        recommendation = plan(plant.station, state, forecast, previous, options)
        previous = recommendation if recommendation.steps else previous
        return recommendation

    interval = timedelta(minutes=minutes)
    return islice(closed_loop(plant, interval, advise), timedelta(hours=hours) // interval + 1)
