"""The topics that the console can do without, as in a deployment that may not create them."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import NoReturn

from streams.admin import Admin
from streams.client import Received
from streams.errors import BrokerError
from streams.follower import Follower
from streams.settings import KafkaSettings

log = logging.getLogger(__name__)

_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1.0, 30.0


class OptionalTopic:
    """It is followed as soon as it exists and we have the rights."""

    def __init__(
        self,
        settings: KafkaSettings,
        name: str,
        rights: tuple[str, ...],
        backlog: int,
        take: Callable[[list[Received]], None],
    ) -> None:
        self._settings, self.name, self._rights = settings, name, rights
        self._follower = Follower(settings, [name], backlog, take)
        self.lack: str | None = None
        """Why it cannot be used, once the broker has said so."""

    @property
    def ready(self) -> bool:
        return self._follower.ready

    @property
    def obstacle(self) -> str | None:
        return self.lack or (None if self.ready else f"the topic {self.name} cannot be read yet")

    async def run(self) -> NoReturn:
        pause = _FIRST_PAUSE_SECONDS
        while True:
            # A broker that is down, or refuses us altogether, is reported for the topics that we need.
            with contextlib.suppress(BrokerError):
                before, self.lack = self.lack, await asyncio.to_thread(self._look)
                if self.lack is None:
                    break
                if self.lack != before:
                    log.warning("topic not usable", extra={"topic": self.name, "reason": self.lack})
            await asyncio.sleep(pause)
            pause = min(1.2 * pause, _LONGEST_PAUSE_SECONDS)
        await self._follower.run()

    def _look(self) -> str | None:
        with contextlib.closing(Admin(self._settings)) as admin:
            return admin.obstacle(self.name, *self._rights)
