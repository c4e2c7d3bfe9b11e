"""A plan laid out by element, and the faults that keep it from being read at all."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from schemas.arcs import CLOSED, OPEN, CheckValve, Pipe
from schemas.base import format_time
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station
from schemas.units import SECONDS_PER_HOUR, STANDARD_UNITS

PRESSURE_TOLERANCE = 1e-4
NONLINEAR_TOLERANCE = 0.01
FLOW_TOLERANCE = 1e-3
FLOW_UNIT = "× 1000 m³/h"


@dataclass(frozen=True)
class Violation:
    rule: str
    message: str
    element: str | None = None
    time: datetime | None = None
    declared: bool = False

    def __str__(self) -> str:
        where = " at ".join(filter(None, [self.element, format_time(self.time) if self.time else None]))
        return f"{self.rule}: {where + ': ' if where else ''}{self.message}"


class PlanTable:
    """Arrays have a row per node, arc or boundary node, in the station's order, and a column per step."""

    def __init__(self, station: Station, state: State, plan: Recommendation) -> None:
        self.station, self.state, self.plan = station, state, plan
        steps = plan.steps
        self.refined = plan.solver.physics == "refined"
        self.drop_tolerance = NONLINEAR_TOLERANCE if self.refined else PRESSURE_TOLERANCE
        self.times = [step.time for step in steps]
        self.hours = np.diff([time.timestamp() for time in (state.time, *self.times)]) / SECONDS_PER_HOUR
        self.modes = [station.operation_modes[step.operation_mode] for step in steps]
        self.directions = [station.directions[step.flow_direction] for step in steps]
        self.node = {name: row for row, name in enumerate(station.nodes)}
        self.arc = {name: row for row, name in enumerate(station.arcs)}
        self.tail = np.array([self.node[arc.from_node] for arc in station.arcs.values()])
        self.head = np.array([self.node[arc.to_node] for arc in station.arcs.values()])

        self.pressure = np.array([[step.pressures[name] for name in station.nodes] for step in steps]).T
        self.inflow = np.array([[step.inflows[name] for name in station.boundaries] for step in steps]).T
        self.inlet, self.outlet = self.pressure[self.tail], self.pressure[self.head]
        flows = [[step.flows[name] for name in station.arcs] for step in steps]
        self.flow_in, self.flow_out = (
            np.array([[flow[end] if isinstance(flow, tuple) else flow for flow in row] for row in flows]).T
            for end in (0, 1)
        )
        self.setting = np.full(self.flow_in.shape, "", dtype=object)
        for name in station.regulators:
            self.setting[self.arc[name]] = [step.regulators[name] for step in steps]
        for name in station.switched_elements:
            self.setting[self.arc[name]] = [mode.elements.get(name, CLOSED) for mode in self.modes]

        for name in station.arcs_of(CheckValve):
            self.setting[self.arc[name]] = np.where(abs(self.flow_in[self.arc[name]]) > FLOW_TOLERANCE, OPEN, CLOSED)

        measured = np.array([[state.pressures[name]] for name in station.nodes], dtype=float)
        self.measured_inlet, self.measured_outlet = measured[self.tail], measured[self.head]
        ends = np.array([state.flow_at_ends(name) for name in station.arcs], dtype=float)
        self.measured_flow_in, self.measured_flow_out = ends[:, :1], ends[:, 1:]

    def rows(self, arcs: Iterable[str]) -> list[int]:
        return [self.arc[name] for name in arcs]

    def overlaps(self, index: int, start: datetime | None, end: datetime | None) -> bool:
        """Whether a step's settings, which hold until the next step, reach into a period."""
        time, following = self.times[index], self.times[index + 1 : index + 2]
        begun = start is None or (start < following[0] if following else start <= time)
        return begun and (end is None or end > time)

    def exceeds(
        self, rule: str, elements: Iterable[str], excess: Any, tolerance: Any, unit: str
    ) -> Iterator[Violation]:
        """For each element whose row of `excess` is above the tolerance, a violation at its worst step."""
        beyond = np.atleast_2d(excess - tolerance)
        if (beyond <= 0).all():
            return
        for element, amounts, row in zip(elements, np.atleast_2d(excess), beyond, strict=True):
            if not row[step := row.argmax()] <= 0:
                yield Violation(rule, f"off by {amounts[step]:.6g} {unit}", element, self.times[step])


def column(values: Iterable[float]) -> Array:
    return np.array(list(values), dtype=float).reshape(-1, 1)


def check_structure(station: Station, state: State, forecast: Forecast, plan: Recommendation) -> Iterator[Violation]:
    def fault(message: str, time: datetime | None = None) -> Violation:
        return Violation("structure", message, time=time)

    if not plan.steps or plan.objective is None:
        yield fault("the recommendation holds no plan")
    if plan.units_of_measure != STANDARD_UNITS:
        yield fault("a plan is in bar and 1000m3/h")
    if (plan.based_on.state_time, plan.based_on.forecast_issued_at) != (state.time, forecast.issued_at):
        yield fault("based_on does not name this state and forecast")
    for earlier, later in pairwise([state.time, *(step.time for step in plan.steps)]):
        if later <= earlier:
            yield fault("the step is not later than the time before it", later)
    if plan.transition and {plan.transition.from_mode, plan.transition.to_mode} - station.operation_modes.keys():
        yield fault("the transition names an unknown operation mode")
    pipes = station.arcs_of(Pipe).keys()
    divisions = [
        {name: (len(line.pressures), len(line.flows)) for name, line in snapshot.pipelines.items()}
        for snapshot in (plan.current, *plan.steps)
        if snapshot and plan.rules.pipelines
    ]
    if any(division != divisions[0] for division in divisions) or any(
        a != b for d in divisions[:1] for a, b in d.values()
    ):
        yield fault("pipelines: every time needs the same cells, with a flow for each pressure")
    for step in plan.steps:
        if step.operation_mode not in station.operation_modes:
            yield fault(f"unknown operation mode {step.operation_mode!r}", step.time)
        if step.flow_direction not in station.directions:
            yield fault(f"unknown flow direction {step.flow_direction!r}", step.time)
        for field, given, expected in (
            ("pressures", step.pressures.keys(), station.nodes.keys()),
            ("flows", step.flows.keys(), station.arcs.keys()),
            ("flows as [in, out]", {name for name, flow in step.flows.items() if type(flow) is tuple}, pipes),
            ("inflows", step.inflows.keys(), station.boundaries.keys()),
            ("regulators", step.regulators.keys(), station.regulators.keys()),
        ):
            if given != expected:
                yield fault(f"{field}: {min(given ^ expected)!r} is missing or does not belong", step.time)
