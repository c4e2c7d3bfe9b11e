"""Fence groups and flow directions, which GasLib does not have."""

import itertools
from collections.abc import Iterable, Mapping

import networkx as nx

from schemas.arcs import BYPASS, CLOSED, OPEN
from schemas.errors import InputError
from schemas.gaslib.cut import Cut, Fields

_MOST_GROUPS = 10
_PASSIVE = ("pipe", "short_pipe", "resistor")


class Topology:
    """The station as zones: sets of nodes that no active element separates."""

    def __init__(self, cut: Cut) -> None:
        self._cut = cut
        passive = nx.empty_graph(cut.nodes)
        passive.add_edges_from((arc["from"], arc["to"]) for arc in cut.arcs.values() if arc["type"] in _PASSIVE)
        self.fence_groups: dict[str, list[str]] = {}
        zone_of: dict[str, str] = {}
        for component in nx.connected_components(passive):
            nodes = [name for name in cut.nodes if name in component]
            boundary = [name for name in nodes if "boundary" in cut.nodes[name]]
            zone_of |= dict.fromkeys(nodes, (boundary or nodes)[0])
            if boundary:
                self.fence_groups[boundary[0]] = boundary
        self.ends = {
            n: (zone_of[arc["from"]], zone_of[arc["to"]]) for n, arc in cut.arcs.items() if arc["type"] not in _PASSIVE
        }
        self._zones = list(dict.fromkeys(zone_of.values()))
        self._entering = self._entering_groups()

    def flow_directions(self) -> dict[str, Fields]:
        directions = {}
        for name, entering in self._entering.items():
            entries, exits = [], []
            for group, nodes in self.fence_groups.items():
                for node in nodes:
                    low, high = self._limits(node)
                    # A node whose flow cannot be zero keeps its own role.
                    if low > 0 or (group in entering and high > 0):
                        entries.append(node)
                    elif high < 0 or (group not in entering and low < 0):
                        exits.append(node)
            directions[name] = {"entries": entries, "exits": exits}
        return directions

    def useful_directions(self, settings: Mapping[str, str]) -> list[str]:
        """Those in which gas can reach and leave each running compressor, and pass through each joined part."""
        graph = self._graph(settings)
        reach = {zone: nx.descendants(graph, zone) | {zone} for zone in graph}
        groups = self.fence_groups.keys()
        needs = [
            ({group for group in groups if self.ends[name][0] in reach[group]}, reach[self.ends[name][1]] & groups)
            for name in self.running(settings)
        ]
        names = [n for n, entering in self._entering.items() if all(a & entering and b - entering for a, b in needs)]
        for part in nx.weakly_connected_components(graph):
            passing = [
                n for n in names if any((reach[g] & groups) - self._entering[n] for g in part & self._entering[n])
            ]
            names = passing or names
        return names

    def running(self, settings: Mapping[str, str]) -> list[str]:
        stations = (name for name in self.ends if self._cut.arcs[name]["type"] == "compressor_station")
        return [name for name in stations if settings[name] not in (CLOSED, BYPASS)]

    def short_circuited(self, settings: Mapping[str, str]) -> bool:
        """Open valves or bypasses join a running compressor's outlet to its inlet."""
        joined = nx.utils.UnionFind(self._zones)
        for name, ends in self.ends.items():
            if self._cut.arcs[name]["type"] != "regulator" and settings[name] in (OPEN, BYPASS):
                joined.union(*ends)
        return any(joined[self.ends[name][0]] == joined[self.ends[name][1]] for name in self.running(settings))

    def has_idle_valve(self, settings: Mapping[str, str], valves: Iterable[str]) -> bool:
        """One of these valves is open, but leads to a dead end or only doubles another."""
        graph = nx.Graph((group, "") for group in self.fence_groups)
        joined = nx.utils.UnionFind(self._zones)
        for name, (tail, head) in self.ends.items():
            if settings.get(name) != CLOSED:
                nx.add_path(graph, [tail, (name,), head])
        open_valves = [name for name in valves if settings[name] == OPEN]
        for tail, head in (self.ends[name] for name in open_valves):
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

    def _entering_groups(self) -> dict[str, set[str]]:
        """Per direction, the groups that gas enters by; it leaves by the others. Either may also stand idle."""
        if len(self.fence_groups) > _MOST_GROUPS:
            raise InputError(f"the cut has {len(self.fence_groups)} fence groups; lower --max-pipe-length")
        roles = []
        for nodes in self.fence_groups.values():
            lows, highs = zip(*map(self._limits, nodes), strict=True)
            roles.append([role for role, able in ((True, max(highs) > 0), (False, min(lows) < 0)) if able] or [False])
        patterns = list(itertools.product(*roles))
        patterns = [pattern for pattern in patterns if len(set(pattern)) == 2] or patterns
        entering = [list(itertools.compress(self.fence_groups, pattern)) for pattern in patterns]
        names = ["from_" + "+".join(groups or ["none"]) for groups in entering]
        if max(map(len, names)) > 40:
            names = [f"direction_{index + 1}" for index in range(len(names))]
        return {name: set(groups) for name, groups in zip(names, entering, strict=True)}
