"""Steps 3 and 4: keeping each station's newest state and forecast in the table."""

import logging
from collections.abc import Callable

import faust
from faust.types import Message

from streams.intake import decode_message
from streams.metrics import Metrics
from streams.service.faust_app import StationTable
from streams.service.outbox import Outbox
from streams.service.records import Record, UnreadableRecordError
from streams.service.rejecter import Rejecter
from streams.topics import Topics

log = logging.getLogger(__name__)


class Keeper(Outbox):
    def __init__(
        self, app: faust.App, table: StationTable, topics: Topics, metrics: Metrics, on_update: Callable[[Record], None]
    ) -> None:
        super().__init__(app)
        self._table, self._metrics, self._on_update = table, metrics, on_update
        self._rejecter = Rejecter(app, topics, metrics)

    async def handle(self, message: Message) -> None:
        try:
            self._keep(Record.decode(message.value))
        except UnreadableRecordError as error:
            log.error(
                "update skipped", extra={"reason": str(error), "partition": message.partition, "offset": message.offset}
            )
        await self.handled(message)

    def _keep(self, record: Record) -> None:
        if record.kind == "plan" or record.source is None:
            raise UnreadableRecordError("not an input")
        known = self._table.stored(record.kind, record.station)
        if known is None or record.time > known.time:
            self.add(self._table.store(record))
            self._on_update(record)
            outcome = "accepted"
        elif record.time < known.time:
            outcome = "late"
        elif decode_message(record.payload) == decode_message(known.payload):
            outcome = "duplicate"
        else:
            field = "time" if record.kind == "state" else "issued_at"
            reason = f"{field}: another {record.kind} with this time came first; give a correction a later time"
            self.add(self._rejecter.reject(record.kind, reason, record.station, record.payload, record.source))
            return
        self._metrics.messages.labels(record.kind, outcome).inc()
