"""Random restarts, kills, rebalances and broker restarts on Apache Kafka, under CPU load, with numbered inputs."""

import os
import random
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean

from benchmarks.chaos.audit import FAULTS, Audit
from benchmarks.chaos.traffic import Traffic
from benchmarks.harness import OUTPUT, Row, Task, console, table
from benchmarks.rig.apache_kafka import JARS, ApacheKafka
from benchmarks.rig.forks import ForkingSite
from benchmarks.rig.site import Site
from gastwin.demo.processes import Server

_SHARES = {"restart": 7, "kill": 5, "rebalance": 7, "broker restart": 1}
_MOST_WORKERS = 3
_BURST = 600
_BUSY = [sys.executable, "-c", "import os\nos.nice(19)\nparent = os.getppid()\nwhile os.getppid() == parent: pass"]


class Chaos:
    def __init__(self, broker: ApacheKafka, site: Site, seed: int) -> None:
        self._broker, self._site, self._random = broker, site, random.Random(seed)
        self._started: list[Server] = []
        self._running: list[Server] = []
        self._traffic = Traffic(site, seed)

    def run(self, events: list[str]) -> Row:
        self._start().wait_for("ready")
        loads = []
        with self._traffic as traffic, Audit(self._site, traffic) as audit:
            for number, event in enumerate(events, 1):
                self._happen(event)
                loads.append(os.getloadavg()[0])
                # Without an audit in between, the next event may fall into a rebalance or a recovery.
                time.sleep(self._random.uniform(0, 2))
                if self._random.random() < 0.5 or number == len(events):
                    audit.check()
                    console.print(f"{number} of {len(events)}, faults: {[audit.counts[name] for name in FAULTS]}")
        for worker in self._running:
            worker.check_alive()
        failures = [line.get("reason") for w in self._started for line in w.events("worker failed; starting again")]
        return {"events": Counter(events), "counts": audit.counts, "fresh_starts": failures, "load": fmean(loads)}

    def _happen(self, event: str) -> None:
        if event == "broker restart":
            self._traffic.send(_BURST)
            self._broker.stop()
            self._broker.start()
        elif event != "rebalance":
            self._stop(kill=event == "kill")
            self._start()
        elif self._random.randrange(1, _MOST_WORKERS) < len(self._running):
            self._stop(kill=False)
        else:
            self._traffic.send(_BURST)
            self._start()

    def _start(self) -> Server:
        worker = self._site.start(wait="listening", partitions=3, session_timeout_s=4, reload_interval_s=10)
        self._started.append(worker)
        self._running.append(worker)
        return worker

    def _stop(self, kill: bool) -> None:
        """In the middle of a burst, whose rest waits for the next owner."""
        worker = self._running.pop(self._random.randrange(len(self._running)))
        worker.check_alive()
        self._traffic.send(_BURST // 2)
        time.sleep(self._random.uniform(0, 0.3))
        (worker.process.kill if kill else worker.process.terminate)()
        worker.process.wait(30)
        self._traffic.send(_BURST // 2)


def draw_events(count: int, seed: int) -> list[str]:
    """At least one of each kind."""
    chance = random.Random(seed)
    events = [*_SHARES, *chance.choices(list(_SHARES), list(_SHARES.values()), k=count - len(_SHARES))]
    return chance.sample(events, count)


def endure(broker: ApacheKafka, folder: Path, count: int, seed: int) -> Row:
    with ForkingSite(broker.address, folder) as site, subprocess.Popen(_BUSY) as busy:
        try:
            return Chaos(broker, site, seed).run(draw_events(count, seed))
        finally:
            busy.kill()


def measure(count: int, seed: int) -> Row:
    """The broker's data and the workers' logs stay, to trace a fault in."""
    started, folder = time.monotonic(), OUTPUT / "chaos" / f"seed-{seed}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    broker = ApacheKafka(folder).start()
    try:
        return endure(broker, folder, count, seed) | {"minutes": (time.monotonic() - started) / 60}
    finally:
        broker.stop()


def tasks() -> list[Task]:
    """In rounds, so that a run can be resumed."""
    return [(f"seed {seed}", measure, (50, seed)) for seed in range(1, 7)] if JARS.is_dir() else []


def report(rows: list[Row]) -> str:
    if not rows:
        return "Left out: this needs Java and Maven for Apache Kafka.\n"

    def totals(part: str, names: Iterable[str]) -> list[list[str]]:
        return [[name, f"{sum(row[part][name] for row in rows):,}"] for name in names]

    text = table(["Event", "Count"], totals("events", _SHARES)) + "\n"
    text += table(["Audit", "Count"], totals("counts", rows[0]["counts"]))
    minutes, load = sum(row["minutes"] for row in rows), fmean(row["load"] for row in rows)
    text += f"\n{minutes:.0f} minutes, at a load average of {load:.1f}."
    return text + f" Workers started afresh {sum(len(row['fresh_starts']) for row in rows)} times.\n"
