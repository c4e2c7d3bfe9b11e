"""One plan as the solver process sees it: bytes in, bytes out."""

import zlib
from dataclasses import dataclass
from datetime import datetime

from optimizer.options import PlanOptions
from optimizer.planner import plan
from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, BasedOn, Recommendation, SolverReport
from schemas.setpoints import Setpoints
from schemas.state import State
from schemas.station import Station
from streams.intake import decode_message

# A broker's default limit, less room for the record's own framing.
_MOST_COMPRESSED_BYTES = 1_000_000


@dataclass(frozen=True)
class Job:
    state: bytes
    forecast: bytes
    previous: bytes | None
    state_time: datetime
    forecast_issued_at: datetime
    options: PlanOptions
    alarms: list[Alarm]
    """Those that depend on the wall clock, which the planner does not see."""


@dataclass(frozen=True)
class Outputs:
    summary: Recommendation
    """The recommendation without its steps."""
    recommendation: bytes
    setpoints: bytes

    @classmethod
    def of(cls, station: Station, recommendation: Recommendation) -> "Outputs":
        setpoints = Setpoints.from_plan(station, recommendation)
        summary = recommendation.model_copy(update={"steps": [], "current": None})
        return cls(summary, recommendation.to_json().encode(), setpoints.to_json().encode())


def failed(station: Station, job: Job, cause: str, timed_out: bool = False) -> Outputs:
    empty = Recommendation(
        station=station.id,
        status="no_plan",
        based_on=BasedOn(state_time=job.state_time, forecast_issued_at=job.forecast_issued_at),
        alarms=job.alarms,
        solver=SolverReport(method=job.options.method, physics=job.options.physics, seconds=0, timed_out=timed_out),
    )
    return Outputs.of(station, empty.without_plan(cause))


def run_job(station: Station, job: Job) -> Outputs:
    try:
        # The inputs were valid when they arrived, but the station file may have lost elements since.
        state = State.parse(decode_message(job.state)).limited_to(station)
        forecast = Forecast.parse(decode_message(job.forecast)).limited_to(station)
        previous = Recommendation.model_validate_json(job.previous) if job.previous else None
        recommendation = plan(station, state, forecast, previous, job.options).with_alarms(*job.alarms)
    except InputError as error:
        return failed(station, job, f"the stored inputs do not fit the station file: {error}")
    outputs = Outputs.of(station, recommendation)
    size = len(outputs.recommendation)
    if size > _MOST_COMPRESSED_BYTES and len(zlib.compress(outputs.recommendation)) > _MOST_COMPRESSED_BYTES:
        return failed(station, job, f"the plan has {size:,} bytes, too many for one message; use fewer steps")
    return outputs
