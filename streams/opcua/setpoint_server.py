"""The server side: the current setpoints as read-only variables, whose quality says whether they hold."""

from datetime import UTC, datetime
from typing import Any

from asyncua import Node, Server, ua
from asyncua.crypto.security_policies import SECURITY_POLICY_TYPE_MAP

from schemas.arcs import ControlledArc
from schemas.errors import InputError
from schemas.station import Station
from streams.opcua.door import Door
from streams.opcua.identity import Identity
from streams.opcua.security import POLICIES
from streams.opcua.setpoint_clock import SetpointClock
from streams.settings import OpcUaSettings

NAMESPACE = "urn:gastwin:setpoints"

_TEXT, _NUMBER, _TIME = ua.VariantType.String, ua.VariantType.Double, ua.VariantType.DateTime
_STATION_FIELDS = {
    "operation_mode": _TEXT,
    "status": _TEXT,
    "state_time": _TIME,
    "valid_from": _TIME,
    "valid_until": _TIME,
}
_NUMBERS = ("inlet_pressure", "outlet_pressure", "flow", "inlet_pressure_min", "outlet_pressure_max", "flow_max")
_ELEMENT_FIELDS = {"setting": _TEXT, "control": _TEXT} | dict.fromkeys(_NUMBERS, _NUMBER)
_BLANK = {_TEXT: "", _NUMBER: 0.0, _TIME: datetime.fromtimestamp(0, UTC)}
# The id spells a unit's UNECE code. There is none for 1000 m³/h, and -1 says so.
_UNIT_CODES = "http://www.opcfoundation.org/UA/units/un/cefact"
_BAR = int.from_bytes(b"BAR"), "bar", "bar, absolute"
_FLOW = -1, "1000 m³/h", "1000 m³/h at normal conditions"


class SetpointServer:
    def __init__(
        self, settings: OpcUaSettings, identity: Identity | None, station: Station, clock: SetpointClock
    ) -> None:
        self._settings, self._identity, self._station, self._clock = settings, identity, station, clock
        door: Any = Door(settings)
        self._server = Server(user_manager=door)
        self._variables: dict[tuple[str | None, str], tuple[ua.NodeId, ua.VariantType]] = {}
        self._shown: object = None

    async def start(self) -> None:
        server = self._server
        await server.init()
        server.set_endpoint(self._settings.opcua_listen)
        server.set_server_name("gastwin setpoints (advisory)")
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if self._settings.opcua_serve_username else ua.AnonymousIdentityToken]
        )
        server.set_security_policy(self._policies())
        if self._identity:
            await server.set_application_uri(self._identity.application_uri)
            await server.load_certificate(self._identity.certificate, format="der")
            await server.load_private_key(self._identity.key, format="der")
        await self._add_variables(await server.register_namespace(NAMESPACE))
        await self.refresh()
        try:
            await server.start()
        except OSError as error:
            raise InputError(f"cannot listen on {self._settings.opcua_listen}: {error.strerror}") from None

    async def stop(self) -> None:
        await self._server.stop()

    async def refresh(self) -> None:
        clock, codes = self._clock, ua.StatusCodes
        setpoints = clock.in_force(datetime.now(UTC))
        absent = codes.BadOutOfService if clock.plant_is_live else codes.BadNoCommunication
        if not clock.has_any:
            absent = codes.BadWaitingForInitialData
        if (setpoints, absent) == self._shown:
            return
        self._shown = setpoints, absent
        stamp: Any = datetime.now(UTC)
        for (element, field), (node_id, kind) in self._variables.items():
            source = (
                (setpoints.compressor_stations | setpoints.regulators).get(element)
                if setpoints and element
                else setpoints
            )
            if setpoints is None or source is None:
                value, code = _BLANK[kind], absent
            elif (value := getattr(source, field)) is None:
                # Many clients show a good null as 0, which would be a limit.
                value, code = _BLANK[kind], codes.BadNoData
            else:
                code = codes.Good if setpoints.status == "ok" else codes.UncertainSubNormal
            data = ua.DataValue(ua.Variant(value, kind), ua.StatusCode(ua.UInt32(code)), SourceTimestamp=stamp)
            await self._server.write_attribute_value(node_id, data)

    def _policies(self) -> list[ua.SecurityPolicyType]:
        if not self._identity:
            return [ua.SecurityPolicyType.NoSecurity]
        return [
            kind
            for kind, (policy, mode, _) in SECURITY_POLICY_TYPE_MAP.items()
            if policy in POLICIES.values()
            and (mode == ua.MessageSecurityMode.SignAndEncrypt or self._settings.opcua_serve_sign_only)
        ]

    async def _add_variables(self, index: int) -> None:
        def names(*path: str) -> tuple[ua.NodeId, ua.QualifiedName]:
            # A slash inside a name is escaped, so that no two paths give one id.
            identifier: Any = "/".join(part.replace("%", "%25").replace("/", "%2F") for part in path)
            return ua.NodeId(identifier, ua.Int16(index)), ua.QualifiedName(path[-1], index)

        station = self._station
        arcs: dict[str, ControlledArc] = {**station.compressor_stations, **station.regulators}
        root = await self._server.nodes.objects.add_object(*names(station.id))
        elements = await root.add_folder(*names(station.id, "elements"))
        for element in (None, *arcs):
            path = (station.id, "elements", element) if element else (station.id,)
            parent = await elements.add_object(*names(*path)) if element else root
            for field, kind in (_ELEMENT_FIELDS if element else _STATION_FIELDS).items():
                variable = await parent.add_variable(*names(*path, field), ua.Variant(_BLANK[kind], kind))
                self._variables[element, field] = variable.nodeid, kind
                if element and kind == _NUMBER:
                    await _make_analog(variable, _FLOW if "flow" in field else _BAR, self._range(arcs[element], field))

    def _range(self, arc: ControlledArc, field: str) -> tuple[float, float]:
        if "flow" in field:
            return min(arc.flow_min, 0), arc.flow_max
        return 0, max(self._station.nodes[name].pressure_max for name in (arc.from_node, arc.to_node))


async def _make_analog(variable: Node, unit: tuple[Any, str, str], limits: tuple[Any, Any]) -> None:
    """Clients look for the unit and the range on variables of the standard's analog type."""
    code, symbol, words = unit
    uri: Any = _UNIT_CODES
    await variable.write_attribute(ua.AttributeIds.Description, ua.DataValue(ua.Variant(ua.LocalizedText(words))))
    await variable.delete_reference(ua.ObjectIds.BaseDataVariableType, ua.ObjectIds.HasTypeDefinition, True, False)
    await variable.add_reference(ua.ObjectIds.AnalogItemType, ua.ObjectIds.HasTypeDefinition, True, False)
    for name, value, data_type in (
        ("EngineeringUnits", ua.EUInformation(uri, code, *map(ua.LocalizedText, (symbol, words))), "EUInformation"),
        ("EURange", ua.Range(*limits), "Range"),
    ):
        node_id = ua.NodeId.from_string(f"{variable.nodeid.to_string()}/{name}")
        await variable.add_property(
            node_id, ua.QualifiedName(name, 0), value, datatype=getattr(ua.ObjectIds, data_type)
        )
