"""The console's HTTP server. Every route is a GET."""

import asyncio
import hmac
import ipaddress
import logging
from collections.abc import Awaitable, Callable
from typing import NoReturn

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.station import Station
from streams.console import assets, views
from streams.console.board import BACKLOG, Board
from streams.follower import Follower
from streams.settings import ConsoleSettings, read_secret
from streams.stations import StationFolder
from streams.topics import Topics
from streams.web import probe_routes, run_until_signal, start_server

log = logging.getLogger(__name__)

_HEADERS = {
    # Plotly styles its charts inline.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Console:
    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings, self._folder, self._board = settings, StationFolder(settings.stations), Board(settings)
        self._token = read_secret(settings.console_token, settings.console_token_file)
        topics = Topics.of(settings)
        self._follower = Follower(
            settings, [topics.recommendations, topics.setpoints, topics.rejected], BACKLOG, self._board.take
        )
        self._drawing = asyncio.Lock()

    async def run(self) -> None:
        if not self._token and not _is_loopback(self._settings.host):
            log.warning("the console is open to the network; set GASTWIN_CONSOLE_TOKEN")
        server, address = await start_server(self._app(), self._settings.host, self._settings.port)
        log.info("listening", extra={"address": address})
        try:
            await run_until_signal(self._follower.run(), self._watch_stations())
        finally:
            await server.cleanup()

    async def _watch_stations(self) -> NoReturn:
        while True:
            await asyncio.sleep(self._settings.reload_interval_s)
            for name in await asyncio.to_thread(self._folder.refresh):
                self._board.touch(name)

    def _app(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if request.path.startswith("/api/"):
                self._admit(request)
            response = await handler(request)
            response.headers.update(_HEADERS)
            return response

        def static(text: str, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
            async def handler(_: web.Request) -> web.Response:
                return web.Response(text=text, content_type=kind)

            return handler

        app, station = web.Application(middlewares=[guard]), "/api/v1/stations/{id:[^/]+}"
        app.add_routes(
            [
                web.get("/", static(assets.page(), "text/html")),
                web.get("/style.css", static(assets.style(), "text/css")),
                web.get("/app.js", static(assets.script(), "text/javascript")),
                web.get("/plotly.js", static(assets.chart_library(), "text/javascript")),
                web.get("/api/v1/stations", self._overview),
                web.get(station, self._plan),
                web.get(f"{station}/layout", self._layout),
                web.get(f"{station}/schedule.csv", self._schedule),
                *probe_routes(lambda: self._follower.ready),
            ]
        )
        return app

    def _admit(self, request: web.Request) -> None:
        if self._token:
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
                raise web.HTTPUnauthorized(text="an access token is needed\n", headers={"WWW-Authenticate": "Bearer"})
        elif _is_loopback(self._settings.host) and not _is_loopback(request.url.host or ""):
            # Otherwise any web page could read the API by pointing a name of its own at 127.0.0.1.
            raise web.HTTPForbidden(text="to be reached by another name than localhost, the console needs a token\n")

    def _station(self, request: web.Request) -> Station:
        if (station := self._folder.stations.get(request.match_info["id"])) is None:
            raise web.HTTPNotFound(text="no such station\n")
        return station

    async def _overview(self, _: web.Request) -> web.Response:
        board = self._board
        entries = {name: board.entries[name] for name in self._folder.stations}
        rows = [
            views.summary(name, entry, board.now(entry), self._settings.stale_after_s)
            for name, entry in entries.items()
        ]
        return web.json_response(
            {
                "connected": self._follower.ready,
                "replay": self._settings.replay,
                "stations": sorted(rows, key=views.by_attention),
                "rejections": views.rejections(board.entries[None]),
            }
        )

    async def _plan(self, request: web.Request) -> web.Response:
        station = self._station(request)
        return web.json_response(views.plan_view(station, self._board.entries[station.id]))

    async def _layout(self, request: web.Request) -> web.Response:
        async with self._drawing:
            return web.json_response(await asyncio.to_thread(views.layout_view, self._station(request)))

    async def _schedule(self, request: web.Request) -> web.Response:
        plan = self._board.entries[self._station(request).id].plan
        if plan is None or not plan.steps:
            raise web.HTTPNotFound(text="there is no plan\n")
        headers = {"Content-Disposition": 'attachment; filename="schedule.csv"'}
        # The mark tells a spreadsheet that this is UTF-8.
        return web.Response(text="\ufeff" + views.schedule_csv(plan), content_type="text/csv", headers=headers)


async def run_console(settings: ConsoleSettings) -> None:
    await Console(settings).run()
