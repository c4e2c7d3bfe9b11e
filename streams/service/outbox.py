"""Writes that must reach the broker before the offsets of the messages that caused them are committed."""

import asyncio
from collections.abc import Awaitable
from typing import Any

import faust
from faust.types import TP, Message

_MOST_WAITING = 500


class ProduceError(Exception):
    """The broker did not take a write. The worker must start again from its committed offsets."""


async def confirmed(*writes: Awaitable[Any]) -> None:
    try:
        await asyncio.gather(*writes)
    except Exception as error:
        raise ProduceError(f"a write to the broker failed: {error!r}") from error


async def produce(app: faust.App, topic: str, key: str | None, value: bytes, partition: int | None = None) -> None:
    await (await app.producer.send(topic, key.encode() if key else None, value, partition, None, None))


class Outbox:
    """Handling never waits for the broker. `run` confirms what has gathered, and then releases its offsets."""

    def __init__(self, app: faust.App) -> None:
        self._app = app
        self._writes: list[Awaitable[Any]] = []
        self._handled: dict[TP, tuple[int, int]] = {}
        self._waiting = asyncio.Event()
        self._room = asyncio.Event()

    def add(self, write: Awaitable[Any]) -> None:
        self._writes.append(asyncio.ensure_future(write))

    async def handled(self, message: Message) -> None:
        self._handled[message.tp] = message.offset, message.generation_id or 0
        self._waiting.set()
        if len(self._writes) >= _MOST_WAITING:
            self._room.clear()
            await self._room.wait()

    async def before_flush(self) -> None:
        """A subclass's last chance to add writes."""

    async def run(self) -> None:
        consumer: Any = self._app.consumer
        while True:
            await self._waiting.wait()
            await self.before_flush()
            self._waiting.clear()
            writes, handled = self._writes, self._handled
            self._writes, self._handled = [], {}
            self._room.set()
            await confirmed(*writes)
            for partition, (offset, generation) in handled.items():
                consumer.mark_done(partition, offset, generation)
