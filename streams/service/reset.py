"""Asking the worker that owns a station to forget it. The request travels with the station's inputs."""

import time
from contextlib import closing

from schemas.errors import require_known
from streams.admin import Admin
from streams.client import Reader, Sender
from streams.errors import BrokerError
from streams.service.records import Record
from streams.settings import KafkaSettings
from streams.topics import Topics, partition_of


def request_reset(settings: KafkaSettings, station: str) -> None:
    topics = Topics.of(settings)
    with closing(Admin(settings)) as admin:
        partitions = admin.layout()[topics.updates].partitions
    if not partitions:
        raise BrokerError(f"{topics.updates} does not exist or may not be used; check the topic prefix and the ACLs")
    with Reader(settings, [topics.changelog]) as reader:
        stored = {message.key.partition("/")[2] for message in reader.latest() if message.key}
    require_known("STATION", "station", [station], sorted(stored))
    with Sender(settings) as sender:
        request = Record("reset", station, time.time(), time.time(), b"")
        sender.send(topics.updates, station, request.encode(), partition_of(station, partitions))
