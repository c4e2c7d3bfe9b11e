"""The parts of a running console, which its routes share."""

from collections.abc import Coroutine
from datetime import datetime
from functools import partial
from typing import Any, NoReturn

from aiohttp import web

from schemas.station import Station
from streams.console.access import Access
from streams.console.board import BACKLOG, Board
from streams.console.display import Display
from streams.console.journal import Journal
from streams.console.what_if import WhatIf
from streams.follower import Follower
from streams.settings import ConsoleSettings
from streams.stations import StationFolder
from streams.topics import Topics


class Desk:
    def __init__(self, settings: ConsoleSettings) -> None:
        self.settings, self.access = settings, Access(settings)
        self.folder, self.board = StationFolder(settings.stations), Board(settings)
        self.journal, self.what_if = Journal(settings, self.folder, self.board), WhatIf(settings)
        topics, take = Topics.of(settings), partial(self.board.take, listener=self.journal)
        self.outputs = Follower(settings, [topics.recommendations, topics.setpoints, topics.rejected], BACKLOG, take)

    def work(self) -> list[Coroutine[Any, Any, NoReturn]]:
        journal = self.journal
        return [part.run() for part in (self.outputs, journal, journal.log, journal.directives, self.what_if.changelog)]

    @property
    def read_only(self) -> str | None:
        """Why nobody can write."""
        if not self.access.has_writers:
            return "no logins are configured, and no proxy is trusted"
        return self.journal.log.obstacle or self.journal.directives.obstacle

    def station(self, request: web.Request) -> Station:
        if (station := self.folder.stations.get(request.match_info["id"])) is None:
            raise web.HTTPNotFound(text="no such station\n")
        return station

    def now(self, station: Station) -> datetime:
        return self.board.now(self.board.entries[station.id])

    def display(self, station: Station) -> Display:
        return Display.of(self.settings, station)

    def wording(self, request: web.Request, station: Station) -> Display | None:
        """Programs get sentences as they were published, unless they ask."""
        return self.display(station) if request.query.get("local") == "true" else None
