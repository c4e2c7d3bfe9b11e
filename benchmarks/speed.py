"""The three methods at the paper's four horizons."""

from pathlib import Path

from benchmarks.cases import gaslib_cases, lettered_cases
from benchmarks.harness import Row, Task, geometric_mean, seconds, table
from benchmarks.solves import solve_case

HORIZONS = ("12", "24", "48", "96")
PLOT = Path(__file__).parents[1] / "docs" / "performance.png"
# The ratio that matters is taken at 24 steps, so the baseline gets the most time there.
_LIMITS = {"paper": {"12": 150, "24": 900, "48": 40, "96": 40}, "full": dict.fromkeys(HORIZONS, 10)}


def tasks() -> list[Task]:
    """A case's solves follow one another, so that a machine whose speed drifts treats the methods alike."""
    found: list[Task] = []
    for horizon in ("24", "12", "48", "96"):
        for case in lettered_cases((1, 2, 3) if horizon in ("12", "24") else (1,)) + gaslib_cases():
            for method in ("fast", "paper", "full") if case.number == 1 else ("fast", "paper"):
                limit = _LIMITS.get(method, {}).get(horizon)
                found.append((f"{case.name}, {method}, {horizon} steps", solve_case, (case, method, horizon, limit)))
    return found


def _pick(rows: list[Row], **wanted: str) -> list[Row]:
    return [row for row in rows if wanted.items() <= row.items()]


def _cell(rows: list[Row], field: str = "seconds") -> str:
    stopped = any(row["timed_out"] for row in rows) and field == "seconds"
    return ("> " if stopped else "") + seconds(geometric_mean(row[field] for row in rows))


def report(rows: list[Row]) -> str:
    kinds = list(dict.fromkeys(row["kind"] for row in rows))
    lines = [
        [kind, *(
            f"{_cell(fast)} / {_cell(fast, 'warm_seconds')} / {_cell(paper)}"
            for horizon in HORIZONS
            for fast, paper in [[_pick(rows, kind=kind, horizon=horizon, method=m) for m in ("fast", "paper")]]
        )]
        for kind in kinds
    ]  # fmt: skip
    text = "Seconds: fast cold / fast warm / paper\n\n" + table(["Station", *(f"{h} steps" for h in HORIZONS)], lines)

    lettered = [row for row in rows if len(row["kind"]) == 1]
    fast, paper = (_pick(lettered, horizon="24", method=method) for method in ("fast", "paper"))
    baseline = geometric_mean(row["seconds"] for row in paper)
    cold, warm = (baseline / geometric_mean(row[field] for row in fast) for field in ("seconds", "warm_seconds"))
    text += f"\nA to G at 24 steps: cold {cold:.1f} and warm {warm:.0f} times as fast as paper"
    text += f" ({sum(row['timed_out'] for row in paper)} of its solves were stopped).\n"
    gaps = {
        f"{r['case']} at {r['horizon']}": r["warm_cost"] / r["later_cold_cost"] - 1
        for r in rows
        if "later_cold_cost" in r
    }
    over = ", ".join(f"{name}: {gap:+.1%}" for name, gap in gaps.items() if gap > 0.01) or "none"
    text += f"Warm plans more than 1% above the cold plan, of {len(gaps)}: {over}.\n"
    text += f"Peak memory of fast: {max(row.get('peak_mb', 0) for row in rows):.0f} MB.\n"
    for label, refined, linear in (
        ("cold", "refined_seconds", "seconds"),
        ("warm", "refined_warm_seconds", "warm_seconds"),
    ):
        ratios = [row[refined] / row[linear] for row in rows if refined in row]
        text += (
            f"Refined over linear time, {label}: {geometric_mean(ratios):.2f} on average, {max(ratios):.2f} at most.\n"
        )
    _plot(rows, kinds)
    return f"{text}\n{_costs(rows)}\n{_against_fast(rows)}"


def _costs(rows: list[Row]) -> str:
    def number(value: float | None) -> str:
        return "–" if value is None else f"{value:.1f}"

    lines = []
    for fast in _pick(rows, horizon="12", method="fast"):
        (paper,) = _pick(rows, case=fast["case"], horizon="12", method="paper")
        lines.append(
            [fast["case"], *map(number, (fast["cost"], paper["cost"], fast.get("best_known"), fast.get("lower_bound")))]
        )
    return table(["Cost at 12 steps", "fast", "paper", "best known", "known bound"], lines)


def _against_fast(rows: list[Row]) -> str:
    lines = []
    for method in ("paper", "full"):
        for horizon in HORIZONS:
            own = _pick(rows, method=method, horizon=horizon)
            ratios = [
                row["cost"] / _pick(rows, case=row["case"], horizon=horizon, method="fast")[0]["cost"]
                for row in own
                if row["valid"]
            ]
            figures = [f"{geometric_mean(ratios):.2f}", f"{min(ratios):.3f}"] if ratios else ["–", "–"]
            lines.append([f"{method}, {horizon} steps", f"{len(ratios)} of {len(own)}", *figures])
    return table(["Method", "Valid plans in time", "Cost over fast's: mean", "least"], lines)


def _plot(rows: list[Row], kinds: list[str]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.4), layout="constrained")
    panels = figure.subplots(1, len(HORIZONS), sharey=True)
    series = (
        ("paper", "paper", "seconds", "#d55e00"),
        ("fast, cold", "fast", "seconds", "#0072b2"),
        ("fast, warm", "fast", "warm_seconds", "#009e73"),
    )
    for panel, horizon in zip(panels, HORIZONS, strict=True):
        for label, method, field, colour in series:
            for stopped, marker in ((False, "o"), (True, "^")):
                own = [row for row in _pick(rows, method=method, horizon=horizon) if row["timed_out"] == stopped]
                name = f"{label}, stopped" if stopped else label
                shown = name if method == "paper" or not stopped else None
                panel.scatter(
                    [kinds.index(row["kind"]) for row in own],
                    [row[field] for row in own],
                    22,
                    colour,
                    marker=marker,
                    label=shown,
                )
        panel.set(title=f"{horizon} steps", yscale="log")
        panel.set_xticks(range(len(kinds)), kinds, rotation=60)
        panel.grid(axis="y", color="#ddd")
        panel.set_axisbelow(True)
    panels[0].set_ylabel("seconds per plan")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(PLOT, dpi=110)
