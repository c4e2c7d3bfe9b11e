"""What a simulated plant runs on: a station, its nominations and a start."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from typing import Self

from gastwin.demo.days import invented_day
from gastwin.demo.example import EXAMPLE_DAY, EXAMPLE_STATION
from optimizer.plant.demand import DAY, Demand, ForecastError
from optimizer.plant.dispatcher import Habit
from optimizer.plant.meters import NOISY, Meters
from optimizer.plant.simulator import Plant
from optimizer.plant.start import Steady
from schemas.errors import InputError
from schemas.files import Interpolation, Notify, read_forecast, read_state, read_station
from schemas.forecast import Forecast
from schemas.spelling import CellError, Spelling
from schemas.state import State
from schemas.station import Station


@dataclass(frozen=True)
class Scenario:
    station: Station
    nominations: Forecast
    start: Steady | State = field(default_factory=Steady)
    daily: bool = False
    """The nominations span a day, which repeats."""
    steady_at: datetime | None = None
    """The time of a steady start, if not the first of the nominations."""

    @property
    def start_time(self) -> datetime:
        return self.start.time if isinstance(self.start, State) else self.steady_at or self.nominations.times[0]

    @property
    def hours(self) -> float | None:
        """Until the nominations end. None if they repeat, or if there is only one."""
        hours = (self.nominations.times[-1] - self.start_time) / timedelta(hours=1)
        return None if self.daily or hours <= 0 else hours

    def starting_at(self, start_time: datetime) -> Self:
        by, start = start_time - self.start_time, self.start
        if isinstance(start, State):
            transition = start.transition and start.transition.model_copy(
                update={"started_at": start.transition.started_at + by}
            )
            start = start.model_copy(update={"time": start_time, "transition": transition})
        return replace(self, nominations=self.nominations.shifted(by), start=start, steady_at=start_time)

    def plant(
        self,
        dispatcher: Habit = "prompt",
        flow_error: float = 0,
        seed: int = 0,
        meters: Meters = NOISY,
        friction: float = 1,
    ) -> Plant:
        demand = Demand(self.station, self.nominations, ForecastError(flow_error), seed, self.daily, self.start_time)
        return Plant(demand, self.start, dispatcher, meters, seed, friction)


def example_scenario(start_time: datetime) -> Scenario:
    station = read_station(EXAMPLE_STATION)
    return Scenario(station, read_forecast(EXAMPLE_DAY, station), daily=True).starting_at(start_time)


def invented_scenario(station: Station, start_time: datetime, seed: int = 0) -> Scenario:
    return Scenario(station, *invented_day(station, start_time, seed), daily=True)


def read_scenario(
    station_file: Path | None,
    forecast: Path | None,
    state: Path | None,
    start: str | None,
    spelling: Spelling,
    interpolation: Interpolation | None,
    on_note: Notify,
) -> Scenario:
    """Without a forecast, the day is the example's or an invented one, and by default yesterday."""
    station = read_station(station_file or EXAMPLE_STATION)
    if state and start:
        raise InputError("--start is for a steady start; a state has its own time")
    first = read_state(state, station, spelling) if state else None
    try:
        at = first.time if first else spelling.times([start], series=0)[0] if start else None
    except CellError as error:
        raise InputError(f"--start: {error}") from None
    if forecast:
        nominations = read_forecast(forecast, station, spelling, interpolation, at=at, on_note=on_note)
        scenario = Scenario(station, nominations, steady_at=at)
    else:
        at = at or datetime.combine(datetime.now(UTC).date(), time(6), UTC) - DAY
        scenario = invented_scenario(station, at) if station_file else example_scenario(at)
    return replace(scenario, start=first or scenario.start)
