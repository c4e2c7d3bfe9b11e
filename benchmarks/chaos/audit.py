"""What became of the inputs, read with a client that the worker does not use."""

import json
from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import Self

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaException, Message, TopicPartition

from benchmarks.chaos.traffic import Traffic, time_of
from benchmarks.generator import START
from benchmarks.rig.site import Site, until

FAULTS = ("Inputs lost", "Stations not planned on their newest state", "Older setpoints after newer ones")
_READ = ("states", "forecasts", "directives", "updates")
_TIMEOUT_S = 5


class Audit:
    def __init__(self, site: Site, traffic: Traffic) -> None:
        self._topics, self._traffic = site.topics, traffic
        totals = ("Audits", "Inputs", "Inputs traced one by one", "Rejections repeated", "Setpoints")
        self.counts = Counter(dict.fromkeys(totals + FAULTS, 0))
        # It never joins the workers' group, and only reads its offsets.
        group = {"group.id": site.settings.topic_prefix, "enable.auto.commit": False, "log_level": 2}
        timing = {"fetch.wait.max.ms": 50, "reconnect.backoff.max.ms": 500}
        self._consumer = Consumer({"bootstrap.servers": site.settings.broker} | group | timing)
        self._inputs = self._partitions(*(getattr(self._topics, name) for name in _READ))
        self._outputs = self._partitions(self._topics.rejected, self._topics.changelog, self._topics.setpoints)
        self._consumer.assign([TopicPartition(*partition, OFFSET_BEGINNING) for partition in self._outputs])
        self._read_to: Counter[tuple[str, int]] = Counter()
        self._rejected: set[int] = set()
        self._stored: set[int] = set()
        self._directed: set[int] = set()
        self._standing: dict[bytes, set[int]] = {}
        """The directives in each station's last changelog record."""
        self._planned: dict[str, datetime] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def check(self) -> None:
        """Once the workers have committed every input, each must have left its trace."""
        traffic = self._traffic
        with traffic.lock:
            traffic.flush()
            until(self._settled, 300)
            gauged = set(traffic.gauged.values())
            self.counts["Audits"] += 1
            self.counts["Inputs"] = traffic.sent
            self.counts["Inputs traced one by one"] += len(traffic.invalid) + len(gauged) + len(traffic.directed)
            self.counts[FAULTS[0]] += len(traffic.invalid - self._rejected) + len(gauged - self._stored)
            # None is withdrawn, so those of earlier audits must still be there.
            self._directed.update(traffic.directed.values())
            lost = self._directed.difference(*self._standing.values())
            self.counts[FAULTS[0]] += len(lost)
            self._directed -= lost
            with suppress(TimeoutError):
                until(lambda: not self._unplanned(), 60)
            self.counts[FAULTS[1]] += self._unplanned()
            traffic.invalid.clear()
            traffic.gauged.clear()
            traffic.directed.clear()

    def _partitions(self, *topics: str) -> list[tuple[str, int]]:
        found = self._consumer.list_topics(timeout=30).topics
        return [(topic, number) for topic in topics for number in found[topic].partitions]

    def _end(self, partition: tuple[str, int]) -> int:
        offsets = self._consumer.get_watermark_offsets(TopicPartition(*partition), _TIMEOUT_S)
        if offsets is None:
            raise KafkaException("no answer")
        return offsets[1]

    def _settled(self) -> bool:
        self._read()
        try:
            committed = self._consumer.committed([TopicPartition(*p) for p in self._inputs], _TIMEOUT_S)
            if any(max(at.offset, 0) < self._end((at.topic, at.partition)) for at in committed):
                return False
            return all(self._read_to[partition] >= self._end(partition) for partition in self._outputs)
        except KafkaException:
            return False

    def _unplanned(self) -> int:
        self._read()
        return sum(self._planned.get(name) != time_of(number) for name, number in self._traffic.newest.items())

    def _read(self) -> None:
        for message in self._consumer.consume(10_000, 0.1):
            if not message.error():
                self._read_to[message.topic(), message.partition()] = message.offset() + 1
                self._note(message)

    def _note(self, message: Message) -> None:
        if message.topic() == self._topics.rejected:
            number = json.loads(json.loads(message.value())["payload"])["n"]
            self.counts["Rejections repeated"] += number in self._rejected
            self._rejected.add(number)
        elif message.topic() == self._topics.setpoints:
            setpoints = json.loads(message.value())
            station, state_time = setpoints["station"], datetime.fromisoformat(setpoints["state_time"])
            self.counts["Setpoints"] += 1
            self.counts[FAULTS[2]] += state_time < self._planned.get(station, START)
            self._planned[station] = state_time
        elif message.key().startswith(b"state/"):
            self._stored.add(json.loads(message.value().partition(b"\n")[2])["n"])
        elif message.key().startswith(b"directives/"):
            rows = map(json.loads, message.value().splitlines()[1:])
            self._standing[message.key()] = {int(row[-1]["id"]) for row in rows}
