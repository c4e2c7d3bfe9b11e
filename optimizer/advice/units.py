"""Each running unit's operating point, for the steps of a recommendation."""

import numpy as np

from optimizer.compressors.curves import surge_margin
from optimizer.problem.costs import idling
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.running import Run
from schemas.recommendation import UnitPoint


def unit_points(problem: Problem, runs: list[Run]) -> list[list[UnitPoint]]:
    by_step: list[list[UnitPoint]] = [[] for _ in problem.times]
    for run in runs:
        for name, (inlet, outlet, flow) in run.sharing.unit_points(run.points).items():
            duty = run.duties[name]
            margin = surge_margin(run.sharing.arc.units[name], duty)
            columns = {
                "inlet_pressure": inlet.round(6),
                "outlet_pressure": outlet.round(6),
                "flow": flow.round(5),
                "recycled_flow": duty.recycled.round(3),
                "volumetric_flow_m3_per_s": duty.volumetric_flow.round(5),
                "pressure_ratio": duty.pressure_ratio.round(5),
                "speed_per_min": np.full(len(flow), None) if duty.speed is None else duty.speed.round(1),
                "power_kw": duty.power.round(1),
                "power_limit_kw": duty.power_limit.round(1),
                "surge_margin_percent": np.full(len(flow), None) if margin is None else (100 * margin).round(2),
            }
            for step, *values in zip(run.steps, *(column.tolist() for column in columns.values()), strict=True):
                fields = dict(zip(columns, values, strict=True))
                by_step[step].append(
                    UnitPoint(compressor_station=problem.network.arc_ids[run.arc], unit=name, **fields)
                )
    return by_step


def energy_mwh(problem: Problem, modes: Indices, by_step: list[list[UnitPoint]]) -> float:
    """Shaft energy. Like slack, a step's power counts for the hours that end at it."""
    on_load = problem.hours @ [sum(unit.power_kw for unit in units) for units in by_step] / 1000
    idle = idling.changes(problem.network, problem.initial.mode, modes) * problem.network.cached(idling.shaft_mwh)
    return round(float(on_load + idle.sum()), 3)
