"""Steps 5 and 6: one solve at a time for each station, always on its newest inputs."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime

import faust

from schemas.station import Station
from streams.metrics import Metrics
from streams.service.faust_app import StationTable
from streams.service.freshness import Freshness
from streams.service.jobs import Job, Outputs, failed
from streams.service.outbox import confirmed, produce
from streams.service.pool import SolverError, SolverPool
from streams.service.records import Record
from streams.settings import ServiceSettings
from streams.stations import StationFolder
from streams.topics import Topics

log = logging.getLogger(__name__)

_SLOW_SECONDS = 1.0
# Before its first solve, a station with this many modes is taken to be slow.
_MANY_MODES = 500
_RETRY_SECONDS = (0, 2, 10, 30)
_HANDOVER_SECONDS = 5
# With this many messages unread, a plan would be outdated at once. It waits for them, but not for ever.
_BACKLOG, _BACKLOG_WAIT_SECONDS = 500, 20


@dataclass
class _Turn:
    """A station's place in the queue."""

    slow: bool
    wanted: asyncio.Event = field(default_factory=asyncio.Event)
    waiting_since: float | None = None
    """When the oldest input that no plan covers arrived."""
    failures: int = 0


class Replanner:
    def __init__(
        self,
        app: faust.App,
        table: StationTable,
        settings: ServiceSettings,
        folder: StationFolder,
        metrics: Metrics,
        pool: SolverPool,
        spawn: Callable[..., asyncio.Task[None]],
    ) -> None:
        self._app, self._table, self._settings, self._folder = app, table, settings, folder
        self._metrics, self._pool, self._spawn = metrics, pool, spawn
        self._topics = Topics.of(settings)
        self._turns: dict[str, _Turn] = {}
        self._partitions: set[int] = set()
        self._tenure = 0
        self._publishing: set[asyncio.Task[None]] = set()
        self._caught_up = asyncio.Event()

    def take_over(self, partitions: Iterable[int]) -> None:
        """After recovery, plan every station again: the last owner may have died before it published."""
        self._partitions = set(partitions)
        self._caught_up.clear()
        self.replan(self._folder.stations.keys() | self._metrics.stations.keys())

    async def hand_over(self) -> None:
        """Before another worker may own the stations: finish what is going out, and let nothing else follow."""
        self._partitions = set()
        self._tenure += 1
        if self._publishing:
            for late in (await asyncio.wait(self._publishing, timeout=_HANDOVER_SECONDS))[1]:
                late.cancel()

    def on_lag(self, unread: int) -> None:
        (self._caught_up.set if unread < _BACKLOG else self._caught_up.clear)()

    def on_update(self, record: Record) -> None:
        self.replan([record.station])
        if (turn := self._turns.get(record.station)) and turn.waiting_since is None:
            turn.waiting_since = record.received_at

    def replan(self, names: Iterable[str]) -> None:
        for name in names:
            if (station := self._owned(name)) is None:
                self._metrics.stations.pop(name, None)
                continue
            if name not in self._turns:
                self._turns[name] = _Turn(slow=len(station.operation_modes) >= _MANY_MODES)
                self._spawn(self._serve(name))
            self._metrics.adopt(name)
            self._turns[name].wanted.set()

    def check_freshness(self) -> None:
        """Silence sends no message, so inputs that have gone stale are a reason to plan of their own."""
        for name, health in list(self._metrics.stations.items()):
            if self._owned(name) and self._freshness(name).stale != health.stale:
                self.replan([name])

    def _owned(self, name: str) -> Station | None:
        return self._folder.stations.get(name) if self._table.partition_of(name) in self._partitions else None

    def _freshness(self, name: str) -> Freshness:
        inputs = self._table.stored("state", name), self._table.stored("forecast", name)
        return Freshness(*inputs, self._settings, time.time())

    async def _serve(self, name: str) -> None:
        turn = self._turns[name]
        while True:
            await turn.wanted.wait()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_BACKLOG_WAIT_SECONDS):
                    await self._caught_up.wait()
            await self._plan_once(name, turn)
            if turn.failures:
                await asyncio.sleep(_RETRY_SECONDS[min(turn.failures, len(_RETRY_SECONDS)) - 1])
                turn.wanted.set()

    async def _plan_once(self, name: str, turn: _Turn) -> None:
        async with self._pool.solver(turn.slow) as solver:
            # The inputs are read only now, so that all updates during the wait make one solve.
            turn.wanted.clear()
            since, turn.waiting_since, tenure = turn.waiting_since, None, self._tenure
            if (station := self._owned(name)) is None or (job := self._job(name)) is None:
                turn.failures = 0
                return
            try:
                outputs = await solver.solve(station, job)
                turn.failures, turn.slow = 0, outputs.summary.solver.seconds > _SLOW_SECONDS
            except SolverError as error:
                turn.failures += 1
                turn.slow |= error.hung
                self._metrics.solver_failures.inc()
                log.error("solver failed", extra={"station": name, "reason": str(error), "failures": turn.failures})
                if turn.failures == 1:
                    turn.waiting_since = since
                    return
                outputs = failed(station, job, str(error), timed_out=error.hung)
        if tenure == self._tenure and self._owned(name) is station:
            publishing = self._spawn(self._publish(outputs, since))
            self._publishing.add(publishing)
            publishing.add_done_callback(self._publishing.discard)
            await asyncio.wait([publishing])

    def _job(self, name: str) -> Job | None:
        inputs, health = self._freshness(name), self._metrics.adopt(name)
        health.input_times, health.stale = inputs.input_times, inputs.stale
        if inputs.state is None or inputs.forecast is None:
            return None
        previous = self._table.stored("plan", name)
        return Job(
            state=inputs.state.payload,
            forecast=inputs.forecast.payload,
            previous=previous.payload if previous else None,
            state_time=datetime.fromtimestamp(inputs.state.time, UTC),
            forecast_issued_at=datetime.fromtimestamp(inputs.forecast.time, UTC),
            options=self._settings.plan_options,
            alarms=inputs.alarms(),
        )

    async def _publish(self, outputs: Outputs, since: float | None) -> None:
        plan, name = outputs.summary, outputs.summary.station
        record = Record("plan", name, plan.based_on.state_time.timestamp(), time.time(), outputs.recommendation)
        if plan.status == "no_plan":
            # The last real plan stays as the warm start. Writing again still confirms the inputs before it.
            record = self._table.stored("plan", name) or record
        await confirmed(self._table.store(record))
        await confirmed(
            produce(self._app, self._topics.recommendations, name, outputs.recommendation),
            produce(self._app, self._topics.setpoints, name, outputs.setpoints),
        )
        latency = since and time.time() - since
        if latency:
            self._metrics.latency.observe(latency)
        self._metrics.record_plan(plan)
        facts = {
            "station": name,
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
