"""Sending to and reading from the topics, with kafka-python."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import chain
from types import TracebackType
from typing import Self

from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError, TopicAuthorizationFailedError

from schemas.directive import Directive
from streams.admin import Admin
from streams.connection import client_options
from streams.errors import BrokerDownError, BrokerError, lacking
from streams.settings import KafkaSettings
from streams.topics import Topics

log = logging.getLogger(__name__)

_SEND_TIMEOUT_S = 15
_METADATA_INTERVAL_S = 1


class _Closing:
    def close(self) -> None:
        raise NotImplementedError

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()


class Sender(_Closing):
    def __init__(self, settings: KafkaSettings) -> None:
        self._topics = Topics.of(settings)
        self._producer = KafkaProducer(
            **client_options(settings),
            # The embedded broker has no idempotence, and the service ignores duplicates.
            enable_idempotence=False,
            acks="all",
            max_block_ms=10_000,
            request_timeout_ms=10_000,
        )

    def send(self, topic: str, station: str, payload: bytes, partition: int | None = None) -> None:
        """Returns once the broker has stored the message."""
        try:
            self._producer.send(topic, payload, key=station.encode(), partition=partition).get(_SEND_TIMEOUT_S)
        except KafkaTimeoutError:
            raise BrokerDownError(
                f"could not send to {topic}: the broker is down, or the topic does not exist yet"
            ) from None
        except TopicAuthorizationFailedError:
            raise BrokerError(lacking(f"Write on topic {topic}")) from None
        except KafkaError as error:
            raise BrokerError(f"could not send to {topic}: {type(error).__name__}") from None

    def send_directive(self, directive: Directive) -> None:
        """It is in force once a plan lists it. A worker that refuses it says why on the rejected topic."""
        self.send(self._topics.directives, directive.station, directive.to_json().encode())

    def close(self) -> None:
        self._producer.close(timeout=2)


@dataclass(frozen=True)
class Received:
    topic: str
    key: str | None
    value: bytes
    timestamp: float
    """When it was produced, in epoch seconds."""


@contextmanager
def reading_errors(topics: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except TopicAuthorizationFailedError as error:
        refused = [topic for topic in topics if repr(topic) in repr(error.args)] or topics
        raise BrokerError(lacking(*(f"Read on topic {topic}" for topic in refused))) from None
    except KafkaError as error:
        failure = BrokerDownError if error.retriable or isinstance(error, KafkaTimeoutError) else BrokerError
        raise failure(f"could not read {', '.join(topics)}: {type(error).__name__}") from None


class Reader(_Closing):
    """Reads every partition of some topics from the beginning, in no consumer group. A topic may appear later."""

    def __init__(self, settings: KafkaSettings, topics: Sequence[str], wait_ms: int = 50) -> None:
        self._settings, self._topics = settings, topics
        self._consumer = KafkaConsumer(
            **client_options(settings),
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            isolation_level="read_committed",
            # The embedded broker always waits this long for an empty fetch.
            fetch_max_wait_ms=wait_ms,
            max_partition_fetch_bytes=4 * 2**20,
            metadata_max_age_ms=5000,
            request_timeout_ms=15_000,
        )
        self._assigned: set[TopicPartition] = set()
        self._looked_at = 0.0

    def skip_to_end(self) -> None:
        with reading_errors(self._topics):
            self._assign()
            for partition, end in self._consumer.end_offsets(list(self._assigned)).items():
                self._consumer.seek(partition, end)

    def latest(self, count: int = 1) -> list[Received]:
        """Read up to the present, and return the last few messages of each topic and key, oldest first."""
        kept: dict[tuple[str, str | None], deque[Received]] = defaultdict(lambda: deque(maxlen=count))
        with reading_errors(self._topics):
            self._assign()
            ends = self._consumer.end_offsets(list(self._assigned))
            while any(self._consumer.position(partition) < end for partition, end in ends.items()):
                for message in self.poll(0.2):
                    kept[message.topic, message.key].append(message)
        return list(chain.from_iterable(kept.values()))

    def poll(self, seconds: float) -> Iterator[Received]:
        with reading_errors(self._topics):
            if time.monotonic() - self._looked_at > _METADATA_INTERVAL_S:
                self._assign()
            if not self._assigned:
                time.sleep(seconds)
                return
            batches = self._consumer.poll(timeout_ms=seconds * 1000)
        for record in chain.from_iterable(batches.values()):
            if record.value is not None:
                key = record.key and record.key.decode(errors="replace")
                yield Received(record.topic, key, record.value, record.timestamp / 1000)

    def _assign(self) -> None:
        is_first, self._looked_at = not self._looked_at, time.monotonic()
        existing = [(topic, self._consumer.partitions_for_topic(topic) or ()) for topic in self._topics]
        if is_first and (missing := [topic for topic, numbers in existing if not numbers]):
            self._name_hidden(missing)
        new = {TopicPartition(topic, number) for topic, numbers in existing for number in numbers} - self._assigned
        if not new:
            return
        positions = {partition: self._consumer.position(partition) for partition in self._assigned}
        positions |= self._consumer.beginning_offsets(list(new))
        self._assigned |= new
        self._consumer.assign(list(self._assigned))
        for partition, offset in positions.items():
            self._consumer.seek(partition, offset)

    def _name_hidden(self, missing: list[str]) -> None:
        with closing(Admin(self._settings)) as admin:
            rights = [f"Read on topic {topic}" for topic in admin.hidden(missing)]
        if len(rights) == len(self._topics):
            raise BrokerError(lacking(*rights))
        if rights:
            log.warning(lacking(*rights))

    def close(self) -> None:
        self._consumer.close()
