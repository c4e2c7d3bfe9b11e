"""What the broker has of the worker's topics and rights, and creating the topics that are missing."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, KafkaProducer
from kafka import errors as kafka_errors
from kafka.admin import ConfigResource

from streams.connection import client_options, is_full_broker
from streams.errors import BrokerDownError, BrokerError, lacking
from streams.settings import KafkaSettings, ServiceSettings
from streams.topics import Topics

log = logging.getLogger(__name__)

_APPEAR_SECONDS = 10
_REQUEST_MS = 10_000
_FORBIDDEN = kafka_errors.TopicAuthorizationFailedError.errno


@dataclass(frozen=True)
class TopicFacts:
    id: str
    """Empty before Kafka 2.8."""
    partitions: int
    lacking: tuple[str, ...]
    """The operations that the worker needs and is not allowed."""

    @property
    def usable(self) -> bool:
        return bool(self.partitions and not self.lacking)


Layout = dict[str, TopicFacts]


class Admin:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._topics = settings, Topics.of(settings)
        self._options = client_options(settings)
        self._full = asyncio.run(is_full_broker(settings))
        # Topic ids and rights need the newest protocol that the broker speaks.
        negotiated = {"api_version": None} if self._full else {}
        with self._translated_errors():
            self._client = KafkaAdminClient(**self._options | negotiated, request_timeout_ms=_REQUEST_MS)

    def close(self) -> None:
        self._client.close()

    def layout(self) -> Layout:
        return self._described(self._topics.rights())

    def obstacle(self, topic: str, *operations: str) -> str | None:
        """Why we cannot use a topic for these operations, such as "Read", if we cannot."""
        facts = self._described({topic: operations})[topic]
        if facts.lacking:
            return lacking(*(f"{operation} on topic {topic}" for operation in facts.lacking))
        return None if facts.partitions else f"the topic {topic} does not exist"

    def _described(self, needed: dict[str, tuple[str, ...]]) -> Layout:
        with self._translated_errors():
            described = {topic["name"]: topic for topic in self._client.describe_topics(list(needed))}
        return {name: _facts(described[name], rights) for name, rights in needed.items()}

    def hidden(self, names: list[str]) -> list[str]:
        """The topics on which we have no right at all. To a consumer they look missing."""
        with self._translated_errors():
            described = self._client.describe_topics(names) if self._full else []
        return [topic["name"] for topic in described if topic["error_code"] == _FORBIDDEN]

    def may_join_group(self) -> bool:
        """True if in doubt: a new cluster has no coordinator yet."""
        group = self._settings.topic_prefix
        try:
            described = self._client.describe_groups([group])[group] if self._full else {}
        except kafka_errors.KafkaError as error:
            return not isinstance(error, kafka_errors.GroupAuthorizationFailedError)
        return "READ" in (described.get("authorized_operations") or ["READ"])

    def cleanup_policies(self) -> dict[str, str]:
        """Of the topics whose settings we may see."""
        asked = [ConfigResource("TOPIC", name, ["cleanup.policy"]) for name in self._topics.configs()]
        with self._translated_errors():
            found = self._client.describe_configs(asked, config_filter="all")["topic"] if self._full else {}
        return {name: configs["cleanup.policy"]["value"] for name, configs in found.items() if configs}

    def create(self, partitions: dict[str, int], replicas: int | None) -> str | None:
        """Returns the broker's reason if it refuses."""
        refusal = None
        with self._translated_errors():
            replicas = replicas or min(3, len(self._client.describe_cluster()["brokers"]))
            for name, count in partitions.items():
                shape = {"num_partitions": count, "replication_factor": replicas}
                try:
                    self._client.create_topics({name: shape | {"configs": self._topics.configs()[name]}})
                    log.info("topic created", extra={"topic": name, **shape})
                except kafka_errors.TopicAlreadyExistsError:
                    continue
                except (kafka_errors.KafkaTimeoutError, kafka_errors.KafkaConnectionError):
                    raise
                except kafka_errors.TopicAuthorizationFailedError:
                    refusal = "that needs the ACL Create"
                except kafka_errors.KafkaError as error:
                    refusal = type(error).__name__
            if refusal:
                self._ask_for_auto_creation(list(partitions))
        return refusal

    def _ask_for_auto_creation(self, names: list[str]) -> None:
        """Some brokers, the embedded one among them, create a topic only when a producer asks for it."""
        producer = KafkaProducer(**self._options, enable_idempotence=False, max_block_ms=2000)
        with closing(producer), suppress(kafka_errors.KafkaError):
            for name in names:
                producer.partitions_for(name)

    @contextmanager
    def _translated_errors(self) -> Iterator[None]:
        try:
            yield
        except kafka_errors.KafkaError as error:
            reason = type(error).__name__
            raise BrokerDownError(f"the broker at {self._settings.broker} is not ready: {reason}") from None


def _facts(topic: dict[str, Any], needed: tuple[str, ...]) -> TopicFacts:
    if topic["error_code"] == _FORBIDDEN:
        return TopicFacts("", 0, needed)
    allowed = topic.get("authorized_operations")
    refused = tuple(operation for operation in needed if allowed and operation.upper() not in allowed)
    return TopicFacts(topic.get("topic_id") or "", len(topic["partitions"]), refused)


def prepare_topics(settings: ServiceSettings) -> Layout:
    """Check the worker's rights, create the topics that are missing, and warn of those that would lose data."""
    topics = Topics.of(settings)
    with closing(Admin(settings)) as admin:
        _check_rights(admin, settings, layout := admin.layout())
        if _missing(layout):
            layout = _create_missing(admin, settings, layout)
        if not layout[topics.directives].usable:
            log.warning("directives are off", extra={"reason": admin.obstacle(topics.directives, "Read")})
        for name, policy in admin.cleanup_policies().items():
            if policy != (wanted := topics.configs()[name].get("cleanup.policy", "delete")):
                log.warning("wrong cleanup policy", extra={"topic": name, "policy": policy, "wanted": wanted})
    if layout[topics.updates].partitions != layout[topics.changelog].partitions:
        counts = " and ".join(f"{name} has {layout[name].partitions}" for name in (topics.updates, topics.changelog))
        raise BrokerError(f"two topics need the same number of partitions, but {counts}")
    return layout


def _check_rights(admin: Admin, settings: ServiceSettings, layout: Layout) -> None:
    rights = {name: [f"{operation} on topic {name}" for operation in facts.lacking] for name, facts in layout.items()}
    topics = Topics.of(settings)
    rights = {name: missing for name, missing in rights.items() if name not in topics.optional()}
    if optional := rights.pop(topics.rejected):
        log.warning("rejections are only logged", extra={"reason": lacking(*optional)})
    group = [] if admin.may_join_group() else [f"Read on group {settings.topic_prefix}"]
    if required := [right for names in rights.values() for right in names] + group:
        raise BrokerError(lacking(*required))


def _missing(layout: Layout) -> list[str]:
    return [name for name, facts in layout.items() if not facts.partitions and not facts.lacking]


def _create_missing(admin: Admin, settings: ServiceSettings, layout: Layout) -> Layout:
    topics = Topics.of(settings)
    pair = (topics.updates, topics.changelog)
    paired = max(layout[name].partitions for name in pair) or settings.partitions
    widths = {name: paired if name in pair else settings.partitions for name in _missing(layout)}
    refusal = admin.create(widths, settings.replication_factor)
    deadline = time.monotonic() + (1 if refusal else _APPEAR_SECONDS)
    while (missing := _missing(layout := admin.layout())) and time.monotonic() < deadline:
        time.sleep(0.1)
    if refusal:
        missing = [name for name in missing if name not in topics.optional()]
    if missing:
        failure = BrokerError if refusal else BrokerDownError
        raise failure(f"these topics do not exist and could not be created ({refusal}): {', '.join(missing)}")
    return layout
