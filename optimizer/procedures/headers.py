"""A station as headers, which each have one pressure, and the elements between them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from functools import cached_property, lru_cache

import numpy as np

from optimizer.station.network import Network
from optimizer.station.pipelines import pipeline_pipes
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, Valve

_MOST_REMEMBERED = 2048

Settings = Mapping[str, str]
"""By valve, regulator and compressor station."""


class Passage(Enum):
    SHUT = auto()
    TWO_WAY = auto()
    ONE_WAY = auto()
    WORKING = auto()
    """Gas passes forwards, and a controller sets the pressure."""


class Headers:
    """Yard piping joins nodes into one header. A line is a header with a boundary or a pipeline."""

    def __init__(self, network: Network) -> None:
        self.station = station = network.station
        pipelines = pipeline_pipes(station)
        between = {name: arc for name, arc in station.arcs.items() if not arc.is_piping}
        piping = [network.arc_index[name] for name in station.arcs if name not in between and name not in pipelines]
        self.of_node = np.unique(network.parts(piping)[: len(station.nodes)], return_inverse=True)[1]
        self.named = named = dict(zip(station.nodes, self.of_node.tolist(), strict=True))
        self.count = int(self.of_node.max()) + 1
        self.limit = np.full(self.count, np.inf)
        np.minimum.at(self.limit, self.of_node, network.pressure_max[: len(station.nodes)])
        self.ends = {name: (named[arc.from_node], named[arc.to_node]) for name, arc in between.items()}
        self.guarded = {n for n, a in station.arcs_of(Valve).items() if a.opening_difference_max_bar is not None}
        self._one_way = {name for name, arc in between.items() if arc.is_one_way}
        self.pipelines = [(named[pipe.from_node], named[pipe.to_node]) for pipe in pipelines.values()]
        on_pipelines = {header for ends in self.pipelines for header in ends}
        self.sources = on_pipelines | {named[n] for n, b in station.boundaries.items() if b.inflow_max > 0}
        self.sinks = on_pipelines | {named[n] for n, b in station.boundaries.items() if b.inflow_min < 0}
        self.lines = on_pipelines | {named[node] for node in station.boundaries}
        self.storing = self.lines | {int(self.of_node[network.tail[a]]) for a in piping if network.volume[a]}

    def line_up(self, settings: Settings) -> "LineUp":
        return _line_up(self, tuple(settings.items()))

    def along_pipelines(self, headers: frozenset[int]) -> frozenset[int]:
        """These, and all that pipelines join to them."""
        while more := {b for ends in self.pipelines for a, b in (ends, ends[::-1]) if a in headers} - headers:
            headers = headers | more
        return headers

    def passage(self, name: str, setting: str) -> Passage:
        if setting == CLOSED:
            return Passage.SHUT
        if setting not in (OPEN, BYPASS):
            return Passage.WORKING
        return Passage.ONE_WAY if name in self._one_way else Passage.TWO_WAY


class LineUp:
    """Where gas can go with the elements in these settings."""

    def __init__(self, headers: Headers, settings: Settings) -> None:
        self.headers, self.settings = headers, settings
        self.working: list[str] = []
        self._reached: dict[tuple[tuple[int, ...], bool, bool], frozenset[int]] = {}
        self._ahead: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        self._behind: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        for name, (tail, head) in headers.ends.items():
            if (setting := settings.get(name, OPEN)) == CLOSED:
                continue
            if works := (passage := headers.passage(name, setting)) is Passage.WORKING:
                self.working.append(name)
            for start, end in [(tail, head), (head, tail)][: 1 + (passage is Passage.TWO_WAY)]:
                self._ahead[start].append((end, works))
                self._behind[end].append((start, works))

    def with_setting(self, name: str, setting: str) -> "LineUp":
        return self.headers.line_up({**self.settings, name: setting})

    def downstream(self, *starts: int, through_machines: bool = False) -> frozenset[int]:
        return self._reach(starts, through_machines, forwards=True)

    def upstream(self, *starts: int, through_machines: bool = False) -> frozenset[int]:
        return self._reach(starts, through_machines, forwards=False)

    def joined(self, header: int) -> frozenset[int]:
        return self.downstream(header) & self.upstream(header)

    def supplied(self, entries: Iterable[int]) -> frozenset[int]:
        """The headers that gas from these entries can reach, along pipelines too."""
        reached = self.downstream(*entries, through_machines=True)
        while more := self.headers.along_pipelines(reached) - reached:
            reached |= self.downstream(*more, through_machines=True)
        return reached

    @cached_property
    def circulating(self) -> set[str]:
        """The loaded compressor stations whose gas can come back to them, through a regulator too."""
        ends = (
            (name, *self.headers.ends[name]) for name in self.working if name not in self.headers.station.regulators
        )
        return {
            name for name, suction, discharge in ends if suction in self.downstream(discharge, through_machines=True)
        }

    @cached_property
    def endangered(self) -> set[str]:
        """The loaded compressor stations that are short-circuited, dead-headed or starved."""
        headers, found = self.headers, set()
        for name in self.working:
            if self.settings[name] == ACTIVE and name in headers.station.regulators:
                continue
            suction, discharge = headers.ends[name]
            outlets = self.downstream(discharge, through_machines=True)
            has_flow = suction in outlets or (
                outlets & headers.sinks and self.upstream(suction, through_machines=True) & headers.sources
            )
            if not has_flow or suction in self.downstream(discharge):
                found.add(name)
        return found

    def _reach(self, starts: tuple[int, ...], through_machines: bool, *, forwards: bool) -> frozenset[int]:
        if (key := (starts, through_machines, forwards)) not in self._reached:
            links, reached = self._ahead if forwards else self._behind, set(stack := list(starts))
            while stack:
                for header, works in links.get(stack.pop(), ()):
                    if header not in reached and (through_machines or not works):
                        reached.add(header)
                        stack.append(header)
            self._reached[key] = frozenset(reached)
        return self._reached[key]


@lru_cache(_MOST_REMEMBERED)
def _line_up(headers: Headers, settings: tuple[tuple[str, str], ...]) -> LineUp:
    """Each re-plan meets the same line-ups again, at slightly different pressures."""
    return LineUp(headers, dict(settings))
