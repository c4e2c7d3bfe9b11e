"""The station file."""

import hashlib
import math
from collections.abc import Collection
from functools import cached_property
from itertools import combinations
from typing import Any, Literal, Self, TypeVar

from pydantic import Field, model_validator

from schemas.arcs import (
    CLOSED,
    LEFT_OUT,
    OPEN,
    Arc,
    BaseArc,
    CheckValve,
    CompressorStation,
    ControlledArc,
    Regulator,
    RegulatorMode,
    Valve,
)
from schemas.base import Document, Name, NonNegative, Number, Positive, Price, Record
from schemas.errors import InputError, require_known
from schemas.gas import Gas
from schemas.shorthand import written_out
from schemas.units import STANDARD_UNITS, UnitsOfMeasure

A = TypeVar("A", bound=BaseArc)
R = TypeVar("R", bound=Record)

_MOST_UNLISTED_CHOICES = 8
# In 1000 m³/h. No boundary of a real station carries more.
NO_FLOW_LIMIT = 10_000.0


class Boundary(Record):
    inflow_min: Number = LEFT_OUT
    """Left out, it is 0 if `inflow_max` is positive, and otherwise no limit."""
    inflow_max: Number = LEFT_OUT
    """Left out, it is 0 if `inflow_min` is negative, and otherwise no limit."""
    exit_pressure_max: Number | None = None
    pressure: Literal["given"] | None = None
    """`given`: the outside sets it. It follows the forecast, or else stays as measured, and no plan moves it."""
    pressure_drift_bar_per_h: NonNegative = 3
    """How fast a plan may take a forecast pressure away from what is expected, for two hours at most."""


def ample_flow(boundaries: Collection[Boundary]) -> float:
    """An arc's default limit. Recycled gas and line pack add to what crosses the boundaries."""
    return 2.0 * max(sum(max(-b.inflow_min, 0) for b in boundaries), sum(max(b.inflow_max, 0) for b in boundaries))


class Node(Record):
    pressure_min: Number
    pressure_max: Number
    height_m: Number = 0
    boundary: Boundary | None = None
    position: tuple[Number, Number] | None = None
    """Where to draw the node."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.pressure_min > self.pressure_max:
            raise InputError(
                f"pressure_min {self.pressure_min:g} is above pressure_max {self.pressure_max:g}; "
                "are they swapped, or in different units?"
            )
        if self.boundary and self.boundary.inflow_min > self.boundary.inflow_max:
            raise InputError("boundary: inflow_min is above inflow_max; an exit has a negative inflow_min")
        return self


class FlowCondition(Record):
    """The flow over the `smaller` nodes may not exceed that over the `larger` ones."""

    smaller: list[Name] = Field(min_length=1)
    larger: list[Name] = Field(min_length=1)


class FlowDirection(Record):
    entries: list[Name] = []
    exits: list[Name] = []
    conditions: list[FlowCondition] = []


class OperationMode(Record):
    elements: dict[Name, Name] = {}
    """Valves and compressor stations. One that is not named is closed."""
    flow_directions: list[Name] = []
    """With none, gas flows as the boundaries' limits allow."""
    regulators: dict[Name, RegulatorMode | Literal["open"]] = {}
    """Regulators that this mode fixes; `open` is active or bypass. The others are free."""
    arc_directions: dict[Name, Literal["forward", "backward"]] = {}

    def setting(self, element: str) -> str:
        return self.elements.get(element, CLOSED)

    def permits(self, regulator: str, setting: str) -> bool:
        fixed = self.regulators.get(regulator, setting)
        return fixed == setting or (fixed == OPEN and setting != CLOSED)


class TransitionPair(Record):
    from_mode: Name = Field(alias="from")
    to_mode: Name = Field(alias="to")
    seconds: NonNegative


class TransitionTimes(Record):
    default_s: NonNegative = 0
    pairs: list[TransitionPair] = []


class Weights(Record):
    """The objective's weights. The defaults are the paper's."""

    pressure_slack: NonNegative = 1000
    """Per bar and hour."""
    flow_slack: NonNegative = 100
    """Per 1000 m³."""
    mode_change: NonNegative = 1000
    unit_start: NonNegative = 1200
    regulator_mode_change: NonNegative = 50
    regulator_inlet_pressure: NonNegative = 10
    regulator_outlet_pressure: NonNegative = 10
    regulator_flow: NonNegative = 1
    compressor_inlet_pressure: NonNegative = 10
    compressor_outlet_pressure: NonNegative = 10
    compressor_flow: NonNegative = 1


class Prices(Record):
    """In the weights' currency. 0 turns a cost off."""

    fuel_per_mwh: Price | None = None
    electricity_per_mwh: Price | None = None


class Metering(Record):
    """The noise of the plant's meters, as standard deviations."""

    pressure_sigma_bar: Positive = 0.1
    flow_sigma_1000m3_per_h: Positive = 5
    """On top of `flow_sigma_share` of the reading."""
    flow_sigma_share: NonNegative = 0.01


class Tolerances(Record):
    """How far a plan may miss the forecast, or the plant the plan, before an alarm is raised."""

    pressure_bar: Positive = 0.5
    flow_1000m3_per_h: Positive = 10
    """Or `flow_share` of the demand if that is more."""
    flow_share: NonNegative = 0.02
    pressure_forecast_share: NonNegative = 0.05
    """How wrong a pressure forecast may be. No unit is run for a smaller lift."""


class Station(Document):
    """A station. After validation its values are in standard units, and every boundary node has a fence group."""

    id: Name
    description: str | None = None
    units_of_measure: UnitsOfMeasure = STANDARD_UNITS
    converted_from: UnitsOfMeasure | None = None
    """Set on reading: the file's `units_of_measure`, if they were not the standard ones."""
    gas: Gas
    nodes: dict[Name, Node] = Field(min_length=2)
    arcs: dict[Name, Arc] = Field(min_length=1)
    fence_groups: dict[Name, list[Name]] = {}
    flow_directions: dict[Name, FlowDirection] = {}
    operation_modes: dict[Name, OperationMode] = Field(min_length=1)
    transition_times: TransitionTimes = TransitionTimes()
    weights: Weights = Weights()
    prices: Prices = Prices()
    metering: Metering = Metering()
    tolerances: Tolerances = Tolerances()

    def arcs_of(self, kind: type[A]) -> dict[str, A]:
        return {name: arc for name, arc in self.arcs.items() if isinstance(arc, kind)}

    @cached_property
    def boundaries(self) -> dict[str, Boundary]:
        return {name: node.boundary for name, node in self.nodes.items() if node.boundary}

    @cached_property
    def directions(self) -> dict[str, FlowDirection]:
        """The listed flow directions, and those of the modes that list none."""
        needed = any(not mode.flow_directions for mode in self.operation_modes.values())
        return self.flow_directions | (self._unlisted_directions if needed else {})

    @cached_property
    def _unlisted_directions(self) -> dict[str, FlowDirection]:
        """Gas flows as the limits allow. Only a limit that holds for exits makes it matter which way."""
        entries = [name for name, boundary in self.boundaries.items() if boundary.inflow_max > 0]
        exits = [name for name, boundary in self.boundaries.items() if boundary.inflow_min < 0]
        limited = [name for name in entries if name in exits and self.boundaries[name].exit_pressure_max is not None]
        if len(limited) > _MOST_UNLISTED_CHOICES:
            raise InputError(f"flow_directions: list them, since {len(limited)} two-way boundaries have an exit limit")
        directions: dict[str, FlowDirection] = {}
        for size in range(len(limited) + 1):
            for never_exits in combinations(limited, size):
                name = f"any_{len(directions) + 1}" if limited else "any"
                while name in self.flow_directions:
                    name += "_"
                directions[name] = FlowDirection(entries=entries, exits=[n for n in exits if n not in never_exits])
        return directions

    @cached_property
    def inflow_limits(self) -> dict[str, tuple[float, float]]:
        """Per fence group, the least and the most that its limits and the flow directions allow."""
        entries = {node for direction in self.directions.values() for node in direction.entries}
        exits = {node for direction in self.directions.values() for node in direction.exits}
        return {
            group: (
                sum(min(self.boundaries[node].inflow_min, 0) for node in members if node in exits),
                sum(max(self.boundaries[node].inflow_max, 0) for node in members if node in entries),
            )
            for group, members in self.fence_groups.items()
        }

    def directions_of(self, mode: OperationMode) -> list[str]:
        return mode.flow_directions or list(self._unlisted_directions)

    @cached_property
    def regulators(self) -> dict[str, Regulator]:
        return self.arcs_of(Regulator)

    @cached_property
    def compressor_stations(self) -> dict[str, CompressorStation]:
        return self.arcs_of(CompressorStation)

    @cached_property
    def units(self) -> list[tuple[str, str]]:
        """(compressor station, unit) for every unit."""
        return [(name, unit) for name, arc in self.compressor_stations.items() for unit in arc.units]

    @cached_property
    def switched_elements(self) -> dict[str, Valve | CompressorStation]:
        """The elements that an operation mode sets."""
        return {name: arc for name, arc in self.arcs.items() if isinstance(arc, Valve | CompressorStation)}

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.to_json().encode()).hexdigest()[:16]

    @cached_property
    def listed_transitions(self) -> dict[tuple[str, str], float]:
        return {(pair.from_mode, pair.to_mode): pair.seconds for pair in self.transition_times.pairs}

    def moved_elements(self, from_mode: str, to_mode: str) -> list[str]:
        before, after = self.operation_modes[from_mode], self.operation_modes[to_mode]
        return [name for name in self.switched_elements if before.setting(name) != after.setting(name)]

    def transition_seconds(self, from_mode: str, to_mode: str) -> float:
        if (from_mode, to_mode) in self.listed_transitions:
            return self.listed_transitions[from_mode, to_mode]
        moves = (self.switched_elements[name].switch_time_s for name in self.moved_elements(from_mode, to_mode))
        return max([self.transition_times.default_s, *moves])

    def warm_up_seconds(self, from_mode: str, to_mode: str) -> float:
        """Of the slowest unit that the switch starts."""
        starting = set(self.running_units(to_mode)) - set(self.running_units(from_mode))
        return max([0, *(self.compressor_stations[name].units[unit].warm_up_s for name, unit in starting)])

    def running_units(self, mode: str) -> list[tuple[str, str]]:
        """(compressor station, unit) for each unit that runs in this mode."""
        setting = self.operation_modes[mode].setting
        stations = self.compressor_stations.items()
        return [(name, unit) for name, arc in stations for unit in arc.running_units(setting(name))]

    def require_switched(self, field: str, names: Collection[str]) -> None:
        for name in names:
            if name in self.regulators:
                raise InputError(f"{field}: {name!r} is a regulator, whose setting goes under 'regulators'")
            if name not in self.switched_elements and isinstance(self.arcs.get(name), CheckValve):
                raise InputError(f"{field}: {name!r} is a check valve, which opens by itself; leave it out")
        require_known(field, "valve or compressor station", names, self.switched_elements)

    def require_unit(self, field: str, compressor_station: str, unit: str) -> None:
        stations = self.compressor_stations
        require_known(f"{field}.compressor_station", "compressor station", [compressor_station], stations)
        require_known(f"{field}.unit", "unit", [unit], stations[compressor_station].units)

    @model_validator(mode="before")
    @classmethod
    def _write_out(cls, data: Any) -> Any:
        return written_out(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _finish(self) -> Self:
        # The record is frozen for its users; completing it is part of building it.
        vars(self).update(self._in_standard_units())
        vars(self).update(self._with_flow_limits())
        self._check_network()
        vars(self)["fence_groups"] = self._complete_fence_groups()
        self._check_flow_directions()
        self._check_operation_modes()
        return self

    def _in_standard_units(self) -> dict[str, object]:
        units = self.units_of_measure
        if units == STANDARD_UNITS:
            return {}

        def convert(record: R, pressures: tuple[str, ...], flows: tuple[str, ...]) -> R:
            values = {name: value for name, value in vars(record).items() if value is not None}
            update = {name: units.to_bar(values[name]) for name in pressures if name in values}
            update |= {name: units.to_normal_flow(values[name], self.gas) for name in flows}
            return record.model_copy(update=update)

        nodes = {}
        for name, node in self.nodes.items():
            boundary = node.boundary and convert(node.boundary, ("exit_pressure_max",), ("inflow_min", "inflow_max"))
            nodes[name] = convert(node, ("pressure_min", "pressure_max"), ()).model_copy(update={"boundary": boundary})
        arcs = {
            name: convert(arc, ("inlet_pressure_min", "outlet_pressure_max"), ("flow_min", "flow_max"))
            for name, arc in self.arcs.items()
        }
        return {"nodes": nodes, "arcs": arcs, "units_of_measure": STANDARD_UNITS, "converted_from": units}

    def _with_flow_limits(self) -> dict[str, object]:
        def filled(record: R, **defaults: float) -> R:
            missing = {name: value for name, value in defaults.items() if math.isnan(getattr(record, name))}
            return record.model_copy(update=missing) if missing else record

        nodes = dict(self.nodes)
        for name, node in self.nodes.items():
            if given := node.boundary:
                least = 0.0 if given.inflow_max > 0 else min(-NO_FLOW_LIMIT, given.inflow_max)
                most = 0.0 if given.inflow_min < 0 else max(NO_FLOW_LIMIT, given.inflow_min)
                nodes[name] = node.model_copy(update={"boundary": filled(given, inflow_min=least, inflow_max=most)})
        ample = ample_flow([node.boundary for node in nodes.values() if node.boundary])
        arcs = {}
        for name, arc in self.arcs.items():
            arc = filled(arc, flow_max=max(ample, arc.flow_min))
            least = 0.0 if arc.is_one_way else -arc.flow_max if arc.flow_max > 0 else -ample
            arcs[name] = filled(arc, flow_min=min(least, arc.flow_max))
        return {"nodes": nodes, "arcs": arcs}

    def _check_network(self) -> None:
        for name, node in self.nodes.items():
            if node.pressure_min < 0:
                raise InputError(f"nodes.{name}.pressure_min: an absolute pressure cannot be negative")
        for name, arc in self.arcs.items():
            require_known(f"arcs.{name}.from", "node", [arc.from_node], self.nodes)
            require_known(f"arcs.{name}.to", "node", [arc.to_node], self.nodes)
            if isinstance(arc, ControlledArc) and arc.flow_max < 0:
                raise InputError(f"arcs.{name}.flow_max: a {arc.type} works from 'from' to 'to'; swap its ends")
        if not self.boundaries:
            raise InputError("nodes: no node has a 'boundary', so no gas can enter or leave")

    def _complete_fence_groups(self) -> dict[str, list[str]]:
        group_of: dict[str, str] = {}
        for group, members in self.fence_groups.items():
            require_known(f"fence_groups.{group}", "boundary node", members, self.boundaries)
            if not members:
                raise InputError(f"fence_groups.{group}: the group is empty")
            for node in members:
                if node in group_of:
                    raise InputError(f"fence_groups.{group}: {node!r} is already in group {group_of[node]!r}")
                group_of[node] = group
        alone = {node: [node] for node in self.boundaries if node not in group_of}
        for node in alone.keys() & self.fence_groups.keys():
            raise InputError(f"fence_groups.{node}: the name belongs to a boundary node that is in no group")
        return self.fence_groups | alone

    def _check_flow_directions(self) -> None:
        for name, direction in self.directions.items():
            if name not in self.flow_directions:
                continue
            field = f"flow_directions.{name}"
            require_known(f"{field}.entries", "boundary node", direction.entries, self.boundaries)
            require_known(f"{field}.exits", "boundary node", direction.exits, self.boundaries)
            if both := sorted(set(direction.entries) & set(direction.exits)):
                raise InputError(f"{field}: {both[0]!r} is both an entry and an exit")
            for condition in direction.conditions:
                nodes = condition.smaller + condition.larger
                require_known(f"{field}.conditions", "entry or exit", nodes, direction.entries + direction.exits)

    def _check_operation_modes(self) -> None:
        settings = {name: arc.settings for name, arc in self.switched_elements.items()}
        for name, mode in self.operation_modes.items():
            field = f"operation_modes.{name}"
            self.require_switched(f"{field}.elements", mode.elements)
            for element, setting in mode.elements.items():
                if setting not in settings[element]:
                    require_known(f"{field}.elements.{element}", "setting", [setting], settings[element])
            require_known(f"{field}.flow_directions", "flow direction", mode.flow_directions, self.flow_directions)
            require_known(f"{field}.regulators", "regulator", mode.regulators, self.regulators)
            for regulator, fixed in mode.regulators.items():
                allowed = [*self.regulators[regulator].settings, OPEN]
                require_known(f"{field}.regulators.{regulator}", "setting", [fixed], allowed)
            require_known(f"{field}.arc_directions", "arc", mode.arc_directions, self.arcs)
        for index, pair in enumerate(self.transition_times.pairs):
            modes = [pair.from_mode, pair.to_mode]
            require_known(f"transition_times.pairs.{index}", "operation mode", modes, self.operation_modes)
