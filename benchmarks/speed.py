"""fast against paper with the default physics, on generated stations whose seeds played no part in tuning."""

import time
from statistics import median

from benchmarks.cases import Case, a_minute_later, a_step_later
from benchmarks.harness import Row, Task, geometric_mean, seconds, table
from optimizer.options import PlanOptions
from optimizer.planner import plan
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State

_COUNTS, _FIRST_SEED = {"A": 6, "B": 6, "C": 6, "D": 6, "E": 3, "F": 3, "G": 1}, 9300
_HEADLINE_SIZES, _PAPER_SECONDS = "ABCDEF", 240
_KINDS = {"cold": "Cold", "searching": "Re-plan that searches", "skipping": "Re-plan a minute later"}


def run(case: Case) -> Row:
    station, state, forecast = case.load()
    row: Row = {"case": case.name, "kind": case.kind}

    def timed(
        name: str, state: State, forecast: Forecast, previous: Recommendation | None, **options: object
    ) -> Recommendation:
        started = time.process_time()
        found = plan(station, state, forecast, previous, PlanOptions.checked(**{"horizon": "24"} | options))
        row.update({name: time.process_time() - started, f"{name}_cost": found.objective and found.objective.total})
        return found

    # A worker pays for its imports and for a station's tables once, not with each plan.
    for method in ("fast", "paper"):
        plan(station, state, forecast, options=PlanOptions(method=method, horizon="1x60m", time_limit_s=1))
    cold = timed("cold", state, forecast, None)
    timed("skipping", *a_minute_later(state, forecast), cold)
    timed("searching", *(later := a_step_later(cold, forecast)), cold)
    timed("later_cold", *later, None)
    timed("96_steps", state, forecast, None, horizon="96")
    row["stopped"] = timed("paper", state, forecast, None, method="paper", time_limit_s=_PAPER_SECONDS).solver.timed_out
    return row


def tasks() -> list[Task]:
    cases = [Case(kind, _FIRST_SEED + n, generated=True) for kind, count in _COUNTS.items() for n in range(count)]
    return [(case.name, run, (case,)) for case in cases]


def report(rows: list[Row]) -> str:
    fields = [*_KINDS, "96_steps", "paper"]
    lines = [
        [f"{kind} ({len(own)})", *(seconds(median(row[field] for row in own)) for field in fields)]
        for kind in _COUNTS
        if (own := [row for row in rows if row["kind"] == kind])
    ]
    text = table(["Size (stations)", *_KINDS.values(), "Cold, 96 steps", "paper"], lines)
    headline, lines = [row for row in rows if row["kind"] in _HEADLINE_SIZES], []
    for field, label in _KINDS.items():
        ratios = [row["paper"] / row[field] for row in headline]
        lines.append([label, *(f"{summary(ratios):.1f}" for summary in (geometric_mean, median, min))])
    text += "\n" + table(["Times as fast as paper, A to F", "Geometric mean", "Median", "Least"], lines)
    costs = [row["paper_cost"] / row["cold_cost"] for row in rows if row["paper_cost"]]
    gaps = [row["searching_cost"] / row["later_cold_cost"] - 1 for row in rows]
    return text + (
        f"\npaper was stopped {sum(row['stopped'] for row in rows)} times, and has {len(costs)} plans of {len(rows)}. "
        f"Its cost over fast's: median {median(costs):.3f}, from {min(costs):.3f} to {max(costs):.2f}.\n"
        f"Re-plans over 1% above a cold plan: {sum(gap > 0.01 for gap in gaps)}, at worst {max(gaps):+.1%}.\n"
    )
