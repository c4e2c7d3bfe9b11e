"""The most small stations that one worker serves, at a state every 10 s, with a p95 latency under a second.

When the time grid moves on, every station searches at once. So a trial covers the first minute of a quarter of an hour,
and its last round of states stands for the other fourteen.
"""

import time
from datetime import timedelta

import numpy as np

from benchmarks.harness import Row, Task, console, table
from benchmarks.load import INTERVAL_S, Fleet, running_fleet
from benchmarks.rig.apache_kafka import JARS

_MOST, _STEP = 800, 25
_QUARTER_S, _TRIAL_S, _LIMIT_S = 900, 60, 1


def trial(fleet: Fleet, count: int) -> Row:
    def skip_to(second: int) -> None:
        """The next time that is so far into a quarter of an hour."""
        fleet.lead += timedelta(seconds=(second - time.time() - fleet.lead.total_seconds()) % _QUARTER_S)

    def cpu_seconds() -> np.ndarray:
        worker, *solvers = (sum(process.cpu_times()[:2]) for process in fleet.processes())
        return np.array([worker, sum(solvers)])

    names = fleet.small[:count]
    skip_to(_QUARTER_S - 2 * _TRIAL_S)
    fleet.introduce(names)
    skip_to(0)
    before = cpu_seconds()
    latency = fleet.rounds(names, _TRIAL_S)[:, 0]
    worker_ms, solver_ms = (cpu_seconds() - before) * 1000 / len(latency)
    quarter = np.concatenate([latency, np.tile(latency[-count:], (_QUARTER_S - _TRIAL_S) // INTERVAL_S)])
    median, p95, longest = np.quantile(quarter, [0.5, 0.95, 1])
    return {"stations": count, "median": median, "p95": p95, "longest": longest, "cpu_ms": [worker_ms, solver_ms]}


def search(most: int = _MOST) -> Row:
    trials, served, too_many = [], 0, most
    # The stations that a trial leaves out must not be planned for going stale.
    with running_fleet(most, replay=True, stale_after_s=86_400) as fleet:
        while too_many - served > _STEP:
            count = (served + too_many) // (2 * _STEP) * _STEP
            trials.append(trial(fleet, count))
            console.print(f"{count} stations: p95 {trials[-1]['p95']:.2f} s")
            served, too_many = (count, too_many) if trials[-1]["p95"] < _LIMIT_S else (served, count)
    return {"served": served, "trials": trials}


def tasks() -> list[Task]:
    return [("bisection", search, ())] if JARS.is_dir() else []


def report(rows: list[Row]) -> str:
    if not rows:
        return "Left out: this needs Java and Maven for Apache Kafka.\n"
    lines = [
        [
            t["stations"],
            *(f"{t[name]:.2f}" for name in ("median", "p95", "longest")),
            *(f"{ms:.1f}" for ms in t["cpu_ms"]),
        ]
        for t in sorted(rows[0]["trials"], key=lambda trial: trial["stations"])
    ]
    header = ["Stations", "Median, s", "p95, s", "Longest, s", "Worker, CPU ms a state", "Solvers, CPU ms a state"]
    return table(header, lines) + f"\nOne worker serves {rows[0]['served']} stations.\n"
