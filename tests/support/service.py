"""Workers on the tests' small station, and a view of what they publish."""

import json
import os
import urllib.error
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.rig.forks import ForkingSite
from benchmarks.rig.site import solvers, until
from streams.client import Reader
from streams.errors import BrokerDownError
from tests.support import small

__all__ = ["Site", "get", "http", "metric", "patch_workers", "solvers", "until"]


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


def patch_workers(monkeypatch, folder, source):
    """Python that every process started from now on runs first."""
    (folder / "sitecustomize.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


class Site(ForkingSite):
    def __init__(self, broker, folder, stations=("small",)):
        super().__init__(broker, folder)
        for name in stations:
            self.write_station(small.station_data() | {"id": name})
        self.seen = {name: [] for name in ("recommendations", "setpoints", "rejected")}
        self._reader = None

    def send_state(self, minutes=0, station="small", **fields):
        return self.send("states", small.state_data(minutes, **fields) | {"station": station})

    def send_inputs(self, minutes=0, station="small"):
        self.send("forecasts", small.forecast_data(small.BOOST_AT_TWO_HOURS) | {"station": station})
        return self.send_state(minutes, station)

    def send_scenario(self, scenario):
        """Its first state and forecast."""
        plant = scenario.plant()
        self.send("forecasts", plant.demand.forecast(plant.time).to_json().encode())
        self.send("states", plant.measure().to_json().encode())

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
