"""A station as arrays, built once and shared by every plan for it."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from optimizer.station.elements import describe
from optimizer.station.elements.base import Chooser, Limits
from optimizer.station.graph import connected_parts
from optimizer.station.pipelines import cell_count, pipeline_pipes
from schemas.arcs import CLOSED, BaseArc, CompressorStation, Pipe
from schemas.gas import Array
from schemas.station import Station

A = TypeVar("A", bound=BaseArc)
T = TypeVar("T")
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MOST_CACHED = 256


def _index(names: Iterable[Any]) -> dict[Any, int]:
    return {name: position for position, name in enumerate(names)}


def _indices(values: Iterable[int]) -> Indices:
    return np.array(list(values), dtype=np.intp)


class Network:
    """The station's own nodes and arcs come first. Those of divided pipelines follow them."""

    def __init__(self, station: Station, pipelines: dict[str, Pipe] | None = None) -> None:
        self.station = station
        self._index_nodes()
        self._index_arcs()
        self.pipelines = {name: self._divide(name, pipe) for name, pipe in (pipelines or {}).items()}
        """The cells of each. The first has the pipe's own index."""
        for a, element in enumerate(self.elements):
            if self.pipelines and element.machines:
                self.elements[a] = replace(element, machines=replace(element.machines, may_throttle=True))
        self._tabulate_elements()
        self._index_directions()
        self._index_modes()
        self.forbidden: frozenset[tuple[int, int]] = frozenset()
        """Transitions, as (from mode, to mode)."""
        self._derived: dict[Hashable, Any] = {}

    @cached_property
    def divided(self) -> "Network":
        """The same with its pipelines in cells, if it has any."""
        pipelines = pipeline_pipes(self.station)
        return Network(self.station, pipelines) if pipelines and not self.pipelines else self

    def restricted(self, forbidden: Iterable[tuple[int, int]] = (), held: Mapping[str, str] | None = None) -> "Network":
        """The same without some transitions, and with some elements held in one setting."""
        other = copy(self)
        other.forbidden, other._derived = self.forbidden | set(forbidden), {}
        other.mode_usable, other.mode_permits = self.mode_usable.copy(), self.mode_permits.copy()
        for name, setting in (held or {}).items():
            index = self.setting_names[a := self.arc_index[name]].index(setting)
            if a in self.switched_position:
                other.mode_usable &= self.mode_settings[:, self.switched_position[a]] == index
            else:
                permits = other.mode_permits[:, self.free_arcs.tolist().index(a)]
                other.mode_usable &= permits[:, index]
                permits[permits[:, index]] = np.arange(permits.shape[1]) == index
        return other

    def arcs_of(self, kind: type[A]) -> Iterator[tuple[int, A]]:
        return ((a, arc) for a, arc in enumerate(self.arcs) if isinstance(arc, kind))

    def cached(self, build: Callable[..., T], **options: Hashable) -> T:
        """The one result of `build(self, **options)`, for tables that depend on the station alone."""
        key = (build, *options.items())
        if key not in self._derived:
            self._derived[key] = build(self, **options)
        result: T = self._derived[key]
        return result

    def settings_of(self, mode: int, free_settings: Indices) -> Indices:
        """Per arc, the index of its setting."""
        settings = np.zeros(len(self.arcs), dtype=np.intp)
        settings[self.switched], settings[self.free_arcs] = self.mode_settings[mode], free_settings
        return settings

    def open_arcs(self, mode: int, free_settings: Indices) -> Mask:
        is_open: Mask = ~self._can_close | (self.settings_of(mode, free_settings) > 0)
        return is_open

    def parts(self, arcs: Any) -> Indices:
        """Per node, the number of its connected part when only these arcs join nodes."""
        return connected_parts(len(self.node_ids), self.tail[arcs], self.head[arcs])

    def ends(self, pressure: Array, flow_in: Array, flow_out: Array) -> Array:
        """(inlet, outlet, flow in, flow out, 1) on the first axis, and the arcs on the last."""
        return np.array([pressure[..., self.tail], pressure[..., self.head], flow_in, flow_out, np.ones_like(flow_in)])

    def _index_nodes(self) -> None:
        station = self.station
        self.node_ids = list(station.nodes)
        self.node_index = _index(self.node_ids)
        self.pressure_min = np.array([node.pressure_min for node in station.nodes.values()])
        self.pressure_max = np.array([node.pressure_max for node in station.nodes.values()])
        self.boundary_ids = list(station.boundaries)
        self.boundary_index = _index(self.boundary_ids)
        self.boundary_nodes = _indices(self.node_index[name] for name in self.boundary_ids)
        boundaries = station.boundaries.values()
        self.inflow_min = np.array([boundary.inflow_min for boundary in boundaries])
        self.inflow_max = np.array([boundary.inflow_max for boundary in boundaries])
        self.exit_pressure_max = np.array(
            [np.inf if boundary.exit_pressure_max is None else boundary.exit_pressure_max for boundary in boundaries]
        )
        self.group_ids = list(station.fence_groups)
        self.group_members = self._boundary_masks(station.fence_groups.values())

    def _boundary_masks(self, node_lists: Iterable[list[str]]) -> Mask:
        return np.array([[name in nodes for name in self.boundary_ids] for nodes in node_lists], dtype=bool)

    def _index_arcs(self) -> None:
        station = self.station
        self.arc_ids = list(station.arcs)
        self.arc_index = _index(self.arc_ids)
        self.arcs = list(station.arcs.values())
        self.elements = [describe(station, name) for name in self.arc_ids]
        self.tail = _indices(self.node_index[arc.from_node] for arc in self.arcs)
        self.head = _indices(self.node_index[arc.to_node] for arc in self.arcs)

    def _divide(self, name: str, pipe: Pipe) -> Indices:
        a, count = self.arc_index[name], cell_count(pipe)
        whole, inner = self.elements[a], len(self.node_ids) + np.arange(count - 1)
        cells = np.append(a, len(self.arcs) + np.arange(count - 1))
        self.elements[a] = cell = replace(
            whole, drag=whole.drag / count, volume_m3=whole.volume_m3 / count, rise_m=whole.rise_m / count
        )
        self.elements += [cell] * len(inner)
        self.arcs += [pipe] * len(inner)
        self.arc_ids += [name] * len(inner)
        self.node_ids += [f"{name} at {pipe.length_m * n / count / 1000:.0f} km" for n in range(1, count)]
        # Only the user's nodes have limits, but the Pyomo model needs finite ones.
        highest = 2 * self.pressure_max[[self.tail[a], self.head[a]]].max()
        self.pressure_min = np.append(self.pressure_min, np.zeros(len(inner)))
        self.pressure_max = np.append(self.pressure_max, np.full(len(inner), highest))
        self.tail, self.head = np.append(self.tail, inner), np.append(self.head, inner)
        self.head[cells] = np.append(inner, self.head[a])
        return cells

    def _tabulate_elements(self) -> None:
        elements = self.elements

        def chosen_by(chooser: Chooser) -> Indices:
            return _indices(a for a, element in enumerate(elements) if element.chooser is chooser)

        self.passive, self.switched = chosen_by(Chooser.NOBODY), chosen_by(Chooser.MODE)
        self.regulators, self.automatic = chosen_by(Chooser.PLANNER), chosen_by(Chooser.GAS)
        self.free_arcs = np.concatenate([self.regulators, self.automatic])
        """Those whose setting is chosen anew at each step."""
        self.most_free_settings = max((len(elements[a].settings) for a in self.free_arcs), default=1)
        self.switched_position = _index(self.switched.tolist())
        self.compressors = _indices(a for a, element in enumerate(elements) if element.machines)
        self.rated = _indices(a for a, element in enumerate(elements) if element.rating is not None)
        self.joining = _indices(a for a, element in enumerate(elements) if element.joins_nodes)
        self.drag, self.volume, self.rise = np.array([(e.drag, e.volume_m3, e.rise_m) for e in elements]).T
        self.pipes = np.flatnonzero(self.volume)
        self.machine_drags = np.array([e.machines.drags if e.machines else (0, 0) for e in elements], dtype=float).T

        self.setting_names = [list(element.settings) for element in elements]
        self._can_close = np.array([names[0] == CLOSED for names in self.setting_names])
        shape = len(elements), max(map(len, self.setting_names))
        self.limits = np.zeros((*shape, len(Limits._fields)))
        """Per arc and setting, as are the next two."""
        self.possible, self.working = np.zeros((2, *shape), dtype=bool)
        for a, (element, names) in enumerate(zip(elements, self.setting_names, strict=True)):
            self.limits[a, : len(names)] = list(element.settings.values())
            self.possible[a, : len(names)] = [name not in element.impossible for name in names]
            self.working[a, : len(names)] = [name in element.working for name in names]

    def _index_directions(self) -> None:
        directions = self.station.directions
        self.direction_ids = list(directions)
        self.direction_index = _index(self.direction_ids)
        self.entries = self._boundary_masks(direction.entries for direction in directions.values())
        self.exits = self._boundary_masks(direction.exits for direction in directions.values())
        # A condition is a direction and a row over the inflows that may not be positive under it.
        self.conditions: list[tuple[int, Array]] = []
        for d, direction in enumerate(directions.values()):
            sign = self.entries[d].astype(float) - self.exits[d]
            for condition in direction.conditions:
                smaller, larger = self._boundary_masks([condition.smaller, condition.larger])
                self.conditions.append((d, sign * smaller - sign * larger))

    def _index_modes(self) -> None:
        station, modes = self.station, list(self.station.operation_modes.values())
        self.mode_ids = list(station.operation_modes)
        self.mode_index = _index(self.mode_ids)
        self.mode_settings = np.zeros((len(modes), len(self.switched)), dtype=np.int16)
        """Per mode and switched element, the index of its setting."""
        for e, a in enumerate(self.switched):
            position, name = _index(self.setting_names[a]), self.arc_ids[a]
            self.mode_settings[:, e] = [position[mode.elements.get(name, CLOSED)] for mode in modes]
        self.mode_usable: Mask = np.asarray(self.possible[self.switched, self.mode_settings].all(axis=1))
        self.mode_configurations = self.mode_settings[:, np.isin(self.switched, self.compressors)].astype(np.intp)
        """The same for the compressor stations alone."""

        self.unit_ids = station.units
        self.unit_index = _index(self.unit_ids)
        self.mode_units = np.zeros((len(modes), len(self.unit_ids)), dtype=bool)
        for c, (a, arc) in enumerate(self.arcs_of(CompressorStation)):
            for s, setting in enumerate(self.setting_names[a]):
                for unit in arc.running_units(setting):
                    self.mode_units[self.mode_configurations[:, c] == s, self.unit_index[self.arc_ids[a], unit]] = True

        self.mode_directions = np.zeros((len(modes), len(self.direction_ids)), dtype=bool)
        self.mode_flow_sign = np.zeros((len(modes), len(self.arcs)), dtype=np.int8)
        self.mode_permits = np.tile(self.possible[self.free_arcs, : self.most_free_settings], (len(modes), 1, 1))
        """Per mode and free arc, the settings that are allowed."""
        free_position = _index(self.free_arcs.tolist())
        for m, mode in enumerate(modes):
            for name in station.directions_of(mode):
                self.mode_directions[m, self.direction_index[name]] = True
            for name, way in mode.arc_directions.items():
                self.mode_flow_sign[m, self.pipelines.get(name, self.arc_index[name])] = 1 if way == "forward" else -1
            for name in mode.regulators:
                names = self.setting_names[a := self.arc_index[name]]
                self.mode_permits[m, free_position[a], : len(names)] &= [mode.permits(name, s) for s in names]


_networks: OrderedDict[int, Network] = OrderedDict()


def network_of(station: Station) -> Network:
    # The network keeps its station alive, so the id cannot be reused while it is cached.
    network = _networks.pop(id(station), None) or Network(station)
    _networks[id(station)] = network
    if len(_networks) > _MOST_CACHED:
        _networks.popitem(last=False)
    return network
