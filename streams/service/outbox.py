"""Writes that must reach the broker before the offsets of the messages that caused them are committed."""

import asyncio
from collections.abc import Awaitable
from typing import Any

import faust
from aiokafka.errors import BrokerResponseError
from faust.types import TP, Message

from streams.service.ledger import Ledger

_MOST_WAITING = 500


class ProduceError(Exception):
    """The broker did not take a write. The worker must start again from its committed offsets."""

    def __init__(self, error: BaseException) -> None:
        # Faust wraps some of aiokafka's errors.
        error = error.__cause__ or error
        super().__init__(f"a write to the broker failed: {error!r}")
        self.refusal = error if isinstance(error, BrokerResponseError) and not error.retriable else None
        """The broker's answer, if trying again cannot help."""


async def confirmed(*writes: Awaitable[Any]) -> None:
    try:
        await asyncio.gather(*writes)
    except ProduceError:
        raise
    except Exception as error:
        raise ProduceError(error) from error


async def produce(app: faust.App, topic: str, key: str | None, value: bytes, partition: int | None = None) -> None:
    await (await app.producer.send(topic, key.encode() if key else None, value, partition, None, None))


class Outbox:
    """Handling never waits for the broker. `run` confirms what has gathered, and then releases its offsets."""

    def __init__(self) -> None:
        self._writes: list[Awaitable[Any]] = []
        self._handled: dict[tuple[Ledger, TP], int] = {}
        self._waiting = asyncio.Event()
        self._room = asyncio.Event()

    def handle(self, message: Message) -> None:
        raise NotImplementedError

    async def before_flush(self) -> None:
        """A subclass's last chance to add writes."""

    def add(self, write: Awaitable[Any]) -> None:
        self._writes.append(asyncio.ensure_future(write))

    async def receive(self, message: Message, ledger: Ledger) -> None:
        if message.generation_id != ledger.generation or not ledger.take(message.tp, message.offset):
            return
        self.handle(message)
        self._handled[ledger, message.tp] = message.offset
        self._waiting.set()
        if len(self._writes) >= _MOST_WAITING:
            self._room.clear()
            await self._room.wait()

    async def run(self) -> None:
        while True:
            await self._waiting.wait()
            await self.before_flush()
            self._waiting.clear()
            writes, handled = self._writes, self._handled
            self._writes, self._handled = [], {}
            self._room.set()
            await confirmed(*writes)
            for (ledger, partition), offset in handled.items():
                ledger.done(partition, offset)
