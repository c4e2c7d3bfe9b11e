"""Every station's log, kept on the log topic, and all that the console sends."""

import asyncio
import contextlib
import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from functools import cached_property
from typing import NoReturn

from pydantic import ValidationError

from schemas.directive import Directive
from schemas.errors import InputError
from schemas.recommendation import Recommendation
from schemas.rejection import Rejection
from streams.client import Received, Sender
from streams.console import events
from streams.console.board import Board
from streams.console.logbook import MOST_ENTRIES, Logbook, LogEntry
from streams.console.optional_topics import OptionalTopic
from streams.errors import BrokerError
from streams.intake import decode_message
from streams.settings import ConsoleSettings
from streams.stations import StationFolder
from streams.topics import Topics

log = logging.getLogger(__name__)

_PAUSE_SECONDS, _RETRY_SECONDS = 0.2, 2


class Journal:
    def __init__(self, settings: ConsoleSettings, folder: StationFolder, board: Board) -> None:
        self._settings, self._folder, self._board = settings, folder, board
        topics, rights = Topics.of(settings), ("Read", "Write")
        self.log = OptionalTopic(settings, topics.log, rights, MOST_ENTRIES, self._take_entries)
        self.directives = OptionalTopic(settings, topics.directives, rights, MOST_ENTRIES, self._take_directives)
        self.books: dict[str, Logbook] = defaultdict(Logbook)
        self._unjudged: deque[Callable[[], Iterable[LogEntry]]] = deque(maxlen=MOST_ENTRIES)
        """What has happened waits here until the stored log has been read."""
        self._unsent: deque[LogEntry] = deque(maxlen=MOST_ENTRIES)
        self._sending, self._fault = asyncio.Lock(), ""

    @property
    def unkept(self) -> str | None:
        """Why the log would not survive a restart."""
        return self.log.lack or self._fault or None

    def note_plan(self, plan: Recommendation, published_at: float) -> None:
        if station := self._folder.stations.get(plan.station):
            light, now = plan.model_copy(update={"steps": plan.steps[:1]}), self._time_at(station.id, published_at)
            # Those from before the log, or from a topic that we may not read.
            for directive in plan.directives:
                self._note_directive(directive, published_at)
            self._note(lambda: events.plan_entries(self.books[station.id], station, light, published_at, now))

    def note_rejection(self, rejection: Rejection) -> None:
        if rejection.topic == self.directives.name and (directive := self._read((rejection.payload or "").encode())):
            now = self._time_at(directive.station, rejection.rejected_at.timestamp())
            self._note(lambda: [events.refusal_entry(directive, rejection.reason, now)])

    async def issue(self, directive: Directive) -> None:
        """Returns once the broker has it."""
        async with self._sending:
            await asyncio.to_thread(lambda: self._sender.send_directive(directive))
        self._note_directive(directive, datetime.now(UTC).timestamp())

    async def write(self, entry: LogEntry) -> None:
        """Returns once the broker has it, after the entries that it may refer to."""
        async with self._sending:
            await self._flush()
            await asyncio.to_thread(self._send, entry)
        self._add(entry)

    async def run(self) -> NoReturn:
        while True:
            await asyncio.sleep(_RETRY_SECONDS if self._fault else _PAUSE_SECONDS)
            self._judge()
            try:
                if self.log.ready:
                    async with self._sending:
                        await self._flush()
                    self._fault = ""
            except BrokerError as error:
                if self._fault != str(error):
                    self._fault = str(error)
                    log.warning("log not stored", extra={"reason": self._fault})

    def _note(self, entries: Callable[[], Iterable[LogEntry]]) -> None:
        self._unjudged.append(entries)
        self._judge()

    def _judge(self) -> None:
        while self._unjudged and (self.log.ready or self.log.lack):
            self._unsent.extend(filter(self._add, self._unjudged.popleft()()))

    def _add(self, entry: LogEntry) -> bool:
        if is_new := self.books[entry.station].add(entry):
            self._board.touch(entry.station)
        return is_new

    def _take_entries(self, messages: list[Received]) -> None:
        for message in messages:
            with contextlib.suppress(ValidationError):
                self._add(LogEntry.model_validate_json(message.value))

    def _take_directives(self, messages: list[Received]) -> None:
        for message in messages:
            if directive := self._read(message.value):
                self._note_directive(directive, message.timestamp)

    def _read(self, payload: bytes) -> Directive | None:
        """The worker rejects what is no directive, and the page shows that."""
        try:
            directive = Directive.parse(decode_message(payload))
        except InputError:
            return None
        return directive if directive.station in self._folder.stations else None

    def _note_directive(self, directive: Directive, sent_at: float) -> None:
        book, now = self.books[directive.station], self._time_at(directive.station, sent_at)
        if events.directive_id(directive) not in book.entries:
            self._note(lambda: [events.directive_entry(directive, now, book)])

    def _time_at(self, station: str, clock: float) -> datetime:
        return self._board.now(self._board.entries[station], clock)

    async def _flush(self) -> None:
        while self._unsent:
            await asyncio.to_thread(self._send, self._unsent[0])
            self._unsent.popleft()

    def _send(self, entry: LogEntry) -> None:
        self._sender.send(self.log.name, entry.station, entry.model_dump_json(exclude_none=True).encode())

    @cached_property
    def _sender(self) -> Sender:
        return Sender(self._settings)
