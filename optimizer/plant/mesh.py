"""The station as points that store gas and links that carry it. Pressure is in bar, and flow in 1000 m³/h."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from schemas.arcs import BaseArc, Pipe, Resistor, ShortPipe
from schemas.gas import Array, Gas
from schemas.station import Station
from schemas.units import PASCAL_PER_BAR

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_CELL_M = 5000
_LEAST_PIPELINE_M = 10_000
_GRAVITY_M_PER_S2 = 9.80665
# The fittings at a node. They give shut-in gas a pressure.
_NODE_VOLUME_M3 = 1.0
# The network behind a boundary is like 20 km of a line that is sized for the boundary's flow.
_OUTSIDE_HOURS_PER_BAR = 0.02
_OUTSIDE_LOSS_BAR = 2.0


def drag(gas: Gas, factor: float, diameter_m: float) -> float:
    """The loss in bar is this, times the flow squared, over the density."""
    return 8 * factor * gas.kg_per_s_per_flow**2 / (math.pi**2 * diameter_m**4 * PASCAL_PER_BAR)


def _darcy_factor(pipe: Pipe) -> float:
    """Von Kármán's law for a fully rough wall."""
    return pipe.friction_factor or 0.25 / math.log10((pipe.roughness_m or 0) / (3.71 * pipe.diameter_m)) ** 2


def zones(station: Station, joining: Iterable[BaseArc]) -> Indices:
    """A label per node, the same for those that these arcs join."""
    node = {name: index for index, name in enumerate(station.nodes)}
    ends = np.array([(node[arc.from_node], node[arc.to_node]) for arc in joining], dtype=np.intp).reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(node),) * 2)
    labels: Indices = connected_components(graph, directed=False)[1]
    return labels


def has_pipeline(station: Station) -> Mask:
    """Per boundary, whether the file has a pipeline that nothing can shut it off from."""
    passive = [arc for arc in station.arcs.values() if isinstance(arc, Pipe | ShortPipe | Resistor)]
    zone, lengths = dict(zip(station.nodes, zones(station, passive), strict=True)), np.zeros(len(station.nodes))
    for pipe in station.arcs_of(Pipe).values():
        lengths[zone[pipe.from_node]] += pipe.length_m
    return lengths[[zone[name] for name in station.boundaries]] >= _LEAST_PIPELINE_M


class Mesh:
    """The first points are the station's nodes. The first links are its arcs, and for a pipe its first cell.

    `sizes` is each boundary's usual flow, and `friction` a factor on that of the pipes.
    """

    def __init__(self, station: Station, sizes: Array, friction: float = 1.0) -> None:
        self.station, gas, arcs = station, station.gas, list(station.arcs.values())
        self.node = {name: index for index, name in enumerate(station.nodes)}
        self.arc = {name: index for index, name in enumerate(station.arcs)}
        self.boundaries = np.array([self.node[name] for name in station.boundaries])
        self.arc_ends = np.array([(self.node[arc.from_node], self.node[arc.to_node]) for arc in arcs])
        volumes = [_NODE_VOLUME_M3] * len(self.node)
        # Tail, head, drag, weight of the gas per density, and loss per flow.
        links: list[tuple[float, ...]] = [(tail, head, 0, 0, 0) for tail, head in self.arc_ends]
        self.last_cell, self.end_volume = np.arange(len(arcs)), np.zeros(len(arcs))
        self.pipe_points: list[list[int]] = []

        for a, (arc, (tail, head)) in enumerate(zip(arcs, self.arc_ends.tolist(), strict=True)):
            if isinstance(arc, Resistor) and arc.diameter_m:
                links[a] = (tail, head, drag(gas, arc.drag_factor or 0, arc.diameter_m), 0, 0)
            elif isinstance(arc, Pipe):
                count = math.ceil(arc.length_m / _CELL_M)
                length, points = arc.length_m / count, [tail, *range(len(volumes), len(volumes) + count - 1), head]
                half = math.pi * arc.diameter_m**2 * length / 8
                volumes += [2 * half] * (count - 1)
                volumes[tail] += half
                volumes[head] += half
                rise = (station.nodes[arc.to_node].height_m - station.nodes[arc.from_node].height_m) / count
                resistance = drag(gas, friction * _darcy_factor(arc) * length / arc.diameter_m, arc.diameter_m)
                law = resistance, _GRAVITY_M_PER_S2 * rise / PASCAL_PER_BAR, 0
                links[a], *others = [(points[cell], points[cell + 1], *law) for cell in range(count)]
                links += others
                self.last_cell[a], self.end_volume[a] = len(links) - 1 if others else a, half
                self.pipe_points.append(points)

        self.inside = len(volumes)
        """The points from here on are the networks behind the boundaries."""
        self.has_pipeline = has_pipeline(station)
        self.given = np.array([boundary.pressure == "given" for boundary in station.boundaries.values()])
        self.fed = self.boundaries.copy()
        """Per boundary, the point where its gas comes and goes."""
        self.outside_loss = np.where(self.has_pipeline | self.given, 0, _OUTSIDE_LOSS_BAR / sizes)
        self.outside_links = len(links) + np.arange(np.count_nonzero(self.outside_loss))
        for b in np.flatnonzero(self.outside_loss):
            self.fed[b] = len(volumes)
            links.append((len(volumes), self.boundaries[b], 0, 0, self.outside_loss[b]))
            volumes.append(_OUTSIDE_HOURS_PER_BAR * sizes[b] * 1000 * gas.normal_density_kg_per_m3 / gas.density(1, 1))

        table = np.array(links)
        self.tail, self.head = table[:, :2].T.astype(np.intp)
        self.drag, self.weight, self.loss_per_flow = table[:, 2:].T.copy()
        self.volume = np.array(volumes)

    def density(self, pressure: Array) -> Array:
        gas = self.station.gas
        density: Array = gas.density(pressure, gas.compressibility(pressure))
        return density

    def gas_in(self, volume: Array, density: Array) -> Array:
        """In 1000 m³."""
        return volume * density / (1000 * self.station.gas.normal_density_kg_per_m3)

    def inflows(self, flow: Array, supply: Array) -> Array:
        """What crosses each boundary, from the flows of the links and the supplies."""
        inflows = supply.copy()
        inflows[self.outside_loss > 0] = flow[self.outside_links]
        return inflows
