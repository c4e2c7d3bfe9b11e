"""Real worker processes with a stations folder and a topic prefix of their own."""

import json
import time
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
from kafka import KafkaProducer

from gastwin.demo.processes import Server, server
from streams.connection import client_options
from streams.settings import KafkaSettings
from streams.topics import Topics


def until(condition: Callable[[], Any], seconds: float = 120) -> Any:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError("the condition did not come true")
        time.sleep(0.05)
    return result


def solvers(worker: Server) -> list[psutil.Process]:
    return psutil.Process(worker.process.pid).children()


class Site(ExitStack):
    def __init__(self, broker: str, folder: Path) -> None:
        super().__init__()
        self.folder, self.stations = folder, folder / "stations"
        self.stations.mkdir()
        self.settings = KafkaSettings(broker=broker, topic_prefix=f"test-{uuid.uuid4().hex[:8]}")
        self.topics = Topics.of(self.settings)

    def write_station(self, data: Any, name: str | None = None) -> None:
        draft = self.stations / ".draft"
        draft.write_text(data if isinstance(data, str) else json.dumps(data))
        draft.replace(self.stations / f"{name or data['id']}.json")

    def start(self, command: str = "serve", wait: str = "ready", **settings: Any) -> Server:
        defaults = {
            "broker": self.settings.broker,
            "topic_prefix": self.settings.topic_prefix,
            "stations": self.stations,
            "port": 0,
            "solvers": 1,
            "partitions": 4,
            "replay": True,
            "reload_interval_s": 0.2,
            "session_timeout_s": 6,
        }
        (folder := self.folder / uuid.uuid4().hex[:8]).mkdir()
        worker = self.enter_context(
            self.launch(command, {name: str(value) for name, value in (defaults | settings).items()}, folder)
        )
        worker.wait_for(wait)
        return worker

    def launch(self, command: str, settings: dict[str, str], folder: Path) -> AbstractContextManager[Server]:
        return server([command], settings, folder)

    @cached_property
    def producer(self) -> KafkaProducer:
        producer = KafkaProducer(**client_options(self.settings), enable_idempotence=False)
        self.callback(producer.close, timeout=1)
        return producer

    def send(self, topic: str, value: Any, key: bytes | None = b"any", **options: Any) -> Any:
        value = json.dumps(value).encode() if isinstance(value, dict) else value
        return self.producer.send(getattr(self.topics, topic), value, key, **options).get(60)
