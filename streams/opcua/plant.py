"""The client side. It subscribes and reads, and has no code that writes to the plant."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NoReturn

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.uaerrors import UaError

from schemas.errors import InputError
from schemas.state import State
from schemas.station import Station
from schemas.tag_map import TagMap
from streams.opcua.identity import Identity, read_certificate
from streams.opcua.readings import Readings
from streams.settings import OpcUaSettings, read_secret

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2
_PUBLISHING_MS = 200
_FIRST_VALUES_SECONDS = 5
_REFUSALS = (
    ua.StatusCodes.BadUserAccessDenied,
    ua.StatusCodes.BadIdentityTokenRejected,
    ua.StatusCodes.BadIdentityTokenInvalid,
)


class PlantLink:
    def __init__(self, settings: OpcUaSettings, identity: Identity | None, station: Station, tags: TagMap) -> None:
        self._settings, self._identity, self._tags = settings, identity, tags
        self._password = read_secret(settings.opcua_password, settings.opcua_password_file)
        self._plant_certificate = settings.opcua_plant_cert_file and read_certificate(settings.opcua_plant_cert_file)
        self._readings = Readings(station, tags)
        self._spellings: dict[ua.NodeId, list[str]] = {}
        self._subscription_lost = False
        self.connected = False

    async def run(self, publish: Callable[[State], None]) -> NoReturn:
        """While the plant is away nothing is published, so that the worker sees the silence."""
        reported, has_worked = None, False
        while True:
            client = Client(self._settings.opcua_endpoint)
            try:
                await self._connect(client)
                reported, has_worked, self.connected = None, True, True
                log.info("plant connected")
                while not self._subscription_lost:
                    await client.check_connection()
                    publish(self._readings.state(datetime.now(UTC)))
                    await asyncio.sleep(self._tags.interval_s)
                raise ConnectionError("the plant ended the subscription")
            except Exception as error:
                if getattr(error, "code", None) in _REFUSALS and not has_worked:
                    raise InputError(
                        "the plant's OPC UA server refused the user name, password or certificate"
                    ) from None
                if reported != (reason := str(error) or type(error).__name__):
                    log.warning("plant not reachable", extra={"reason": (reported := reason)})
            finally:
                self.connected = False
                with contextlib.suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), _RETRY_SECONDS)
            await asyncio.sleep(_RETRY_SECONDS)

    def datachange_notification(self, node: Any, value: object, data: Any) -> None:
        status = data.monitored_item.Value.StatusCode
        for spelling in self._spellings.get(node.nodeid, ()):
            self._readings.raw[spelling] = value if status is None or status.is_good() else None

    def status_change_notification(self, _: Any) -> None:
        self._subscription_lost = True

    async def _connect(self, client: Client) -> None:
        if self._identity and self._plant_certificate:
            client.application_uri = self._identity.application_uri
            ours = self._identity.certificate, self._identity.key
            await client.set_security(SecurityPolicyBasic256Sha256, *ours, server_certificate=self._plant_certificate)
        if self._settings.opcua_username:
            client.set_user(self._settings.opcua_username)
            client.set_password(self._password or "")
        await client.connect()

        raw, namespaces = self._readings.raw, await client.get_namespace_array()
        raw.clear()
        self._spellings, self._subscription_lost = {}, False
        wanted = dict.fromkeys(tag.node_id for tag in self._tags.tags())
        for spelling in wanted:
            if node_id := _resolved(spelling, namespaces):
                self._spellings.setdefault(node_id, []).append(spelling)
        subscription = await client.create_subscription(_PUBLISHING_MS, self)
        results: Any = await subscription.subscribe_data_change(
            [client.get_node(node_id) for node_id in self._spellings]
        )
        found = {
            s
            for spellings, result in zip(self._spellings.values(), results, strict=True)
            if isinstance(result, int)
            for s in spellings
        }
        if missing := [spelling for spelling in wanted if spelling not in found]:
            log.warning("tags not found; they count as missing", extra={"node_ids": missing})
        deadline = asyncio.get_running_loop().time() + _FIRST_VALUES_SECONDS
        while not found <= raw.keys() and asyncio.get_running_loop().time() < deadline:  # noqa: ASYNC110 (brief, and once)
            await asyncio.sleep(_PUBLISHING_MS / 1000)


def _resolved(spelling: str, namespaces: list[str]) -> ua.NodeId | None:
    if spelling.startswith("nsu="):
        uri, _, identifier = spelling.removeprefix("nsu=").partition(";")
        if uri not in namespaces:
            return None
        spelling = f"ns={namespaces.index(uri)};{identifier}"
    try:
        return ua.NodeId.from_string(spelling)
    except UaError:
        return None
