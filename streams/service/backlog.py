"""With many messages unread, whatever is forwarded or planned is outdated at once. It waits, but not for ever."""

import asyncio
import contextlib
from collections.abc import Mapping

_UNREAD = 500


class Backlog:
    def __init__(self) -> None:
        self._read = asyncio.Event()

    def report(self, lag: Mapping[str, int] | None) -> None:
        """A lag that is not known yet counts as a backlog."""
        (self._read.set if lag is not None and sum(lag.values()) < _UNREAD else self._read.clear)()

    async def wait(self, most_seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(most_seconds):
                await self._read.wait()
