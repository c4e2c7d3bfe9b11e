"""The station's last state on the topic. It is the bridge's memory across a restart, so that it needs no disk."""

from collections import deque
from contextlib import closing, suppress
from itertools import pairwise

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaTimeoutError
from kafka.partitioner import murmur2
from pydantic import ValidationError

from schemas.state import State
from streams.client import reading_errors
from streams.connection import client_options
from streams.settings import KafkaSettings
from streams.topics import Topics

# How far from a partition's end each search for the last state goes.
_DEPTHS = (0, 100, 10_000, 500_000)
_SILENT_POLLS = 30


def last_state(settings: KafkaSettings, station: str) -> State | None:
    topic, key = Topics.of(settings).states, station.encode()
    options = client_options(settings) | {"isolation_level": "read_committed", "enable_auto_commit": False}
    options |= {"fetch_max_wait_ms": 50, "request_timeout_ms": 15_000}
    with reading_errors([topic]), closing(KafkaConsumer(**options)) as consumer:
        numbers = sorted(consumer.partitions_for_topic(topic) or ())
        # Ours went to the key's partition, unless partitions have been added since.
        ours = (murmur2(key) & 0x7FFFFFFF) % (len(numbers) or 1)
        for number in sorted(numbers, key=lambda number: number != ours):
            depths = _DEPTHS if number == ours else _DEPTHS[:-1]
            if state := _last_in(consumer, TopicPartition(topic, number), key, depths):
                return state
    return None


def _last_in(consumer: KafkaConsumer, partition: TopicPartition, key: bytes, depths: tuple[int, ...]) -> State | None:
    consumer.assign([partition])
    first, last = consumer.beginning_offsets([partition])[partition], consumer.end_offsets([partition])[partition]
    for near, far in pairwise(depths):
        if (end := last - near) <= first:
            break
        consumer.seek(partition, max(first, last - far))
        payloads: deque[bytes] = deque(maxlen=10)
        silent = 0
        while consumer.position(partition) < end:
            records = consumer.poll(timeout_ms=500).get(partition, ())
            payloads.extend(record.value for record in records if record.key == key and record.value)
            if (silent := 0 if records else silent + 1) > _SILENT_POLLS:
                raise KafkaTimeoutError
        for payload in reversed(payloads):
            with suppress(ValidationError):
                return State.model_validate_json(payload)
    return None
