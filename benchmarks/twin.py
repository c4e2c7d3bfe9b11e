"""The twin against the plant: plans from few meters, and plans replayed in the nonlinear equations."""

from dataclasses import replace

import numpy as np

from benchmarks.cases import Case, gaslib_cases, lettered_cases
from benchmarks.harness import Row, Task, table
from optimizer.lp.settings import Region
from optimizer.methods.warm_start import shifted_choices
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.problem.problem import build_problem
from optimizer.scenarios.steady import settle
from optimizer.station.running import runs_in
from optimizer.station.solution import Solution
from schemas.state import State
from schemas.station import Station

_DAYS = (1, 2, 3)


def sparsely_metered(station: Station, state: State) -> State:
    """Only boundary pressures, boundary flows, and the pressures and flow of each compressor station."""
    inflows = dict.fromkeys(station.boundaries, 0.0)
    for name, arc in station.arcs.items():
        flow_in, flow_out = state.flow_at_ends(name)
        for node, flow in ((arc.from_node, flow_in or 0), (arc.to_node, -(flow_out or 0))):
            if node in inflows:
                inflows[node] += flow
    halls = station.compressor_stations
    metered = {*inflows, *(node for arc in halls.values() for node in (arc.from_node, arc.to_node))}
    pressures = {node: pressure for node, pressure in state.pressures.items() if node in metered}
    return state.model_copy(
        update={"pressures": pressures, "flows": {name: state.flows[name] for name in halls}, "inflows": inflows}
    )


def few_meters(case: Case) -> Row:
    station, state, forecast = case.load()
    full, sparse = (plan(station, known, forecast).objective for known in (state, sparsely_metered(station, state)))
    assert full and sparse
    return {"case": case.name, "difference": sparse.total / full.total - 1}


def replay(case: Case, physics: str) -> Row:
    """Give the plant each step's choices and boundary values, and compare every pressure with the plan's."""
    errors, outside, running = [], 0, 0
    for day in _DAYS:
        station, state, forecast = replace(case, number=day).load()
        planned = plan(station, state, forecast, options=PlanOptions(physics=physics))
        problem = build_problem(station, state, forecast, "12")
        network, point, choices = problem.network, problem.initial, shifted_choices(problem, planned)
        assert choices and planned.solver.physics == physics
        for t, step in enumerate(planned.steps):
            pressures, inflows = np.array([*step.pressures.values()]), np.array([*step.inflows.values()])
            demand = pressures[network.boundary_nodes], network.group_members @ inflows
            flow_in, flow_out = np.array([step.flow_at_ends(name) for name in network.arc_ids]).T
            real = settle(network, point, Region.of(network, choices[t : t + 1]), *demand, problem.hours[t])
            assert real
            point = real.point(0)
            errors.append(np.abs(point.pressure - pressures)[network.boundary_nodes].max())
            for run in runs_in(
                network, Solution(choices[t : t + 1], pressures[None], flow_in[None], flow_out[None], inflows[None])
            ):
                margins = [duty.least_margin[0] for duty in run.sharing.duties(run.points).values()]
                outside, running = outside + sum(int(margin < -1e-4) for margin in margins), running + len(margins)
    return {
        "station": case.kind,
        "physics": physics,
        "mean": np.mean(errors),
        "worst": max(errors),
        "outside": outside,
        "running": running,
    }


def tasks() -> list[Task]:
    replays: list[Task] = [(f"{c.kind}, {p}", replay, (c, p)) for c in gaslib_cases() for p in ("linear", "refined")]
    return replays + [(case.name, few_meters, (case,)) for case in lettered_cases()]


def report(rows: list[Row]) -> str:
    lines = [
        [
            f"{r['station']}, {r['physics']}",
            f"{r['mean']:.4f}",
            f"{r['worst']:.4f}",
            f"{r['outside']} of {r['running']}",
        ]
        for r in rows
        if "physics" in r
    ]
    differences = {row["case"]: row["difference"] for row in rows if "difference" in row}
    beyond = ", ".join(f"{name}: {value:+.1%}" for name, value in differences.items() if abs(value) > 0.02) or "none"
    header = ["Replay", "Mean error, bar", "Worst, bar", "Unit points outside the true curves"]
    text = f"Plans from few meters more than 2% from the full state's cost, of {len(differences)}: {beyond}."
    return f"{table(header, lines)}\n{text}\n"
