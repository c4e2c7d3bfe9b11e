"""The Faust app, with its defaults and known traps dealt with."""

import asyncio
import socket
import tempfile
from collections.abc import Awaitable
from typing import Any

import faust

from streams.connection import security_options, ssl_context
from streams.service.consumer import Consumer
from streams.service.directives import DirectiveBook
from streams.service.jobs import MOST_PLAN_BYTES
from streams.service.ledger import SkippedRecordError
from streams.service.records import Kind, Record, UnreadableRecordError
from streams.settings import ServiceSettings
from streams.topics import Topics, partition_of

_METADATA_AGE_MS = 10_000


class StationTable(faust.Table):  # type: ignore[type-arg]
    """Keys are `kind/station`. A key knows its partition, so a plan can be stored outside an event."""

    _last_write: Awaitable[Any]

    def partition_of(self, station: str) -> int:
        return partition_of(station, self.partitions or 1)

    def partition_for_key(self, key: str) -> int:
        return self.partition_of(key.partition("/")[2])

    def send_changelog(self, *args: Any, **kwargs: Any) -> Any:
        self._last_write = super().send_changelog(*args, **kwargs)
        return self._last_write

    def store(self, record: Record) -> Awaitable[Any]:
        """Resolves when the changelog has the record. Faust itself only logs a failed write."""
        self[f"{record.kind}/{record.station}"] = record.encode()
        return self._last_write

    def forget(self, kind: Kind, station: str) -> Awaitable[Any]:
        self[f"{kind}/{station}"] = b"null"
        return self._last_write

    def planned_stations(self) -> set[str]:
        return {key.removeprefix("plan/") for key in self.data if isinstance(key, str) and key.startswith("plan/")}

    async def on_changelog_event(self, event: Any) -> None:
        consumer: Any = self.app.consumer
        try:
            consumer.ledger.take(event.message.tp, event.message.offset)
        except SkippedRecordError as error:
            # Recovery would only log it.
            await self.app.crash(error)

    def stored(self, kind: Kind, station: str) -> Record | None:
        try:
            return Record.decode(self.data.get(f"{kind}/{station}"))
        except UnreadableRecordError:
            return None

    def directives(self, station: str) -> DirectiveBook:
        return DirectiveBook.of(self.stored("directives", station))


def _credentials(settings: ServiceSettings) -> Any:
    context = ssl_context(settings)
    if not settings.uses_sasl:
        return context and faust.SSLCredentials(context)
    # Without a context of its own, SASLCredentials sends the password in the clear.
    return faust.SASLCredentials(
        username=settings.sasl_username,
        password=security_options(settings)["sasl_plain_password"],
        mechanism=settings.sasl_mechanism,
        ssl_context=context,
    )


def create_app(settings: ServiceSettings, partitions: int) -> tuple[faust.App, StationTable]:
    app = faust.App(
        settings.topic_prefix,
        broker=[f"kafka://{server}" for server in settings.servers],
        broker_credentials=_credentials(settings),
        broker_client_id=f"gastwin-{socket.gethostname()}",
        broker_commit_interval=1.0,
        broker_session_timeout=settings.session_timeout_s,
        broker_heartbeat_interval=min(settings.session_timeout_s / 4, 1.0),
        broker_rebalance_timeout=max(2 * settings.session_timeout_s, 20),
        broker_request_timeout=max(3 * settings.session_timeout_s, 30),
        broker_max_poll_records=200,
        consumer_auto_offset_reset="earliest",
        consumer_metadata_max_age_ms=_METADATA_AGE_MS,
        producer_metadata_max_age_ms=_METADATA_AGE_MS,
        producer_compression_type="gzip",
        producer_max_request_size=2 * MOST_PLAN_BYTES,
        producer_request_timeout=30,
        stream_buffer_maxsize=256,
        store="memory://",
        datadir=tempfile.gettempdir(),
        table_standby_replicas=0,
        topic_partitions=partitions,
        topic_allow_declare=False,
        topic_disable_leader=True,
        key_serializer="raw",
        value_serializer="raw",
        # Our own server has the metrics and probes. Faust's would also serve the table's contents.
        web_enabled=False,
        loop=asyncio.get_running_loop(),
    )
    app.transport.Consumer = Consumer  # type: ignore[misc]
    changelog = app.topic(Topics.of(settings).changelog, key_type=str, value_type=bytes, acks=False, allow_empty=True)
    table = StationTable(
        app,
        name="stations",
        key_type=str,
        value_type=bytes,
        partitions=partitions,
        changelog_topic=changelog,
        recovery_buffer_size=100,
    )
    # Faust would write the keys as JSON, and read them back raw, with their quotes.
    table.key_serializer = "raw"
    app.tables.add(table)
    return app, table
