"""Steps 3 and 4: keeping each station's newest state and forecast, and its directives, in the table."""

import logging
from dataclasses import replace

import faust
from faust.types import Message

from schemas.errors import InputError
from streams.intake import about_directive, decode_message
from streams.metrics import Metrics
from streams.service.directives import Issue
from streams.service.faust_app import StationTable
from streams.service.ordering import is_read_again, latest_time, successor
from streams.service.outbox import Outbox
from streams.service.records import Record, UnreadableRecordError
from streams.service.rejecter import Rejecter
from streams.service.replanner import Replanner
from streams.settings import ServiceSettings
from streams.topics import Topics

log = logging.getLogger(__name__)


class Keeper(Outbox):
    def __init__(
        self, app: faust.App, table: StationTable, settings: ServiceSettings, metrics: Metrics, replanner: Replanner
    ) -> None:
        super().__init__()
        self._table, self._settings, self._metrics, self._replanner = table, settings, metrics, replanner
        self._rejecter = Rejecter(app, Topics.of(settings), metrics)

    def handle(self, message: Message) -> None:
        try:
            record = Record.decode(message.value)
            {"reset": self._reset, "directive": self._keep_directive}.get(record.kind, self._keep)(record)
        except UnreadableRecordError as error:
            log.error(
                "update skipped", extra={"reason": str(error), "partition": message.partition, "offset": message.offset}
            )

    def _reset(self, record: Record) -> None:
        for kind in ("state", "forecast"):
            if self._table.stored(kind, record.station):
                self.add(self._table.forget(kind, record.station))
        if plan := self._table.stored("plan", record.station):
            # No warm start follows, but the time stays for the withdrawal.
            self.add(self._table.store(replace(plan, payload=b"")))
        self._replanner.on_reset(record.station)
        log.warning("station reset", extra={"station": record.station})

    def _keep(self, record: Record) -> None:
        if record.kind not in ("state", "forecast") or record.source is None:
            raise UnreadableRecordError("not an input")
        known = self._table.stored(record.kind, record.station)
        outcome = successor(known, record, self._settings)
        if isinstance(outcome, Record):
            self._accept(record, outcome)
            return
        assert known
        if outcome != "same time":
            self._metrics.messages.labels(record.kind, outcome).inc()
            if record.kind == "state" and not is_read_again(record.source, known.source):
                self._replanner.on_drop(record)
        elif decode_message(record.payload) == decode_message(known.payload):
            self._metrics.messages.labels(record.kind, "duplicate").inc()
        else:
            field = "time" if record.kind == "state" else "issued_at"
            reason = f"{field}: another {record.kind} with this time came first; give a correction a later time"
            self._reject(record, reason)

    def _keep_directive(self, record: Record) -> None:
        if record.source is None:
            raise UnreadableRecordError("not an input")
        new, book = Issue.of(record), self._table.directives(record.station)
        state, latest = self._table.stored("state", record.station), latest_time(record.received_at, self._settings)
        plant_time = state.time if state and state.time <= latest else 0
        try:
            outcome = book.with_issue(new, plant_time, latest)
        except InputError as error:
            self._reject(record, about_directive(new.fields) + str(error))
            return
        if isinstance(outcome, str):
            self._metrics.messages.labels(record.kind, outcome).inc()
        elif cause := book.idle_cause(new, plant_time):
            self.add(self._table.store(outcome.record(record.station, record.received_at)))
            self._reject(record, about_directive(new.fields) + cause)
        else:
            self._accept(record, outcome.record(record.station, record.received_at))
            log.info("directive", extra={"station": record.station, "directive": new.fields})

    def _reject(self, record: Record, reason: str) -> None:
        assert record.source
        self.add(self._rejecter.reject(record.kind, reason, record.station, record.payload, record.source))

    def _accept(self, record: Record, kept: Record) -> None:
        self.add(self._table.store(kept))
        self._replanner.on_update(record)
        self._metrics.messages.labels(record.kind, "accepted").inc()
