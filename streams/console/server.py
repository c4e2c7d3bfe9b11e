"""The console's HTTP server."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import NoReturn

from aiohttp import web
from aiohttp.typedefs import Handler

from schemas.errors import InputError
from streams.console import assets
from streams.console.access import refuse_other_sites
from streams.console.desk import Desk
from streams.console.reading import Reading
from streams.console.what_if import NoPreviewError
from streams.console.writing import Writing
from streams.errors import BrokerError
from streams.settings import ConsoleSettings
from streams.web import probe_routes, run_until_signal, start_server

log = logging.getLogger(__name__)

# Plotly styles its charts inline.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; base-uri 'none'"
_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin", "Cache-Control": "no-store"}
_MOST_REQUEST_BYTES = 2**18
_SESSION = "/api/v1/session"


class Console:
    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings, self._desk = settings, Desk(settings)

    async def run(self) -> None:
        server, address = await start_server(self._app(), self._settings.host, self._settings.port)
        log.info("listening", extra={"address": address})
        try:
            await run_until_signal(*self._desk.work(), self._watch_files())
        finally:
            await server.cleanup()
            await self._desk.what_if.close()

    async def _watch_files(self) -> NoReturn:
        while True:
            await asyncio.sleep(self._settings.reload_interval_s)
            await asyncio.to_thread(self._desk.access.refresh)
            for name in await asyncio.to_thread(self._desk.folder.refresh):
                self._desk.board.touch(name)

    def _app(self) -> web.Application:
        # A page that frames ours could steer an operator's clicks.
        policy = _POLICY + "; frame-ancestors 'self'" * self._desk.access.has_writers

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS | {"Content-Security-Policy": policy})

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if request.method == "POST":
                refuse_other_sites(request)
            if request.path.startswith("/api/") and request.path != _SESSION:
                self._desk.access.admit(request)
            return await handler(request)

        reading, writing = Reading(self._desk), Writing(self._desk)
        app = web.Application(middlewares=[guard, _errors_in_words], client_max_size=_MOST_REQUEST_BYTES)
        app.on_response_prepare.append(add_headers)
        station = "/api/v1/stations/{id:[^/]+}"
        app.add_routes(
            [
                web.get("/", _static(assets.page(), "text/html")),
                web.get("/style.css", _static(assets.style(), "text/css")),
                web.get("/app.js", _static(assets.script(), "text/javascript")),
                web.get("/plotly.js", _static(assets.chart_library(), "text/javascript")),
                web.get("/api/v1/stations", reading.overview),
                web.get(station, reading.plan),
                web.get(f"{station}/layout", reading.layout),
                web.get(f"{station}/schedule.csv", reading.schedule),
                web.get(f"{station}/log", reading.log),
                web.get(f"{station}/log.csv", reading.log_csv),
                web.post(_SESSION, writing.sign_in),
                web.post(f"{station}/what-if", writing.what_if),
                web.post(f"{station}/directives", writing.direct),
                web.post(f"{station}/acknowledgements", writing.acknowledge),
                *probe_routes(lambda: self._desk.outputs.ready),
            ]
        )
        return app


@web.middleware
async def _errors_in_words(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        raise web.HTTPBadRequest(text=f"{error}\n".encode(errors="backslashreplace").decode()) from None
    except (BrokerError, NoPreviewError) as error:
        raise web.HTTPServiceUnavailable(text=f"{error}\n") from None


def _static(text: str, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def handler(_: web.Request) -> web.Response:
        return web.Response(text=text, content_type=kind)

    return handler


async def run_console(settings: ConsoleSettings) -> None:
    await Console(settings).run()
