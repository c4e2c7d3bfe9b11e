"""Faust's consumer, with its fetching and committing replaced. `hooks` lists the members that this rests on.

Faust fetches before it has sought, clears its queues after that, and drops records below the offset that it remembers.
Here a partition is fetched only once it is in position and Faust's queues have been cleared for the last time.
"""

import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from streams.service.ledger import Ledger

log = logging.getLogger(__name__)
# Subclasses would write Faust's chatter to our log.
_FAUST_LOG = logging.getLogger("faust.consumer")

_FETCH_WAIT_MS = 25
_POLL_MS = 200
# aiokafka takes a poll for no partitions as one for all.
_NO_PARTITION = TopicPartition("", 0)


class _Thread(driver.AIOKafkaConsumerThread):
    """Rebalances run in this thread too, so the generation cannot change between two awaits."""

    logger = _FAUST_LOG
    generation: int | None = None
    kafka: Any

    def _create_worker_consumer(self, transport: Any) -> Any:
        self.kafka = super()._create_worker_consumer(transport)
        # Faust sets 1.5 s, which a partition waits out whenever a fetch for the others is already under way.
        self.kafka._fetch_max_wait_ms = _FETCH_WAIT_MS
        self.kafka._isolation_level = "read_committed"
        return self.kafka

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.generation = None
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        # A poll from before the rebalance may still be waiting, and must get nothing.
        self.kafka.pause(*self.kafka.assignment())
        self.generation = generation_id
        await super().on_partitions_assigned(assigned, generation_id)

    async def poll(self, partitions: frozenset[TP], generation: int | None) -> Any:
        """Also for no partitions, since a worker that does not poll leaves the group."""
        current = generation is not None and generation == self.generation
        wanted = {TopicPartition(*partition) for partition in partitions if current}
        if current:
            self.kafka.pause(*self.kafka.assignment() - wanted)
            self.kafka.resume(*wanted)
        return await self.kafka.getmany(_NO_PARTITION, *wanted, timeout_ms=_POLL_MS)

    async def store_offsets(self, offsets: Mapping[TP, int], topic_ids: Mapping[str, str]) -> bool:
        try:
            await self.kafka.commit({TopicPartition(*tp): (at, topic_ids[tp.topic]) for tp, at in offsets.items()})
        except (CommitFailedError, IllegalStateError):
            # The group has rebalanced, and the next owner handles the records again.
            return False
        return True

    async def rewind_replaced(self, partitions: set[TP], topic_ids: Mapping[str, str], generation: int | None) -> None:
        """A committed offset means nothing in a log that was cut shorter or created anew."""
        asked = [TopicPartition(*partition) for partition in partitions]
        committed = await self.kafka._coordinator.fetch_committed_offsets(asked)
        ends = await self.kafka.end_offsets(asked)
        void = [
            tp for tp, (at, topic_id) in committed.items() if at > ends[tp] or topic_id not in ("", topic_ids[tp.topic])
        ]
        starts = await self.kafka.beginning_offsets(void)
        if starts and generation == self.generation:
            for tp, start in starts.items():
                facts = {"topic": tp.topic, "partition": tp.partition, "committed": committed[tp].offset}
                log.warning("log replaced; reading it from the start", extra=facts | {"end": ends[tp]})
                self.kafka.seek(tp, start)
            await self.store_offsets(starts, topic_ids)

    def unread(self, partition: TP) -> int | None:
        state = self.kafka._subscription.subscription.assignment.state_value(TopicPartition(*partition))
        position, end = (state._position, state.lso) if state else (None, None)
        return None if position is None or end is None else max(int(end - position), 0)


class _NoOffsets(dict[TP, int | None]):
    def __getitem__(self, partition: TP) -> None:
        return None


class Consumer(driver.Consumer):
    logger = _FAUST_LOG
    _thread: _Thread
    topic_ids: Mapping[str, str]
    """Of the topics that agents read. Each is committed with its offsets, and is empty if the broker has none."""
    on_recovered: Callable[[], None]
    on_revoked: Callable[[], Awaitable[None]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._read_offset = _NoOffsets()
        self.ledger = Ledger(None)
        self._in_position: frozenset[TP] | None = None
        self._fetching: frozenset[TP] = frozenset()
        self.recovered = False

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self.ledger.close()
        self._in_position, self._fetching, self.recovered = None, frozenset(), False
        await self.on_revoked()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.ledger = Ledger(generation_id)
        self._in_position = None if assigned else frozenset()
        await super().on_partitions_assigned(assigned, generation_id)

    async def seek_wait(self, partitions: Mapping[TP, int]) -> None:
        """Faust calls this for the changelog, before it recovers the table."""
        ledger = self.ledger
        await super().seek_wait(partitions)
        if ledger.generation is not None:
            self._in_position = frozenset(partitions)

    async def perform_seek(self) -> None:
        """Faust calls this when the table is recovered. aiokafka itself starts from the committed offsets."""
        ledger, self._fetching = self.ledger, frozenset()
        inputs = {tp for tp in self.assignment() if tp.topic in self.topic_ids}
        await self._thread.call_thread(self._thread.rewind_replaced, inputs, self.topic_ids, ledger.generation)
        if ledger.generation is not None:
            self._in_position = frozenset(inputs)

    def resume_flow(self) -> None:
        super().resume_flow()
        if self._in_position is None or self.ledger.generation is None:
            return
        self._fetching, self._in_position = self._in_position, None
        if not self.recovered and all(tp.topic in self.topic_ids for tp in self._fetching):
            self.recovered = True
            self.on_recovered()

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:  # noqa: ASYNC109
        ledger = self.ledger
        batches = await self._thread.call_thread(self._thread.poll, self._fetching, ledger.generation)
        applied = self.app.tables.recovery.active_offsets  # type: ignore[attr-defined]
        for tp, records in batches.items():
            # Recovery begins with the last record that the table already has, and skips it.
            ledger.fetched(tp, (record.offset for record in records if record.offset > applied.get(tp, -1)))
        for tp, record in self.scheduler.iterate(batches):
            if ledger.generation is None:
                return
            yield TP(*tp), self._to_message(TP(*tp), record)

    async def force_commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        offsets = self.ledger.to_commit()
        return bool(offsets and await self._thread.call_thread(self._thread.store_offsets, offsets, self.topic_ids))

    async def verify_all_partitions_active(self) -> None:
        """Faust would report every paused partition as an error."""

    def undelivered(self) -> int:
        return sum(map(self.ledger.waiting, self._fetching)) if self.recovered else 0

    def lag(self) -> dict[str, int] | None:
        """By topic. It is not known until each partition has been fetched once."""
        if not self.recovered:
            return None
        lag = dict.fromkeys(self.topic_ids, 0)
        for tp in self._fetching:
            if (unread := self._thread.unread(tp)) is None:
                return None
            lag[tp.topic] += unread + self.ledger.waiting(tp)
        return lag
