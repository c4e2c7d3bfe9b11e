"""A station as arrays, built once and shared by every plan for it."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from optimizer.compressors.ranges import station_ranges
from optimizer.station import physics
from schemas.arcs import ACTIVE, BYPASS, CLOSED, BaseArc, CompressorStation, Drag, Pipe, Regulator, Resistor
from schemas.gas import Array
from schemas.station import Station

A = TypeVar("A", bound=BaseArc)
T = TypeVar("T")
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Free arcs take one of three settings at each step: regulators, and resistors with a fixed loss.
REGULATOR_SETTINGS = (CLOSED, BYPASS, ACTIVE)
LOSS_SETTINGS = ("idle", "backward", "forward")
IS_CLOSED, IS_BYPASS, IS_ACTIVE = range(3)

_MOST_CACHED = 256


def _index(names: Iterable[Any]) -> dict[Any, int]:
    return {name: position for position, name in enumerate(names)}


def _indices(values: Iterable[int]) -> Indices:
    return np.array(list(values), dtype=np.intp)


def _shape(drag: Drag | None) -> float:
    return physics.drag_shape(drag.drag_factor, drag.diameter_m) if drag else 0.0


class Network:
    def __init__(self, station: Station) -> None:
        self.station = station
        self._index_nodes()
        self._index_arcs()
        self._measure_arcs()
        self._index_directions()
        self._index_modes()
        self._derived: dict[Hashable, Any] = {}

    def arcs_of(self, kind: type[A]) -> Iterator[tuple[int, A]]:
        return ((a, arc) for a, arc in enumerate(self.arcs) if isinstance(arc, kind))

    def cached(self, build: Callable[..., T], **options: Hashable) -> T:
        """The one result of `build(self, **options)`, for tables that depend on the station alone."""
        key = (build, *options.items())
        if key not in self._derived:
            self._derived[key] = build(self, **options)
        result: T = self._derived[key]
        return result

    def open_arcs(self, mode: int, settings: Indices) -> Mask:
        is_open = np.ones(len(self.arcs), dtype=bool)
        is_open[self.switched] = self.mode_settings[mode] != IS_CLOSED
        is_open[self.regulators] = settings[: len(self.regulators)] != IS_CLOSED
        return is_open

    def parts(self, arcs: Any) -> Indices:
        """Per node, the number of its connected part when only these arcs join nodes."""
        tails, heads = self.tail[arcs], self.head[arcs]
        graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(len(self.node_ids),) * 2)
        parts: Indices = connected_components(graph, directed=False)[1].astype(np.intp)
        return parts

    def transition_seconds(self, from_mode: int, to_modes: Indices) -> Array:
        """One row of the transition times. With thousands of modes, the whole table would be too large."""
        moved = self.mode_settings[to_modes] != self.mode_settings[from_mode]
        seconds: Array = (moved * self.switch_seconds).max(axis=1, initial=self.station.transition_times.default_s)
        for to_mode, listed in self._listed_transitions.get(from_mode, ()):
            seconds[to_modes == to_mode] = listed
        return seconds

    def transition_time(self, from_mode: int, to_mode: int) -> float:
        return float(self.transition_seconds(from_mode, np.array([to_mode]))[0])

    def switching_cost(self, from_mode: Any, to_modes: Any) -> Any:
        weights = self.station.weights
        starts = (self.mode_units[to_modes] & ~self.mode_units[from_mode]).sum(axis=-1)
        return weights.mode_change * (to_modes != from_mode) + weights.unit_start * starts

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
        self.tail = _indices(self.node_index[arc.from_node] for arc in self.arcs)
        self.head = _indices(self.node_index[arc.to_node] for arc in self.arcs)
        self.flow_min = np.array([arc.flow_min for arc in self.arcs])
        self.flow_max = np.array([arc.flow_max for arc in self.arcs])
        self.pipes = _indices(a for a, _ in self.arcs_of(Pipe))
        self.drags = _indices(a for a, arc in self.arcs_of(Resistor) if arc.pressure_loss_bar is None)
        self.passive = np.concatenate([self.pipes, self.drags])
        self.fixed_losses = _indices(a for a, arc in self.arcs_of(Resistor) if arc.pressure_loss_bar is not None)
        self.regulators = _indices(a for a, _ in self.arcs_of(Regulator))
        self.free_arcs = np.concatenate([self.regulators, self.fixed_losses])
        self.compressors = _indices(a for a, _ in self.arcs_of(CompressorStation))
        self.switched = _indices(self.arc_index[name] for name in station.switched_elements)
        self.switched_position = _index(self.switched.tolist())
        self.switch_seconds = np.array([arc.switch_time_s for arc in station.switched_elements.values()])
        self.ranges = {self.arc_index[name]: station_ranges(station, name) for name in station.compressor_stations}
        self.unit_ids = station.units
        self.unit_index = _index(self.unit_ids)
        self.unit_owner = _indices(self.arc_index[name] for name, _ in self.unit_ids)[:, None] == self.compressors

    def _measure_arcs(self) -> None:
        """Geometry. Half of a pipe's or resistor's drag sits at each of its ends."""
        self.shape_in, self.shape_out, self.volume, self.rise = np.zeros((4, len(self.arcs)))
        nodes = self.station.nodes
        for a, arc in enumerate(self.arcs):
            if isinstance(arc, Pipe):
                shape = physics.pipe_shape(arc.length_m, arc.diameter_m, arc.roughness_m)
                self.shape_in[a] = self.shape_out[a] = shape / 2
                self.volume[a] = arc.length_m * physics.cross_section(arc.diameter_m)
                self.rise[a] = nodes[arc.to_node].height_m - nodes[arc.from_node].height_m
            elif isinstance(arc, Resistor) and arc.drag_factor and arc.diameter_m:
                self.shape_in[a] = self.shape_out[a] = physics.drag_shape(arc.drag_factor, arc.diameter_m) / 2
            elif isinstance(arc, CompressorStation):
                self.shape_in[a], self.shape_out[a] = _shape(arc.drag_in), _shape(arc.drag_out)

    def _index_directions(self) -> None:
        directions = self.station.flow_directions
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
        """Per mode and switched element, an index into the element's `settings`."""
        self.mode_units = np.zeros((len(modes), len(self.unit_ids)), dtype=bool)
        self.mode_usable = np.ones(len(modes), dtype=bool)
        for e, (name, arc) in enumerate(station.switched_elements.items()):
            position = _index(arc.settings)
            self.mode_settings[:, e] = [position[mode.elements.get(name, CLOSED)] for mode in modes]
            if isinstance(arc, CompressorStation):
                for configuration in arc.configurations:
                    users = self.mode_settings[:, e] == position[configuration]
                    self.mode_usable[users] &= configuration in self.ranges[self.arc_index[name]].configurations
                    for unit in arc.running_units(configuration):
                        self.mode_units[users, self.unit_index[name, unit]] = True

        self.mode_directions = np.zeros((len(modes), len(self.direction_ids)), dtype=bool)
        self.mode_flow_sign = np.zeros((len(modes), len(self.arcs)), dtype=np.int8)
        self.mode_permits = np.ones((len(modes), len(self.free_arcs), 3), dtype=bool)
        """Per mode and free arc, the settings that are allowed."""
        regulator_position = _index(station.regulators)
        for m, mode in enumerate(modes):
            for name in mode.flow_directions:
                self.mode_directions[m, self.direction_index[name]] = True
            for name, way in mode.arc_directions.items():
                self.mode_flow_sign[m, self.arc_index[name]] = 1 if way == "forward" else -1
            for name in mode.regulators:
                self.mode_permits[m, regulator_position[name]] = [mode.permits(name, s) for s in REGULATOR_SETTINGS]
        for k, regulator in enumerate(station.regulators.values()):
            self.mode_permits[:, k, IS_BYPASS] &= regulator.internal_bypass

        self._listed_transitions: dict[int, list[tuple[int, float]]] = {}
        for (source, target), seconds in station.listed_transitions.items():
            self._listed_transitions.setdefault(self.mode_index[source], []).append((self.mode_index[target], seconds))


_networks: OrderedDict[int, Network] = OrderedDict()


def network_of(station: Station) -> Network:
    # The network keeps its station alive, so the id cannot be reused while it is cached.
    network = _networks.pop(id(station), None) or Network(station)
    _networks[id(station)] = network
    if len(_networks) > _MOST_CACHED:
        _networks.popitem(last=False)
    return network
