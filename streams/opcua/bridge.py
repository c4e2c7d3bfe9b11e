"""Running both sides of the bridge."""

import asyncio
import contextlib
import logging
from datetime import UTC, datetime
from functools import partial
from typing import NoReturn

from aiohttp import web
from pydantic import ValidationError

from schemas.errors import explain
from schemas.setpoints import Setpoints
from schemas.state import State
from schemas.station import Station
from schemas.tag_map import TagMap
from streams.client import Received, Sender
from streams.errors import BrokerDownError, BrokerError
from streams.follower import Follower
from streams.opcua.identity import Identity, read_certificate
from streams.opcua.last_state import last_state
from streams.opcua.plant import PlantLink
from streams.opcua.session import Session
from streams.opcua.setpoint_clock import SetpointClock
from streams.opcua.setpoint_server import SetpointServer
from streams.opcua.states import StateFeed
from streams.opcua.trips import TripMemory
from streams.settings import OpcUaSettings
from streams.topics import Topics
from streams.web import probe_routes, run_until_signal, start_server

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.25
_RETRY_SECONDS = 2


class _StateSender:
    """Sends only the newest state: after an outage of the broker, older ones are of no use."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self._settings = settings
        self._newest: asyncio.Queue[State] = asyncio.Queue(1)
        self._sender: Sender | None = None
        self.failing = False

    def offer(self, state: State) -> None:
        with contextlib.suppress(asyncio.QueueEmpty):
            self._newest.get_nowait()
        self._newest.put_nowait(state)

    async def run(self) -> NoReturn:
        while True:
            state = await self._newest.get()
            try:
                await asyncio.to_thread(self._send, state)
                self.failing = False
            except BrokerError as error:
                self.failing = True
                log.warning("state not sent", extra={"reason": str(error)})
                await asyncio.sleep(_RETRY_SECONDS)
                # It may be the one that says the plant is lost, and then no other follows.
                if self._newest.empty():
                    self.offer(state)

    def _send(self, state: State) -> None:
        self._sender = self._sender or Sender(self._settings)
        self._sender.send(Topics.of(self._settings).states, state.station, state.to_json().encode())


async def _recall(settings: OpcUaSettings, station: str) -> State | None:
    while True:
        try:
            return await asyncio.to_thread(last_state, settings, station)
        except BrokerDownError:
            await asyncio.sleep(_RETRY_SECONDS)
        except BrokerError as error:
            log.warning("trips from before the start are not known", extra={"reason": str(error)})
            return None


def _links(settings: OpcUaSettings, identity: Identity | None, station: Station, tags: TagMap) -> list[PlantLink]:
    servers = (
        (settings.opcua_endpoint, settings.opcua_plant_cert_file),
        (settings.opcua_standby_endpoint, settings.opcua_standby_cert_file or settings.opcua_plant_cert_file),
    )
    return [
        PlantLink(url, Session(settings, identity, url, read_certificate(trusted) if trusted else None), station, tags)
        for url, trusted in servers
        if url
    ]


async def run_bridge(settings: OpcUaSettings, station: Station, tags: TagMap) -> None:
    if settings.log_level != "debug":
        # It logs a traceback at each attempt to connect, where we report the cause once.
        logging.getLogger("asyncua.client").setLevel(logging.CRITICAL + 1)
    trips = TripMemory({tag.unit_id for tag in tags.tripped_units})
    identity, clock, sender = Identity.of(settings), SetpointClock(station, trips), _StateSender(settings)
    links, server = _links(settings, identity, station, tags), SetpointServer(settings, identity, station, clock)
    feed = StateFeed(links, trips, clock, tags.interval_s, sender.offer)

    def take(messages: list[Received]) -> None:
        for message in messages:
            if message.key == station.id:
                try:
                    clock.receive(Setpoints.model_validate_json(message.value), datetime.now(UTC))
                except ValidationError as error:
                    log.warning("setpoints not readable", extra={"reason": explain(error)})

    async def keep_current() -> NoReturn:
        while True:
            await server.refresh()
            await asyncio.sleep(_REFRESH_SECONDS)

    async def recall() -> None:
        feed.recall(await _recall(settings, station.id))
        await asyncio.Future()

    follower = Follower(settings, [Topics.of(settings).setpoints], 1, take)
    app = web.Application()
    app.add_routes(probe_routes(lambda: clock.plant_is_live and follower.ready and not sender.failing))
    await server.start()
    probes, address = await start_server(app, settings.host, settings.port)
    log.info("listening", extra={"address": address, "setpoints": settings.opcua_listen})
    try:
        reading = [link.run(partial(feed.update, link)) for link in links]
        await run_until_signal(*reading, recall(), sender.run(), follower.run(), keep_current())
    finally:
        await probes.cleanup()
        await server.stop()
