"""The worker's life: wait for the broker, run the Faust app, and stop in time."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from typing import Any

import faust
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from streams.errors import BrokerDownError
from streams.follower import BrokerWatch
from streams.metrics import Metrics
from streams.service.faust_app import create_app
from streams.service.keeper import Keeper
from streams.service.pool import SolverPool
from streams.service.replanner import Replanner
from streams.service.router import Router
from streams.settings import ServiceSettings
from streams.stations import StationFolder
from streams.topics import Topics, ensure_topics
from streams.web import probe_routes, start_server, stop_signal

log = logging.getLogger(__name__)

_STOP_SECONDS = 6
_RETRY_SECONDS = 2
# The lag is not known until each partition has been fetched once.
_FIRST_FETCH_SECONDS = 0.7
# A rebalance and recovery take seconds. One that takes this long without progress has hung.
_STUCK_SECONDS = 120


class Worker:
    def __init__(self, settings: ServiceSettings, folder: StationFolder) -> None:
        self._settings, self._folder, self._topics = settings, folder, Topics.of(settings)
        self._metrics = Metrics()
        self._app: faust.App | None = None
        self._broker, self._recovered = BrokerWatch(settings), False
        self._recovered_at = 0.0
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        self._metrics.ready.set_function(lambda: self.ready)

    @property
    def ready(self) -> bool:
        return self._recovered and self._broker.connected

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
        finally:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)
            await pool.close()
            await server.cleanup()
        return stop.done()

    async def _connect(self) -> int:
        reported = None
        while True:
            try:
                return await asyncio.to_thread(ensure_topics, self._settings)
            except BrokerDownError as error:
                if reported != str(error):
                    log.warning("waiting for the broker", extra={"reason": (reported := str(error))})
                await asyncio.sleep(_RETRY_SECONDS)

    async def _run_app(self, partitions: int, pool: SolverPool, stop: asyncio.Future[Any]) -> None:
        settings, folder, metrics, topics = self._settings, self._folder, self._metrics, self._topics
        app, table = create_app(settings, partitions)
        self._app, metrics.lag = app, self._lag
        replanner = Replanner(app, table, settings, folder, metrics, pool, self._spawn)
        self._consume("route", Router(app, table, settings, folder, metrics), topics.states, topics.forecasts)
        self._consume("keep", Keeper(app, table, topics, metrics, replanner.on_update), topics.updates)

        async def on_revoked(*_: Any, **__: Any) -> None:
            self._recovered = False
            await replanner.hand_over()

        async def on_recovered(*_: Any, **__: Any) -> None:
            owned = sorted(tp.partition for tp in app.assignor.assigned_actives() if tp.topic == topics.updates)
            replanner.take_over(owned)
            self._recovered, self._recovered_at = True, time.monotonic()
            log.info("ready", extra={"partitions": owned, "stations": sorted(metrics.stations)})

        app.on_partitions_revoked.connect(on_revoked)
        app.on_rebalance_complete.connect(on_recovered)
        for work in (app.start(), self._watch_app(app, replanner), self._broker.run(), self._watch_stations(replanner)):
            self._spawn(work)
        await asyncio.wait([stop, self._failure], return_when=asyncio.FIRST_COMPLETED)
        if not stop.done():
            log.error("worker failed; starting again", exc_info=self._failure.result())

        async def wind_down() -> None:
            await on_revoked()
            await app.stop()

        # With the broker gone, Faust's stop neither ends nor can be cancelled.
        await asyncio.wait([asyncio.ensure_future(wind_down())], timeout=_STOP_SECONDS)

    def _consume(self, name: str, handler: Router | Keeper, *topics: str) -> None:
        assert self._app

        # Raw bytes, since a decode error would crash the agent. One at a time, so that offsets stay in order.
        async def agent(stream: Any) -> None:
            async for event in stream.events():
                try:
                    await handler.handle(event.message)
                except Exception as error:
                    self._fail(error)
                    # Going on would commit past the message.
                    await asyncio.Future()

        self._app.agent(self._app.topic(*topics, allow_empty=True), name=name)(agent)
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

    async def _watch_app(self, app: faust.App, replanner: Replanner) -> None:
        progress, progressed_at = None, time.monotonic()
        while not app.crashed:
            await asyncio.sleep(0.2)
            if self._recovered and time.monotonic() - self._recovered_at > _FIRST_FETCH_SECONDS:
                replanner.on_lag(sum(self._lag().values()))
            remaining = app.tables.recovery.active_remaining_total()  # type: ignore[attr-defined]
            if self._recovered or remaining != progress:
                progress, progressed_at = remaining, time.monotonic()
            if time.monotonic() - progressed_at > _STUCK_SECONDS + self._settings.session_timeout_s:
                raise TimeoutError("joining the group or recovering the table makes no progress")
        raise RuntimeError("the Faust app crashed") from app.crash_reason

    async def _watch_stations(self, replanner: Replanner) -> None:
        while True:
            self._metrics.broken_files.set(len(self._folder.errors))
            await asyncio.sleep(self._settings.reload_interval_s)
            replanner.replan(await asyncio.to_thread(self._folder.refresh))
            replanner.check_freshness()

    def _lag(self) -> dict[str, int]:
        if not (self._app and self._recovered):
            return {}
        consumer: Any = self._app.consumer
        return consumer.lag([self._topics.states, self._topics.forecasts, self._topics.updates])  # type: ignore[no-any-return]

    def _web_app(self) -> web.Application:
        async def metrics(_: web.Request) -> web.Response:
            headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
            return web.Response(body=generate_latest(self._metrics.registry), headers=headers)

        app = web.Application()
        app.add_routes([web.get("/metrics", metrics), *probe_routes(lambda: self.ready)])
        return app


async def run_worker(settings: ServiceSettings) -> bool:
    """True after a failure that a fresh process may cure. Faust cannot be started again in this one."""
    return not await Worker(settings, StationFolder(settings.stations)).run()
