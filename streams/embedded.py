"""librdkafka's in-process broker, for the demo and quick tests. It keeps about 5 MB per partition, in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer


@contextmanager
def embedded_broker() -> Iterator[str]:
    """The HOST:PORT of a broker on loopback, which lives as long as the block."""
    owner = Producer({"test.mock.num.brokers": 1, "log_level": 2})
    (broker,) = owner.list_topics(timeout=10).brokers.values()
    try:
        yield f"{broker.host}:{broker.port}"
    finally:
        owner.close()
