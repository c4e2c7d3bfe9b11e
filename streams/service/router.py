"""Steps 1 and 2: from the input topics, whatever their keys and partitions, to the station's own partition."""

import asyncio
import math
import time
from typing import Any

import faust
from faust.types import Message

from schemas.errors import InputError
from schemas.forecast import Forecast
from streams.intake import InputKind, decode_message, validate_input
from streams.metrics import Metrics
from streams.service.faust_app import StationTable
from streams.service.outbox import Outbox, produce
from streams.service.records import Record, Source
from streams.service.rejecter import Rejecter
from streams.settings import ServiceSettings
from streams.stations import StationFolder
from streams.topics import Topics

# With this many inputs unread, it pays to gather them for a while: most will be superseded.
_BACKLOG, _GATHER_SECONDS = 200, 1


class Router(Outbox):
    def __init__(
        self, app: faust.App, table: StationTable, settings: ServiceSettings, folder: StationFolder, metrics: Metrics
    ) -> None:
        super().__init__(app)
        self._table, self._settings, self._folder, self._metrics = table, settings, folder, metrics
        self._topics = Topics.of(settings)
        self._rejecter = Rejecter(app, self._topics, metrics)
        self._newest: dict[tuple[str, str], Record] = {}

    async def handle(self, message: Message) -> None:
        kind: InputKind = "state" if message.topic == self._topics.states else "forecast"
        source, stations, now = (
            Source(message.topic, message.partition, message.offset),
            self._folder.stations,
            time.time(),
        )
        data = None
        try:
            data = decode_message(message.value)
            latest = math.inf if self._settings.replay else now + self._settings.max_future_s
            document = validate_input(kind, data, stations, latest)
        except InputError as error:
            named = data.get("station") if isinstance(data, dict) else None
            station = named if isinstance(named, str) and named in stations else None
            self.add(self._rejecter.reject(kind, str(error), station, message.value, source))
        else:
            if isinstance(document, Forecast):
                order, until = document.issued_at.timestamp(), document.times[-1].timestamp()
            else:
                order, until = document.time.timestamp(), None
            self._keep_newest(Record(kind, document.station, order, now, message.value or b"", until, source))
        await self.handled(message)

    def _keep_newest(self, record: Record) -> None:
        """In a backlog, only each station's newest input travels on."""
        key = record.kind, record.station
        if (waiting := self._newest.get(key)) is None:
            self._newest[key] = record
        elif record.time > waiting.time:
            self._metrics.messages.labels(record.kind, "superseded").inc()
            self._newest[key] = record
        elif record.time < waiting.time:
            self._metrics.messages.labels(record.kind, "late").inc()
        else:
            # The keeper tells a duplicate from a conflict, and must see the earlier one first.
            self._forward(waiting)
            self._newest[key] = record

    async def before_flush(self) -> None:
        consumer: Any = self._app.consumer
        if sum(consumer.lag([self._topics.states, self._topics.forecasts]).values()) >= _BACKLOG:
            await asyncio.sleep(_GATHER_SECONDS)
        for record in self._newest.values():
            self._forward(record)
        self._newest.clear()

    def _forward(self, record: Record) -> None:
        partition = self._table.partition_of(record.station)
        self.add(produce(self._app, self._topics.updates, record.station, record.encode(), partition))
