import asyncio
from contextlib import closing

import pytest
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from tests.support.opcua.peers import AsyncUa, NodeOpcUa
from tests.support.opcua.rig import Rig


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    for name in ("plant", "standby", "bridge", "panel"):
        key, der = folder / f"{name}.key", folder / f"{name}.der"
        asyncio.run(setup_self_signed_certificate(key, der, f"urn:{name}", "localhost", uses, {}))
        pem = x509.load_der_x509_certificate(der.read_bytes()).public_bytes(Encoding.PEM)
        (folder / f"{name}.crt").write_bytes(pem)
    return folder


@pytest.fixture(scope="module")
def node_opcua():
    with closing(NodeOpcUa()) as peer:
        yield peer


@pytest.fixture
def node_rig(node_opcua, tmp_path, keys):
    with Rig(node_opcua, tmp_path, keys) as rig:
        yield rig


@pytest.fixture
def asyncua_rig(tmp_path, keys):
    with closing(AsyncUa()) as peer, Rig(peer, tmp_path, keys) as rig:
        yield rig


@pytest.fixture(params=["asyncua", pytest.param("node", marks=pytest.mark.node)])
def rig(request):
    return request.getfixturevalue(f"{request.param}_rig")
