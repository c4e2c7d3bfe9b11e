"""Clients notice a re-created topic, added partitions or a lost right late or never, so the worker looks for them."""

import asyncio
import logging
import time
from typing import NoReturn

from streams.admin import Admin, Layout
from streams.errors import BrokerError
from streams.settings import ServiceSettings
from streams.topics import Topics

log = logging.getLogger(__name__)

_INTERVAL_SECONDS = 2
# A fresh start would create a missing topic. Whoever deleted it gets this long to do so in their own way.
_MISSING_SECONDS = 30


class TopicsChangedError(Exception):
    """The worker must start again."""


class TopicWatch:
    def __init__(self, settings: ServiceSettings, layout: Layout) -> None:
        self._settings, self._layout = settings, layout
        self._used = [name for name, rights in Topics.of(settings).rights().items() if rights]
        self._admin: Admin | None = None
        self._missing_since: float | None = None

    @property
    def complete(self) -> bool:
        return self._missing_since is None

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_INTERVAL_SECONDS)
            if layout := await asyncio.to_thread(self._look):
                self._compare(layout)

    def _look(self) -> Layout | None:
        try:
            self._admin = self._admin or Admin(self._settings)
            return self._admin.layout()
        except BrokerError:
            # The broker's absence is reported elsewhere.
            if self._admin:
                self._admin.close()
            self._admin = None
            return None

    def _compare(self, layout: Layout) -> None:
        changed = [name for name in self._used if layout[name] != self._layout[name]]
        missing = [name for name in changed if not layout[name].partitions and not layout[name].lacking]
        if missing and self._missing_since is None:
            log.error("topics missing", extra={"topics": missing})
            self._missing_since = time.monotonic()
        if self._missing_since is not None and missing and time.monotonic() - self._missing_since < _MISSING_SECONDS:
            return
        if changed:
            raise TopicsChangedError(f"these topics, their partitions or our rights changed: {', '.join(changed)}")
        if self._missing_since is not None:
            # A broker without topic ids.
            raise TopicsChangedError("a topic was created anew")
