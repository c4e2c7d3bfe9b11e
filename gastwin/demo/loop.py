"""The closed loop over Kafka: the plant publishes, waits for the recommendation, and acts on it."""

import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from optimizer.clock import NoPlanError
from optimizer.plant.day import DAY
from optimizer.plant.simulator import Plant
from schemas.forecast import Forecast
from schemas.recommendation import Action, Recommendation
from schemas.rejection import Rejection
from schemas.setpoints import Setpoints
from schemas.state import State
from streams.client import Reader, Sender
from streams.settings import KafkaSettings
from streams.topics import Topics

_FORECAST_INTERVAL = timedelta(hours=1)
_PATIENCE_SECONDS = 300


@dataclass(frozen=True)
class Tick:
    state: State
    forecast: Forecast
    plan: Recommendation
    begun: list[Action]
    """What the dispatcher began since the last tick."""


def closed_loop(
    plant: Plant, settings: KafkaSettings, interval: timedelta, check_alive: Callable[[], None] = lambda: None
) -> Generator[Tick, None, None]:
    topics, random = Topics.of(settings), np.random.default_rng(0)
    forecast, begun = None, list[Action]()
    with Sender(settings) as sender, Reader(settings, [topics.recommendations, topics.rejected]) as reader:
        reader.skip_to_end()
        while True:
            state = plant.measure()
            sender.send(topics.states, state.station, state.to_json().encode())
            if forecast is None or state.time >= forecast.issued_at + _FORECAST_INTERVAL:
                forecast = plant.day.forecast(state.time, random)
                sender.send(topics.forecasts, state.station, forecast.to_json().encode())
            plan = _await_plan(reader, topics, state, forecast, check_alive)
            yield Tick(state, forecast, plan, begun)
            plant.follow(plan)
            begun = plant.advance(interval)


def first_free_day(settings: KafkaSettings, station: str, start: datetime) -> datetime:
    """A worker ignores states older than those it has, so a new run begins after the last one."""
    with Reader(settings, [Topics.of(settings).setpoints]) as reader:
        times = [
            Setpoints.model_validate_json(message.value).state_time
            for message in reader.latest()
            if message.key == station
        ]
    return start + DAY * max([0, *((time - start) // DAY + 1 for time in times)])


def _await_plan(
    reader: Reader, topics: Topics, state: State, forecast: Forecast, check_alive: Callable[[], None]
) -> Recommendation:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        check_alive()
        for message in reader.poll(0.2):
            if message.key != state.station:
                continue
            if message.topic == topics.rejected:
                raise NoPlanError(
                    f"the worker rejected a message: {Rejection.model_validate_json(message.value).reason}"
                )
            plan = Recommendation.model_validate_json(message.value)
            if (plan.based_on.state_time, plan.based_on.forecast_issued_at) == (state.time, forecast.issued_at):
                return plan
    raise NoPlanError(f"no recommendation came for {state.station!r} within {_PATIENCE_SECONDS} s")
