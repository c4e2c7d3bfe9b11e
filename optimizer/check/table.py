"""A plan laid out by element, and the faults that keep it from being read at all."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from schemas.arcs import Pipe
from schemas.base import format_time
from schemas.forecast import Forecast
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station
from schemas.units import SECONDS_PER_HOUR, STANDARD_UNITS

PRESSURE_TOLERANCE = 1e-4
FLOW_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Violation:
    rule: str
    message: str
    element: str | None = None
    time: datetime | None = None
    declared: bool = False

    def __str__(self) -> str:
        where = " at ".join(filter(None, [self.element, self.time and format_time(self.time)]))
        return f"{self.rule}: {where + ': ' if where else ''}{self.message}"


class PlanTable:
    """Each series has one value per step."""

    def __init__(self, station: Station, state: State, plan: Recommendation) -> None:
        self.station, self.state, self.plan = station, state, plan
        steps = plan.steps
        self.times = [step.time for step in steps]
        self.hours = np.diff([time.timestamp() for time in (state.time, *self.times)]) / SECONDS_PER_HOUR
        self.modes = [station.operation_modes[step.operation_mode] for step in steps]
        self.directions = [station.flow_directions[step.flow_direction] for step in steps]
        self.pressure = self._series(station.nodes, [step.pressures for step in steps])
        self.inflow = self._series(station.boundaries, [step.inflows for step in steps])
        self.flow_in: dict[str, Array] = {}
        self.flow_out: dict[str, Array] = {}
        for name in station.arcs:
            flows = np.array([step.flows[name] for step in steps]).reshape(len(steps), -1)
            self.flow_in[name], self.flow_out[name] = flows[:, 0], flows[:, -1]
        self.setting = {name: np.array([step.regulators[name] for step in steps]) for name in station.regulators}
        self.setting |= {
            name: np.array([mode.setting(name) for mode in self.modes]) for name in station.switched_elements
        }

    @staticmethod
    def _series(names: Collection[str], steps: list[dict[str, float]]) -> dict[str, Array]:
        return dict(zip(names, np.array([[step[name] for step in steps] for name in names]), strict=True))

    def measured_pressure(self, node: str) -> float:
        return self.state.pressures[node] or 0.0

    def measured_flows(self, arc: str) -> tuple[float, float]:
        flow_in, flow_out = self.state.flow_at_ends(arc)
        return flow_in or 0.0, flow_out or 0.0

    def ends(self, arc: str) -> tuple[Array, Array]:
        return self.pressure[self.station.arcs[arc].from_node], self.pressure[self.station.arcs[arc].to_node]

    def exceeds(self, rule: str, element: str, excess: Any, tolerance: Any, unit: str) -> Iterator[Violation]:
        """A violation for the worst step, if the excess is above the tolerance there."""
        beyond = excess - tolerance
        if beyond[step := beyond.argmax()] > 0:
            yield Violation(rule, f"off by {excess[step]:.6g} {unit}", element, self.times[step])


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
    for step in plan.steps:
        if step.operation_mode not in station.operation_modes:
            yield fault(f"unknown operation mode {step.operation_mode!r}", step.time)
        if step.flow_direction not in station.flow_directions:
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
