"""The server side: the current setpoints as read-only variables, whose quality says whether they hold."""

import hmac
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from schemas.errors import InputError
from schemas.files import errors_name
from schemas.setpoints import Setpoints
from schemas.station import Station
from streams.opcua.identity import Identity, read_certificate
from streams.settings import OpcUaSettings, read_secret

NAMESPACE = "urn:gastwin:setpoints"

_TEXT, _NUMBER, _TIME = ua.VariantType.String, ua.VariantType.Double, ua.VariantType.DateTime
_STATION_FIELDS = {
    "operation_mode": _TEXT,
    "status": _TEXT,
    "state_time": _TIME,
    "valid_from": _TIME,
    "valid_until": _TIME,
}
_ELEMENT_FIELDS = {"setting": _TEXT, "inlet_pressure": _NUMBER, "outlet_pressure": _NUMBER, "flow": _NUMBER}
_UNITS = {
    "inlet_pressure": "bar, absolute",
    "outlet_pressure": "bar, absolute",
    "flow": "1000 m³/h at normal conditions",
}
_BLANK = {_TEXT: "", _NUMBER: 0.0, _TIME: datetime.fromtimestamp(0, UTC)}


class SetpointClock:
    """Which setpoints hold when. Those for a coming switch wait, while the ones before them stay in force."""

    def __init__(self) -> None:
        self._earlier: Setpoints | None = None
        self._latest: Setpoints | None = None

    def receive(self, setpoints: Setpoints, now: datetime) -> None:
        if self._latest is None or setpoints.state_time >= self._latest.state_time:
            # After a trip or any other doubt, the earlier ones must not bridge the wait.
            self._earlier, self._latest = self.in_force(now) if setpoints.status == "ok" else None, setpoints

    def in_force(self, now: datetime) -> Setpoints | None:
        if self._latest is None:
            return None
        chosen = (
            self._latest
            if now >= self._latest.valid_from or self._latest.valid_from == self._latest.state_time
            else self._earlier
        )
        return chosen if chosen and chosen.operation_mode and now < chosen.valid_until else None

    @property
    def has_any(self) -> bool:
        return self._latest is not None


class _Door:
    """Lets in the configured user and the trusted certificates, and nobody as an administrator."""

    def __init__(self, settings: OpcUaSettings) -> None:
        password = read_secret(settings.opcua_serve_password, settings.opcua_serve_password_file)
        self._login = settings.opcua_serve_username and (settings.opcua_serve_username, password or "")
        self._trusted = None
        if folder := settings.opcua_trusted_clients:
            with errors_name(folder):
                paths = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
            self._trusted = {read_certificate(path) for path in paths}

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        if self._login and not hmac.compare_digest(repr((username, password)).encode(), repr(self._login).encode()):
            return None
        return User(role=UserRole.User) if self._trusted is None or certificate in self._trusted else None


class SetpointServer:
    def __init__(self, settings: OpcUaSettings, identity: Identity | None, station: Station) -> None:
        self._settings, self._identity, self._station = settings, identity, station
        door: Any = _Door(settings)
        self._server = Server(user_manager=door)
        self._variables: dict[tuple[str | None, str], tuple[ua.NodeId, ua.VariantType]] = {}
        self._shown: object = None
        self.clock = SetpointClock()

    async def start(self) -> None:
        server, station = self._server, self._station
        await server.init()
        server.set_endpoint(self._settings.opcua_listen)
        server.set_server_name("gastwin setpoints (advisory)")
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if self._settings.opcua_serve_username else ua.AnonymousIdentityToken]
        )
        server.set_security_policy(
            [
                ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt
                if self._identity
                else ua.SecurityPolicyType.NoSecurity
            ]
        )
        if self._identity:
            await server.set_application_uri(self._identity.application_uri)
            await server.load_certificate(self._identity.certificate, format="der")
            await server.load_private_key(self._identity.key, format="der")
        index = await server.register_namespace(NAMESPACE)

        def names(*path: str) -> tuple[ua.NodeId, ua.QualifiedName]:
            # A slash inside a name is escaped, so that no two paths give one id.
            identifier: Any = "/".join(part.replace("%", "%25").replace("/", "%2F") for part in path)
            return ua.NodeId(identifier, ua.Int16(index)), ua.QualifiedName(path[-1], index)

        root = await server.nodes.objects.add_object(*names(station.id))
        elements = await root.add_folder(*names(station.id, "elements"))
        for element in (None, *station.compressor_stations, *station.regulators):
            path = (station.id, "elements", element) if element else (station.id,)
            parent = await elements.add_object(*names(*path)) if element else root
            for field, kind in (_ELEMENT_FIELDS if element else _STATION_FIELDS).items():
                variable = await parent.add_variable(*names(*path, field), ua.Variant(_BLANK[kind], kind))
                await variable.write_attribute(
                    ua.AttributeIds.Description, ua.DataValue(ua.Variant(ua.LocalizedText(_UNITS.get(field, field))))
                )
                self._variables[element, field] = variable.nodeid, kind
        await self.refresh()
        try:
            await server.start()
        except OSError as error:
            raise InputError(f"cannot listen on {self._settings.opcua_listen}: {error.strerror}") from None

    async def stop(self) -> None:
        await self._server.stop()

    async def refresh(self) -> None:
        setpoints = self.clock.in_force(datetime.now(UTC))
        if (setpoints, self.clock.has_any) == self._shown:
            return
        self._shown = setpoints, self.clock.has_any
        absent = ua.StatusCodes.BadOutOfService if self.clock.has_any else ua.StatusCodes.BadWaitingForInitialData
        for (element, field), (node_id, kind) in self._variables.items():
            source = (
                (setpoints.compressor_stations | setpoints.regulators).get(element)
                if setpoints and element
                else setpoints
            )
            if setpoints is None or source is None:
                value, code = _BLANK[kind], absent
            else:
                value = getattr(source, field)
                code = ua.StatusCodes.Good if setpoints.status == "ok" else ua.StatusCodes.UncertainSubNormal
            stamp: Any = datetime.now(UTC)
            data = ua.DataValue(ua.Variant(value, kind), ua.StatusCode(ua.UInt32(code)), SourceTimestamp=stamp)
            await self._server.write_attribute_value(node_id, data)
