"""The units' operating points make up their station's. With refined physics they lie inside the true curves."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from optimizer.check.limits import machine_points
from optimizer.check.table import FLOW_TOLERANCE, NONLINEAR_TOLERANCE, PRESSURE_TOLERANCE, PlanTable, Violation
from optimizer.compressors.curves import unit_duty
from schemas.machines import CompressorUnit
from schemas.recommendation import UnitPoint
from schemas.units import SECONDS_PER_HOUR

_POWER_TOLERANCE_KW = 1.0


def check_machines(table: PlanTable) -> Iterator[Violation]:
    if not (table.refined or table.plan.energy_mwh is not None):
        return
    station = table.station
    by_unit: dict[tuple[str, str], dict[int, UnitPoint]] = defaultdict(dict)
    for index, step in enumerate(table.plan.steps):
        if sorted((unit.compressor_station, unit.unit) for unit in step.units) != sorted(
            station.running_units(step.operation_mode)
        ):
            yield Violation("units", "they are not those that run in the mode", time=step.time)
            return
        for unit in step.units:
            by_unit[unit.compressor_station, unit.unit][index] = unit

    for name, arc in station.compressor_stations.items():
        running = [
            (t, arc.configurations[s]) for t, s in enumerate(table.setting[table.arc[name]]) if s in arc.configurations
        ]
        points = machine_points(table, name, arc).tolist() if running else []
        for index, stages in running:
            units, (inlet, outlet, flow) = [[by_unit[name, unit][index] for unit in s] for s in stages], points[index]
            # On pipelines, units may lift more than their station passes on.
            if table.plan.rules.pipelines and outlet >= inlet - NONLINEAR_TOLERANCE:
                outlet = max(outlet, units[-1][0].outlet_pressure)
            if not _adds_up(units, inlet, outlet, flow):
                yield Violation("units", "their pressures and flows do not add up", name, table.times[index])

    energy = sum(kilowatt_hours for *_, kilowatt_hours in idle_energy(table)) / 1000
    for (name, unit_name), reported in by_unit.items():
        steps, label = list(reported), f"{name}/{unit_name}"
        inlet, outlet, flow, power = np.array(
            [(u.inlet_pressure, u.outlet_pressure, u.flow, u.power_kw) for u in reported.values()]
        ).T
        duty = unit_duty(station.gas, station.compressor_stations[name].units[unit_name], inlet, outlet, flow)
        for limit, margin in duty.margins.items():
            if table.refined and margin.min() < 0:
                yield Violation(
                    limit, f"exceeded by {-margin.min():.2%} of the range", label, table.times[steps[margin.argmin()]]
                )
        if np.abs(duty.power - power).max() > _POWER_TOLERANCE_KW:
            yield Violation("units", "power_kw is not what the operating point takes", label)
        energy += duty.power @ table.hours[steps] / 1000
    if table.plan.energy_mwh is None or abs(table.plan.energy_mwh - energy) > 0.01 + 1e-4 * energy:
        yield Violation("units", f"energy_mwh should be {energy:.3f}")


def idle_energy(table: PlanTable) -> Iterator[tuple[int, CompressorUnit, float]]:
    """Each start and stop, with its step and the shaft energy in kWh of its warm-up or cool-down."""
    station = table.station
    modes = [table.state.operation_mode or "", *(step.operation_mode for step in table.plan.steps)]
    for index, (before, after) in enumerate(pairwise(modes)):
        running = set(station.running_units(after)) if before != after else set()
        for name, unit_name in sorted(running ^ set(station.running_units(before))) if before != after else ():
            unit = station.compressor_stations[name].units[unit_name]
            seconds = unit.warm_up_s if (name, unit_name) in running else unit.cool_down_s
            yield index, unit, unit.idle_power_share * unit.max_power_kw * seconds / SECONDS_PER_HOUR


def _adds_up(stages: list[list[UnitPoint]], inlet: float, outlet: float, flow: float) -> bool:
    pressures = [inlet, *(stage[0].outlet_pressure for stage in stages[:-1]), outlet]
    return all(
        abs(sum(unit.flow for unit in stage) - flow) <= FLOW_TOLERANCE
        and all(
            max(abs(unit.inlet_pressure - low), abs(unit.outlet_pressure - high)) <= PRESSURE_TOLERANCE
            for unit in stage
        )
        for stage, low, high in zip(stages, pressures, pressures[1:], strict=False)
    )
