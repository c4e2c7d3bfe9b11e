"""Two plans from the worker's newest inputs, with and without a change. They are solved here, and never published."""

import asyncio
import contextlib
import json
from dataclasses import replace
from datetime import UTC, datetime

from pydantic import Field, ValidationError

from optimizer.options import PlanOptions
from schemas.base import Name, Record, only
from schemas.directive import Directive, standing
from schemas.errors import InputError, explain, require_known
from schemas.recommendation import Recommendation
from schemas.state import UnitId
from schemas.station import Station
from streams.client import Received
from streams.console.optional_topics import OptionalTopic
from streams.intake import decode_message
from streams.service import records
from streams.service.jobs import Job
from streams.service.pool import SolverError, SolverPool
from streams.settings import ConsoleSettings
from streams.topics import Topics

# On a machine that it shares with a worker, the worker's solvers come first. Lower still, a busy one starves it.
_NICENESS = 5
_MOST_WAITING = 3


class NoPreviewError(Exception):
    """The text says why."""


class Scaling(Record):
    fence_group: Name
    percent: float = Field(ge=0, le=1000, strict=True)
    """Of its nomination."""


class Supposition(Record):
    directive: object = None
    """As it would be sent."""
    trip: UnitId | None = None
    scale: Scaling | None = None

    @classmethod
    def checked(cls, asked: object) -> "Supposition":
        try:
            supposed = cls.model_validate(asked)
        except ValidationError as error:
            raise InputError(explain(error)) from None
        if supposed == cls():
            raise InputError("give at least one of: directive, trip, scale")
        return supposed


class WhatIf:
    def __init__(self, settings: ConsoleSettings) -> None:
        self.changelog = OptionalTopic(settings, Topics.of(settings).changelog, ("Read",), 1, self._take)
        self._stored: dict[tuple[str, str], records.Record] = {}
        self._pool: SolverPool | None = None
        self._waiting = 0

    async def compare(
        self, station: Station, supposed: Supposition, before: list[Directive], after: list[Directive]
    ) -> tuple[Recommendation, Recommendation]:
        job = self._job(station, before)
        changed = replace(_supposing(job, station, supposed), directives=standing(after, job.state_time))
        if self._waiting >= _MOST_WAITING:
            raise NoPreviewError("other previews are waiting; try again in a moment")
        # Started on first use: most consoles only watch.
        self._pool = self._pool or SolverPool(1, _NICENESS)
        self._waiting += 1
        try:
            async with self._pool.solver(slow=False) as solver:
                outputs = [(await solver.solve(station, one)).recommendation for one in (job, changed)]
        except SolverError as error:
            raise NoPreviewError(str(error)) from None
        finally:
            self._waiting -= 1
        old, new = await asyncio.to_thread(lambda: [Recommendation.model_validate_json(plan) for plan in outputs])
        return old, new

    async def close(self) -> None:
        if self._pool:
            await self._pool.close()

    def _take(self, messages: list[Received]) -> None:
        for message in messages:
            with contextlib.suppress(records.UnreadableRecordError):
                record = records.Record.decode(message.value)
                self._stored[record.station, record.kind] = record

    def _job(self, station: Station, directives: list[Directive]) -> Job:
        state, forecast, plan = (self._stored.get((station.id, kind)) for kind in ("state", "forecast", "plan"))
        if obstacle := self.changelog.obstacle:
            raise NoPreviewError(obstacle)
        if not (state and forecast and plan) or plan.withdrawn:
            raise NoPreviewError("the worker has no state and forecast for this station")
        if plan.options is None:
            raise NoPreviewError("the worker is of an older release, and does not say how it plans")
        now = datetime.fromtimestamp(state.time, UTC)
        return Job(
            state=state.payload,
            forecast=forecast.payload,
            directives=standing(directives, now),
            previous=plan.payload if plan.payload and plan.time <= state.time else None,
            state_time=now,
            forecast_issued_at=datetime.fromtimestamp(forecast.time, UTC),
            options=PlanOptions.checked(**only(plan.options, PlanOptions.model_fields)),
            alarms=[],
        )


def _supposing(job: Job, station: Station, supposed: Supposition) -> Job:
    """The inputs are changed as they were sent, so that all else in them is read as the worker reads it."""
    if trip := supposed.trip:
        station.require_unit("trip", trip.compressor_station, trip.unit)
        state = decode_message(job.state)
        if trip.model_dump() not in (tripped := state.get("tripped_units", [])):
            job = replace(job, state=json.dumps(state | {"tripped_units": [*tripped, trip.model_dump()]}).encode())
    if scale := supposed.scale:
        forecast, group = decode_message(job.forecast), scale.fence_group
        require_known("scale", "nomination", [group], forecast.get("inflows", {}))
        forecast["inflows"][group] = [float(flow) * scale.percent / 100 for flow in forecast["inflows"][group]]
        job = replace(job, forecast=json.dumps(forecast).encode())
    return job
