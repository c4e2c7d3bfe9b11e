"""One running worker, on the embedded broker and on Apache Kafka. Each test has a station of its own."""

import base64
import json
from datetime import UTC, datetime, timedelta
from functools import partial

import confluent_kafka
import psutil
import pytest

from optimizer.planner import check
from schemas.recommendation import Recommendation
from streams.embedded import embedded_broker
from tests.support import corridor, small
from tests.support.cli import gastwin
from tests.support.service import Site, http, metric, patch_workers, until

NAMES = [
    "small",
    "burst",
    "order",
    "keys",
    "future",
    "edited",
    "broken",
    "shrunk",
    "silent",
    "trip",
    "units",
    "wrapped",
]


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    with Site(broker, tmp_path_factory.mktemp("site"), NAMES) as site:
        # The inputs are from a fixed day, and only the test of silence wants them to count as stale.
        site.worker = site.start(replay=False, stale_after_s=(datetime.now(UTC) - small.at(-10_000)).total_seconds())
        yield site


def test_inputs_become_a_checked_recommendation_setpoints_metrics_and_a_log_line(site):
    site.send_inputs()
    plan = site.plan_for(0)
    assert (plan["key"], plan["version"], plan["units_of_measure"]) == (
        "small",
        1,
        {"pressure": "bar", "flow": "1000m3/h"},
    )
    assert check(
        small.station(), small.state(), small.forecast(small.BOOST_AT_TWO_HOURS), Recommendation.parse(plan)
    ).passed
    assert plan["actions"][0]["start_time"] == "2026-01-15T07:45:00Z" and not plan["solver"]["warm_started"]
    setpoints = until(lambda: site.read("setpoints"))[0]
    assert (setpoints["key"], setpoints["operation_mode"], setpoints["compressor_stations"]["hall"]["setting"]) == (
        "small",
        "free_flow",
        "closed",
    )

    site.send_state(1)
    assert site.plan_for(1)["solver"]["warm_started"]
    until(lambda: metric(site.worker, "gastwin_plans_total", station="small") == 2)
    for name, labels, value in [
        ("gastwin_messages_total", {"input": "state", "outcome": "accepted"}, 2),
        ("gastwin_warm_starts_total", {"station": "small"}, 1),
        ("gastwin_planned_mode_changes", {"station": "small"}, 1),
        ("gastwin_plan_cost", {"station": "small", "part": "unit_starts"}, 1200),
        ("gastwin_solve_seconds_count", {"stage": "check"}, 2),
        ("gastwin_input_to_plan_seconds_count", {}, 2),
        ("gastwin_alarms", {"station": "small", "code": "unmet_flow"}, 0),
        ("gastwin_input_stale", {"station": "burst", "input": "state"}, 1),
    ]:
        assert metric(site.worker, name, **labels) == value, name
    assert metric(site.worker, "gastwin_input_age_seconds", station="small", input="state") > 86_400
    assert metric(site.worker, "gastwin_plan_age_seconds", station="small") > 0
    assert [line["state_time"] for line in site.worker.events("plan")] == [small.at(m).isoformat() for m in (0, 1)]


def test_http_is_on_loopback_and_has_no_table_pages(site):
    assert [http(site.worker, path)[0] for path in ("/healthz", "/readyz", "/table", "/table/stations/", "/")] == [
        200,
        200,
        404,
        404,
        404,
    ]
    sockets = psutil.Process(site.worker.process.pid).net_connections()
    assert [socket.laddr.ip for socket in sockets if socket.status == "LISTEN"] == ["127.0.0.1"]


def test_a_burst_collapses_into_few_plans_on_the_newest_inputs(site):
    site.send_inputs(station="burst")
    for second in range(1, 301):
        site.producer.send(
            site.topics.states, json.dumps(small.state_data(second / 60) | {"station": "burst"}).encode()
        )
    site.plan_for(5, "burst")
    assert len(site.plans("burst")) < 60
    site.assert_setpoints_never_go_back()


def test_duplicates_and_late_messages_replace_nothing(site):
    site.send_inputs(10, "order")
    site.plan_for(10, "order")
    before = metric(site.worker, "gastwin_messages_total")
    site.send_state(10, "order")
    site.send_state(5, "order", flow=900)
    site.send("forecasts", small.forecast_data(issued=-30) | {"station": "order"})
    until(lambda: metric(site.worker, "gastwin_messages_total") == before + 3)
    conflict = site.send_state(10, "order", flow=900)
    rejection = until(lambda: [r for r in site.read("rejected") if r["station"] == "order"])[0]
    assert rejection["reason"].startswith("time: another state") and rejection["offset"] == conflict.offset
    site.send_state(11, "order")
    assert site.plan_for(11, "order")["actions"] and len(site.plans("order")) == 2


def test_any_key_partition_or_client_reaches_the_station(site):
    site.send("forecasts", small.forecast_data() | {"station": "keys", "my_field": 1}, key=None, partition=0)
    for partition in range(4):
        site.send("states", small.state_data(partition) | {"station": "keys"}, key=b"\xff", partition=partition)
        site.plan_for(partition, "keys")
    producer = confluent_kafka.Producer({"bootstrap.servers": site.settings.broker})
    producer.produce(
        site.topics.states,
        json.dumps(small.state_data(9) | {"station": "keys", "time": small.at(9).timestamp() * 1000}),
        "keys",
    )
    assert producer.flush(30) == 0
    assert site.plan_for(9, "keys")["solver"]["warm_started"]


BAD = [
    ("states", b"{not json", "not valid JSON"),
    ("states", b'{"station": "\xff"}', "not valid UTF-8"),
    ("states", None, "tombstone"),
    ("states", b"[" * 100_000, "nested more than"),
    ("states", b" " * 950_000, "the limit is 900,000"),
    ("states", small.state_data(pressures={"north": float("nan")}), "pressures.north"),
    ("states", small.state_data(station='x"}\n\ud800'), "station"),
    ("states", small.state_data(station="nowhere"), "station: unknown station 'nowhere'"),
    (
        "states",
        small.state_data(operation_mode="frist"),
        "operation_mode: unknown operation mode 'frist'; did you mean 'first'?",
    ),
    ("states", small.state_data(flows={"pump": 1}), "flows: unknown arc 'pump'"),
    ("states", small.state_data(version=2), "version: this release reads version 1, not 2"),
    ("forecasts", small.forecast_data(times=[small.at(5).isoformat(), small.at(0).isoformat()]), "times.1"),
    ("forecasts", small.state_data(), "issued_at"),
    ("states", b"\0\0\0\0\7\nsmall\x80", "only JSON is read, not Avro"),
    ("states", {"schema": None, "payload": None}, "expected an object"),
]


def test_each_bad_message_gives_one_rejection_and_the_stream_goes_on(site):
    sent = [site.send(topic, value, partition=1) for topic, value, _ in BAD]
    site.send("states", small.state_data(2), partition=1)
    site.plan_for(2)

    def rejections(record):
        return [
            r
            for r in site.read("rejected")
            if (r["topic"], r["partition"], r["offset"]) == (record.topic, 1, record.offset)
        ]

    found = [until(lambda record=record: rejections(record)) for record in sent]
    for (rejection,), (_, _, words) in zip(found, BAD, strict=True):
        assert words in rejection["reason"]
    assert found[0][0]["payload"] == "{not json" and found[2][0]["payload"] is None and found[4][0]["payload_truncated"]
    assert base64.b64decode(found[1][0]["payload"]) == BAD[1][1]
    assert "nowhere" not in http(site.worker, "/metrics")[1]


def test_a_time_far_in_the_future_does_not_block_real_ones(site):
    site.send_state(station="future", time=(datetime.now(UTC) + timedelta(hours=1)).isoformat())
    assert "in the future" in until(lambda: [r for r in site.read("rejected") if r["station"] == "future"])[0]["reason"]
    site.send_inputs(station="future")
    assert site.plan_for(0, "future")


def test_messages_may_use_other_units(site):
    site.send("forecasts", small.forecast_data() | {"station": "units"})
    measured = {
        "pressures": dict.fromkeys(["north", "suction", "south"], 6000),
        "flows": {"inlet": 6e5, "tie": 6e5, "hall": 0},
    }
    site.send_state(station="units", units_of_measure={"pressure": "kPa", "flow": "m3/h"}, **measured)
    current = site.plan_for(0, "units")["current"]
    assert (current["pressures"]["north"], current["flows"]["tie"]) == (60, 600)


def test_json_with_a_schema_registry_prefix_or_in_a_connect_envelope_is_read(site):
    def state(minutes):
        return small.state_data(minutes) | {"station": "wrapped"}

    forecast = json.dumps(small.forecast_data() | {"station": "wrapped"})
    site.send("forecasts", b"\0\0\0\1{" + forecast.encode())
    site.send("states", {"schema": {"type": "struct"}, "payload": state(0) | {"tripped_units": None}})
    site.plan_for(0, "wrapped")
    site.send("states", {"schema": {"type": "string"}, "payload": json.dumps(state(1))})
    assert site.plan_for(1, "wrapped")["solver"]["warm_started"]


def test_no_plan_withdraws_the_setpoints(site):
    data = small.station_data() | {"id": "trip"}
    site.write_station(data | {"operation_modes": {"first": data["operation_modes"]["first"]}})
    until(lambda: sum(line["station"] == "trip" for line in site.worker.events("station loaded")) == 2)
    site.send("forecasts", small.forecast_data(small.BOOSTING) | {"station": "trip"})
    site.send_state(0, "trip", mode="first", tripped_units=[{"compressor_station": "hall", "unit": "u1"}])
    assert site.plan_for(0, "trip", where=bool)["status"] == "no_plan"
    (withdrawn,) = until(lambda: [s for s in site.read("setpoints") if s["station"] == "trip"])
    assert withdrawn["valid_until"] == withdrawn["valid_from"] and not withdrawn["compressor_stations"]


def test_a_station_file_that_changes_under_a_stored_plan_is_planned_again(site):
    site.send_inputs(station="edited")
    used = site.plan_for(0, "edited")["actions"][0]["to_mode"]
    data = small.station_data() | {"id": "edited"}
    del data["operation_modes"][used]
    data["arcs"]["feed"] = data["arcs"].pop("inlet")
    site.write_station(data)
    plan = site.plan_for(0, "edited", where=lambda plan: "feed" in plan["steps"][0]["flows"])
    assert plan["actions"][0]["to_mode"] != used


def test_stored_inputs_that_no_longer_fit_give_no_plan_with_the_cause(site):
    site.send_inputs(station="shrunk")
    site.plan_for(0, "shrunk")
    data = small.station_data() | {"id": "shrunk"}
    del data["operation_modes"]["free_flow"]
    site.write_station(data)
    plan = site.plan_for(0, "shrunk", where=lambda plan: plan["status"] == "no_plan")
    assert "unknown operation mode 'free_flow'" in plan["alarms"][0]["message"]


def test_a_broken_file_is_reported_and_its_last_good_version_runs_and_a_new_one_is_picked_up(site):
    site.write_station('{"id": "broken", ', "broken")
    assert "broken.json: not valid JSON" in until(lambda: site.worker.events("station file broken"))[0]["reason"]
    until(lambda: metric(site.worker, "gastwin_station_file_errors") == 1)
    site.write_station(small.station_data() | {"id": "new"})
    until(lambda: any(line["station"] == "new" for line in site.worker.events("station loaded")))
    until(lambda: 'station="new"' in http(site.worker, "/metrics")[1])
    for name in ("broken", "new"):
        site.send_inputs(station=name)
        assert site.plan_for(0, name)


def test_silence_raises_an_alarm_and_a_metric_with_no_new_message(broker, tmp_path):
    with Site(broker, tmp_path) as site:
        worker = site.start(stale_after_s=8)
        site.send("forecasts", small.forecast_data(times=[small.at(0).isoformat(), small.at(0.1).isoformat()]))
        site.send_state()
        plan = site.plan_for(
            0, where=lambda plan: {"state_stale", "forecast_expired"} <= {alarm["code"] for alarm in plan["alarms"]}
        )
        assert plan["status"] == "degraded"
        assert metric(worker, "gastwin_input_stale", station="small") == 2
        assert len({setpoints["valid_until"] for setpoints in site.read("setpoints")}) == 1


def test_line_pack_and_hold_times_are_metrics(site):
    site.write_station(corridor.station_data())
    until(lambda: 'station="corridor"' in http(site.worker, "/metrics")[1])
    site.send_scenario(corridor.scenario(corridor.EVENING_PEAK))
    plan = site.plan_for(0, "corridor")
    value = partial(metric, site.worker, station="corridor")
    assert until(lambda: value("gastwin_line_pack_1000m3")) == plan["current"]["line_pack"]
    for name in ("upstream", "downstream"):
        stored = plan["current"]["pipelines"][name]["line_pack"]
        assert value("gastwin_pipeline_line_pack_1000m3", pipeline=name) == stored
    for number, step in enumerate(plan["steps"], 1):
        assert value("gastwin_planned_line_pack_1000m3", step=str(number)) == step["line_pack"]
    (held,) = plan["hold_times"]
    for case in ("unchanged", "tripped"):
        assert value("gastwin_hold_time_seconds", node="city", case=case) == held[f"{case}_s"] > 0


FAIL_TWO_PROGRAMS = """
from optimizer.clock import Clock

def with_failures(self, *args, start=Clock.__init__, **kwargs):
    start(self, *args, **kwargs)
    self.failures = 2

Clock.__init__ = with_failures
"""


def test_programs_that_the_solver_fails_on_are_counted_and_logged(tmp_path, monkeypatch):
    patch_workers(monkeypatch, tmp_path, FAIL_TWO_PROGRAMS)
    with embedded_broker() as broker, Site(broker, tmp_path) as site:
        worker = site.start()
        site.send_inputs()
        assert site.plan_for(0)["solver"]["failures"] == 2
        line = worker.wait_for("programs failed")
        assert (line["level"], line["station"], line["failures"]) == ("warning", "small", 2)
        assert metric(worker, "gastwin_failed_programs_total", station="small") == 2


@pytest.mark.parametrize(
    ("module", "member", "words"),
    [
        (
            "faust.transport.consumer",
            "Consumer.verify_all_partitions_active",
            "Consumer.verify_all_partitions_active, which faust-streaming",
        ),
        ("pyomo.contrib.solver.solvers.highs", "Highs.__init__", "Highs._solver_model, which pyomo"),
    ],
)
def test_a_library_without_a_member_that_we_need_stops_the_start(tmp_path, monkeypatch, module, member, words):
    patch_workers(monkeypatch, tmp_path, f"import {module} as module\ndel module.{member}")
    with embedded_broker() as broker, Site(broker, tmp_path) as site:
        refused = gastwin("serve", "--stations", site.stations, status=2, port=0, broker=broker, method="paper")
    assert f"the worker needs {words}" in refused.stderr
