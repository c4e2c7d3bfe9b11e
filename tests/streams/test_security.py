"""TLS and SASL on Apache Kafka, for each command that talks to it."""

import json

import confluent_kafka.admin as admin
import pytest

from benchmarks.rig.apache_kafka import PASSWORDS
from tests.support import small
from tests.support.cli import gastwin
from tests.support.service import Site, get, until

pytestmark = pytest.mark.kafka


def secured(kafka, kind, **changes):
    settings = {"broker": kafka.listener(kind), "security_protocol": "SSL", "ssl_ca_file": kafka.folder / "ca.pem"}
    if kind == "MTLS":
        settings |= {"ssl_cert_file": kafka.folder / "client.pem", "ssl_key_file": kafka.folder / "client.key"}
    if kind == "SASL":
        settings |= {"security_protocol": "SASL_SSL", "sasl_username": "admin", "sasl_password": PASSWORDS["admin"]}
    return settings | changes


@pytest.fixture
def site(kafka, tmp_path):
    (tmp_path / "state.json").write_text(json.dumps(small.state_data()))
    (tmp_path / "forecast.json").write_text(json.dumps(small.forecast_data()))
    with Site(kafka.address, tmp_path) as site:
        yield site


@pytest.mark.parametrize(
    ("kind", "mechanism"),
    [("TLS", None), ("MTLS", None), ("SASL", "PLAIN"), ("SASL", "SCRAM-SHA-256"), ("SASL", "SCRAM-SHA-512")],
)
def test_every_command_works_from_one_set_of_settings_and_logs_no_secret(kafka, site, kind, mechanism):
    settings = secured(kafka, kind, topic_prefix=site.settings.topic_prefix, log_level="debug")
    if mechanism:
        (site.folder / "password").write_text(settings.pop("sasl_password") + "\n")
        settings |= {"sasl_mechanism": mechanism, "sasl_password_file": site.folder / "password"}
    worker, console = site.start(**settings), site.start("console", wait="listening", **settings)
    sent = gastwin("send", site.folder / "state.json", site.folder / "forecast.json", **settings)
    watched = gastwin("watch", "--json", "--count", 1, "--timeout", 90, **settings)
    assert json.loads(watched.stdout)["status"] == "ok"
    until(lambda: "free_flow" in get(console.events("listening")[0]["address"] + "/api/v1/stations")[1])
    assert PASSWORDS["admin"] not in worker.log.read_text() + console.log.read_text() + sent.stderr + watched.stderr


@pytest.mark.parametrize("command", ["serve", "send"])
@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("SASL", {"sasl_password": "wrong-secret"}, "refused the user name or password of 'admin'"),
        (
            "SASL",
            {"sasl_password": "wrong-secret", "sasl_mechanism": "SCRAM-SHA-512"},
            "refused the user name or password",
        ),
        ("TLS", {"ssl_ca_file": "other-ca.pem"}, "is not trusted"),
    ],
)
def test_a_wrong_password_or_ca_is_named(kafka, site, command, kind, changes, words):
    changes = {name: kafka.folder / value if name.endswith("file") else value for name, value in changes.items()}
    arguments = [site.folder / "state.json"] if command == "send" else ["--stations", site.stations, "--port", 0]
    result = gastwin(command, *arguments, status=1, **secured(kafka, kind, **changes))
    assert words in result.stderr and "wrong-secret" not in result.stderr


def test_a_missing_client_certificate_or_the_wrong_protocol_is_suggested(kafka, site):
    without = secured(kafka, "TLS", broker=kafka.listener("MTLS"))
    assert "client certificate" in gastwin("send", site.folder / "state.json", status=1, **without).stderr
    assert (
        "expect PLAINTEXT" in gastwin("send", site.folder / "state.json", status=1, broker=kafka.listener("TLS")).stderr
    )


def test_a_user_who_may_not_create_topics_is_told_which_and_then_works_with_them(kafka, site):
    client, prefix = admin.AdminClient({"bootstrap.servers": kafka.address}), site.settings.topic_prefix
    grants = [
        (admin.ResourceType.TOPIC, admin.AclOperation.READ),
        (admin.ResourceType.TOPIC, admin.AclOperation.WRITE),
        (admin.ResourceType.GROUP, admin.AclOperation.READ),
    ]
    rules = [
        admin.AclBinding(
            kind, prefix, admin.ResourcePatternType.PREFIXED, "User:limited", "*", right, admin.AclPermissionType.ALLOW
        )
        for kind, right in grants
    ]
    for done in client.create_acls(rules).values():
        done.result(30)
    limited = secured(kafka, "SASL", sasl_username="limited", sasl_password=PASSWORDS["limited"], topic_prefix=prefix)
    refused = gastwin("serve", "--stations", site.stations, "--port", 0, status=1, **limited)
    assert "could not be created" in refused.stderr and site.topics.changelog in refused.stderr

    for done in client.create_topics([admin.NewTopic(name, 2, 1) for name in site.topics.configs()]).values():
        done.result(30)
    site.start(**limited)
    site.send_inputs()
    assert site.plan_for(0)
