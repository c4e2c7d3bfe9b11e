"""Steps 1 and 2: from the input topics, whatever their keys and partitions, to the station's own partition."""

import time

import faust
from faust.types import Message

from schemas.errors import InputError
from schemas.forecast import Forecast
from schemas.state import State
from streams.intake import Input, InputKind, about_directive, decode_message, validate_input
from streams.metrics import Metrics
from streams.service.backlog import Backlog
from streams.service.faust_app import StationTable
from streams.service.ordering import latest_time
from streams.service.outbox import Outbox, produce
from streams.service.records import Record, Source
from streams.service.rejecter import Rejecter
from streams.settings import ServiceSettings
from streams.stations import StationFolder
from streams.topics import Topics

# In a backlog it pays to gather inputs for a while: most will be superseded.
_GATHER_SECONDS = 1


class Router(Outbox):
    def __init__(
        self,
        app: faust.App,
        table: StationTable,
        settings: ServiceSettings,
        folder: StationFolder,
        metrics: Metrics,
        backlog: Backlog,
    ) -> None:
        super().__init__()
        self._app, self._backlog = app, backlog
        self._table, self._settings, self._folder, self._metrics = table, settings, folder, metrics
        self._topics = Topics.of(settings)
        self._kinds: dict[str, InputKind] = {
            self._topics.states: "state",
            self._topics.forecasts: "forecast",
            self._topics.directives: "directive",
        }
        self._rejecter = Rejecter(app, self._topics, metrics)
        self._gathered: dict[tuple[str, str, str], Record] = {}
        """By kind, station and lane, in the order of arrival."""

    def handle(self, message: Message) -> None:
        kind = self._kinds[message.topic]
        source, stations, now = (
            Source(message.topic, message.partition, message.offset),
            self._folder.stations,
            time.time(),
        )
        data = None
        try:
            data = decode_message(message.value)
            document = validate_input(kind, data, stations, latest_time(now, self._settings))
        except InputError as error:
            named = data.get("station") if isinstance(data, dict) else None
            station = named if isinstance(named, str) and named in stations else None
            reason = about_directive(data) * (kind == "directive") + str(error)
            self.add(self._rejecter.reject(kind, reason, station, message.value, source))
        else:
            order, until = _period(document)
            record = Record(kind, document.station, order, now, message.value or b"", until, source)
            # No directive supersedes another.
            (self._forward if kind == "directive" else self._gather)(record)

    def _gather(self, record: Record) -> None:
        """Only the newest input of a lane travels on. One from ahead of the clock supersedes none that is on time."""
        key = record.kind, record.station, "ahead" if record.is_ahead and not self._settings.replay else "on time"
        if (newest := self._gathered.get(key)) and record.time < newest.time:
            # The keeper raises the alarm for late ones, so it sees the last of them.
            key = record.kind, record.station, "late"
        if waiting := self._gathered.get(key):
            if record.time == waiting.time:
                # The keeper tells a duplicate from a conflict, and must see the earlier one first.
                self._forward(waiting)
            else:
                self._metrics.messages.labels(record.kind, "late" if key[2] == "late" else "superseded").inc()
            del self._gathered[key]
        self._gathered[key] = record

    async def before_flush(self) -> None:
        await self._backlog.wait(_GATHER_SECONDS)
        for record in self._gathered.values():
            self._forward(record)
        self._gathered.clear()

    def _forward(self, record: Record) -> None:
        partition = self._table.partition_of(record.station)
        self.add(produce(self._app, self._topics.updates, record.station, record.encode(), partition))


def _period(document: Input) -> tuple[float, float | None]:
    """The time that orders it, and its end."""
    if isinstance(document, State):
        return document.time.timestamp(), None
    end = document.times[-1] if isinstance(document, Forecast) else document.until
    return document.issued_at.timestamp(), end.timestamp() if end else None
