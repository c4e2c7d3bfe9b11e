"""The routes that are a GET."""

import asyncio

from aiohttp import web

from schemas.base import parse_time
from schemas.station import Station
from streams.console import log_views, views
from streams.console.desk import Desk
from streams.console.logbook import LogEntry
from streams.console.sentences import Sentences


class Reading:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._drawing = desk, asyncio.Lock()

    async def overview(self, request: web.Request) -> web.Response:
        desk, rows = self._desk, []
        for name, station in desk.folder.stations.items():
            entry = desk.board.entries[name]
            row = views.summary(name, entry, desk.now(station), desk.settings.stale_after_s, desk.journal.books[name])
            if entry.plan and entry.plan.alarms and (display := desk.wording(request, station)):
                worst = entry.plan.alarms[0]
                row["worst_alarm"]["message"] = Sentences(station, entry.plan, display).of_alarm(worst)
            rows.append(row)
        return web.json_response(
            {
                "connected": desk.outputs.ready,
                "replay": desk.settings.replay,
                "time_zone": desk.settings.console_time_zone,
                "access": {
                    "author": desk.access.admit(request),
                    "writers": desk.access.has_writers,
                    "logins": desk.access.logins is not None,
                    "read_only": desk.read_only,
                    "log_not_kept": desk.journal.unkept,
                },
                "stations": sorted(rows, key=views.by_attention),
                "rejections": views.rejections(desk.board.entries[None]),
            }
        )

    async def plan(self, request: web.Request) -> web.Response:
        desk, station = self._desk, self._desk.station(request)
        display = desk.wording(request, station)
        entry = views.in_local_words(station, desk.board.entries[station.id], display)
        logged = log_views.desk_view(entry.plan, desk.journal.books[station.id], desk.now(station), display)
        return web.json_response(views.plan_view(station, entry) | logged)

    async def layout(self, request: web.Request) -> web.Response:
        async with self._drawing:
            return web.json_response(await asyncio.to_thread(views.layout_view, self._desk.station(request)))

    async def schedule(self, request: web.Request) -> web.Response:
        plan = self._desk.board.entries[self._desk.station(request).id].plan
        if plan is None or not plan.steps:
            raise web.HTTPNotFound(text="there is no plan\n")
        return _download("schedule.csv", views.schedule_csv(plan))

    async def log(self, request: web.Request) -> web.Response:
        station = self._desk.station(request)
        entries, display = self._entries(request, station), self._desk.wording(request, station)
        shown = await asyncio.to_thread(lambda: [log_views.entry_view(entry, display) for entry in entries])
        return web.json_response({"entries": shown})

    async def log_csv(self, request: web.Request) -> web.Response:
        station = self._desk.station(request)
        text = await asyncio.to_thread(log_views.log_csv, self._entries(request, station), self._desk.display(station))
        return _download("log.csv", text)

    def _entries(self, request: web.Request, station: Station) -> list[LogEntry]:
        topic = self._desk.journal.log
        # A log that has not been read would pass for an empty one.
        if not (topic.ready or topic.lack or self._desk.journal.books[station.id].entries):
            raise web.HTTPServiceUnavailable(text=f"{topic.obstacle}\n")
        since = parse_time(request.query["since"]) if "since" in request.query else None
        return log_views.entries_since(self._desk.journal.books[station.id], since)


def _download(name: str, text: str) -> web.Response:
    # The mark tells a spreadsheet that this is UTF-8.
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(text="\ufeff" + text, content_type="text/csv", headers=headers)
