"""A single Apache Kafka node in KRaft mode on loopback, with one listener for each kind of security."""

import socket
import subprocess
import time
from pathlib import Path
from typing import Self

import trustme
from cryptography.hazmat.primitives import serialization

from benchmarks.rig.ports import free_port

JARS = Path(__file__).parents[2] / ".cache" / "kafka"
PASSWORDS = {"admin": "admin-secret", "limited": "limited-secret"}
ONE_NODE = {
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
}
_CLUSTER_ID = "Z2FzdHdpbi10ZXN0LWlkLQ"
# Seconds on an idle machine, but minutes on an overloaded one.
_START_SECONDS = 400
_PROTOCOLS = {"PLAIN": "PLAINTEXT", "TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_SSL", "CONTROLLER": "PLAINTEXT"}


def java(*arguments: object) -> list[str]:
    return ["java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", f"{JARS}/*", *map(str, arguments)]


class ApacheKafka:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.ports = {name: free_port() for name in _PROTOCOLS}
        self.address = self.listener("PLAIN")
        self._process: subprocess.Popen[bytes] | None = None
        self._write_certificates()
        self._properties = self.folder / "server.properties"
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in self._settings().items()))
        scram = [f"--add-scram=SCRAM-SHA-{bits}=[name=admin,password={PASSWORDS['admin']}]" for bits in (256, 512)]
        command = java("kafka.tools.StorageTool", "format", "-t", _CLUSTER_ID, "-c", self._properties, *scram)
        subprocess.run(command, check=True, capture_output=True, timeout=120)

    def listener(self, name: str) -> str:
        return f"127.0.0.1:{self.ports[name]}"

    def start(self) -> Self:
        with (self.folder / "broker.log").open("a") as log:
            self._process = subprocess.Popen(java("kafka.Kafka", self._properties), stdout=log, stderr=log)
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.ports["PLAIN"])) == 0:
                    return self
            time.sleep(0.2)
        self.stop()
        raise RuntimeError(f"Apache Kafka did not start:\n{(self.folder / 'broker.log').read_text()[-3000:]}")

    def stop(self) -> None:
        """With no clean shutdown."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def _write_certificates(self) -> None:
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.folder / "ca.pem")
        trustme.CA().cert_pem.write_to_path(self.folder / "other-ca.pem")
        client = authority.issue_cert("client", common_name="client")
        client.cert_chain_pems[0].write_to_path(self.folder / "client.pem")
        client.private_key_pem.write_to_path(self.folder / "client.key")
        server = authority.issue_cert("127.0.0.1")
        # Kafka reads keys in PKCS #8 only.
        key = serialization.load_pem_private_key(server.private_key_pem.bytes(), None).private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        (self.folder / "server.pem").write_bytes(key + server.cert_chain_pems[0].bytes())

    def _settings(self) -> dict[str, object]:
        listeners = [f"{name}://{self.listener(name)}" for name in _PROTOCOLS]
        users = " ".join(f'user_{name}="{password}"' for name, password in PASSWORDS.items())
        scram = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        return {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self.listener('CONTROLLER')}",
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAIN",
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(listeners[:-1]),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in _PROTOCOLS.items()),
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",
            **ONE_NODE,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "initial.broker.registration.timeout.ms": _START_SECONDS * 1000,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "server.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "ca.pem",
            "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]*).*$/$1/,DEFAULT",
            "listener.name.mtls.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl.plain.sasl.jaas.config": (
                f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
            ),
            "listener.name.sasl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl.scram-sha-512.sasl.jaas.config": scram,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin;User:client",
        }
