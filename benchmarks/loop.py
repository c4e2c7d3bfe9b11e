"""The plant and the planner in a closed loop, without a broker."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from gastwin.demo.loop import Tick
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.plant.simulator import Plant
from schemas.recommendation import Action


def closed_loop(plant: Plant, hours: float, minutes: float, options: PlanOptions) -> Iterator[Tick]:
    """A state every few minutes, and a new forecast every hour."""
    random, end = np.random.default_rng(0), plant.time + timedelta(hours=hours)
    forecast, previous, begun = plant.day.forecast(plant.time, random), None, list[Action]()
    while plant.time <= end:
        if plant.time >= forecast.issued_at + timedelta(hours=1):
            forecast = plant.day.forecast(plant.time, random)
        state = plant.measure()
        recommendation = plan(plant.network.station, state, forecast, previous, options)
        yield Tick(state, forecast, recommendation, begun)
        previous = recommendation if recommendation.steps else previous
        plant.follow(recommendation)
        begun = plant.advance(timedelta(minutes=minutes))
