"""Step 6, and taking back what was published."""

import json
import logging
import time
from dataclasses import replace

import faust
from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError

from schemas.recommendation import BasedOn, Recommendation, SolverReport
from streams.metrics import Metrics
from streams.service.faust_app import StationTable
from streams.service.jobs import Outputs, too_large
from streams.service.outbox import ProduceError, confirmed, produce
from streams.service.records import Record
from streams.settings import ServiceSettings
from streams.topics import Topics

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, app: faust.App, table: StationTable, settings: ServiceSettings, metrics: Metrics) -> None:
        self._app, self._table, self._topics, self._metrics = app, table, Topics.of(settings), metrics
        self._options = settings.plan_options.model_dump(mode="json")

    async def publish(self, outputs: Outputs, since: float | None) -> None:
        plan = outputs.summary
        last = self._table.stored("plan", plan.station)
        if last and plan.based_on.state_time.timestamp() < last.time:
            # Consumers drop a plan on an older state, unless a withdrawal has set their time back.
            await self._send(Outputs.without_plan(plan, "the last one rested on a state with a later date"))
            last = None
        try:
            await self._store_and_send(outputs, last)
        except ProduceError as error:
            if not isinstance(error.refusal, MessageSizeTooLargeError | RecordListTooLargeError):
                raise
            outputs = too_large(outputs)
            await self._store_and_send(outputs, last)
        self._report(outputs, since)

    def stands(self, station: str) -> bool:
        """Whether something is published that has not been withdrawn."""
        last = self._table.stored("plan", station)
        return last is not None and not last.withdrawn

    async def withdraw(self, station: str, cause: str) -> None:
        last = self._table.stored("plan", station)
        assert last
        issued_at = json.loads(last.payload)["based_on"]["forecast_issued_at"] if last.payload else last.time
        plan = Recommendation(
            station=station,
            status="no_plan",
            based_on=BasedOn(state_time=last.time, forecast_issued_at=issued_at),
            directives=self._table.directives(station).standing(last.time),
            solver=SolverReport(method="none", seconds=0),
        )
        outputs = Outputs.without_plan(plan, cause)
        # In this order, a crash in between repeats the withdrawal.
        await self._send(outputs)
        await confirmed(self._table.store(replace(last, payload=b"", withdrawn=True)))
        self._metrics.record_withdrawal(outputs.summary)
        log.warning("plan withdrawn", extra={"station": station, "reason": cause})

    async def _store_and_send(self, outputs: Outputs, last: Record | None) -> None:
        plan = outputs.summary
        # The last real plan stays as the warm start. Writing again still confirms the inputs before it.
        payload = last.payload if last and plan.status == "no_plan" else outputs.recommendation
        times = plan.based_on.state_time.timestamp(), time.time()
        record = Record("plan", plan.station, *times, payload, options=self._options)
        await confirmed(self._table.store(record))
        await self._send(outputs)

    async def _send(self, outputs: Outputs) -> None:
        # One after the other, so that no setpoints go out for a plan that the broker refuses.
        station = outputs.summary.station
        await confirmed(produce(self._app, self._topics.recommendations, station, outputs.recommendation))
        await confirmed(produce(self._app, self._topics.setpoints, station, outputs.setpoints))

    def _report(self, outputs: Outputs, since: float | None) -> None:
        plan, latency = outputs.summary, since and time.time() - since
        if latency:
            self._metrics.latency.observe(latency)
        self._metrics.record_plan(plan, outputs.line_packs)
        if plan.solver.failures:
            log.warning("programs failed", extra={"station": plan.station, "failures": plan.solver.failures})
        facts = {
            "station": plan.station,
            "status": plan.status,
            "state_time": plan.based_on.state_time.isoformat(),
            "cost": plan.objective and plan.objective.total,
            "actions": len(plan.actions),
            "alarms": sorted({alarm.code for alarm in plan.alarms}),
            "warm_started": plan.solver.warm_started,
            "solve_seconds": plan.solver.seconds,
            "latency_seconds": latency and round(latency, 4),
        }
        log.info("plan", extra=facts)
