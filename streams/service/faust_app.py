"""The Faust app, with its defaults and known traps dealt with."""

import asyncio
import socket
import tempfile
from collections.abc import Awaitable
from typing import Any

import faust
from aiokafka.partitioner import murmur2
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from streams.connection import security_options, ssl_context
from streams.service.records import Kind, Record, UnreadableRecordError
from streams.settings import ServiceSettings
from streams.topics import Topics

# A plan is compressed before the broker's limit applies, but after the producer's.
_MOST_REQUEST_BYTES = 64 * 2**20
_FETCH_WAIT_MS = 25


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_worker_consumer(self, transport: Any) -> Any:
        consumer = super()._create_worker_consumer(transport)
        # Faust sets 1.5 s, which a partition waits out whenever a fetch for the others is already under way.
        consumer._fetch_max_wait_ms = _FETCH_WAIT_MS
        return consumer


class Consumer(driver.Consumer):
    """Commits only what `mark_done` names. Faust acknowledges records that it skips during a rebalance."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._done: dict[TP, int] = {}

    def mark_done(self, partition: TP, offset: int, generation: int) -> None:
        if generation == self.app.consumer_generation_id:
            self._done[partition] = offset + 1

    def lag(self, topics: list[str]) -> dict[str, int]:
        lag = dict.fromkeys(topics, 0)
        for tp in self.assignment():
            if tp.topic in lag and (read := self._read_offset.get(tp)) is not None:
                lag[tp.topic] += max((self.highwater(tp) or 0) - read - 1, 0)
        return lag

    def _new_offset(self, tp: TP) -> int | None:
        for acknowledged in (self._acked, self._acked_index, self._gap):
            acknowledged[tp].clear()
        return self._done.pop(tp, None)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._done.clear()
        await super().on_partitions_assigned(assigned, generation_id)

    def _new_consumer_thread(self) -> Any:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class StationTable(faust.Table):  # type: ignore[type-arg]
    """Keys are `kind/station`. A key knows its partition, so a plan can be stored outside an event."""

    _last_write: Awaitable[Any]

    def partition_of(self, station: str) -> int:
        partition: int = (murmur2(station.encode()) & 0x7FFFFFFF) % (self.partitions or 1)
        return partition

    def partition_for_key(self, key: str) -> int:
        return self.partition_of(key.partition("/")[2])

    def send_changelog(self, *args: Any, **kwargs: Any) -> Any:
        self._last_write = super().send_changelog(*args, **kwargs)
        return self._last_write

    def store(self, record: Record) -> Awaitable[Any]:
        """Resolves when the changelog has the record. Faust itself only logs a failed write."""
        self[f"{record.kind}/{record.station}"] = record.encode()
        return self._last_write

    def stored(self, kind: Kind, station: str) -> Record | None:
        try:
            return Record.decode(self.data.get(f"{kind}/{station}"))
        except UnreadableRecordError:
            return None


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
        producer_compression_type="gzip",
        producer_max_request_size=_MOST_REQUEST_BYTES,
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
