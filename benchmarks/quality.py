"""fast against the best plan from any source, on generated cases whose seeds played no part in tuning."""

from itertools import count, islice
from statistics import median

from benchmarks.generator import SIZES, generate_scenario, generate_station, plant_a_plan
from benchmarks.harness import Row, Task, table
from optimizer.options import PlanOptions
from optimizer.planner import plan

_PLANTED = {"A": 15, "B": 35, "C": 35, "D": 70, "E": 55, "F": 15, "G": 15}
# The full model may prove an optimum in this time at these sizes.
_PROVABLE, _FULL_SECONDS = {"A": 15, "B": 15, "C": 15, "D": 15}, 20
_FIRST_SEED = 9100
_PROVEN = 1e-3


def planted(kind: str, wanted: int) -> Row:
    """The generator makes the forecast from a plan of its own."""
    stations = ((seed, generate_station(SIZES[kind], seed)) for seed in count(_FIRST_SEED))
    cases = ((seed, station, found) for seed, station in stations if (found := plant_a_plan(station, seed)))
    gaps = {}
    for seed, station, (state, forecast, cost) in islice(cases, wanted):
        objective = plan(station, state, forecast, options=PlanOptions(physics="linear")).objective
        gaps[f"{kind}-{seed}"] = objective.total / cost - 1 if objective else float("inf")
    return {"against": "A planted plan", "gaps": gaps, "proven": 0}


def against_full(kind: str, wanted: int) -> Row:
    """With noise in the forecast, and with outages."""
    gaps, proven = {}, 0
    for seed in range(_FIRST_SEED, _FIRST_SEED + wanted):
        station = generate_station(SIZES[kind], seed)
        inputs = generate_scenario(station, seed)
        fast = plan(station, *inputs, options=PlanOptions(physics="linear")).objective
        full = plan(station, *inputs, options=PlanOptions(physics="linear", method="full", time_limit_s=_FULL_SECONDS))
        assert fast and full.objective
        # It knows no transition times, and a plan that breaks one is no rival.
        valid = not any(alarm.code == "transition_time_broken" for alarm in full.alarms)
        gaps[f"{kind}-{seed}"] = fast.total / full.objective.total - 1 if valid else 0
        proven += bool(valid and (full.solver.lower_bound or 0) >= full.objective.total * (1 - _PROVEN))
    return {"against": "full", "gaps": gaps, "proven": proven}


def tasks() -> list[Task]:
    sources = (planted, _PLANTED), (against_full, _PROVABLE)
    return [
        (f"{kind}, {source.__name__}", source, (kind, n)) for source, counts in sources for kind, n in counts.items()
    ]


def report(rows: list[Row]) -> str:
    lines = []
    for source in dict.fromkeys(row["against"] for row in rows):
        gaps = {case: gap for row in rows if row["against"] == source for case, gap in row["gaps"].items()}
        over, worst = (
            (sum(gap > share for gap in gaps.values()) for share in (0.01, 0.05)),
            max(gaps, key=gaps.__getitem__),
        )
        lines.append([source, len(gaps), f"{median(gaps.values()):+.1%}", *over, f"{gaps[worst]:+.1%} ({worst})"])
    header = ["fast's cost against", "Cases", "Median", "Over 1% above", "Over 5% above", "Worst"]
    return f"{table(header, lines)}\nfull proved {sum(row['proven'] for row in rows)} optima.\n"
