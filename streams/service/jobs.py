"""One plan as the solver process sees it: bytes in, bytes out."""

from dataclasses import dataclass
from datetime import datetime

from optimizer.advice.onsets import with_onsets
from optimizer.options import PlanOptions
from optimizer.planner import plan
from schemas.directive import Directive
from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, BasedOn, Recommendation, SolverReport
from schemas.setpoints import Setpoints
from schemas.state import State
from schemas.station import Station
from streams.intake import decode_message

# Before compression. The broker's own limit applies after it, and is found by trying.
MOST_PLAN_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Job:
    state: bytes
    forecast: bytes
    directives: list[Directive]
    """Those that hold now or later."""
    previous: bytes | None
    state_time: datetime
    forecast_issued_at: datetime
    options: PlanOptions
    alarms: list[Alarm]
    """Those that depend on the wall clock or the topics, which the planner does not see."""


@dataclass(frozen=True)
class Outputs:
    summary: Recommendation
    """The recommendation without its steps."""
    line_packs: list[float]
    """At each step, where the station has pipelines."""
    recommendation: bytes
    setpoints: bytes

    @classmethod
    def of(cls, station: Station, recommendation: Recommendation) -> "Outputs":
        return cls._of(recommendation, Setpoints.from_plan(station, recommendation))

    @classmethod
    def without_plan(cls, plan: Recommendation, cause: str) -> "Outputs":
        """Needs no station, since it may have been removed."""
        kept = {name: getattr(plan, name) for name in ("station", "based_on", "directives", "alarms", "solver")}
        empty, now = Recommendation(status="no_plan", **kept).without_plan(cause), plan.based_on.state_time
        times = dict(plan.based_on) | {"valid_from": now, "valid_until": now}
        return cls._of(empty, Setpoints(station=plan.station, status="no_plan", **times))

    @classmethod
    def _of(cls, recommendation: Recommendation, setpoints: Setpoints) -> "Outputs":
        summary = recommendation.model_copy(update={"steps": []})
        line_packs = [step.line_pack for step in recommendation.steps if step.line_pack is not None]
        return cls(summary, line_packs, recommendation.to_json().encode(), setpoints.to_json().encode())


def failed(station: Station, job: Job, cause: str, timed_out: bool = False) -> Outputs:
    empty = Recommendation(
        station=station.id,
        status="no_plan",
        based_on=BasedOn(state_time=job.state_time, forecast_issued_at=job.forecast_issued_at),
        directives=job.directives,
        alarms=job.alarms,
        solver=SolverReport(method=job.options.method, physics=job.options.physics, seconds=0, timed_out=timed_out),
    )
    return Outputs.without_plan(empty, cause)


def too_large(outputs: Outputs) -> Outputs:
    return Outputs.without_plan(
        outputs.summary,
        f"it has {len(outputs.recommendation):,} bytes, too many for one message; use fewer steps, or raise "
        "max.message.bytes of the recommendations and changelog topics",
    )


def run_job(station: Station, job: Job) -> Outputs:
    try:
        # The inputs were valid when they arrived, but the station file may have lost elements since.
        state = State.parse(decode_message(job.state)).limited_to(station)
        forecast = Forecast.parse(decode_message(job.forecast)).limited_to(station)
        previous = Recommendation.model_validate_json(job.previous) if job.previous else None
        planned = plan(station, state, forecast, previous, job.options, directives=job.directives)
    except InputError as error:
        return failed(station, job, f"the stored inputs do not fit the station file: {error}")
    outputs = Outputs.of(station, with_onsets(planned.with_alarms(*job.alarms), previous))
    return too_large(outputs) if len(outputs.recommendation) > MOST_PLAN_BYTES else outputs
