"""Ten times the steps, and ten times the modes."""

import time
from dataclasses import replace

from benchmarks.generator import SIZES, generate_scenario, generate_station
from benchmarks.harness import Row, Task, geometric_mean, seconds, table
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.station.network import Network, network_of

_SEEDS = (1001, 1002, 1004)
_HALLS = (3, 6, 12, 12)
_VARIANTS = {
    "D, 24 steps": (SIZES["D"], "24x30m"),
    "D, 240 steps": (SIZES["D"], "240x3m"),
    "G, 12 steps": (SIZES["G"], "12x60m"),
    "G, 120 steps": (SIZES["G"], "120x6m"),
    "F, 2,836 modes": (replace(SIZES["F"], configurations=_HALLS), "12"),
    "F, 28,360 modes": (replace(SIZES["F"], configurations=_HALLS, modes=28_360), "12"),
}


def run(label: str) -> Row:
    size, horizon = _VARIANTS[label]
    loads, solves = [], []
    for seed in _SEEDS:
        station = generate_station(size, seed)
        inputs = generate_scenario(station, seed)
        started = time.process_time()
        Network(station)
        loads.append((loaded := time.process_time()) - started)
        plan(station, *inputs, options=PlanOptions(horizon=horizon))
        solves.append(time.process_time() - loaded)
    modes = len(network_of(station).mode_ids)
    return {"label": label, "modes": modes, "index": geometric_mean(loads), "seconds": geometric_mean(solves)}


def tasks() -> list[Task]:
    return [(label, run, (label,)) for label in _VARIANTS]


def report(rows: list[Row]) -> str:
    lines = [
        [
            f"{small['label']} → {large['label'].partition(', ')[2]}",
            seconds(small["seconds"]),
            seconds(large["seconds"]),
        ]
        + [f"{large[field] / small[field]:.1f}" for field in ("seconds", "index")]
        for small, large in zip(rows[::2], rows[1::2], strict=True)
    ]
    return table(["Ten times the size", "Before, s", "After, s", "Factor", "Factor on loading"], lines)
