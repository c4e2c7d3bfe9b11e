"""The closed loop over Kafka: the plant publishes, waits for the recommendation, and acts on it."""

import time
from collections.abc import Callable, Generator
from datetime import datetime, timedelta

from optimizer.clock import NoPlanError
from optimizer.plant.demand import DAY
from optimizer.plant.loop import Tick, closed_loop
from optimizer.plant.simulator import Plant
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.rejection import Rejection
from schemas.setpoints import Setpoints
from schemas.state import State
from streams.client import Reader, Sender
from streams.settings import KafkaSettings
from streams.topics import Topics

_PATIENCE_SECONDS = 300


def kafka_loop(
    plant: Plant, settings: KafkaSettings, interval: timedelta, check_alive: Callable[[], None] = lambda: None
) -> Generator[Tick, None, None]:
    topics = Topics.of(settings)
    with Sender(settings) as sender, Reader(settings, [topics.recommendations, topics.rejected]) as reader:

        def advise(state: State, forecast: Forecast) -> Recommendation:
            sender.send(topics.states, state.station, state.to_json().encode())
            if forecast.issued_at == state.time:
                sender.send(topics.forecasts, state.station, forecast.to_json().encode())
            return _await_plan(reader, topics, state, forecast, check_alive)

        reader.skip_to_end()
        yield from closed_loop(plant, interval, advise)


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
                rejection = Rejection.model_validate_json(message.value)
                # Directives come from other people, whose slips do not concern the plant.
                if rejection.topic == topics.directives:
                    continue
                raise NoPlanError(f"the worker rejected a message: {rejection.reason}")
            plan = Recommendation.model_validate_json(message.value)
            if (plan.based_on.state_time, plan.based_on.forecast_issued_at) == (state.time, forecast.issued_at):
                return plan
    raise NoPlanError(f"no recommendation came for {state.station!r} within {_PATIENCE_SECONDS} s")
