"""Reading one of the plant's servers, and judging whether its values are alive.

Every value is asked for anew each time. A subscription would save traffic, but a lost one looks like a quiet plant.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NoReturn

from asyncua import ua

from schemas.station import Station
from schemas.tag_map import TagMap
from streams.opcua.heartbeat import Heartbeat
from streams.opcua.node_ids import NodeIds
from streams.opcua.readings import Reading, read
from streams.opcua.security import LoginRefusalError, RefusalError
from streams.opcua.session import Session
from streams.opcua.signals import Signals, Unreadable

log = logging.getLogger(__name__)

_READ_SECONDS, _HASTY_READ_SECONDS = 1, 0.17
_RETRY_SECONDS = 2
# A wrong password that is tried often may lock the account.
_LOGIN_RETRY_SECONDS = 30
_NO_DATA_LEVEL, _HEALTHY_LEVEL = 1, 200
_ABOUT_SERVER = [
    ua.NodeId.from_string(f"i={number}")
    for number in (
        ua.ObjectIds.Server_NamespaceArray,
        ua.ObjectIds.Server_ServerStatus_State,
        ua.ObjectIds.Server_ServiceLevel,
    )
]


class PlantLink:
    """With neither a reading nor a fault, it is still starting."""

    def __init__(self, url: str, session: Session, station: Station, tags: TagMap) -> None:
        self.url, self._session, self._station, self._tags = url, session, station, tags
        self._nodes = NodeIds(list(dict.fromkeys(tag.node_id for tag in tags.tags())))
        self._missing: list[str] = []
        self.reading: Reading | None = None
        """The newest, while the server is alive. It may have too little good data."""
        self.fault: str | None = None
        self.degraded = False
        """By the server's own account."""
        self.login_refused = False

    async def run(self, on_change: Callable[[], None]) -> NoReturn:
        try:
            while True:
                error = await self._until_failure(on_change)
                self._session.hang_up()
                self.login_refused = isinstance(error, LoginRefusalError)
                reason = "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
                if isinstance(error, RefusalError):
                    self._report(None, reason, "plant connection refused")
                else:
                    self._report(None, f"the server is not reachable ({reason})", "plant not reachable")
                on_change()
                await asyncio.sleep(_LOGIN_RETRY_SECONDS if self.login_refused else _RETRY_SECONDS)
        finally:
            await self._session.close()

    async def _until_failure(self, on_change: Callable[[], None]) -> Exception:
        try:
            await self._session.open()
        except Exception as error:
            return error
        self.login_refused = False
        heartbeat = self._tags.heartbeat and Heartbeat(self._tags.heartbeat, time.monotonic())
        while True:
            period = min(self._tags.interval_s, _HASTY_READ_SECONDS if heartbeat and heartbeat.late else _READ_SECONDS)
            started, stamp = time.monotonic(), datetime.now(UTC)
            try:
                signals, fault = await self._read(period)
            except Exception as error:
                return error
            if heartbeat:
                heartbeat.watch(signals, time.monotonic())
            if fault := fault or (heartbeat.fault if heartbeat else None):
                self._report(None, fault)
            elif not heartbeat or heartbeat.seen:
                reading = read(self._station, self._tags, signals, stamp)
                self._report(reading, reading.shortfall)
            on_change()
            await asyncio.sleep(started + period - time.monotonic())

    async def _read(self, max_age_s: float) -> tuple[Signals, str | None]:
        """The signals, and the server's fault if it states one."""
        nodes = self._nodes
        while True:
            values = await self._session.read([*nodes.found.values(), *_ABOUT_SERVER], max_age_s)
            *raw, namespaces, state, level = map(_plain, values)
            if not isinstance(namespaces, list):
                raise ua.UaError("it does not list its namespaces")
            if namespaces == nodes.namespaces:
                break
            nodes.resolve(namespaces)
        by_id: dict[str, object] = dict(zip(nodes.found, raw, strict=True)) | nodes.unknown
        absent = Unreadable("BadNodeIdUnknown")
        missing = [name for name, value in by_id.items() if name in nodes.unknown or value == absent]
        if missing and missing != self._missing:
            facts = {"node_ids": missing, "endpoint": self.url, "namespaces": namespaces}
            log.warning("tags not found; they count as missing", extra=facts)
        self._missing, self.degraded = missing, isinstance(level, int) and level < _HEALTHY_LEVEL
        return Signals(by_id), _server_fault(state, level)

    def _report(self, reading: Reading | None, fault: str | None, event: str = "plant data not usable") -> None:
        if fault and fault != self.fault:
            examples = [each.message for each in reading.state.signal_faults[:3]] if reading else None
            facts = {"reason": fault, "endpoint": self.url} | ({"examples": examples} if examples else {})
            log.warning(event, extra=facts)
        elif not fault and (self.fault or not self.reading):
            log.info("plant connected", extra={"endpoint": self.url})
        self.reading, self.fault = reading, fault


def _plain(data: ua.DataValue) -> Any:
    if data.StatusCode is not None and not data.StatusCode.is_good():
        # The lower half holds flags, such as for a limit.
        return Unreadable(ua.StatusCode(ua.UInt32(data.StatusCode.value & 0xFFFF0000)).name)
    value = data.Value.Value if data.Value else None
    return value.Text if isinstance(value, ua.LocalizedText) else value


def _server_fault(state: object, level: object) -> str | None:
    if state != ua.ServerState.Running:
        names = {known.value: known.name for known in ua.ServerState}
        name = names.get(state, state) if isinstance(state, int) else getattr(state, "status", "not known")
        return f"the server's state is {name}"
    return "the server's service level says that it has no data" if level == _NO_DATA_LEVEL else None
