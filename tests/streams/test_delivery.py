"""No input is skipped, whatever Faust or the broker's log does. On Apache Kafka."""

import json
import os
import time
from contextlib import closing

import confluent_kafka
import pytest
from kafka import KafkaAdminClient, OffsetAndMetadata, TopicPartition

from benchmarks import chaos
from benchmarks.chaos.audit import FAULTS
from streams.client import Reader
from tests.support import small
from tests.support.service import Site, http, patch_workers, until

pytestmark = pytest.mark.kafka

DROP_ONCE = """
from pathlib import Path
from faust.transport.consumer import Consumer

def with_drops(self, fetcher, drain=Consumer._drain_messages):
    callback = self.callback

    async def deliver(message):
        mark = Path(__file__).with_name(f"dropped-{message.offset}")
        if message.topic.endswith("states") and b"drop" in message.value and not mark.exists():
            return mark.touch()
        await callback(message)

    self.callback = deliver
    return drain(self, fetcher)

Consumer._drain_messages = with_drops
"""


@pytest.fixture
def site(kafka, tmp_path):
    with Site(kafka.address, tmp_path) as site:
        site.admin = site.enter_context(closing(KafkaAdminClient(bootstrap_servers=kafka.address)))
        yield site


def stop(worker):
    worker.process.terminate()
    assert worker.process.wait(10) == 0


def test_a_short_run_of_chaos_loses_nothing(kafka, tmp_path):
    counts = chaos.endure(kafka, tmp_path, count=6, seed=2)["counts"]
    assert counts["Inputs traced one by one"] > 2500 and counts["Setpoints"]
    assert not any(counts[fault] for fault in FAULTS), counts


def test_a_record_that_faust_drops_is_read_again_also_if_none_follows(site, monkeypatch):
    patch_workers(monkeypatch, site.folder, DROP_ONCE)
    worker = site.start(partitions=1)
    for value in (b"first", b"drop", b"third"):
        site.send("states", value)
    until(lambda: {"first", "drop", "third"} == {rejection["payload"] for rejection in site.read("rejected")}, 60)
    site.send("forecasts", small.forecast_data())
    site.send_state(note="drop")
    assert site.plan_for(0)
    reasons = [line["reason"] for line in worker.events("worker failed; starting again")]
    assert len(reasons) == 2 and all("fetched but not delivered" in reason for reason in reasons)


def test_a_committed_offset_beyond_the_end_of_the_log(site):
    site.admin.create_topics({site.topics.states: {"num_partitions": 1, "replication_factor": 1}})
    group, states = site.settings.topic_prefix, TopicPartition(site.topics.states, 0)
    stop(site.start())
    site.admin.alter_group_offsets(group, {states: OffsetAndMetadata(1000, "", -1)})
    site.send_inputs()
    worker = site.start()
    site.plan_for(0)
    site.send_state(1)
    site.plan_for(1)
    until(lambda: site.admin.list_group_offsets(group)[group][states].offset == 2)
    assert worker.events("log replaced; reading it from the start")[0]["committed"] == 1000


def test_logs_that_are_cut_shorter_under_a_running_worker(site, kafka):
    worker = site.start(partitions=1)
    site.send_inputs()
    worker.wait_for("plan")
    topics = site.topics.states, site.topics.updates, site.topics.changelog
    logs = [next((kafka.folder / "data" / f"{topic}-0").glob("*.log")) for topic in topics]
    flushed = {log: log.stat().st_size for log in logs}
    for minute in range(1, 6):
        site.send_state(minute)
        until(lambda minute=minute: len(worker.events("plan")) > minute)
    kafka.stop()
    try:
        # As after a power cut, in which the disk kept the group's offsets but not the last records.
        for log, size in flushed.items():
            os.truncate(log, size)
    finally:
        kafka.start()
    site.send_state(6)
    site.plan_for(6)
    stop(worker)
    site.start()
    site.send_state(7)
    assert site.plan_for(7)["solver"]["warm_started"]
    # The clients retry many times a second while the broker is down.
    assert worker.log.read_text().count("Unable connect") < 30


def test_every_reader_sees_only_committed_transactions(site):
    site.start(partitions=1)
    site.send("forecasts", small.forecast_data())
    producer = confluent_kafka.Producer({"bootstrap.servers": site.settings.broker, "transactional.id": "sender"})
    producer.init_transactions(60)
    for flow, end in ((900, producer.abort_transaction), (600, producer.commit_transaction)):
        producer.begin_transaction()
        producer.produce(site.topics.states, json.dumps(small.state_data(flow=flow)))
        producer.flush(30)
        end(30)
    assert site.plan_for(0)["current"]["flows"]["tie"] == 600
    with Reader(site.settings, [site.topics.states]) as reader:
        assert [json.loads(message.value)["flows"]["tie"] for message in reader.latest(5)] == [600]
    assert not site.read("rejected")


def test_a_topic_that_is_created_anew_or_widened_is_read_from_its_start(site):
    worker = site.start(partitions=1)
    site.send_inputs()
    site.plan_for(0)
    site.admin.delete_topics([site.topics.states])
    until(lambda: http(worker, "/readyz")[0] == 503, 25)
    site.admin.create_topics({site.topics.states: {"num_partitions": 1, "replication_factor": 1}})
    # The old offset lies within the new log.
    for value in (small.state_data(1), b"second", b"third"):
        site.send("states", value)
    site.plan_for(1)
    site.admin.create_partitions({site.topics.states: 2})
    producer = confluent_kafka.Producer({"bootstrap.servers": site.settings.broker})
    until(lambda: len(producer.list_topics(site.topics.states, 30).topics[site.topics.states].partitions) == 2)
    producer.produce(site.topics.states, json.dumps(small.state_data(2)), partition=1)
    assert producer.flush(30) == 0 and site.plan_for(2)


def test_a_spare_worker_stays_in_the_group(site, monkeypatch):
    # Faust's own setting, whose default is 1000 s.
    monkeypatch.setenv("BROKER_MAX_POLL_INTERVAL", "3")
    workers = [site.start(partitions=1, wait="listening") for _ in range(2)]
    until(lambda: sorted(len(w.events("ready")[-1]["partitions"]) for w in workers if w.events("ready")) == [0, 1])
    group = site.settings.topic_prefix

    def members():
        return {member["member_id"] for member in site.admin.describe_groups([group])[group]["members"]}

    before = members()
    time.sleep(6)
    assert len(before) == 2 and members() == before
