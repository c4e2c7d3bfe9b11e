"""Policies, certificates and passwords, towards the plant and towards the bridge's clients."""

import hashlib
import shutil

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError

from schemas.errors import InputError
from streams.opcua.door import Door
from streams.opcua.identity import Identity
from streams.settings import OpcUaSettings
from tests.support.cli import gastwin
from tests.support.opcua.peers import PeerError
from tests.support.opcua.rig import eventually

POLICIES = ("Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss")
ENCRYPTED = {"policy": "Basic256Sha256", "mode": "SignAndEncrypt"}
PLANT_LOGIN = {"opcua_username": "twin", "opcua_password": "plant-secret"}
PANEL_LOGIN = {"opcua_serve_username": "panel", "opcua_serve_password": "panel-secret"}
CERTIFICATES = {"opcua_cert_file": "a", "opcua_key_file": "b", "opcua_plant_cert_file": "c"}


def load(**fields):
    return OpcUaSettings.load(**{"broker": "localhost:9092", "opcua_endpoint": "opc.tcp://plant:4840"} | fields)


def thumbprint(rig, name):
    return hashlib.sha1((rig.keys / f"{name}.der").read_bytes()).hexdigest()


def test_certificates_and_logins_work_on_both_sides(rig):
    (trusted := rig.folder / "trusted").mkdir()
    shutil.copy(rig.keys / "panel.der", trusted)
    variables = rig.certificates() | PLANT_LOGIN | PANEL_LOGIN | {"opcua_trusted_clients": str(trusted)}
    rig.plant(security=ENCRYPTED | {"password": "plant-secret"})
    refused = gastwin(*rig.command, status=2, **rig.variables | variables | {"opcua_password": "wrong"})
    assert "refused the user name" in refused.stderr
    bridge = rig.bridge(**variables)
    assert rig.state()["pressures"]["south"] == 60
    for policy in POLICIES:
        assert rig.quality(policy=policy, mode="SignAndEncrypt", password="panel-secret") == "BadWaitingForInitialData"
    for client, words in (
        ({"password": "wrong"}, "BadUserAccessDenied"),
        ({"name": "plant"}, "BadCertificateUntrusted"),
        ({"mode": "Sign"}, "(?i)endpoint"),
        ({"mode": "None", "policy": "None"}, "(?i)end ?point"),
    ):
        with pytest.raises(PeerError, match=words):
            rig.quality(**ENCRYPTED | {"password": "panel-secret"} | client)
    assert thumbprint(rig, "plant") in bridge.events("client refused")[1]["reason"]
    assert "-secret" not in bridge.log.read_text()


@pytest.mark.node
@pytest.mark.parametrize("mode", ["SignAndEncrypt", "Sign"])
def test_each_current_policy_works_on_both_sides(node_rig, mode):
    rig = node_rig
    choices = {"opcua_serve_sign_only": "true", "opcua_allow_unencrypted_password": "true"} if mode == "Sign" else {}
    rig.bridge(**rig.certificates(), **PLANT_LOGIN, **PANEL_LOGIN, opcua_security_mode=mode, **choices)
    for policy in POLICIES:
        plant = rig.plant(security={"policy": policy, "mode": mode, "password": "plant-secret"})
        assert rig.fresh_state()["pressures"]["south"] == 60
        assert rig.quality(policy=policy, mode=mode, password="panel-secret") == "BadWaitingForInitialData"
        plant("stop")


@pytest.mark.node
def test_each_refusal_is_named_and_the_bridge_connects_once_it_is_mended(node_rig):
    rig = node_rig
    shutil.rmtree(rig.keys / "pki", ignore_errors=True)
    bridge = rig.bridge(**rig.certificates())
    for security, words in (
        (ENCRYPTED | {"distrust": True}, ["refused the bridge's certificate", thumbprint(rig, "bridge")]),
        (ENCRYPTED | {"name": "standby"}, ["plant's certificate is not the trusted one", thumbprint(rig, "standby")]),
        (ENCRYPTED | {"mode": "Sign"}, ["no security policy in common", "offers Basic256Sha256 with Sign"]),
    ):
        plant = rig.plant(security=security)
        eventually(lambda words=words: all(word in bridge.log.read_text() for word in words))
        plant("stop")
        shutil.rmtree(rig.keys / "pki", ignore_errors=True)
    rig.plant(security=ENCRYPTED)
    assert rig.state()["pressures"]["south"] == 60


@pytest.mark.parametrize(
    "fields",
    [
        PLANT_LOGIN,
        PANEL_LOGIN,
        PLANT_LOGIN | CERTIFICATES | {"opcua_security_mode": "Sign"},
        PANEL_LOGIN | CERTIFICATES | {"opcua_serve_sign_only": True},
    ],
)
def test_a_password_without_encryption_needs_an_explicit_setting(fields):
    with pytest.raises(InputError, match=r"PASSWORD would cross.*ALLOW_UNENCRYPTED_PASSWORD"):
        load(**fields)
    assert load(**fields, opcua_allow_unencrypted_password=True)


def test_a_server_with_a_certificate_takes_no_login_from_a_channel_without_security():
    with pytest.raises(ServiceError) as refusal:
        Door(load(**PANEL_LOGIN, **CERTIFICATES)).get_user(None, "panel", "panel-secret", certificate=None)
    assert refusal.value.code == ua.StatusCodes.BadSecurityModeInsufficient


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"opcua_security_policy": "Basic256Sha256"}, "encryption needs"),
        ({"opcua_security_mode": "Sign"}, "encryption needs"),
        (CERTIFICATES | {"opcua_security_policy": "Basic128Rsa15"}, "SECURITY_POLICY.*Basic256Sha256"),
        (CERTIFICATES | {"opcua_standby_cert_file": "d"}, "needs GASTWIN_OPCUA_STANDBY_ENDPOINT"),
        ({"opcua_standby_endpoint": "opc.tcp://plant:484000"}, "STANDBY_ENDPOINT: Port"),
    ],
)
def test_a_setting_that_cannot_work_is_named(fields, words):
    with pytest.raises(InputError, match=words):
        load(**fields)


def test_a_key_of_another_certificate_is_named(keys):
    files = {"opcua_cert_file": keys / "bridge.crt", "opcua_key_file": keys / "panel.key"}
    with pytest.raises(InputError, match=r"panel\.key: not the key of .*bridge\.crt"):
        Identity.of(load(**CERTIFICATES | files))
