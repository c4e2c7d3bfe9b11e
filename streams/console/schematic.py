"""A station as a drawing: few enough points and lines to read at a glance."""

from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from optimizer.station.network import network_of
from schemas.arcs import Pipe, Resistor, ShortPipe
from schemas.station import Station
from streams.console.placement import place

# Beyond this many points, pipes and resistors in series are drawn as part of the line they lie on.
_MOST_POINTS = 16


@dataclass
class _Line:
    tail: int
    head: int
    arcs: list[tuple[str, bool]]
    """Each with whether it points from the line's tail to its head."""

    def reversed(self) -> "_Line":
        return _Line(self.head, self.tail, [(name, not forward) for name, forward in reversed(self.arcs)])


def draw(station: Station) -> dict[str, Any]:
    network = network_of(station)
    point_of = network.parts([a for a, _ in network.arcs_of(ShortPipe)])
    members = {
        int(point): [network.node_ids[n] for n in np.flatnonzero(point_of == point)] for point in np.unique(point_of)
    }
    lines = [
        _Line(int(point_of[tail]), int(point_of[head]), [(name, True)])
        for name, tail, head in zip(network.arc_ids, network.tail, network.head, strict=True)
        if point_of[tail] != point_of[head]
    ]
    if len(members) > _MOST_POINTS:
        _join_series(station, members, lines)

    index = {point: i for i, point in enumerate(members)}
    graph = nx.empty_graph(len(index))
    graph.add_edges_from((index[line.tail], index[line.head]) for line in lines)
    positions = [[station.nodes[node].position for node in nodes] for nodes in members.values()]
    given = np.array([np.mean(known, axis=0) for known in positions]) if all(map(all, positions)) else None  # type: ignore[arg-type]
    points = [
        {
            "x": round(x, 3),
            "y": round(y, 3),
            "nodes": nodes,
            "boundary": [node for node in nodes if node in station.boundaries],
        }
        for nodes, (x, y) in zip(members.values(), place(graph, given).tolist(), strict=True)
    ]
    drawn = [
        {
            "from": index[line.tail],
            "to": index[line.head],
            "arcs": [
                {"name": name, "forward": forward} | station.arcs[name].model_dump(include={"type", "length_m"})
                for name, forward in line.arcs
            ],
        }
        for line in lines
    ]
    return {"points": points, "lines": drawn}


def _join_series(station: Station, members: dict[int, list[str]], lines: list[_Line]) -> None:
    def is_passive(line: _Line) -> bool:
        return all(isinstance(station.arcs[name], Pipe | Resistor) for name, _ in line.arcs)

    for point, nodes in list(members.items()):
        meeting = [line for line in lines if point in (line.tail, line.head)]
        if len(meeting) != 2 or not any(map(is_passive, meeting)) or any(node in station.boundaries for node in nodes):
            continue
        first = meeting[0] if meeting[0].head == point else meeting[0].reversed()
        second = meeting[1] if meeting[1].tail == point else meeting[1].reversed()
        if first.tail != second.head:
            lines[:] = [line for line in lines if line not in meeting] + [
                _Line(first.tail, second.head, first.arcs + second.arcs)
            ]
            del members[point]
