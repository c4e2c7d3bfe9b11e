import json
import re
import subprocess
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from streams.embedded import embedded_broker
from tests.support import corridor
from tests.support.demo import running_demo
from tests.support.ports import free_port
from tests.support.service import Site, get, until

ROOT = Path(__file__).parents[2]
ALERTS = ROOT / "helm/files/alerts.yml"
RULES = {rule["alert"]: rule for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
STATION = {"station": "a"}
# Per alert: a series, its healthy values for 20 minutes, its bad values after that, and the alert's labels.
CASES = {
    "GastwinWorkerNotReady": ("gastwin_ready", "1x20", "0x20", {}),
    "GastwinNoRecentPlan": ('gastwin_plan_age_seconds{station="a"}', "10x20", "60+60x20", STATION),
    "GastwinNoPlan": ('gastwin_plan_status{station="a",status="no_plan"}', "0x20", "1x20", STATION),
    "GastwinStaleInput": (
        'gastwin_input_stale{station="a",input="state"}',
        "0x20",
        "1x20",
        STATION | {"input": "state"},
    ),
    "GastwinStatesDropped": ('gastwin_alarms{station="a",code="states_dropped"}', "0x20", "1x20", STATION),
    "GastwinDegradedPlan": ('gastwin_plan_status{station="a",status="degraded"}', "0x18 1 1", "1x20", STATION),
    "GastwinUnmetDemandAhead": ('gastwin_alarms{station="a",code="unmet_flow"}', "0x20", "2x20", STATION),
    "GastwinDirectiveNotKept": ('gastwin_alarms{station="a",code="directive_broken"}', "0x20", "1x20", STATION),
    "GastwinDirectivesOff": ("gastwin_directives_enabled", "1x20", "0x20", {}),
    "GastwinRejections": (
        'gastwin_messages_total{input="state",outcome="rejected"}',
        "3x20",
        "4+1x20",
        {"input": "state"},
    ),
    "GastwinMissedDeadlines": ('gastwin_deadlines_missed_total{station="a"}', "0x19 1", "2+1x20", STATION),
    "GastwinConsumerLag": ('gastwin_consumer_lag{topic="t"}', "20x20", "5000x20", {"topic": "t"}),
    "GastwinBrokenStationFile": ("gastwin_station_file_errors", "0x20", "1x20", {}),
}


@pytest.mark.parametrize("alert", RULES)
def test_an_alert_is_quiet_in_health_fires_in_trouble_and_has_a_runbook(alert, tool, tmp_path):
    rule, (series, healthy, bad, labels) = RULES[alert], CASES[alert]
    summary = re.sub(r"{{ \$labels\.(\w+) }}", lambda match: labels[match[1]], rule["annotations"]["summary"])
    fired = {"exp_labels": labels | rule["labels"], "exp_annotations": rule["annotations"] | {"summary": summary}}
    checks = [{"eval_time": "20m", "alertname": alert}, {"eval_time": "40m", "alertname": alert, "exp_alerts": [fired]}]
    test = {
        "interval": "1m",
        "input_series": [{"series": series, "values": f"{healthy} {bad}"}],
        "alert_rule_test": checks,
    }
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": [str(ALERTS)], "tests": [test]}))
    result = subprocess.run([tool("promtool"), "test", "rules", tmp_path / "test.yml"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    page, _, anchor = rule["annotations"]["runbook"].partition("#")
    assert f"### {anchor}\n" in (ROOT / page).read_text().lower()


@pytest.mark.slow
def test_prometheus_scrapes_the_demo_and_every_query_returns_data(tool, tmp_path):
    panels = json.loads((ROOT / "helm/files/dashboard.json").read_text())["panels"]
    queries = {
        target["expr"].replace("$station", ".*").replace("$__rate_interval", "1m")
        for panel in panels
        for target in panel["targets"]
    }
    queries |= {name for rule in RULES.values() for name in re.findall(r"gastwin_\w+(?:{.*?})?", rule["expr"])}
    address, prometheus = f"127.0.0.1:{free_port()}", tool("prometheus")

    def has_data(query):
        status, text = get(f"http://{address}/api/v1/query?{urlencode({'query': query})}")
        return status == 200 and any(sample["value"][1] != "NaN" for sample in json.loads(text)["data"]["result"])

    with running_demo(tmp_path) as demo, embedded_broker() as broker, Site(broker, tmp_path, ()) as site:
        # Only a station with pipelines has line pack and hold times.
        site.write_station(corridor.station_data())
        other = site.start().events("listening")[0]["address"].removeprefix("http://")
        site.send_scenario(corridor.scenario())
        config = (ROOT / "deploy/prometheus.yml").read_text().replace("worker:8000", f'{demo.worker}", "{other}')
        (tmp_path / "prometheus.yml").write_text(config.replace("alerts.yml", str(ALERTS)))
        with subprocess.Popen(
            [prometheus, "--config.file=prometheus.yml", f"--web.listen-address={address}"], cwd=tmp_path
        ) as server:
            try:
                for query in queries:
                    assert until(lambda query=query: has_data(query))
            finally:
                server.terminate()
