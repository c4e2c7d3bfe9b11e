"""Random restarts, kills, rebalances and broker restarts on Apache Kafka, under CPU load, with numbered inputs."""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean

from benchmarks.chaos.audit import FAULTS, Audit
from benchmarks.chaos.traffic import Traffic
from benchmarks.harness import Row, Task, console, table
from benchmarks.rig.apache_kafka import JARS, ApacheKafka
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
        worker = self._site.start(wait="listening", partitions=3, session_timeout_s=4, reload_interval_s=2)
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
    with Site(broker.address, folder) as site, subprocess.Popen(_BUSY) as busy:
        try:
            return Chaos(broker, site, seed).run(draw_events(count, seed))
        finally:
            busy.kill()


def measure(count: int, seed: int) -> Row:
    started = time.monotonic()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = ApacheKafka(folder).start()
        stack.callback(broker.stop)
        return endure(broker, folder, count, seed) | {"minutes": (time.monotonic() - started) / 60}


def tasks() -> list[Task]:
    return [("300 events", measure, (300, 1))] if JARS.is_dir() else []


def report(rows: list[Row]) -> str:
    if not rows:
        return "Left out: this needs Java and Maven for Apache Kafka.\n"
    (row,) = rows
    text = table(["Event", "Count"], row["events"].items()) + "\n"
    text += table(["Audit", "Count"], ([name, f"{count:,}"] for name, count in row["counts"].items()))
    text += f"\n{row['minutes']:.0f} minutes, at a load average of {row['load']:.1f}."
    return text + f" Workers started afresh {len(row['fresh_starts'])} times.\n"
