"""The account of what was fetched and what was handled. Nothing else decides what is committed."""

from collections import defaultdict
from collections.abc import Iterable

from faust.types import TP


class SkippedRecordError(Exception):
    """A fetched record did not reach its handler. The worker must start again from its committed offsets."""


class Ledger:
    """Holds for one assignment. Offsets have gaps, so a record is checked against those fetched, not by counting.

    >>> ledger, partition = Ledger(1), TP("states", 0)
    >>> ledger.fetched(partition, [4, 7, 8])
    >>> ledger.take(partition, 4)
    True
    >>> ledger.take(partition, 8)
    Traceback (most recent call last):
    streams.service.ledger.SkippedRecordError: states[0] at 7 was fetched but not delivered
    """

    def __init__(self, generation: int | None) -> None:
        self.generation = generation
        """The group's, or None once the assignment has ended."""
        self.taken = 0
        self._waiting: dict[TP, dict[int, None]] = defaultdict(dict)
        self._done: dict[TP, int] = {}

    def fetched(self, partition: TP, offsets: Iterable[int]) -> None:
        if self.generation is not None:
            self._waiting[partition] |= dict.fromkeys(offsets)

    def waiting(self, partition: TP) -> int:
        return len(self._waiting[partition])

    def take(self, partition: TP, offset: int) -> bool:
        """Whether the record is to be handled. One that is left over from an earlier assignment is not."""
        waiting = self._waiting[partition]
        if offset not in waiting:
            return False
        if (first := next(iter(waiting))) != offset:
            self.close()
            raise SkippedRecordError(
                f"{partition.topic}[{partition.partition}] at {first} was fetched but not delivered"
            )
        del waiting[offset]
        self.taken += 1
        return True

    def done(self, partition: TP, offset: int) -> None:
        """The broker has the effects of this record, and of all that were taken before it."""
        self._done[partition] = offset + 1

    def to_commit(self) -> dict[TP, int]:
        offsets, self._done = self._done, {}
        return offsets

    def close(self) -> None:
        self.generation = None
        self._waiting.clear()
