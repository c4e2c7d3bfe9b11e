"""Real worker processes on a real broker, and a view of what they publish."""

import json
import time
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack

import psutil
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from gastwin.demo.processes import server
from streams.client import Reader
from streams.connection import client_options
from streams.errors import BrokerDownError
from streams.settings import KafkaSettings
from streams.topics import Topics
from tests.support import small


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.05)
    return result


def get(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers), timeout=20) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def http(worker, path):
    return get(worker.events("listening")[-1]["address"] + path)


def metric(worker, name, **labels):
    samples = [
        sample for family in text_string_to_metric_families(http(worker, "/metrics")[1]) for sample in family.samples
    ]
    return sum(sample.value for sample in samples if sample.name == name and labels.items() <= sample.labels.items())


def solvers(worker):
    return psutil.Process(worker.process.pid).children()


class Site(ExitStack):
    """A stations folder and a topic prefix of its own."""

    def __init__(self, broker, folder, stations=("small",)):
        super().__init__()
        self.folder, self.stations = folder, folder / "stations"
        self.stations.mkdir()
        for name in stations:
            self.write_station(small.station_data() | {"id": name})
        self.settings = KafkaSettings(broker=broker, topic_prefix=f"test-{uuid.uuid4().hex[:8]}")
        self.topics = Topics.of(self.settings)
        self.seen = {name: [] for name in ("recommendations", "setpoints", "rejected")}
        self._producer = self._reader = None

    def write_station(self, data, name=None):
        draft = self.stations / ".draft"
        draft.write_text(data if isinstance(data, str) else json.dumps(data))
        draft.replace(self.stations / f"{name or data['id']}.json")

    def start(self, command="serve", wait="ready", **settings):
        defaults = {
            "broker": self.settings.broker,
            "topic_prefix": self.settings.topic_prefix,
            "stations": self.stations,
        }
        defaults |= {
            "port": 0,
            "solvers": 1,
            "partitions": 4,
            "replay": True,
            "reload_interval_s": 0.2,
            "session_timeout_s": 6,
        }
        (folder := self.folder / uuid.uuid4().hex[:8]).mkdir()
        worker = self.enter_context(
            server([command], {name: str(value) for name, value in (defaults | settings).items()}, folder)
        )
        worker.wait_for(wait)
        return worker

    @property
    def producer(self):
        if self._producer is None:
            self._producer = KafkaProducer(**client_options(self.settings), enable_idempotence=False)
            self.callback(self._producer.close, timeout=1)
        return self._producer

    def send(self, topic, value, key=b"any", **options):
        value = json.dumps(value).encode() if isinstance(value, dict) else value
        return self.producer.send(getattr(self.topics, topic), value, key, **options).get(60)

    def send_state(self, minutes=0, station="small", **fields):
        return self.send("states", small.state_data(minutes, **fields) | {"station": station})

    def send_inputs(self, minutes=0, station="small"):
        self.send("forecasts", small.forecast_data(small.BOOST_AT_TWO_HOURS) | {"station": station})
        return self.send_state(minutes, station)

    def read(self, topic):
        """All that has been published on it so far."""
        try:
            if self._reader is None:
                self._reader = self.enter_context(
                    Reader(self.settings, [getattr(self.topics, name) for name in self.seen])
                )
            for message in self._reader.poll(0.1):
                self.seen[message.topic.rpartition(".")[2]].append(json.loads(message.value) | {"key": message.key})
        except BrokerDownError:
            pass
        return self.seen[topic]

    def plans(self, station="small"):
        return [plan for plan in self.read("recommendations") if plan["station"] == station]

    def plan_for(self, minutes, station="small", where=lambda plan: plan["steps"]):
        wanted = small.at(minutes).strftime("%Y-%m-%dT%H:%M:%SZ")
        return until(lambda: [p for p in self.plans(station) if p["based_on"]["state_time"] == wanted and where(p)])[-1]

    def assert_setpoints_never_go_back(self):
        until(lambda: len(self.read("setpoints")) >= len(self.seen["recommendations"]) - 1)
        for station in {message["station"] for message in self.seen["setpoints"]}:
            for field in ("state_time", "forecast_issued_at"):
                times = [message[field] for message in self.seen["setpoints"] if message["station"] == station]
                assert times == sorted(times)
