"""Running measurements one at a time, each in a fresh process on one core, and writing tables."""

import json
import multiprocessing
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

OUTPUT = Path(__file__).parents[1] / ".cache" / "bench"
Row = dict[str, Any]
Task = tuple[str, Callable[..., Row], tuple[Any, ...]]

console = Console(stderr=True)


def measure(section: str, tasks: Sequence[Task], done: Sequence[Row] = ()) -> list[Row]:
    """Each row is also appended to the section's file as it arrives. `done` are those of the first tasks."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    rows = list(done)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with (
        Progress(*columns, console=console) as progress,
        (OUTPUT / f"{section}.jsonl").open("a" if done else "w") as log,
    ):
        bar = progress.add_task(section, total=len(tasks), completed=len(rows))
        for label, function, arguments in tasks[len(rows) :]:
            progress.update(bar, description=f"{section}: {label}")
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows.append(pool.submit(function, *arguments).result())
            print(json.dumps(rows[-1]), file=log, flush=True)
            progress.advance(bar)
    return rows


def last_rows(section: str) -> list[Row]:
    path = OUTPUT / f"{section}.jsonl"
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def seconds(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"
