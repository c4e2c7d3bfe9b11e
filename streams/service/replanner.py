"""Step 5: one solve at a time for each station, always on its newest inputs."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import faust

from schemas.station import Station
from streams.metrics import Metrics
from streams.service.backlog import Backlog
from streams.service.directives import directive_alarms
from streams.service.faust_app import StationTable
from streams.service.freshness import DroppedStates, Freshness
from streams.service.jobs import Job, failed
from streams.service.ordering import is_from_replay
from streams.service.pool import SolverError, SolverPool
from streams.service.publisher import Publisher
from streams.service.records import Kind, Record
from streams.settings import ServiceSettings
from streams.stations import StationFolder

log = logging.getLogger(__name__)

_SLOW_SECONDS = 1.0
# Before its first solve, a station with this many modes is taken to be slow.
_MANY_MODES = 500
_RETRY_SECONDS = (0, 2, 10, 30)
_HANDOVER_SECONDS = 5
_BACKLOG_WAIT_SECONDS = 20


@dataclass
class _Turn:
    """A station's place in the queue."""

    slow: bool = False
    wanted: asyncio.Event = field(default_factory=asyncio.Event)
    waiting_since: float | None = None
    """When the oldest input that no plan covers arrived."""
    failures: int = 0
    resets: int = 0
    dropped: DroppedStates = field(default_factory=DroppedStates)
    dropping: bool = False
    """Whether the last plan had that alarm."""


class Replanner:
    def __init__(
        self,
        app: faust.App,
        table: StationTable,
        settings: ServiceSettings,
        folder: StationFolder,
        metrics: Metrics,
        pool: SolverPool,
        backlog: Backlog,
        spawn: Callable[..., asyncio.Task[None]],
        hears_directives: bool,
    ) -> None:
        self._hears_directives = hears_directives
        self._table, self._settings, self._folder = table, settings, folder
        self._metrics, self._pool, self._backlog, self._spawn = metrics, pool, backlog, spawn
        self._publisher = Publisher(app, table, settings, metrics)
        self._turns: dict[str, _Turn] = {}
        self._partitions: set[int] = set()
        self._owning, self._tenure = False, 0
        self._publishing: set[asyncio.Task[None]] = set()
        self._missing_since: dict[str, float] = {}

    def take_over(self, partitions: Iterable[int]) -> None:
        """After recovery, plan every station again: the last owner may have died before it published."""
        self._partitions, self._owning = set(partitions), True
        self.replan(self._folder.stations.keys() | self._metrics.stations.keys())

    async def hand_over(self) -> None:
        """Before another worker may own the stations: finish what is going out, and let nothing else follow."""
        self._partitions, self._owning = set(), False
        self._tenure += 1
        if self._publishing:
            for late in (await asyncio.wait(self._publishing, timeout=_HANDOVER_SECONDS))[1]:
                late.cancel()

    def on_update(self, record: Record) -> None:
        self.replan([record.station])
        if (turn := self._turns.get(record.station)) and turn.waiting_since is None:
            turn.waiting_since = record.received_at

    def on_drop(self, record: Record) -> None:
        if turn := self._turns.get(record.station):
            turn.dropped.add(record.received_at)

    def on_reset(self, name: str) -> None:
        if turn := self._turns.get(name):
            turn.resets, turn.dropped = turn.resets + 1, DroppedStates()
        self.replan([name])

    def replan(self, names: Iterable[str]) -> None:
        for name in names:
            if self._owned(name):
                self._metrics.adopt(name)
                self._turn(name).wanted.set()
            elif self._owning:
                self._metrics.release(name)

    def review(self) -> None:
        """Silence sends no message, so what only the clock changes is a reason to plan of its own."""
        if not self._owning:
            return
        for name, health in list(self._metrics.stations.items()):
            inputs = self._freshness(name)
            if (inputs.stale, inputs.dropping) != (health.stale, self._turn(name).dropping):
                self.replan([name])
        # In a rolling update, the worker that knows a station may be about to take it over.
        unknown = self._table.planned_stations() - self._folder.stations.keys()
        self._missing_since = {
            name: self._missing_since.get(name, time.monotonic())
            for name in unknown
            if self._table.partition_of(name) in self._partitions and self._publisher.stands(name)
        }
        for name in filter(self._is_removed, self._missing_since):
            self._turn(name).wanted.set()

    def _is_removed(self, name: str) -> bool:
        since = self._missing_since.get(name)
        return since is not None and time.monotonic() - since >= self._settings.withdraw_after_s

    def _owned(self, name: str) -> Station | None:
        return self._folder.stations.get(name) if self._table.partition_of(name) in self._partitions else None

    def _turn(self, name: str) -> _Turn:
        if name not in self._turns:
            station = self._owned(name)
            self._turns[name] = _Turn(slow=station is not None and len(station.operation_modes) >= _MANY_MODES)
            self._spawn(self._serve(name))
        return self._turns[name]

    def _freshness(self, name: str) -> Freshness:
        def stored(kind: Kind) -> Record | None:
            record = self._table.stored(kind, name)
            return None if record is None or is_from_replay(record, self._settings) else record

        return Freshness(stored("state"), stored("forecast"), self._turn(name).dropped, self._settings, time.time())

    async def _serve(self, name: str) -> None:
        turn = self._turns[name]
        while True:
            await turn.wanted.wait()
            await self._backlog.wait(_BACKLOG_WAIT_SECONDS)
            if outgoing := await self._plan_once(name, turn):
                publishing = self._spawn(outgoing)
                self._publishing.add(publishing)
                publishing.add_done_callback(self._publishing.discard)
                await asyncio.wait([publishing])
            if turn.failures:
                await asyncio.sleep(_RETRY_SECONDS[min(turn.failures, len(_RETRY_SECONDS)) - 1])
                turn.wanted.set()

    async def _plan_once(self, name: str, turn: _Turn) -> Coroutine[Any, Any, None] | None:
        """Returns the publishing that is called for."""
        async with self._pool.solver(turn.slow) as solver:
            # The inputs are read only now, so that all updates during the wait make one solve.
            turn.wanted.clear()
            since, turn.waiting_since, began = turn.waiting_since, None, (self._tenure, turn.resets)
            if (station := self._owned(name)) is None or (job := self._job(name)) is None:
                turn.failures = 0
                return self._withdrawal(name)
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
                    return None
                outputs = failed(station, job, str(error), timed_out=error.hung)
        still_wanted = began == (self._tenure, turn.resets) and self._owned(name) is station
        return self._publisher.publish(outputs, since) if still_wanted else None

    def _withdrawal(self, name: str) -> Coroutine[Any, Any, None] | None:
        if self._table.partition_of(name) not in self._partitions or not self._publisher.stands(name):
            return None
        if self._owned(name):
            return self._publisher.withdraw(name, "after a reset or a replay, a new state and forecast are needed")
        if self._is_removed(name):
            return self._publisher.withdraw(name, "the station's file is gone or cannot be read")
        return None

    def _job(self, name: str) -> Job | None:
        inputs, health = self._freshness(name), self._metrics.adopt(name)
        health.input_times, health.stale, self._turn(name).dropping = inputs.input_times, inputs.stale, inputs.dropping
        if inputs.state is None or inputs.forecast is None:
            return None
        previous = self._table.stored("plan", name)
        usable = previous and previous.payload and previous.time <= inputs.state.time
        directives = self._table.directives(name).standing(inputs.state.time)
        return Job(
            state=inputs.state.payload,
            forecast=inputs.forecast.payload,
            directives=directives,
            previous=previous.payload if previous and usable else None,
            state_time=datetime.fromtimestamp(inputs.state.time, UTC),
            forecast_issued_at=datetime.fromtimestamp(inputs.forecast.time, UTC),
            options=self._settings.plan_options,
            alarms=[*inputs.alarms(), *directive_alarms(directives, self._hears_directives)],
        )
