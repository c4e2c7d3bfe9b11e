"""The topics: their names, and creating them where we may."""

import logging
import time
from contextlib import closing
from dataclasses import dataclass

from kafka import KafkaAdminClient, KafkaProducer
from kafka import errors as kafka_errors

from streams.connection import client_options
from streams.errors import BrokerDownError, BrokerError
from streams.settings import KafkaSettings, ServiceSettings

log = logging.getLogger(__name__)

_DAY_MS = 86_400_000
# Only closed segments are compacted, and recovery reads all that is not.
_COMPACT = {
    "cleanup.policy": "compact",
    "segment.bytes": str(16 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.1",
}
_APPEAR_SECONDS = 10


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

    @classmethod
    def of(cls, settings: KafkaSettings) -> "Topics":
        return cls(*(f"{settings.topic_prefix}.{name}" for name in cls.__annotations__))

    def configs(self) -> dict[str, dict[str, str]]:
        week = {"retention.ms": str(7 * _DAY_MS)}
        kept = dict.fromkeys([self.states, self.forecasts, self.rejected, self.updates], week)
        return kept | dict.fromkeys([self.recommendations, self.setpoints, self.changelog], _COMPACT)


def ensure_topics(settings: ServiceSettings) -> int:
    """Create what is missing, and return the number of partitions that stations are spread over."""
    topics, options = Topics.of(settings), client_options(settings)
    try:
        with closing(KafkaAdminClient(**options)) as admin:
            partitions = _partition_counts(admin, topics)
            if missing := [name for name, count in partitions.items() if not count]:
                refusal = _create(admin, settings, missing, partitions[topics.updates] or partitions[topics.changelog])
                if refusal:
                    _ask_for_auto_creation(options, missing)
                deadline = time.monotonic() + (1 if refusal else _APPEAR_SECONDS)
                while (
                    not all((partitions := _partition_counts(admin, topics)).values()) and time.monotonic() < deadline
                ):
                    time.sleep(0.1)
                if missing := [name for name, count in partitions.items() if not count]:
                    failure = BrokerError if refusal else BrokerDownError
                    raise failure(
                        f"these topics do not exist and could not be created ({refusal}): {', '.join(missing)}"
                    )
    except kafka_errors.KafkaError as error:
        raise BrokerDownError(f"the broker at {settings.broker} is not ready: {type(error).__name__}") from None
    if partitions[topics.updates] != partitions[topics.changelog]:
        counts = " and ".join(f"{name} has {partitions[name]}" for name in (topics.updates, topics.changelog))
        raise BrokerError(f"two topics need the same number of partitions, but {counts}")
    return partitions[topics.updates]


def _partition_counts(admin: KafkaAdminClient, topics: Topics) -> dict[str, int]:
    return {topic["name"]: len(topic["partitions"]) for topic in admin.describe_topics(list(topics.configs()))}


def _create(admin: KafkaAdminClient, settings: ServiceSettings, missing: list[str], existing: int) -> str | None:
    """Returns the broker's reason if it refuses."""
    topics = Topics.of(settings)
    replicas = settings.replication_factor or min(3, len(admin.describe_cluster()["brokers"]))
    refusal = None
    for name in missing:
        paired = name in (topics.updates, topics.changelog) and existing
        shape = {"num_partitions": paired or settings.partitions, "replication_factor": replicas}
        try:
            admin.create_topics({name: shape | {"configs": topics.configs()[name]}})
            log.info("topic created", extra={"topic": name, **shape})
        except kafka_errors.TopicAlreadyExistsError:
            continue
        except kafka_errors.KafkaError as error:
            if isinstance(error, kafka_errors.KafkaTimeoutError | kafka_errors.KafkaConnectionError):
                raise
            refusal = type(error).__name__
    return refusal


def _ask_for_auto_creation(options: dict[str, object], names: list[str]) -> None:
    """Some brokers, the embedded one among them, create a topic only when a producer asks for it."""
    with closing(KafkaProducer(**options, enable_idempotence=False, max_block_ms=2000)) as producer:
        for name in names:
            try:
                producer.partitions_for(name)
            except kafka_errors.KafkaError:
                return
