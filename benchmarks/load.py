"""Real workers on Apache Kafka under small stations. Times run from sending a state to the log line of its plan."""

import tempfile
import time
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import psutil

from benchmarks.cases import Case, a_minute_later
from benchmarks.generator import START
from benchmarks.harness import Row, Task, table
from benchmarks.rig.apache_kafka import JARS, ApacheKafka
from benchmarks.rig.site import Site, solvers, until
from gastwin.demo.processes import Server
from schemas.forecast import Forecast
from schemas.state import State
from schemas.station import Station

INTERVAL_S = 10
_STATIONS, _KINDS, _BACKLOG = 100, 10, 10_000


class Fleet:
    def __init__(self, site: Site, stations: int) -> None:
        self.site, self.workers = site, list[Server]()
        self.lead = timedelta(0)
        """Of the plants' clock over ours."""
        self.inputs: dict[str, tuple[State, Forecast]] = {}
        self._random = np.random.default_rng(0)
        kinds = [Case("A", seed, generated=True).load() for seed in range(1000, 1000 + _KINDS)]
        self.small = [self.add(f"small-{number}", kinds[number % _KINDS]) for number in range(stations)]

    def add(self, name: str, case: tuple[Station, State, Forecast]) -> str:
        station, state, forecast = case
        self.site.write_station(station.model_copy(update={"id": name}).to_json(), name)
        self.inputs[name] = state.model_copy(update={"station": name}), forecast.model_copy(update={"station": name})
        return name

    def start_worker(self, **changes: object) -> None:
        settings = {"solvers": 2, "partitions": 12, "replay": False, "reload_interval_s": 2, "session_timeout_s": 10}
        self.workers.append(self.site.start(**settings | changes))

    def send(self, name: str) -> tuple[str, float]:
        now = datetime.now(UTC) + self.lead
        state = a_minute_later(*self.inputs[name], self._random)[0].model_copy(update={"time": now})
        self.site.producer.send(self.site.topics.states, state.to_json().encode(), name.encode())
        return name, now.timestamp()

    def send_forecast(self, name: str) -> None:
        forecast = self.inputs[name][1].shifted(datetime.now(UTC) + self.lead - START)
        self.site.producer.send(self.site.topics.forecasts, forecast.to_json().encode(), name.encode())

    def introduce(self, names: list[str]) -> None:
        for name in names:
            self.send_forecast(name)
        self.results([self.send(name) for name in names])

    def rounds(self, names: list[str], seconds: int, also: str | None = None) -> np.ndarray:
        """The results of a state from each in every interval, evenly spread."""
        sent, started = [], time.monotonic()
        for tick, name in enumerate(islice(cycle(names), seconds * len(names) // INTERVAL_S)):
            time.sleep(max(started + tick * INTERVAL_S / len(names) - time.monotonic(), 0))
            sent.append(self.send(name))
            if also and tick % 10 == 0:
                self.send(also)
        return self.results(sent)

    def run(self, seconds: int, also: str | None = None) -> Row:
        latency, solve = self.rounds(self.small, seconds, also).T
        return {"median": np.median(latency), "p95": np.quantile(latency, 0.95), "overhead": np.median(latency - solve)}

    def results(self, sent: list[tuple[str, float]]) -> np.ndarray:
        """For each state, the latency and solve time of the first plan that covers it."""
        plans: dict[str, list[tuple[float, float, float]]] = defaultdict(list)

        def all_planned() -> bool:
            time.sleep(1)
            plans.clear()
            for line in sorted(
                (line for w in self.workers for line in w.events("plan")), key=lambda line: line["time"]
            ):
                times = (datetime.fromisoformat(line[field]).timestamp() for field in ("state_time", "time"))
                plans[line["station"]].append((*times, line["solve_seconds"]))
            return all(plans[name] and plans[name][-1][0] >= at for name, at in sent)

        until(all_planned, 300)
        covering = [(at, plans[name][bisect_left(plans[name], (at,))]) for name, at in sent]
        lead = self.lead.total_seconds()
        return np.array([(published + lead - at, solve) for at, (_, published, solve) in covering])

    def processes(self) -> list[psutil.Process]:
        """The first worker, and its solvers."""
        return [psutil.Process(self.workers[0].process.pid), *solvers(self.workers[0])]


@contextmanager
def running_fleet(stations: int = _STATIONS, **settings: object) -> Iterator[Fleet]:
    with tempfile.TemporaryDirectory() as folder:
        broker = ApacheKafka(folder).start()
        try:
            with Site(broker.address, Path(folder)) as site:
                fleet = Fleet(site, stations)
                fleet.start_worker(**settings)
                yield fleet
        finally:
            broker.stop()


def compare() -> Row:
    with running_fleet() as fleet:
        fleet.introduce(fleet.small)
        runs = {"One worker": fleet.run(60)}
        fleet.workers[0].process.terminate()
        fleet.workers[0].process.wait()
        backlog = [fleet.send(name) for name in islice(cycle(fleet.small), _BACKLOG)]
        fleet.site.producer.flush()
        fleet.start_worker()
        ready = datetime.fromisoformat(fleet.workers[-1].events("ready")[0]["time"]).timestamp()
        drained = (fleet.results(backlog)[:, 0] + [at for _, at in backlog]).max() - ready
        large = fleet.add("large", Case("G", 1001, generated=True).load())
        until(lambda: any(line["station"] == large for line in fleet.workers[-1].events("station loaded")))
        fleet.send_forecast(large)
        runs["One worker, and a station of size G every second"] = fleet.run(40, also=large)
        fleet.start_worker()
        fleet.results([fleet.send(name) for name in fleet.small])
        runs["Two workers"] = fleet.run(60)
        return {"runs": runs, "drained": drained}


def endure(minutes: int = 20) -> Row:
    with running_fleet() as fleet:
        fleet.introduce(fleet.small)
        memory = {}
        for end in range(5, minutes + 1, 5):
            fleet.run(300)
            memory[end] = [round(process.memory_info().rss / 2**20) for process in fleet.processes()]
        return {"memory": memory}


def tasks() -> list[Task]:
    return [("backlog and scale-out", compare, ()), ("20 minutes", endure, ())] if JARS.is_dir() else []


def report(rows: list[Row]) -> str:
    if not rows:
        return "Left out: this needs Java and Maven for Apache Kafka.\n"
    found = rows[0] | rows[-1]
    lines = [[label, *(f"{value:.3f}" for value in run.values())] for label, run in found["runs"].items()]
    text = table(["Load", "Median, s", "p95, s", "Median beyond the solve, s"], lines)
    text += f"\n{_BACKLOG:,} waiting states were planned {found['drained']:.1f} s after the worker was ready.\n\n"
    return text + table(["Minute", "Worker, MB", "Solver 1", "Solver 2"], [[k, *v] for k, v in found["memory"].items()])
