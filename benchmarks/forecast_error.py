"""A month with a wrong forecast, against one with a perfect forecast: does the error cause starts?"""

import time
from datetime import timedelta

from benchmarks.harness import Row, Task, table
from benchmarks.loop import planner_loop
from benchmarks.sites import site_scenario
from optimizer.options import PlanOptions
from optimizer.plant.demand import Demand, ForecastError
from optimizer.plant.simulator import Plant

_ERRORS = {"perfect": ForecastError(), "1 bar and 5% off": ForecastError(flow_share=0.05, pressure_bar=1)}
_OPTIONS, _INTERVAL_MINUTES, _PLANT_STEP = PlanOptions(horizon="4x15m,5x60m"), 15, timedelta(minutes=5)
_SEED = 20_000


def run(forecast: str, days: float = 30, seed: int = _SEED) -> Row:
    """A generated hall, with a pressure forecast on both sides and a day that repeats."""
    day, began = site_scenario("hall", seed), time.process_time()
    plant = Plant(Demand(day.station, day.nominations, _ERRORS[forecast], seed, daily=True), day.start, seed=seed)
    plant.longest_step = _PLANT_STEP
    without_plan = sum(not tick.plan.steps for tick in planner_loop(plant, 24 * days, _INTERVAL_MINUTES, _OPTIONS))
    row: Row = {"forecast": forecast, "days": days, "starts": plant.tally.starts, "no_plan": without_plan}
    row |= {"procedures": plant.dispatcher.finished, "energy_mwh": plant.tally.energy_mwh}
    return row | {"seconds": time.process_time() - began}


def tasks() -> list[Task]:
    return [(forecast, run, (forecast,)) for forecast in _ERRORS]


def report(rows: list[Row]) -> str:
    lines = [
        [r["forecast"], r["days"], r["starts"], r["procedures"], f"{r['energy_mwh']:.0f}", r["no_plan"]] for r in rows
    ]
    perfect, wrong = (row["starts"] for row in rows)
    header = ["Forecast", "Days", "Starts", "Procedures", "MWh", "No plan"]
    return f"{table(header, lines)}\nThe error changes the starts by {wrong / perfect - 1:+.1%}.\n"
