"""The worker's life: wait for the broker, run the Faust app, and stop in time."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from typing import Any, cast

import faust
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streams.admin import Layout, prepare_topics
from streams.errors import BrokerDownError
from streams.follower import BrokerWatch
from streams.metrics import Metrics
from streams.service.backlog import Backlog
from streams.service.consumer import Consumer
from streams.service.faust_app import create_app
from streams.service.hooks import require_hooks
from streams.service.keeper import Keeper
from streams.service.ledger import SkippedRecordError
from streams.service.outbox import Outbox
from streams.service.pool import SolverPool
from streams.service.replanner import Replanner
from streams.service.router import Router
from streams.service.topic_watch import TopicWatch
from streams.settings import ServiceSettings
from streams.stations import StationFolder
from streams.topics import Topics
from streams.web import probe_routes, start_server, stop_signal

log = logging.getLogger(__name__)

_STOP_SECONDS = 6
_RETRY_SECONDS = 2
_WATCH_SECONDS = 0.1
# A fetched record reaches its handler at once, unless Faust has dropped it.
_DELIVERY_SECONDS = 10
# A rebalance and recovery take seconds. One that takes this long without progress has hung.
_STUCK_SECONDS = 60


class Worker:
    def __init__(self, settings: ServiceSettings, folder: StationFolder) -> None:
        self._settings, self._folder, self._topics = settings, folder, Topics.of(settings)
        self._metrics = Metrics()
        self._broker, self._backlog = BrokerWatch(settings), Backlog()
        self._topic_watch: TopicWatch | None = None
        self._recovered = False
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._metrics.ready.set_function(lambda: self.ready)

    @property
    def ready(self) -> bool:
        return self._recovered and self._broker.connected and bool(self._topic_watch and self._topic_watch.complete)

    async def run(self) -> bool:
        """Returns true after a signal to stop, and false after a failure that a fresh start may cure."""
        stop = asyncio.ensure_future(stop_signal().wait())
        server, address = await start_server(self._web_app(), self._settings.host, self._settings.port)
        log.info("listening", extra={"address": address})
        pool = SolverPool(self._settings.solvers)
        try:
            connecting = asyncio.ensure_future(self._connect())
            await asyncio.wait([stop, connecting], return_when=asyncio.FIRST_COMPLETED)
            if not stop.done():
                await self._run_app(connecting.result(), pool, stop)
            return stop.done()
        finally:
            for task in (stop, *self._tasks):
                task.cancel()
            await asyncio.gather(stop, *self._tasks, return_exceptions=True)
            await pool.close()
            await server.cleanup()

    async def _connect(self) -> Layout:
        reported = None
        while True:
            try:
                return await asyncio.to_thread(prepare_topics, self._settings)
            except BrokerDownError as error:
                if reported != str(error):
                    log.warning("waiting for the broker", extra={"reason": (reported := str(error))})
                await asyncio.sleep(_RETRY_SECONDS)

    async def _run_app(self, layout: Layout, pool: SolverPool, stop: asyncio.Future[Any]) -> None:
        settings, folder, metrics, topics = self._settings, self._folder, self._metrics, self._topics
        app, table = create_app(settings, layout[topics.updates].partitions)
        directed = layout[topics.directives].usable
        metrics.directives_enabled.set(directed)
        inputs = [topics.states, topics.forecasts, *[topics.directives] * directed]
        replanner = Replanner(app, table, settings, folder, metrics, pool, self._backlog, self._spawn, directed)
        router = Router(app, table, settings, folder, metrics, self._backlog)
        self._consume(app, "route", router, *inputs)
        self._consume(app, "keep", Keeper(app, table, settings, metrics, replanner), topics.updates)

        async def on_revoked() -> None:
            self._recovered = False
            self._backlog.report(None)
            await replanner.hand_over()

        def on_recovered() -> None:
            if stop.done() or self._failure.done():
                return
            owned = sorted(tp.partition for tp in consumer.assignment() if tp.topic == topics.updates)
            replanner.take_over(owned)
            self._recovered = True
            log.info("ready", extra={"partitions": owned, "stations": sorted(metrics.stations)})

        consumer = cast(Consumer, app.consumer)
        consumer.on_revoked, consumer.on_recovered = on_revoked, on_recovered
        consumer.topic_ids = {name: layout[name].id for name in (*inputs, topics.updates)}
        metrics.lag, self._topic_watch = lambda: consumer.lag() or {}, TopicWatch(settings, layout)
        watches = self._watch_app(app), self._watch_stations(replanner), self._broker.run(), self._topic_watch.run()
        for work in (app.start(), *watches):
            self._spawn(work)
        await asyncio.wait([stop, self._failure], return_when=asyncio.FIRST_COMPLETED)
        if not stop.done():
            error = self._failure.result()
            log.error("worker failed; starting again", exc_info=error, extra={"reason": str(error)})

        async def wind_down() -> None:
            await on_revoked()
            await app.stop()

        # With the broker gone, Faust's stop neither ends nor can be cancelled.
        await asyncio.wait([asyncio.ensure_future(wind_down())], timeout=_STOP_SECONDS)

    def _consume(self, app: faust.App, name: str, handler: Outbox, *topics: str) -> None:
        # Raw bytes, since a decode error would crash the agent. One at a time, so that offsets stay in order.
        async def agent(stream: Any) -> None:
            async for event in stream.events():
                try:
                    await handler.receive(event.message, cast(Consumer, app.consumer).ledger)
                except Exception as error:
                    self._fail(error)
                    # Going on would commit past the message.
                    await asyncio.Future()

        app.agent(app.topic(*topics, acks=False, allow_empty=True), name=name)(agent)
        self._spawn(handler.run())

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        def finished(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(finished)
        return task

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    async def _watch_app(self, app: faust.App) -> None:
        consumer = cast(Consumer, app.consumer)
        progress, progressed_at = None, time.monotonic()
        taken, undelivered_for = 0, 0.0
        while not app.crashed:
            await asyncio.sleep(_WATCH_SECONDS)
            self._backlog.report(consumer.lag())
            stalled = consumer.undelivered() and consumer.ledger.taken == taken
            taken, undelivered_for = consumer.ledger.taken, undelivered_for + _WATCH_SECONDS if stalled else 0
            if undelivered_for > _DELIVERY_SECONDS:
                raise SkippedRecordError(f"{consumer.undelivered()} records were fetched but not delivered")
            remaining = app.tables.recovery.active_remaining_total()  # type: ignore[attr-defined]
            if self._recovered or remaining != progress:
                progress, progressed_at = remaining, time.monotonic()
            if time.monotonic() - progressed_at > _STUCK_SECONDS + self._settings.session_timeout_s:
                raise TimeoutError("joining the group or recovering the table makes no progress")
        raise RuntimeError(f"the Faust app crashed: {app.crash_reason!r}") from app.crash_reason

    async def _watch_stations(self, replanner: Replanner) -> None:
        while True:
            self._metrics.broken_files.set(len(self._folder.errors))
            await asyncio.sleep(self._settings.reload_interval_s)
            replanner.replan(await asyncio.to_thread(self._folder.refresh))
            replanner.review()

    def _web_app(self) -> web.Application:
        async def metrics(_: web.Request) -> web.Response:
            headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
            return web.Response(body=generate_latest(self._metrics.registry), headers=headers)

        app = web.Application()
        app.add_routes([web.get("/metrics", metrics), *probe_routes(lambda: self.ready)])
        return app


async def run_worker(settings: ServiceSettings) -> bool:
    """True after a failure that a fresh process may cure. Faust cannot be started again in this one."""
    require_hooks(settings.method)
    return not await Worker(settings, StationFolder(settings.stations)).run()
