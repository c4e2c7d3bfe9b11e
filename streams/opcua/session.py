"""A session with one of the plant's servers. It reads, and has no code that writes to the plant.

asyncua's own `connect` is not used: its watchdog gives up on a slow link, and it abandons the session of a cut one.
"""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from importlib.metadata import version
from operator import attrgetter
from typing import Any

from asyncua import Client, ua

from schemas.errors import InputError
from streams.opcua.identity import Identity
from streams.opcua.security import choose_policy, refusal
from streams.settings import OpcUaSettings, read_secret

# How long a server keeps the session of a bridge that was killed.
_SESSION_SECONDS = 20
_HIGHEST_COUNTED_TOKEN = 100_000
_CLOSING_SECONDS = 2
_CONCURRENT_READS = 4
_MOST_NODES_PER_READ = 1000
_NODES_PER_READ = ua.NodeId.from_string(f"i={ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead}")
# asyncua fails an assertion when a server answers the opening of a channel with a fault.
_CHANNEL_ERRORS = (ua.UaError, ConnectionError, AssertionError)
_TOO_LARGE = (
    ua.StatusCodes.BadTooManyOperations,
    ua.StatusCodes.BadRequestTooLarge,
    ua.StatusCodes.BadResponseTooLarge,
    ua.StatusCodes.BadEncodingLimitsExceeded,
)
_INNER_MEMBERS = (
    "connect_socket send_hello open_secure_channel create_session activate_session close_secure_channel "
    "disconnect_socket set_max_concurrent_requests secure_channel_timeout session_timeout uaclient.read "
    "uaclient.close_session uaclient.session.authentication_token uaclient.session.rebind_authentication_token"
)


def _require_inner_members(client: Client) -> None:
    """One that asyncua has renamed would look like a plant that is not reachable, perhaps only after a cut link."""
    for name in _INNER_MEMBERS.split():
        try:
            attrgetter(name)(client)
        except AttributeError:
            raise InputError(
                f"the bridge needs Client.{name}, which asyncua {version('asyncua')} does not have; "
                "install the version in gastwin's requirements.txt"
            ) from None


class Session:
    def __init__(self, settings: OpcUaSettings, identity: Identity | None, url: str, trusted: bytes | None) -> None:
        self._settings, self._identity, self._url, self._trusted = settings, identity, url, trusted
        self._password = read_secret(settings.opcua_password, settings.opcua_password_file)
        _require_inner_members(Client(url))
        self._client = self._new_client()
        self._expires = self._renew_at = 0.0
        self._nodes_per_read = _MOST_NODES_PER_READ

    async def open(self) -> None:
        if await self._resumed():
            return
        await self._secure()
        await self._open_channel()
        try:
            await self._client.create_session()
            await self._activate()
        except ua.UaError as error:
            await self.close()
            raise refusal(error, self._identity, opening_channel=False) or error from None
        (limit,) = await self.read([_NODES_PER_READ], 0)
        self._nodes_per_read = _MOST_NODES_PER_READ
        if limit.Value and isinstance(stated := limit.Value.Value, int) and 0 < stated < _MOST_NODES_PER_READ:
            self._nodes_per_read = stated

    async def read(self, nodes: Sequence[ua.NodeId], max_age_s: float) -> list[ua.DataValue]:
        if time.monotonic() > self._renew_at:
            await self._open_secure_channel(renew=True)
        while True:
            size = min(self._nodes_per_read, len(nodes))
            calls = [self._read(nodes[start : start + size], max_age_s) for start in range(0, len(nodes), size)]
            tasks = [asyncio.ensure_future(call) for call in calls]
            try:
                return [value for values in await asyncio.gather(*tasks) for value in values]
            except ua.UaStatusCodeError as error:
                # Some servers have a lower limit than they state.
                if error.code not in _TOO_LARGE or size == 1:
                    raise
                self._nodes_per_read = size // 2
            finally:
                for task in tasks:
                    task.cancel()

    def hang_up(self) -> None:
        """The session stays, to be taken up again."""
        self._client.disconnect_socket()

    async def close(self) -> None:
        self._expires = 0
        with contextlib.suppress(Exception):
            async with asyncio.timeout(_CLOSING_SECONDS):
                await self._client.uaclient.close_session(True)
                await self._client.close_secure_channel()
        self.hang_up()

    async def _resumed(self) -> bool:
        """Take up the last session if the server still has it, so that a cut link leaves none behind."""
        session = self._client.uaclient.session
        token = session.authentication_token.Identifier
        # A server that just counts its sessions may have restarted, and given our number to another client.
        if time.monotonic() > self._expires or (isinstance(token, int) and token < _HIGHEST_COUNTED_TOKEN):
            return False
        await self._open_channel()
        session.rebind_authentication_token()
        try:
            await self._activate()
        except ua.UaError:
            await self.close()
            return False
        return True

    def _new_client(self) -> Client:
        client = Client(self._url, self._settings.opcua_timeout_s)
        client.name = client.description = "gastwin bridge"
        client.session_timeout = round(1000 * max(_SESSION_SECONDS, 4 * self._settings.opcua_timeout_s))
        client.set_max_concurrent_requests(_CONCURRENT_READS)
        return client

    async def _secure(self) -> None:
        try:
            offers = await self._new_client().connect_and_get_server_endpoints()
        except _CHANNEL_ERRORS:
            # A server may answer nothing on an open channel.
            offers = None
        policy = choose_policy(self._settings, self._trusted, offers)
        self._client = client = self._new_client()
        if policy and self._identity:
            client.application_uri = self._identity.application_uri
            mode = ua.MessageSecurityMode[self._settings.opcua_security_mode]
            await client.set_security(policy, self._identity.certificate, self._identity.key, None, self._trusted, mode)

    async def _open_channel(self) -> None:
        await self._client.connect_socket()
        await self._client.send_hello()
        try:
            await self._open_secure_channel(renew=False)
        except _CHANNEL_ERRORS as error:
            # The server may have come back with another certificate, which only a fresh start can name.
            self._expires = 0
            raise refusal(error, self._identity, opening_channel=True) or error from None

    async def _open_secure_channel(self, renew: bool) -> None:
        await self._client.open_secure_channel(renew)
        self._renew_at = time.monotonic() + self._client.secure_channel_timeout / 1000 / 2

    async def _activate(self) -> None:
        await self._client.activate_session(self._settings.opcua_username, self._password or "")
        self._keep_alive()

    async def _read(self, nodes: Sequence[ua.NodeId], max_age_s: float) -> list[ua.DataValue]:
        attribute: Any = ua.AttributeIds.Value
        request: Any = ua.ReadParameters(NodesToRead=[ua.ReadValueId(node, attribute) for node in nodes])
        request.MaxAge = 1000 * max_age_s
        values = await self._client.uaclient.read(request)
        if len(values) != len(nodes):
            raise ua.UaError(f"the server sent {len(values)} values for {len(nodes)} tags")
        self._keep_alive()
        return values

    def _keep_alive(self) -> None:
        self._expires = time.monotonic() + self._client.session_timeout / 1000
