"""The topics: their names, their settings, and the worker's rights on them."""

from dataclasses import dataclass

from aiokafka.partitioner import murmur2

from streams.settings import KafkaSettings

_DAY_MS = 86_400_000
# Only closed segments are compacted, and recovery reads all that is not.
_COMPACT = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.1",
    # A long plan for a large network passes the default of 1 MB, even when compressed.
    "max.message.bytes": str(8 * 2**20),
}


def partition_of(station: str, partitions: int) -> int:
    """In the updates topic and the changelog."""
    return int(murmur2(station.encode()) & 0x7FFFFFFF) % partitions


@dataclass(frozen=True)
class Topics:
    states: str
    forecasts: str
    recommendations: str
    setpoints: str
    rejected: str
    updates: str
    """The valid inputs, partitioned by station."""
    changelog: str
    directives: str
    log: str
    """The console's. The worker only creates it."""

    @classmethod
    def of(cls, settings: KafkaSettings) -> "Topics":
        return cls(*(f"{settings.topic_prefix}.{name}" for name in cls.__annotations__))

    def configs(self) -> dict[str, dict[str, str]]:
        week = {"retention.ms": str(7 * _DAY_MS)}
        kept = dict.fromkeys([self.states, self.forecasts, self.directives, self.rejected, self.updates], week)
        kept[self.log] = {"retention.ms": str(90 * _DAY_MS)}
        return kept | dict.fromkeys([self.recommendations, self.setpoints, self.changelog], _COMPACT)

    def optional(self) -> set[str]:
        """The worker runs without these if it may not create or read them, as in a deployment older than they are."""
        return {self.directives, self.log}

    def rights(self) -> dict[str, tuple[str, ...]]:
        return (
            dict.fromkeys([self.states, self.forecasts, self.directives], ("Read",))
            | dict.fromkeys([self.updates, self.changelog], ("Read", "Write"))
            | dict.fromkeys([self.recommendations, self.setpoints, self.rejected], ("Write",))
            | {self.log: ()}
        )
