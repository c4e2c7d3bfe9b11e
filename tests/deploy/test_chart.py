import subprocess
from pathlib import Path

import pytest
import yaml

from gastwin.demo.example import EXAMPLE_STATION
from streams.settings import ConsoleSettings, OpcUaSettings, ServiceSettings
from tests.support.service import get, until

REASON = "needs the deploy-checks extra; run make test-kafka"
helm = pytest.importorskip("helm_python", reason=REASON)
kubernetes = pytest.importorskip("kubernetes_validate", reason=REASON)

CHART = Path(__file__).parents[2] / "helm"
LEAST = {"kafka": {"broker": "kafka:9092"}, "stations": {"files": {"heathfield.yaml": EXAMPLE_STATION.read_text()}}}
ON = {"enabled": True}
PEERS = [{"namespaceSelector": {"matchLabels": {"name": "control-room"}}}]
SECRETS = {"loginSecret": "plant", "clientLoginSecret": "panel", "certificateSecret": "certificates"}
EVERYTHING = {
    "kafka": {"broker": "kafka:9093", "tls": {"caSecret": "ca", "clientSecret": "client"}, "sasl": {"secret": "login"}},
    "stations": {"volume": {"persistentVolumeClaim": {"claimName": "stations"}}},
    "env": {"GASTWIN_STALE_AFTER_S": 60},
    "worker": {"env": {"GASTWIN_HORIZON": 24}},
    "console": {
        "tokenSecret": "token",
        "loginsSecret": "operators",
        "proxyTokenSecret": "proxy",
        "proxyUserHeader": "X-Forwarded-User",
        "pressureUnit": "barg",
        "flowUnit": "m3/h",
        "timeZone": "Europe/Berlin",
        "ingress": ON | {"host": "gas.example", "tlsSecret": "web", "className": "nginx"},
    },
    "opcua": ON | {"endpoint": "opc.tcp://plant:4840", "stationFile": "a.yaml", "tags": "station: a\n"} | SECRETS,
    "networkPolicy": ON | {"from": {"console": PEERS}, "egress": [{"to": PEERS}]},
    "serviceMonitor": ON | {"labels": {"release": "prometheus"}},
    "prometheusRule": ON,
    "dashboard": ON,
}


def render(values, release="gastwin"):
    with helm.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        files = chart.render(values, name=release)
    manifests = [
        item for name, text in files.items() if name.endswith(".yaml") for item in yaml.safe_load_all(text) if item
    ]
    return {(item["kind"], item["metadata"]["name"].removeprefix(f"{release}-")): item for item in manifests}


def container(manifests, component):
    return manifests["Deployment", component]["spec"]["template"]["spec"]["containers"][0]


def variables(container):
    return {entry["name"]: entry.get("value", "from a secret") for entry in container["env"]}


@pytest.mark.parametrize(
    "values",
    [LEAST, LEAST | {"stations": {"existingConfigMap": "ours"}}, EVERYTHING],
    ids=["least", "configmap", "all"],
)
def test_the_chart_lints_and_its_manifests_are_valid(values):
    assert not helm.lint(CHART, values, strict=True)["errors"]
    for manifest in render(values).values():
        if not manifest["apiVersion"].startswith("monitoring."):
            assert kubernetes.validate(manifest, "1.33", strict=True)


def test_the_prometheus_rule_holds_the_tested_rules_with_a_selector_on_every_series():
    values = EVERYTHING | {"prometheusRule": ON | {"selector": 'job=~"gas$"'}}
    (scoped,) = render(values)["PrometheusRule", "alerts"]["spec"]["groups"]
    (tested,) = yaml.safe_load((CHART / "files/alerts.yml").read_text())["groups"]
    for rule, original in zip(scoped["rules"], tested["rules"], strict=True):
        assert rule["expr"].count('{job=~"gas$"') == original["expr"].count("gastwin_")
        plain = rule["expr"].replace('{job=~"gas$"}', "").replace('job=~"gas$",', "")
        labels = original["labels"] | {"namespace": "default", "release": "gastwin"}
        assert rule | {"expr": plain} == original | {"labels": labels}


def test_another_releases_workers_neither_hide_nor_raise_an_alert(tool, tmp_path):
    manifests = render(EVERYTHING, "gastwin-north")
    (tmp_path / "rules.yml").write_text(yaml.dump(manifests["PrometheusRule", "alerts"]["spec"]))
    ours = f'namespace="default",service="{manifests["Service", "worker"]["metadata"]["name"]}"'
    others = [ours.replace("north", "south"), ours.replace("default", "staging")]
    series = [{"series": f"gastwin_ready{{{ours}}}", "values": "1x10 0x10"}] + [
        {"series": f"{name}{{{labels}}}", "values": "1x21"}
        for name in ("gastwin_ready", "gastwin_station_file_errors")
        for labels in others
    ]
    down = 'ALERTS{alertname="GastwinWorkerNotReady",alertstate="firing",release="gastwin-north"}'
    checks = [
        {"expr": "ALERTS", "eval_time": "10m", "exp_samples": []},
        {"expr": f"count({down})", "eval_time": "20m", "exp_samples": [{"value": 1}]},
    ]
    test = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": ["rules.yml"], "tests": [test]}))
    result = subprocess.run([tool("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("component", "kind"), [("worker", ServiceSettings), ("console", ConsoleSettings), ("opcua", OpcUaSettings)]
)
def test_each_component_accepts_its_secured_environment(component, kind, monkeypatch):
    own = container(render(EVERYTHING), component)
    for name, value in variables(own).items():
        monkeypatch.setenv(name, value)
    settings = kind.load()
    assert (settings.security_protocol, settings.sasl_username) == ("SASL_SSL", "from a secret")
    mounts = {Path(mount["mountPath"]) for mount in own["volumeMounts"]}
    assert {value.parent for name, value in settings if name.endswith("_file") and value} <= mounts


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"kafka": {"broker": ""}}, "kafka.broker"),
        ({"stations": {}}, "exactly one"),
        ({"stations": {"files": {"large.json": "x" * 1_100_000}}}, "stations.volume"),
        ({"worker": {"replica": 2}}, "replica"),
        ({"console": {"ingress": ON | {"host": "gas.example"}}}, "tokenSecret"),
        ({"opcua": EVERYTHING["opcua"] | {"certificateSecret": ""}}, "login needs opcua.certificateSecret"),
    ],
    ids=["broker", "stations", "size", "typo", "token", "password"],
)
def test_a_mistake_in_the_values_is_named(change, words):
    with pytest.raises(helm.HelmError, match=words):
        render(LEAST | change)


def test_the_worker_starts_as_the_deployment_says(containers, tmp_path):
    manifests = render(LEAST)
    for name, text in manifests["ConfigMap", "stations"]["data"].items():
        (tmp_path / name).write_text(text)
    worker = container(manifests, "worker")
    port = containers(worker["args"], variables(worker) | {"GASTWIN_STATIONS": str(tmp_path)})
    for probe in ("livenessProbe", "readinessProbe"):
        until(lambda probe=probe: get(f"http://127.0.0.1:{port}{worker[probe]['httpGet']['path']}")[0] == 200)
    assert 'station="heathfield"' in get(f"http://127.0.0.1:{port}/metrics")[1]
