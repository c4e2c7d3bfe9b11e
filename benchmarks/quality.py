"""The fast method against the optimum and the paper's, on generated cases whose seeds played no part in tuning."""

from benchmarks.cases import Case
from benchmarks.harness import Row, Task, table
from benchmarks.solves import solve_case

_COUNTS = {"A": 15, "B": 70, "C": 50, "D": 25, "E": 12, "F": 4, "G": 4}
_FIRST_SEED = 5000
# The full model is slow, so it gets only the first cases of the sizes at which it may prove an optimum in this time.
_PROVABLE, _FULL_SECONDS, _PAPER_SECONDS = {"A": 15, "B": 15, "C": 9, "D": 6}, 20, 120


def compare(case: Case) -> Row:
    fast = solve_case(case, "fast", "12", None)
    paper = solve_case(case, "paper", "12", _PAPER_SECONDS)
    row = {"case": case.name, "kind": case.kind, "fast": fast["cost"], "paper": paper["cost"], "optimum": None}
    if case.number - _FIRST_SEED < _PROVABLE.get(case.kind, 0):
        full = solve_case(case, "full", "12", _FULL_SECONDS)
        row["optimum"] = full["leak_free_cost"] if full["valid"] and not full["timed_out"] else None
    return row


def tasks() -> list[Task]:
    cases = [Case(kind, _FIRST_SEED + n, generated=True) for kind, count in _COUNTS.items() for n in range(count)]
    return [(case.name, compare, (case,)) for case in cases]


def report(rows: list[Row]) -> str:
    lines = []
    for label, field, share in (("the optimum", "optimum", 0.01), ("paper", "paper", 0.05)):
        gaps = {row["case"]: row["fast"] / row[field] - 1 for row in rows if row[field]}
        worst = max(gaps, key=gaps.__getitem__)
        within = f"{sum(gap <= share for gap in gaps.values())} of {len(gaps)}"
        lines.append([f"within {share:.0%} of {label}", within, f"{gaps[worst]:+.1%} ({worst})"])
    gaps_of_paper = [row["paper"] / row["optimum"] - 1 for row in rows if row["paper"] and row["optimum"]]
    text = (
        f"\npaper is within 1% of the optimum in {sum(gap <= 0.01 for gap in gaps_of_paper)} of {len(gaps_of_paper)}.\n"
    )
    return table(["fast is", "Cases", "Worst"], lines) + text
