"""Fence groups and flow directions, which GasLib does not have."""

import itertools
from collections.abc import Iterable, Mapping

import networkx as nx

from schemas.arcs import BYPASS, CLOSED, OPEN
from schemas.errors import InputError
from schemas.gaslib.cut import LONGEST_PIPE_M, Cut, Fields

_MOST_TWO_WAY_GROUPS = 10
_PASSIVE = ("pipe", "short_pipe", "resistor")


class Topology:
    """The station as zones: sets of nodes that no active element separates."""

    def __init__(self, cut: Cut) -> None:
        self._cut = cut
        passive = nx.empty_graph(cut.nodes)
        passive.add_edges_from((arc["from"], arc["to"]) for arc in cut.arcs.values() if arc["type"] in _PASSIVE)
        self.fence_groups: dict[str, list[str]] = {}
        self._zone_of: dict[str, str] = {}
        for component in nx.connected_components(passive):
            nodes = [name for name in cut.nodes if name in component]
            self._zone_of |= dict.fromkeys(nodes, nodes[0])
            self.fence_groups |= self._groups([name for name in nodes if name in cut.kinds])
        self.ends = {
            name: (self._zone_of[arc["from"]], self._zone_of[arc["to"]])
            for name, arc in cut.arcs.items()
            if arc["type"] not in _PASSIVE
        }
        # A loop through a long pipe is no short circuit. Only a whole network has such pipes.
        near = nx.utils.UnionFind(cut.nodes)
        for arc in cut.arcs.values():
            if arc["type"] in _PASSIVE and not (cut.whole and arc.get("length_m", 0) > LONGEST_PIPE_M):
                near.union(arc["from"], arc["to"])
        self._sites = {name: (near[cut.arcs[name]["from"]], near[cut.arcs[name]["to"]]) for name in self.ends}
        self._zones = list(dict.fromkeys(self._zone_of.values()))
        self.flow_directions = {"any": self._by_limits()} if cut.whole else self._directions()
        self._supplied, self._drawn = (
            {name: {self._zone_of[node] for node in way[role]} for name, way in self.flow_directions.items()}
            for role in ("entries", "exits")
        )

    def useful_directions(self, settings: Mapping[str, str]) -> list[str]:
        """Those in which gas can reach and leave each running compressor, and pass through each joined part."""
        graph = self._graph(settings)
        reach = {zone: nx.descendants(graph, zone) | {zone} for zone in graph}
        needs = [
            ({zone for zone in graph if self.ends[name][0] in reach[zone]}, reach[self.ends[name][1]])
            for name in self.running(settings)
        ]
        names = [n for n in self.flow_directions if all(a & self._supplied[n] and b & self._drawn[n] for a, b in needs)]
        for part in nx.weakly_connected_components(graph):
            passing = [n for n in names if any(reach[zone] & self._drawn[n] for zone in part & self._supplied[n])]
            names = passing or names
        return names

    def is_only_link(self, element: str) -> bool:
        """No other way joins this element's two sides."""
        others = nx.empty_graph(self._zones)
        others.add_edges_from(ends for name, ends in self.ends.items() if name != element)
        return not nx.has_path(others, *self.ends[element])

    def stranded(self, closed: Iterable[str]) -> set[str]:
        """The zones with an exit that no gas reaches while these elements are closed."""
        graph = self._graph(dict.fromkeys(closed, CLOSED))
        supplied, drawn = set[str]().union(*self._supplied.values()), set[str]().union(*self._drawn.values())
        return drawn.difference(supplied, *(nx.descendants(graph, zone) for zone in supplied))

    def running(self, settings: Mapping[str, str]) -> list[str]:
        stations = (name for name in self.ends if self._cut.arcs[name]["type"] == "compressor_station")
        return [name for name in stations if settings[name] not in (CLOSED, BYPASS)]

    def short_circuited(self, settings: Mapping[str, str]) -> bool:
        """Open valves or bypasses join a running compressor's outlet to its inlet."""
        joined = nx.utils.UnionFind()
        for name, ends in self._sites.items():
            if self._cut.arcs[name]["type"] != "regulator" and settings[name] in (OPEN, BYPASS):
                joined.union(*ends)
        return any(joined[self._sites[name][0]] == joined[self._sites[name][1]] for name in self.running(settings))

    def has_idle_valve(self, settings: Mapping[str, str], valves: Iterable[str]) -> bool:
        """One of these valves is open, but leads to a dead end or only doubles another."""
        graph = nx.Graph((self._zone_of[node], "") for node in self._cut.kinds)
        joined = nx.utils.UnionFind()
        for name, (tail, head) in self.ends.items():
            if settings.get(name) != CLOSED:
                nx.add_path(graph, [tail, (name,), head])
        open_valves = [name for name in valves if settings[name] == OPEN]
        for tail, head in (self._sites[name] for name in open_valves):
            if joined[tail] == joined[head]:
                return True
            joined.union(tail, head)
        carrying = set().union(*(part for part in nx.biconnected_components(graph) if "" in part))
        return any((name,) not in carrying for name in open_valves)

    def _graph(self, settings: Mapping[str, str]) -> nx.DiGraph:
        graph = nx.empty_graph(self._zones, nx.DiGraph)
        for name, (tail, head) in self.ends.items():
            arc, setting = self._cut.arcs[name], settings.get(name, OPEN)
            if setting != CLOSED:
                graph.add_edge(tail, head)
                if arc.get("reverse_bypass", setting in (OPEN, BYPASS)) and arc["flow_min"] < 0:
                    graph.add_edge(head, tail)
        return graph

    def _limits(self, node: str) -> tuple[float, float]:
        boundary = self._cut.nodes[node]["boundary"]
        return boundary["inflow_min"], boundary["inflow_max"]

    def _groups(self, boundary: list[str]) -> dict[str, list[str]]:
        """A zone's fence groups. A group has one net flow, in which a customer beside a supply would vanish."""
        kinds = self._cut.kinds
        mixed = self._cut.whole or len({kinds[node] for node in boundary}) > 1
        alone = [node for node in boundary if mixed and kinds[node] != "pipe"]
        groups = [[node for node in boundary if node not in alone], *([node] for node in alone)]
        return {nodes[0]: nodes for nodes in groups if nodes}

    def _by_limits(self) -> Fields:
        nodes = [node for members in self.fence_groups.values() for node in members]
        return {
            "entries": [node for node in nodes if self._limits(node)[1] > 0],
            "exits": [node for node in nodes if self._limits(node)[0] < 0],
        }

    def _directions(self) -> dict[str, Fields]:
        """A group's two-way nodes are all entries or all exits. Any other node has its one role in every direction."""
        able = self._by_limits()
        two_way = set(able["entries"]) & set(able["exits"])
        choices = [two_way.intersection(nodes) for nodes in self.fence_groups.values() if two_way.intersection(nodes)]
        if len(choices) > _MOST_TWO_WAY_GROUPS:
            raise InputError(f"the cut has {len(choices)} two-way fence groups; lower --max-pipe-length")
        ways = []
        for pattern in itertools.product((True, False), repeat=len(choices)):
            entering = set[str]().union(*itertools.compress(choices, pattern))
            entries = [node for node in able["entries"] if node in entering or node not in two_way]
            ways.append({"entries": entries, "exits": [node for node in able["exits"] if node not in entering]})
        ways = [way for way in ways if all(way.values())] or ways
        names = [
            "from_"
            + "+".join([g for g, nodes in self.fence_groups.items() if {*nodes} & {*way["entries"]}] or ["none"])
            for way in ways
        ]
        if max(map(len, names)) > 40 or len(set(names)) < len(names):
            names = [f"direction_{index + 1}" for index in range(len(names))]
        return dict(zip(names, ways, strict=True))
