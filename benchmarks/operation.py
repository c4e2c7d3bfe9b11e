"""Days in closed loop with pipelines: what does running the plant cost, and does it keep its limits?

One run is `run("heavy")`, or `python -m benchmarks.operation heavy`.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.harness import Row, Task, seconds, table
from benchmarks.loop import planner_loop
from benchmarks.pipelines import HORIZON, cost, reference_names, scenario_named
from benchmarks.switch import tuned_switch
from gastwin.demo.loop import kafka_loop
from gastwin.demo.processes import server
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.plant.dispatcher import Habit
from optimizer.plant.loop import Tick
from optimizer.plant.simulator import Plant
from schemas.station import Weights
from schemas.writing import write_station
from streams.embedded import embedded_broker
from streams.settings import KafkaSettings

_INTERVAL_MINUTES = 15
_SEEDS = range(1001, 1003)
_FULL_LIMIT_S, _COMPARED_EVERY = 30, timedelta(hours=24)
_WINTER = "greece 2014-01-15"


def run(
    name: str,
    by: str = "fast",
    error: float = 0,
    hours: float = 72,
    seed: int = 0,
    dispatcher: Habit = "prompt",
    horizon: str = HORIZON,
    on_tick: Callable[[Tick], None] = lambda tick: None,
) -> Row:
    """`name` is as for `scenario_named`. `by` is a method, `kafka` for `fast` in a worker, `switch` or `nothing`."""
    scenario, row = scenario_named(name), Row(scenario=name, by=by, error=error, hours=hours)
    plant = scenario.plant(dispatcher, error, seed)
    if by == "nothing":
        plant.advance(timedelta(hours=hours))
    elif by == "switch":
        switch, plant = tuned_switch(scenario, hours, error, seed)
        row["switch"] = vars(switch)
    elif by == "kafka":
        row |= _plans(_through_kafka(plant, hours, horizon), on_tick)
    else:
        options = PlanOptions.checked(horizon=horizon, method=by, time_limit_s=_FULL_LIMIT_S if by == "full" else None)
        row |= _plans(planner_loop(plant, hours, _INTERVAL_MINUTES, options), on_tick)
    tally, breach = plant.tally, plant.tally.breach
    row |= {"energy_mwh": tally.energy_mwh, "starts": tally.starts, "stops": tally.stops, "cost": cost(tally)}
    where = f"{breach.node} at {breach.time:%Y-%m-%d %H:%M}" if breach.time else None
    return row | {"breach_bar": breach.bar, "breach_at": where, "recycling_hours": tally.recycling_hours}


def run_against_full(name: str) -> Row:
    """`full` takes too long for every plan of a loop. Once a day, both methods plan from cold on the same inputs."""
    scenario, costs = scenario_named(name), []

    def compare(tick: Tick) -> None:
        if not (tick.state.time - scenario.start_time) % _COMPARED_EVERY:
            options = (PlanOptions(horizon=HORIZON, method=m, time_limit_s=_FULL_LIMIT_S) for m in ("fast", "full"))
            reports = [plan(scenario.station, tick.state, tick.forecast, options=o).solver for o in options]
            costs.append([*(report.search_cost for report in reports), reports[1].timed_out])

    return run(name, on_tick=compare) | {"against_full": costs}


def _plans(ticks: Iterable[Tick], on_tick: Callable[[Tick], None]) -> Row:
    times, not_ok, causes = [], 0, Counter[str]()
    for tick in ticks:
        on_tick(tick)
        times.append(tick.plan.solver.seconds)
        not_ok += tick.plan.status != "ok"
        causes.update({str(alarm.code) for alarm in tick.plan.alarms if alarm.degrades})
    timing = {"cold_s": times[0], "warm_s": median(times[1:] or times), "slowest_s": max(times)}
    return {"plans": len(times), "not_ok": not_ok, "causes": dict(causes)} | timing


def _through_kafka(plant: Plant, hours: float, horizon: str) -> Iterator[Tick]:
    interval = timedelta(minutes=_INTERVAL_MINUTES)
    with tempfile.TemporaryDirectory() as temporary, embedded_broker() as broker:
        (stations := Path(temporary) / "stations").mkdir()
        write_station(stations / "station.json", plant.station, [])
        kafka = KafkaSettings.load(broker=broker)
        settings = {"broker": broker, "stations": str(stations), "horizon": horizon, "replay": "true", "port": "0"}
        settings |= {"log_level": "info", "solvers": "1", "partitions": "1"}
        with server(["serve"], settings, Path(temporary)) as worker:
            worker.wait_for("ready")
            with closing(kafka_loop(plant, kafka, interval, worker.check_alive)) as ticks:
                yield from islice(ticks, timedelta(hours=hours) // interval + 1)


def tasks() -> list[Task]:
    runs: list[tuple[Callable[..., Row], tuple[Any, ...]]] = []
    if reference_names():
        runs += [(run, (name, "nothing")) for name in reference_names()]
        runs += [(run, (name, "fast", error)) for name in ("light", "heavy") for error in (0, 0.05)]
        runs += [(run, ("heavy", "switch")), (run, ("greece", "kafka")), (run, (_WINTER, "fast", 0, 30 * 24))]
    for seed in map(str, _SEEDS):
        runs += [(run, (seed, "nothing")), (run, (seed, "switch")), (run_against_full, (seed,))]
        runs += [(run, (seed, "fast", 0.05))]
    return [(", ".join(map(str, arguments)), function, arguments) for function, arguments in runs]


def report(rows: list[Row]) -> str:
    order = list(dict.fromkeys(row["scenario"] for row in rows))
    lines = [
        [
            f"{r['scenario']}, {r['hours'] / 24:g} days" + (f", {r['error']:.0%} error" if r["error"] else ""),
            r["by"],
            f"{r['energy_mwh']:.0f}",
            r["starts"],
            f"{r['breach_bar']:.2f}",
            f"{r['cost']:,.0f}",
            f"{r['not_ok']} of {r['plans']}" if "plans" in r else "–",
            f"{seconds(r['cold_s'])} / {seconds(r['warm_s'])}" if "plans" in r else "–",
        ]
        for r in sorted(rows, key=lambda row: order.index(row["scenario"]))
    ]
    header = ["Scenario", "Run by", "MWh", "Starts", "Breach, bar", "Cost", "Plans not ok", "Cold / warm, s"]
    fast, full, stopped = np.array([pair for row in rows for pair in row.get("against_full", [])], dtype=float).T
    over = (fast - full) / np.maximum(full, Weights().mode_change)
    return (
        f"{table(header, lines)}\nOf {len(over)} plans, {(over <= 0.01).sum()} cost within 1% of full's. The mean is "
        f"{over.mean():+.1%} and the worst {over.max():+.1%}. {stopped.sum():.0f} solves of full were stopped.\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=run.__doc__)
    parser.add_argument("name")
    for option, kind in {"by": str, "error": float, "hours": float, "seed": int, "dispatcher": str}.items():
        parser.add_argument(f"--{option}", type=kind, default=argparse.SUPPRESS)
    print(run(**vars(parser.parse_args())))
