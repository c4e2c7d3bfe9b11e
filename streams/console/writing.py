"""The routes that are a POST. They write to the directives topic and the log, and never to the plant."""

import asyncio
import logging
from typing import Any

from aiohttp import web

from schemas.directive import Directive
from schemas.errors import InputError
from schemas.recommendation import AlarmCode
from schemas.station import Station
from streams.console import views
from streams.console.desk import Desk
from streams.console.events import acknowledgement
from streams.console.log_views import directive_view
from streams.console.orders import directive_from, known_directives
from streams.console.what_if import Supposition
from streams.intake import decode_message

log = logging.getLogger(__name__)

_PAUSE_AFTER_REFUSAL_S = 1
_MOST_SIGNING_IN = 8


class Writing:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._signing_in, self._waiting = desk, asyncio.Lock(), 0

    async def sign_in(self, request: web.Request) -> web.Response:
        asked = await _body(request)
        name, password = asked.get("name"), asked.get("password")
        if (logins := self._desk.access.logins) is None:
            raise web.HTTPForbidden(text="no logins are configured\n")
        if not (isinstance(name, str) and isinstance(password, str)):
            raise InputError("give a name and a password")
        if self._waiting >= _MOST_SIGNING_IN:
            raise web.HTTPTooManyRequests(text="too many are signing in; try again in a moment\n")
        # One at a time, and with a pause after each refusal, so that guessing is slow.
        self._waiting += 1
        try:
            async with self._signing_in:
                if (session := await asyncio.to_thread(logins.sign_in, name.strip(), password)) is None:
                    log.warning("sign-in refused", extra={"from": request.remote})
                    await asyncio.sleep(_PAUSE_AFTER_REFUSAL_S)
                    raise web.HTTPForbidden(text="wrong name or password\n")
        finally:
            self._waiting -= 1
        return web.json_response({"session": session})

    async def what_if(self, request: web.Request) -> web.Response:
        """It writes nothing, so whoever may read may ask."""
        station, supposed = self._desk.station(request), Supposition.checked(await _body(request))
        known = self._known(station)
        added = [] if supposed.directive is None else [self._directive(request, station, supposed.directive)]
        plans = await self._desk.what_if.compare(station, supposed, known, [*known, *added])
        old, new = (views.preview(station, plan, self._desk.wording(request, station)) for plan in plans)
        return web.json_response({"old": old, "new": new, "directive": directive_view(added[0]) if added else None})

    async def direct(self, request: web.Request) -> web.Response:
        self._author(request)
        station = self._desk.station(request)
        plan = self._desk.board.entries[station.id].plan
        for alarm in plan.alarms if plan else ():
            if alarm.code == AlarmCode.DIRECTIVES_OFF:
                raise web.HTTPServiceUnavailable(text=f"{alarm.message}\n")
        directive = self._directive(request, station, await _body(request))
        await self._desk.journal.issue(directive)
        log.info("directive sent", extra={"station": station.id, "id": directive.id, "author": directive.author})
        return web.json_response(directive_view(directive), status=202)

    async def acknowledge(self, request: web.Request) -> web.Response:
        """By onset, so that an alarm which came back after the page was drawn is not acknowledged unseen."""
        author, station = self._author(request), self._desk.station(request)
        entries = (await _body(request)).get("entries")
        if not (isinstance(entries, list) and all(isinstance(entry, str) for entry in entries)):
            raise InputError("entries: expected a list, with the 'entry' of each alarm")
        alarms = self._desk.journal.books[station.id].alarms.values()
        unseen = [known for known in alarms if known.onset.id in entries and not known.acknowledged]
        for known in unseen:
            await self._desk.journal.write(acknowledgement(known, author, self._desk.now(station)))
        return web.json_response({"acknowledged": [known.onset.id for known in unseen]})

    def _author(self, request: web.Request) -> str:
        author = self._desk.access.admit(request)
        if author is None and self._desk.access.has_writers:
            raise web.HTTPForbidden(text="only an operator who has signed in may write\n")
        if author is None or self._desk.read_only:
            refusal = web.HTTPServiceUnavailable if author else web.HTTPForbidden
            raise refusal(text=f"the console is read-only: {self._desk.read_only}\n")
        return author

    def _known(self, station: Station) -> list[Directive]:
        return known_directives(self._desk.board.entries[station.id].plan, self._desk.journal.books[station.id])

    def _directive(self, request: web.Request, station: Station, asked: object) -> Directive:
        desk = self._desk
        return directive_from(
            asked, station, desk.display(station), desk.access.admit(request), self._known(station), desk.now(station)
        )


async def _body(request: web.Request) -> dict[str, Any]:
    if not isinstance(body := decode_message(await request.read() or b"null"), dict):
        raise InputError("expected a JSON object")
    return body
