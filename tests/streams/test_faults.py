"""The delivery promise, with real processes on Apache Kafka."""

import json
import subprocess
import time
from contextlib import closing
from pathlib import Path

import confluent_kafka
import confluent_kafka.admin
import psutil
import pytest
from kafka import KafkaAdminClient, TopicPartition

from benchmarks.cases import Case
from benchmarks.pipelines import scenario_named
from benchmarks.rig.apache_kafka import java
from streams.connection import client_options
from tests.support import small
from tests.support.service import Site, http, metric, solvers, until

pytestmark = pytest.mark.kafka

# Settings under which a solve of the small station takes seconds.
SLOW = {"method": "paper", "horizon": "48"}
MANY = [f"station-{number}" for number in range(8)]


@pytest.fixture
def site(kafka, tmp_path):
    with Site(kafka.address, tmp_path, ["small", *MANY]) as site:
        site.admin = site.enter_context(closing(KafkaAdminClient(**client_options(site.settings))))
        yield site
        site.assert_setpoints_never_go_back()


def solving(worker):
    """The solver process that is at work."""

    def busy():
        before = {process: process.cpu_times().user for process in solvers(worker)}
        time.sleep(0.3)
        return next((process for process, user in before.items() if process.cpu_times().user > user + 0.02), None)

    return until(busy)


def committed(site, topic):
    offsets = site.admin.list_group_offsets(site.settings.topic_prefix)[site.settings.topic_prefix]
    return sum(position.offset for partition, position in offsets.items() if partition.topic == topic)


def create(site, **partitions):
    shapes = {
        getattr(site.topics, name): {"num_partitions": count, "replication_factor": 1}
        for name, count in partitions.items()
    }
    site.admin.create_topics(shapes, wait_for_metadata=True)


def test_topics_are_created_with_their_partitions_and_compaction(site):
    site.start(partitions=6)
    client = confluent_kafka.admin.AdminClient({"bootstrap.servers": site.settings.broker})
    for name, topic in vars(site.topics).items():
        assert len(client.list_topics(topic, 30).topics[topic].partitions) == 6
        (config,) = client.describe_configs([confluent_kafka.admin.ConfigResource("topic", topic)]).values()
        compacted = name in ("recommendations", "setpoints", "changelog")
        assert config.result(30)["cleanup.policy"].value == ("compact" if compacted else "delete")


def test_existing_topics_of_any_width_and_every_client_and_compression(site):
    create(site, states=3, forecasts=7, updates=2)
    site.start()
    forecast = json.dumps(small.forecast_data())
    subprocess.run(
        java(
            Path(__file__).with_name("Produce.java"),
            site.settings.broker,
            site.topics.forecasts,
            "small",
            forecast,
            "zstd",
        ),
        check=True,
    )
    for minute, codec in enumerate(("none", "gzip", "snappy", "lz4", "zstd")):
        producer = confluent_kafka.Producer({"bootstrap.servers": site.settings.broker, "compression.type": codec})
        producer.produce(site.topics.states, json.dumps(small.state_data(minute, padding="x" * 2000)), "small")
        assert producer.flush(30) == 0
        site.plan_for(minute)
    site.send("states", small.state_data(9), key=None)
    assert site.plan_for(9)["solver"]["warm_started"]


@pytest.mark.parametrize("moment", ["in mid-solve", "after the commit"])
def test_a_killed_worker_plans_the_newest_inputs_after_restart_and_warm_starts(site, moment):
    worker = site.start(**SLOW)
    site.send_inputs()
    site.plan_for(0)
    site.send_state(1)
    solving(worker)
    if moment == "after the commit":
        # The solver is held, so that the offsets are sure to be committed ahead of the plan.
        solvers(worker)[0].suspend()
        until(lambda: committed(site, site.topics.states) == 2 and committed(site, site.topics.updates) == 3)
    for process in [*solvers(worker), worker.process]:
        process.kill()
    assert len(site.plans()) == 1
    site.start()
    assert site.plan_for(1)["solver"]["warm_started"]


def test_sigterm_in_mid_solve_exits_soon_and_loses_nothing(site):
    worker = site.start(**SLOW)
    site.send_inputs()
    children = [solving(worker)]
    worker.process.terminate()
    assert worker.process.wait(10) == 0
    assert not psutil.wait_procs(children, 5)[1]
    site.start()
    assert site.plan_for(0)


def test_a_second_worker_joins_and_leaves_during_solves(site):
    first, minute = site.start(), 0
    for name in MANY:
        site.send_inputs(station=name)

    def update_until(condition):
        def updated():
            nonlocal minute
            minute += 0.25
            for name in MANY:
                site.send_state(minute, name)
            return condition()

        until(updated)

    second = site.start(wait="listening")
    update_until(lambda: len(second.events("plan")) > 8)
    owned = [set(worker.events("ready")[-1]["stations"]) for worker in (first, second)]
    assert all(owned) and owned[0].isdisjoint(owned[1]) and owned[0] | owned[1] == {"small", *MANY}
    second.process.terminate()
    update_until(lambda: second.process.poll() is not None)
    for name in MANY:
        assert site.plan_for(minute, name)["solver"]["warm_started"]
    assert second.process.returncode == 0


def test_a_broker_restart_in_mid_solve(site, kafka):
    worker = site.start(**SLOW)
    site.send_inputs()
    solving(worker)
    kafka.stop()
    try:
        until(lambda: http(worker, "/readyz")[0] == 503)
    finally:
        kafka.start()
    site.plan_for(0)
    site.send_state(1)
    assert site.plan_for(1)["solver"]["warm_started"]
    until(lambda: http(worker, "/readyz")[0] == 200)


def test_a_broker_that_is_down_at_start_up_or_at_shutdown(site, kafka):
    create(site, states=1, forecasts=1)
    running = site.start()
    psutil.Process(running.process.pid).suspend()
    site.send_inputs()
    kafka.stop()
    try:
        psutil.Process(running.process.pid).resume()
        running.process.terminate()
        assert running.process.wait(10) == 0
        worker = site.start(wait="waiting for the broker")
        assert (http(worker, "/healthz")[0], http(worker, "/readyz")[0]) == (200, 503)
    finally:
        kafka.start()
    assert site.plan_for(0)


def test_a_solver_that_crashes_is_replaced(site):
    worker = site.start(**SLOW)
    site.send_inputs()
    site.plan_for(0)
    site.send_state(1)
    solving(worker).kill()
    assert site.plan_for(1)
    assert metric(worker, "gastwin_solver_failures_total") == 1


def test_a_solver_that_hangs_is_replaced_and_delays_no_other_station(site):
    worker = site.start(**SLOW, solvers=2, time_limit=25)
    site.send_inputs()
    site.plan_for(0)
    site.send_state(1)
    hung = solving(worker)
    hung.suspend()
    site.send_inputs(station=MANY[0])
    site.plan_for(0, MANY[0])
    assert len(site.plans()) == 1
    site.plan_for(1)
    assert not hung.is_running() and "overran" in worker.events("solver failed")[0]["reason"]


def test_recovery_gets_through_an_emptied_changelog_and_foreign_records(site):
    worker = site.start()
    site.send_inputs()
    site.plan_for(0)
    worker.process.terminate()
    worker.process.wait(10)
    client = confluent_kafka.admin.AdminClient({"bootstrap.servers": site.settings.broker})
    policy = confluent_kafka.admin.ConfigResource("topic", site.topics.changelog, {"cleanup.policy": "delete"})
    client.alter_configs([policy])[policy].result(30)
    site.admin.delete_records({TopicPartition(site.topics.changelog, number): -1 for number in range(4)})
    site.send("updates", b"not ours")
    site.start()
    site.send_inputs(5)
    assert not site.plan_for(5)["solver"]["warm_started"]


def limit_size(site, topic, size):
    client = confluent_kafka.admin.AdminClient({"bootstrap.servers": site.settings.broker})
    setting = confluent_kafka.admin.ConfigResource(
        "topic", topic, {"cleanup.policy": "compact", "max.message.bytes": str(size)}
    )
    client.alter_configs([setting])[setting].result(30)
    until(lambda: client.describe_configs([setting])[setting].result(30)["max.message.bytes"].value == str(size))


def test_a_failed_changelog_write_publishes_nothing_and_loses_nothing(site):
    worker = site.start()
    limit_size(site, site.topics.changelog, 100)
    site.send_inputs()
    until(lambda: worker.events("worker failed; starting again"))
    assert not site.plans() and not committed(site, site.topics.updates)
    limit_size(site, site.topics.changelog, 1_000_000)
    assert site.plan_for(0)


def test_a_plan_that_is_too_large_for_a_topic_gives_no_plan_and_stops_nothing(site):
    worker = site.start(horizon="96")
    for name, topic in zip(MANY, (site.topics.changelog, site.topics.recommendations), strict=False):
        limit_size(site, topic, 1500)
        site.send_inputs(station=name)
        refused = site.plan_for(0, name, where=bool)
        assert refused["status"] == "no_plan" and "max.message.bytes" in refused["alarms"][0]["message"]
        limit_size(site, topic, 1_000_000)
        site.send_state(1, name)
        site.plan_for(1, name)
        assert next(message for message in site.read("setpoints") if message["station"] == name)["status"] == "no_plan"
    assert not worker.events("worker failed; starting again")


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).parents[1].glob("released/[0-9]*")), ids=lambda path: path.name
)
def test_a_releases_stored_changelog_still_opens(site, release):
    create(site, updates=1, changelog=1)
    for line in (release / "changelog.jsonl").read_text().splitlines():
        record = json.loads(line)
        site.send("changelog", record["value"].encode(), record["key"].encode())
    site.start()
    plan = site.plan_for(0)
    assert plan["solver"]["warm_started"] and bool(plan["directives"]) == (release / "directives.json").exists()


def test_a_96_step_plan_for_the_largest_station_arrives_with_default_broker_settings(site, reference):
    station, state, forecast = Case("G", 3).load()
    site.write_station(station.to_json(), "large")
    site.start(horizon="96", time_limit=100)
    site.send("forecasts", forecast.to_json().encode())
    site.send("states", state.to_json().encode())
    until(lambda: site.plans(station.id), 240)
    assert len(site.plan_for(0, station.id)["steps"]) == 96


def test_a_48_hour_plan_for_a_network_of_134_nodes_passes_the_changelog_and_default_size_limits(site, reference):
    scenario = scenario_named("greece")
    site.write_station(scenario.station.to_json(), "network")
    create(site, recommendations=1, updates=1, changelog=1)

    def plans():
        return site.plans(scenario.station.id)

    worker = site.start(horizon="48x60m", time_limit=200)
    site.send_scenario(scenario)
    (first,) = until(plans, 240)
    assert len(first["steps"]) >= 48 and len(first["steps"][-1]["pressures"]) == 134
    worker.process.terminate()
    worker.process.wait(10)
    site.start(horizon="48x60m", time_limit=200)
    assert until(lambda: plans()[1:], 240)[0]["solver"]["warm_started"]
