"""`gastwin opcua run` between real plants, the embedded broker and a real client."""

import json
import time
from collections import deque
from contextlib import ExitStack, closing
from datetime import UTC, datetime

from benchmarks.rig.forks import forked_server
from streams.client import Reader, Sender
from streams.embedded import embedded_broker
from streams.settings import KafkaSettings
from tests.support.opcua.relay import Relay
from tests.support.opcua.station import NAMESPACE, RAW, setpoints, station_data, tag_data
from tests.support.ports import free_port

_PATIENCE_SECONDS = 45
OUTLET = "small/elements/hall/outlet_pressure"


def eventually(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
    return result


class Plant:
    def __init__(self, peer, port):
        self._peer, self.port, self.url = peer, port, f"opc.tcp://127.0.0.1:{port}"

    def __call__(self, command, **fields):
        return self._peer(command, port=self.port, **fields)

    def set(self, status="Good", namespace=NAMESPACE, **values):
        """The value "clock" keeps changing."""
        self("set", namespace=namespace, values=values, status=status)


class Rig(ExitStack):
    def __init__(self, peer, folder, keys):
        super().__init__()
        self._peer, self.folder, self.keys = peer, folder, keys
        self._port, self._listen = free_port(), f"opc.tcp://127.0.0.1:{free_port()}"
        self.settings = KafkaSettings(broker=self.enter_context(embedded_broker()))
        self.sender = self.enter_context(Sender(self.settings))
        for topic in ("states", "setpoints"):
            self.sender.send(f"gastwin.{topic}", "other", b"{}")
        self._reader = self.enter_context(Reader(self.settings, ["gastwin.states"]))
        self._unread = deque()
        self.command = ["opcua", "run", str(folder / "station.json"), "--tags", str(folder / "tags.json")]
        (folder / "station.json").write_text(json.dumps(station_data()))
        self.write_tags(tag_data())
        self.variables = {"broker": self.settings.broker, "port": "0", "opcua_listen": self._listen}
        self.variables["opcua_endpoint"] = f"opc.tcp://127.0.0.1:{self._port}"

    def write_tags(self, tags):
        (self.folder / "tags.json").write_text(json.dumps(tags))

    def plant(self, values=RAW, port=None, others=None, security=None, **capabilities):
        """`others` has the values of namespaces that come before the plant's own."""
        plant, namespaces = Plant(self._peer, port or self._port), (others or {}) | {NAMESPACE: values}
        plant("start", folder=self.keys, namespaces=list(namespaces), security=security, capabilities=capabilities)
        self.callback(plant, "stop")
        for namespace, raw in namespaces.items():
            plant.set(namespace=namespace, **raw)
        plant("listen")
        return plant

    def relay(self, round_trip_s=0):
        return self.enter_context(closing(Relay(self._port, round_trip_s)))

    def certificates(self, plant="plant"):
        files = {"cert_file": "bridge.crt", "key_file": "bridge.key", "plant_cert_file": f"{plant}.crt"}
        return {f"opcua_{name}": str(self.keys / file) for name, file in files.items()}

    def bridge(self, **variables):
        bridge = self.enter_context(forked_server(self.command, self.variables | variables, self.folder))
        bridge.wait_for("listening")
        return bridge

    def states(self, seconds=0.2):
        """All that have come and were not looked at yet."""
        self._fetch(seconds)
        return [self._unread.popleft() for _ in range(len(self._unread))]

    def state(self, where=lambda state: True):
        """The next that fits."""

        def arrived():
            self._fetch(0.1)
            return next((state for _ in range(len(self._unread)) if where(state := self._unread.popleft())), None)

        return eventually(arrived)

    def fresh_state(self):
        now = datetime.now(UTC)
        return self.state(lambda state: datetime.fromisoformat(state["time"]) > now)

    def advise(self, seconds=600):
        self.sender.send("gastwin.setpoints", "small", setpoints(datetime.now(UTC), seconds).to_json().encode())

    def read(self, *nodes, name="panel", policy="None", mode="None", **fields):
        security = {"name": name, "policy": policy, "mode": mode}
        return self._peer("read", url=self._listen, folder=self.keys, nodes=nodes, **security, **fields)

    def quality(self, **security):
        return self.read(OUTLET, **security)[0]["status"]

    def await_quality(self, name):
        eventually(lambda: self.quality() == name)

    def _fetch(self, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            self._unread += [json.loads(message.value) for message in self._reader.poll(0.1) if message.key == "small"]
