"""TLS and SASL on Apache Kafka, for each command that talks to it."""

import json

import confluent_kafka.admin as admin
import pytest

from benchmarks.rig.apache_kafka import PASSWORDS
from streams.errors import BrokerError
from streams.opcua.last_state import last_state
from streams.settings import KafkaSettings
from tests.support import small
from tests.support.cli import gastwin
from tests.support.service import Site, get, http, until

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


def test_each_missing_right_is_named_and_planning_goes_on_without_rejections_or_directives(kafka, site):
    client, prefix = admin.AdminClient({"bootstrap.servers": kafka.address}), site.settings.topic_prefix
    limited = secured(kafka, "SASL", sasl_username="limited", sasl_password=PASSWORDS["limited"], topic_prefix=prefix)

    def allow(operation, *names, kind=admin.ResourceType.TOPIC):
        right, literal = admin.AclOperation[operation], admin.ResourcePatternType.LITERAL
        rules = [
            admin.AclBinding(kind, name, literal, "User:limited", "*", right, admin.AclPermissionType.ALLOW)
            for name in names
        ]
        for done in client.create_acls(rules).values():
            done.result(30)

    def create(*names):
        for done in client.create_topics([admin.NewTopic(name, 2, 1) for name in names]).values():
            done.result(30)

    def refusal():
        return gastwin("serve", "--stations", site.stations, "--port", 0, status=1, **limited).stderr

    topics = site.topics
    allow("READ", topics.states, topics.updates, topics.changelog)
    allow("WRITE", topics.updates, topics.changelog, topics.recommendations)
    assert f"Read on topic {topics.forecasts}, Write on topic {topics.setpoints}, Read on group {prefix}" in refusal()
    allow("READ", topics.forecasts)
    allow("WRITE", topics.setpoints)
    allow("READ", prefix, kind=admin.ResourceType.GROUP)
    assert "ACL Create" in (words := refusal()) and topics.changelog in words

    create(*topics.configs().keys() - topics.optional())
    allow("DESCRIBE_CONFIGS", topics.states, topics.changelog)
    worker = site.start(**limited)
    assert [(line["topic"], line["wanted"]) for line in worker.events("wrong cleanup policy")] == [
        (topics.changelog, "compact")
    ]
    site.send("states", b"junk")
    site.send_inputs()
    plan = site.plan_for(0)
    assert (plan["status"], [alarm["code"] for alarm in plan["alarms"]]) == ("ok", ["directives_off"])
    assert f"Read on topic {topics.directives}" in worker.wait_for("directives are off")["reason"]
    assert "\ngastwin_directives_enabled 0.0\n" in http(worker, "/metrics")[1]
    assert f"Write on topic {topics.rejected}" in until(lambda: worker.events("rejection not published"))[0]["reason"]
    assert not worker.events("worker failed; starting again")
    sent = gastwin("send", site.folder / "state.json", status=1, **limited)
    assert f"Write on topic {topics.states}" in sent.stderr
    watched = gastwin("watch", "--timeout", 10, status=1, **limited)
    assert "ACLs do not allow Read on topic" in watched.stderr
    unseen = gastwin("watch", "--timeout", 10, status=1, **limited | {"topic_prefix": "other"})
    assert "Read on topic other.recommendations" in unseen.stderr
    allow("READ", topics.recommendations)
    partial = gastwin("watch", "--json", "--count", 1, **limited)
    assert json.loads(partial.stdout)["status"] == "ok" and f"Read on topic {topics.rejected}" in partial.stderr

    allow("READ", topics.directives)
    assert "does not exist" in until(lambda: worker.events("directives are off")[1:])[0]["reason"]
    site.send_state(1)
    site.plan_for(1)
    create(topics.directives)
    site.send("directives", {"station": "small", "id": "a", "issued_at": 1768456800, "forbidden_modes": ["both"]})
    assert not site.plan_for(1, where=lambda plan: plan["directives"])["alarms"]


def test_the_bridge_recalls_its_last_state_or_names_the_missing_right(kafka, site):
    client, topic = admin.AdminClient({"bootstrap.servers": kafka.address}), site.topics.states
    client.create_topics([admin.NewTopic(topic, 3, 1)])[topic].result(30)
    site.send("states", small.state_data(3), b"small")
    assert last_state(site.settings, "small").time == small.at(3)
    rule = (admin.ResourceType.TOPIC, topic, admin.ResourcePatternType.LITERAL, "User:limited", "*")
    write = admin.AclBinding(*rule, admin.AclOperation.WRITE, admin.AclPermissionType.ALLOW)
    client.create_acls([write])[write].result(30)
    limited = secured(kafka, "SASL", sasl_username="limited", sasl_password=PASSWORDS["limited"])
    with pytest.raises(BrokerError, match=f"do not allow Read on topic {topic}"):
        last_state(KafkaSettings.load(**limited, topic_prefix=site.settings.topic_prefix), "small")
