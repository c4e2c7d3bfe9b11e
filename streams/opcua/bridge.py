"""Running both sides of the bridge."""

import asyncio
import contextlib
import logging
from datetime import UTC, datetime
from typing import NoReturn

from aiohttp import web
from pydantic import ValidationError

from schemas.setpoints import Setpoints
from schemas.state import State
from schemas.station import Station
from schemas.tag_map import TagMap
from streams.client import Received, Sender
from streams.errors import BrokerError
from streams.follower import Follower
from streams.opcua.identity import Identity
from streams.opcua.plant import PlantLink
from streams.opcua.setpoint_server import SetpointServer
from streams.settings import OpcUaSettings
from streams.topics import Topics
from streams.web import probe_routes, run_until_signal, start_server

log = logging.getLogger(__name__)

_REFRESH_SECONDS = 0.25


class _StateSender:
    """Sends only the newest state: after an outage of the broker, older ones are of no use."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self._settings = settings
        self._newest: asyncio.Queue[State] = asyncio.Queue(1)
        self._sender: Sender | None = None

    def offer(self, state: State) -> None:
        with contextlib.suppress(asyncio.QueueEmpty):
            self._newest.get_nowait()
        self._newest.put_nowait(state)

    async def run(self) -> NoReturn:
        while True:
            try:
                await asyncio.to_thread(self._send, await self._newest.get())
            except BrokerError as error:
                log.warning("state not sent", extra={"reason": str(error)})

    def _send(self, state: State) -> None:
        self._sender = self._sender or Sender(self._settings)
        self._sender.send(Topics.of(self._settings).states, state.station, state.to_json().encode())


async def run_bridge(settings: OpcUaSettings, station: Station, tags: TagMap) -> None:
    identity = Identity.of(settings)
    plant, server = PlantLink(settings, identity, station, tags), SetpointServer(settings, identity, station)

    def take(messages: list[Received]) -> None:
        for message in messages:
            if message.key == station.id:
                with contextlib.suppress(ValidationError):
                    server.clock.receive(Setpoints.model_validate_json(message.value), datetime.now(UTC))

    async def keep_current() -> NoReturn:
        while True:
            await server.refresh()
            await asyncio.sleep(_REFRESH_SECONDS)

    sender, follower = _StateSender(settings), Follower(settings, [Topics.of(settings).setpoints], 1, take)
    app = web.Application()
    app.add_routes(probe_routes(lambda: plant.connected and follower.ready))
    await server.start()
    probes, address = await start_server(app, settings.host, settings.port)
    log.info("listening", extra={"address": address, "setpoints": settings.opcua_listen})
    try:
        await run_until_signal(plant.run(sender.offer), sender.run(), follower.run(), keep_current())
    finally:
        await probes.cleanup()
        await server.stop()
