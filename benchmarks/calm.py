"""A day in closed loop with a state every minute: how often does an action of the next two hours change?"""

from datetime import timedelta
from statistics import median

from benchmarks.cases import Case, gaslib_cases, lettered_cases
from benchmarks.generator import START
from benchmarks.harness import Row, Task, table
from benchmarks.loop import planner_loop
from benchmarks.yard import yard_scenario
from gastwin.demo.scenario import invented_scenario
from optimizer.options import PlanOptions


def run(case: Case | None, hours: float = 24) -> Row:
    scenario = invented_scenario(case.load()[0], START) if case else yard_scenario(START)
    row: Row = {"station": case.kind if case else "example", "updates": 0, "changed": 0, "switches": 0, "no_plan": 0}
    times = []
    for tick in planner_loop(scenario.plant(flow_error=0.02), hours, 1, PlanOptions()):
        times.append(tick.plan.solver.seconds)
        row["switches"] += sum(action.kind == "mode_change" for action in tick.begun)
        row["no_plan"] += tick.plan.status == "no_plan"
        if tick.forecast.issued_at < tick.state.time:
            row["updates"] += 1
            row["changed"] += any(change.time <= tick.state.time + timedelta(hours=2) for change in tick.plan.changes)
    return row | {"seconds": median(times)}


def tasks() -> list[Task]:
    cases = [None, *(case for case in lettered_cases((1,)) if case.kind == "C"), *gaslib_cases()[:1]]
    return [(case.kind if case else "example", run, (case,)) for case in cases]


def report(rows: list[Row]) -> str:
    lines = [
        [
            r["station"],
            f"{r['changed']} of {r['updates']} ({r['changed'] / r['updates']:.2%})",
            r["switches"],
            r["no_plan"],
            f"{r['seconds']:.3f}",
        ]
        for r in rows
    ]
    return table(
        ["Station", "Updates that changed an action", "Mode changes made", "No plan", "Median solve, s"], lines
    )
