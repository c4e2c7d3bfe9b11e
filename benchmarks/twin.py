"""The twin against the plant: plans from few meters, and plans replayed in the plant."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.cases import Case, gaslib_cases, lettered_cases
from benchmarks.harness import Row, Task, table
from benchmarks.pipelines import HORIZON, reference_names, scenario_named
from optimizer.compressors.sharing import share_work
from optimizer.options import PlanOptions
from optimizer.planner import plan
from optimizer.plant.machines import Machines
from optimizer.plant.meters import EXACT
from optimizer.plant.simulator import Plant
from schemas.recommendation import Recommendation, Step
from schemas.setpoints import Setpoints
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


def replay_errors(planned: Recommendation, plant: Plant) -> list[float]:
    """Per step, the largest error at any node, inner ones too."""
    return [_pressure_error(step, true) for step, true in _replayed(planned, plant)]


def _replayed(planned: Recommendation, plant: Plant) -> Iterator[tuple[Step, State]]:
    """The plant carries out a plan to its end, with no other."""
    plant.dispatcher.read(planned.actions)
    for index, step in enumerate(planned.steps):
        now = planned.based_on.model_copy(update={"state_time": plant.time})
        rest = planned.model_copy(update={"based_on": now, "steps": planned.steps[index:], "controls": {}})
        plant.controllers.receive(Setpoints.from_plan(plant.station, rest))
        plant.advance(step.time - plant.time)
        yield step, plant.true_state()


def _pressure_error(step: Step, true: State) -> float:
    return max(abs((true.pressures[node] or 0) - pressure) for node, pressure in step.pressures.items())


def _flow_error(step: Step, true: State) -> float:
    """The largest at any arc's end, as a share of the largest flow."""
    flows = np.array([[at.flow_at_ends(arc) for arc in step.flows] for at in (step, true)], dtype=float)
    return float(np.abs(flows[0] - flows[1]).max() / np.abs(flows[1]).max())


def replay(name: str, friction: float) -> Row:
    scenario = scenario_named(name)
    plant = scenario.plant(meters=EXACT)
    state = plant.measure()
    planned = plan(scenario.station, state, plant.demand.forecast(state.time), options=PlanOptions(horizon=HORIZON))
    pairs = list(_replayed(planned, replace(scenario, start=state).plant(friction=friction)))
    errors, flows = ([error(*pair) for pair in pairs] for error in (_pressure_error, _flow_error))
    row = {"scenario": name, "friction": friction, "mean": np.mean(errors), "worst": max(errors)}
    return row | {"mean_flow": np.mean(flows), "worst_flow": max(flows)}


def true_curves(case: Case, physics: str) -> Row:
    """Count the planned points of running units that lie outside the maker's curves."""
    margins = []
    for day in _DAYS:
        station, state, forecast = replace(case, number=day).load()
        for step in plan(station, state, forecast, options=PlanOptions(physics=physics)).steps:
            for name, arc in station.compressor_stations.items():
                if (setting := station.operation_modes[step.operation_mode].setting(name)) in arc.configurations:
                    point = step.pressures[arc.from_node], step.pressures[arc.to_node], step.flow_at_ends(name)[0]
                    inside = np.array([(*Machines(station.gas, arc, []).at_machines(*point), point[2])])
                    duties = share_work(station.gas, arc, setting, inside).duties(inside)
                    margins += [float(duty.least_margin[0]) for duty in duties.values()]
    outside = sum(margin < -1e-4 for margin in margins)
    return {"station": case.kind, "physics": physics, "outside": outside, "running": len(margins)}


def tasks() -> list[Task]:
    names = [*reference_names(), "1000", "1001"]
    return [
        *((f"{name}, friction × {factor}", replay, (name, factor)) for name in names for factor in (1, 2)),
        *((f"{c.kind}, {p}", true_curves, (c, p)) for c in gaslib_cases() for p in ("linear", "refined")),
        *((case.name, few_meters, (case,)) for case in lettered_cases()),
    ]


def report(rows: list[Row]) -> str:
    replays: dict[str, list[str]] = {}
    for row in (row for row in rows if "friction" in row):
        cells = replays.setdefault(row["scenario"], [])
        cells.append(f"{row['mean']:.2f} / {row['worst']:.2f}")
        cells += [f"{row['mean_flow']:.1%} / {row['worst_flow']:.1%}"] * (row["friction"] == 1)
    curves = [[f"{r['station']}, {r['physics']}", f"{r['outside']} of {r['running']}"] for r in rows if "physics" in r]
    differences = {row["case"]: row["difference"] for row in rows if "difference" in row}
    beyond = ", ".join(f"{name}: {value:+.1%}" for name, value in differences.items() if abs(value) > 0.02) or "none"
    header = ["Replay", "Pressure, bar", "Flow", "Pressure with twice the friction"]
    return (
        f"{table(header, [[name, *cells] for name, cells in replays.items()])}\n"
        f"{table(['Plans', 'Unit points outside the true curves'], curves)}\n"
        f"Plans from few meters more than 2% from the full state's cost, of {len(differences)}: {beyond}.\n"
    )
