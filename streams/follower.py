"""Following some topics from an event loop, through any outage of the broker."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

from streams.client import Reader, Received
from streams.connection import probe
from streams.errors import BrokerDownError, BrokerError
from streams.settings import KafkaSettings

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
# Long, so that an idle follower uses little CPU.
_FETCH_WAIT_MS = 400


class BrokerWatch:
    """Clients retry in silence when the broker goes, so its absence has to be looked for."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self.connected = False

    async def run(self) -> NoReturn:
        """Raises a `BrokerError` if the broker refuses us before it has ever let us in."""
        reported, has_worked = None, False
        while True:
            try:
                await probe(self._settings)
                reported, has_worked, self.connected = None, True, True
            except BrokerError as error:
                if not has_worked and not isinstance(error, BrokerDownError):
                    raise
                self.connected = False
                if reported != str(error):
                    log.warning("broker not reachable", extra={"reason": (reported := str(error))})
            await asyncio.sleep(_RETRY_SECONDS)


class Follower:
    """Hands over what the topics hold, the last few of each key, and then each new message."""

    def __init__(
        self, settings: KafkaSettings, topics: Sequence[str], backlog: int, take: Callable[[list[Received]], None]
    ) -> None:
        self._settings, self._topics, self._backlog, self._take = settings, topics, backlog, take
        self._watch = BrokerWatch(settings)
        self._caught_up = False

    @property
    def ready(self) -> bool:
        return self._caught_up and self._watch.connected

    async def run(self) -> NoReturn:
        # kafka-python blocks, and must not hold up the process's exit.
        threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True).start()
        await self._watch.run()

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        async def hand_over(messages: list[Received]) -> None:
            self._take(messages)

        while not loop.is_closed():
            try:
                with Reader(self._settings, self._topics, _FETCH_WAIT_MS) as reader:
                    messages = reader.latest(self._backlog)
                    while not loop.is_closed():
                        if messages:
                            asyncio.run_coroutine_threadsafe(hand_over(messages), loop).result()
                        self._caught_up = True
                        messages = list(reader.poll(0.5))
            except Exception as error:
                self._caught_up = False
                if self._watch.connected:
                    log.warning("reading failed; starting again", extra={"reason": str(error)})
                time.sleep(_RETRY_SECONDS)
