"""Two OPC UA stacks behind the same commands, each as a plant and as a SCADA client."""

import asyncio
import json
import os
import subprocess
import threading
import time
from pathlib import Path

from asyncua import Client, Server, ua
from asyncua.crypto import security_policies
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.crypto.uacrypto import CertProperties

NODE_MODULES = Path(__file__).parents[3] / ".cache" / "node-opcua" / "node_modules"


class PeerError(Exception):
    pass


class NodeOpcUa:
    def __init__(self):
        assert NODE_MODULES.is_dir(), "node-opcua is missing; run make test-kafka"
        self._process = subprocess.Popen(
            ["node", Path(__file__).with_name("peer.js")],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"NODE_PATH": str(NODE_MODULES)},
        )

    def __call__(self, command, **fields):
        print(json.dumps({"command": command} | fields, default=str), file=self._process.stdin, flush=True)
        line = next(line for line in self._process.stdout if line.startswith("answer "))
        if "error" in (answer := json.loads(line.removeprefix("answer "))):
            raise PeerError(answer["error"])
        return answer["result"]

    def close(self):
        self._process.kill()
        self._process.communicate()


class AsyncUa:
    """The commands of peer.js that `make test` needs."""

    def __init__(self):
        self._plants, self._loop = {}, asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def __call__(self, command, **fields):
        try:
            return asyncio.run_coroutine_threadsafe(getattr(self, command)(**fields), self._loop).result()
        except ua.UaError as error:
            raise PeerError(str(error)) from None

    def close(self):
        self._loop.call_soon_threadsafe(self._loop.stop)

    async def start(self, port, folder, namespaces, security, capabilities):
        class Door:
            def get_user(self, _, username=None, password=None, certificate=None):
                known = not security or (username, password) == ("twin", security["password"])
                return User(role=UserRole.User) if known else None

        plant = self._plants[port] = Server(user_manager=Door())
        await plant.init()
        plant.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
        kind = f"{security['policy'].replace('_', '')}_{security['mode']}" if security else "NoSecurity"
        plant.set_security_policy([ua.SecurityPolicyType[kind]])
        if security:
            await plant.set_application_uri("urn:plant")
            await plant.load_certificate(folder / "plant.crt", "pem")
            await plant.load_private_key(folder / "plant.key", format="pem")
        for uri in namespaces:
            await plant.register_namespace(uri)

    async def listen(self, port):
        await self._plants[port].start()

    async def stop(self, port):
        if plant := self._plants.pop(port, None):
            await plant.stop()

    async def set(self, port, namespace, values, status):
        plant = self._plants[port]
        for name, value in values.items():
            node_id = ua.NodeId(name, await plant.get_namespace_index(namespace))
            if node_id not in plant.iserver.aspace:
                await plant.nodes.objects.add_variable(node_id, f"2:{name}", 0)

            def current(*_, value=value):
                code = ua.StatusCode(getattr(ua.StatusCodes, status))
                return ua.DataValue(ua.Variant(time.time() if value == "clock" else value), code)

            plant.set_attribute_value_callback(node_id, current)

    async def state(self, port, name):
        state = ua.Variant(ua.ServerState[name], ua.VariantType.Int32)
        await self._plants[port].get_node(ua.ObjectIds.Server_ServerStatus_State).write_value(state)

    async def read(self, url, folder, nodes, name, policy, mode, password=None, write=None):
        client = Client(url, timeout=30, watchdog_intervall=30)
        client.application_uri = f"urn:{name}"
        if policy != "None":
            kind = getattr(security_policies, f"SecurityPolicy{policy.replace('_', '')}")
            files = (CertProperties(folder / f"{name}.{suffix}", "pem") for suffix in ("crt", "key"))
            await client.set_security(kind, *files, mode=ua.MessageSecurityMode[mode])
        if password:
            client.set_user("panel")
            client.set_password(password)
        async with client:
            return [await self._read(client.get_node(f"ns=2;s={path}"), write) for path in nodes]

    async def _read(self, node, write):
        data = await node.read_data_value(raise_on_bad_status=False)
        result = {"value": data.Value.Value, "status": data.StatusCode.name}
        if write is not None:
            (status,) = await node.write_params(
                ua.WriteParameters([ua.WriteValue(node.nodeid, ua.AttributeIds.Value, Value=ua.DataValue(write))])
            )
            result["written"] = status.is_good()
        if await node.read_type_definition() == ua.NodeId(ua.ObjectIds.AnalogItemType):
            unit, limits = [await (await node.get_child(n)).read_value() for n in ("EngineeringUnits", "EURange")]
            result |= {"unit": [unit.UnitId, unit.DisplayName.Text], "range": [limits.Low, limits.High]}
        return result
