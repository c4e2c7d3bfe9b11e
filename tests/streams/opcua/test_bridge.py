"""`gastwin opcua` between a real asyncua server, the embedded broker and a real client."""

import asyncio
import json
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Client, Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from cryptography.x509.oid import ExtendedKeyUsageOID

from gastwin.demo.processes import server
from schemas.errors import InputError
from schemas.files import read_data, read_tag_map
from schemas.setpoints import Setpoints
from streams.client import Reader, Sender
from streams.embedded import embedded_broker
from streams.opcua.setpoint_server import SetpointClock
from streams.settings import KafkaSettings
from tests.support import small
from tests.support.cli import gastwin
from tests.support.ports import free_port

RAW = {"north.pressure": 5900.0, "south.pressure": 60.0, "suction.pressure": 60.0, "hall.flow": 0.0}
RAW |= {"north.inflow": 600.0, "south.inflow": -600.0, "tie.position": 1, "hall.position": 0, "hall.u1.tripped": True}


def free_endpoint():
    return f"opc.tcp://127.0.0.1:{free_port()}"


async def eventually(condition):
    async with asyncio.timeout(90):
        while not (result := await condition()):  # noqa: ASYNC110 (other processes send no event)
            await asyncio.sleep(0.1)
    return result


def setpoints(start, seconds, **fields):
    hall = {"setting": "first", "inlet_pressure": 60, "outlet_pressure": 70, "flow": 600}
    times = dict.fromkeys(("state_time", "forecast_issued_at", "valid_from"), start) | {
        "valid_until": start + timedelta(seconds=seconds)
    }
    return Setpoints.parse(
        {"station": "small", "status": "ok", "operation_mode": "first", "compressor_stations": {"hall": hall}}
        | times
        | fields
    )


class Rig(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.endpoint, self.listen = folder, free_endpoint(), free_endpoint()
        self.settings = KafkaSettings(broker=self.enter_context(embedded_broker()))
        self.sender = self.enter_context(Sender(self.settings))
        for topic in ("states", "setpoints"):
            self.sender.send(f"gastwin.{topic}", "other", b"{}")
        self.reader = self.enter_context(Reader(self.settings, ["gastwin.states"]))
        (folder / "station.json").write_text(json.dumps(small.station_data()))
        gastwin("opcua", "init", folder / "station.json", "-o", folder / "starter.yaml")
        tags = read_data(folder / "starter.yaml") | {"interval_s": 0.2}
        tags["pressures"]["north"] |= {"unit": "barg", "scale": 0.01}
        (folder / "tags.json").write_text(json.dumps(tags))
        self.command = ["opcua", "run", str(folder / "station.json"), "--tags", str(folder / "tags.json")]
        self.variables = {
            "broker": self.settings.broker,
            "opcua_endpoint": self.endpoint,
            "opcua_listen": self.listen,
            "port": "0",
        }

    async def plant(self, secure=False):
        class Door:
            def get_user(self, _, username=None, password=None, certificate=None):
                return (
                    User(role=UserRole.User) if not secure or (username, password) == ("twin", "plant-secret") else None
                )

        plant = Server(user_manager=Door())
        await plant.init()
        plant.set_endpoint(self.endpoint)
        plant.set_security_policy(
            [ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt if secure else ua.SecurityPolicyType.NoSecurity]
        )
        if secure:
            await plant.set_application_uri("urn:plant")
            await plant.load_certificate(self.folder / "plant.der")
            await plant.load_private_key(self.folder / "plant.pem")
        await plant.register_namespace("urn:plant:tags")
        for name, value in RAW.items():
            await plant.nodes.objects.add_variable(f"ns=2;s=small.{name}", f"2:{name}", value)
        await plant.start()
        return plant

    async def bridge(self, **variables):
        bridge = self.enter_context(server(self.command, self.variables | variables, self.folder))
        await asyncio.to_thread(bridge.wait_for, "listening")
        return bridge

    async def state(self, where=lambda state: True):
        async def arrived():
            messages = await asyncio.to_thread(lambda: list(self.reader.poll(0.2)))
            return [
                state for message in messages if message.key == "small" and where(state := json.loads(message.value))
            ]

        return (await eventually(arrived))[-1]


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig


def test_states_come_in_through_bad_quality_and_a_lost_connection_and_setpoints_go_out_until_they_expire(rig):
    async def scenario():
        plant = await rig.plant()
        bridge = await rig.bridge()
        state = await rig.state()
        assert state["pressures"]["north"] == pytest.approx(60.01325) and state["inflows"]["south"] == -600
        assert state["elements"] == {"tie": "open", "hall": "closed"}
        assert state["tripped_units"] == [{"compressor_station": "hall", "unit": "u1"}]
        assert bridge.events("tags not found; they count as missing")[0]["node_ids"] == ["ns=2;s=small.hall.u2.tripped"]

        bad = ua.DataValue(ua.Variant(0.0), ua.StatusCode(ua.StatusCodes.BadSensorFailure))
        await plant.write_attribute_value(ua.NodeId.from_string("ns=2;s=small.south.pressure"), bad)
        await rig.state(lambda state: state["pressures"]["south"] is None)
        await plant.stop()
        await asyncio.to_thread(bridge.wait_for, "plant not reachable")
        plant = await rig.plant()
        await rig.state(lambda state: state["pressures"]["south"] == 60)

        async with Client(rig.listen) as client:
            outlet = client.get_node("ns=2;s=small/elements/hall/outlet_pressure")

            async def quality(name):
                return (await outlet.read_data_value(raise_on_bad_status=False)).StatusCode.name == name

            assert await quality("BadWaitingForInitialData")
            rig.sender.send("gastwin.setpoints", "small", setpoints(datetime.now(UTC), 6).to_json().encode())
            await eventually(lambda: quality("Good"))
            assert await outlet.read_value() == 70
            with pytest.raises(ua.UaStatusCodeError):
                await outlet.write_value(80.0)
            await eventually(lambda: quality("BadOutOfService"))
        assert {name: await plant.get_node(f"ns=2;s=small.{name}").read_value() for name in RAW} == RAW
        await plant.stop()

    asyncio.run(scenario())


def test_certificates_and_logins_work_on_both_sides(rig):
    folder = rig.folder

    async def connect(name, password):
        client = Client(rig.listen)
        client.application_uri = f"urn:{name}"
        await client.set_security(
            SecurityPolicyBasic256Sha256,
            folder / f"{name}.der",
            folder / f"{name}.pem",
            server_certificate=folder / "bridge.der",
        )
        client.set_user("panel")
        client.set_password(password)
        async with client:
            return (await client.get_node("ns=2;s=small/status").read_browse_name()).Name

    async def scenario():
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        for name in ("plant", "bridge", "panel"):
            await setup_self_signed_certificate(
                folder / f"{name}.pem", folder / f"{name}.der", f"urn:{name}", "localhost", uses, {}
            )
        (folder / "trusted").mkdir()
        (folder / "trusted" / "panel.der").write_bytes((folder / "panel.der").read_bytes())
        files = {
            "cert_file": "bridge.der",
            "key_file": "bridge.pem",
            "plant_cert_file": "plant.der",
            "trusted_clients": "trusted",
        }
        variables = {f"opcua_{name}": str(folder / path) for name, path in files.items()}
        variables |= {"opcua_username": "twin", "opcua_serve_username": "panel", "opcua_serve_password": "panel-secret"}
        plant = await rig.plant(secure=True)
        refused = await asyncio.to_thread(
            gastwin, *rig.command, status=2, **rig.variables, **variables, opcua_password="wrong"
        )
        assert "refused the user name" in refused.stderr
        bridge = await rig.bridge(**variables, opcua_password="plant-secret")
        assert (await rig.state())["pressures"]["south"] == 60
        assert await connect("panel", "panel-secret") == "status"
        for name, password in (("panel", "wrong"), ("plant", "panel-secret")):
            with pytest.raises(ua.UaStatusCodeError):
                await connect(name, password)
        assert "-secret" not in bridge.log.read_text()
        await plant.stop()

    asyncio.run(scenario())


def test_setpoints_for_a_coming_switch_wait_and_no_plan_withdraws_them_all():
    clock, now = SetpointClock(), setpoints(small.at(0), 1800)
    coming = setpoints(small.at(5), 1800, valid_from=small.at(15), operation_mode="both")
    clock.receive(now, small.at(0))
    clock.receive(coming, small.at(5))
    assert [clock.in_force(small.at(minute)) for minute in (14, 15, 35)] == [now, coming, None]
    clock.receive(setpoints(small.at(6), 0, status="no_plan", operation_mode=None), small.at(6))
    assert clock.in_force(small.at(7)) is None


def test_a_tag_for_an_unknown_node_is_named(tmp_path):
    (path := tmp_path / "tags.json").write_text(
        json.dumps({"station": "small", "pressures": {"nort": {"node_id": "ns=2;i=1"}}})
    )
    with pytest.raises(InputError, match=r"tags\.json: pressures.*nort.*north"):
        read_tag_map(path, small.station())
