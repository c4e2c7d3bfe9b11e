"""What came of the advice, judged from the plant's true state alone."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from optimizer.plant.demand import Demand
from optimizer.plant.dispatcher import Made
from optimizer.plant.lineup import Lineup
from schemas.arcs import BYPASS, CLOSED, OPEN, CheckValve, Pipe, Regulator, Valve
from schemas.gas import Array
from schemas.recommendation import AlarmCode, Recommendation

Harm = Literal["overpressure", "short circuit", "dead-headed", "opened across too much"]

_TOLERATED_BAR = 0.3
# A move is blamed for what begins this soon after it, unless a fault came in between.
_AFTERMATH = timedelta(minutes=15)
_LOST_SHARE, _SOON = 0.2, timedelta(minutes=30)
# Gas that goes round through a pipe this long is no short circuit, and such a pipe can take or give gas.
_LINE_M = 1000


@dataclass(frozen=True)
class Incident:
    harm: Harm
    element: str
    time: datetime
    step: str | None
    """The text of the advised step that caused it, if one did."""


@dataclass
class Loss:
    """A time in which an exit got under a fifth of its demand, and was cut off or below its minimum pressure."""

    group: str
    since: datetime
    plans: int = 0
    """Those made meanwhile. The next two count the ones without `supply_lost`, and without an action for now."""
    without_alarm: int = 0
    without_action: int = 0
    futile: int = 0
    """Of the plans without an action, those for which none could help: the demand was ending, or the units were out."""


class Judge:
    """`pressure` is per node, here and below."""

    def __init__(self, lineup: Lineup, pressure: Array) -> None:
        self._lineup, self._station = lineup, lineup.station
        self._nodes = list(self._station.nodes)
        self._lowest, self._highest = np.array(
            [(n.pressure_min, n.pressure_max) for n in lineup.station.nodes.values()]
        ).T
        self._pressure, self._ceiling = pressure, np.maximum(self._highest, pressure)
        self._lines = {n: a for n, a in self._station.arcs_of(Pipe).items() if a.length_m >= _LINE_M}
        self._move: Made | None = None
        self._passing = lineup.passing()
        self._endangered, self._cut_off = self._units_in_danger(), self._groups_cut_off(self._passing)
        self.incidents: list[Incident] = []
        self.losses: list[Loss] = []
        self.lost: dict[str, Loss] = {}
        """Those that last, by fence group."""

    def watch(self, pressure: Array, inflows: Array, demand: Array, move: Made | None) -> None:
        """After each time step. `inflows` is per boundary, and `demand` per fence group."""
        if move and move is not self._move:
            self._move, self._ceiling = move, np.maximum(self._highest, self._pressure)
            self._watch_opening(move)
        if (passing := self._lineup.passing()) != self._passing:
            self._passing, before = passing, self._endangered
            self._endangered, self._cut_off = self._units_in_danger(), self._groups_cut_off(self._passing)
            for harm, name in sorted(self._endangered - before):
                self._note(harm, name)
        self._pressure, excess = pressure, pressure - self._ceiling
        if excess.max() > _TOLERATED_BAR:
            self._note("overpressure", self._nodes[excess.argmax()])
            self._ceiling[excess > _TOLERATED_BAR] = np.inf
        self._ceiling = np.where(pressure <= self._highest, self._highest, self._ceiling)
        self._watch_supply(dict(zip(self._station.boundaries, inflows.tolist(), strict=True)), demand)

    def read(self, plan: Recommendation, demand: Demand) -> None:
        """The plan for the present state."""
        now = self._lineup.time
        alarmed = {a.element for a in plan.alarms if a.code == AlarmCode.SUPPLY_LOST and a.severity == "critical"}
        acts = any(a.start_time <= now and not step.done for a in plan.actions for step in a.procedure)
        for group, loss in self.lost.items():
            index = list(self._station.fence_groups).index(group)
            is_wanted, lasts = (demand.truth(time).inflows[index] < 0 for time in (now, now + _SOON))
            if is_wanted:
                loss.plans += 1
                loss.without_alarm += group not in alarmed
                loss.without_action += not acts
                loss.futile += not (acts or (lasts and self._has_remedy(group, demand)))

    def _has_remedy(self, group: str, demand: Demand) -> bool:
        """Some mode opens a way to the group, with no unit that has tripped or is about to be out."""
        station, now = self._station, self._lineup.time
        outages = demand.forecast(now).outages_within(now, now + _SOON)
        out = {(unit.compressor_station, unit.unit) for unit in (*self._lineup.tripped, *outages)}
        for name, mode in station.operation_modes.items():
            settings = {element: mode.setting(element) for element in station.switched_elements}
            passing = {
                n: settings.get(n, OPEN) not in (OPEN, BYPASS) or n in station.regulators
                for n in station.arcs
                if settings.get(n) != CLOSED
            }
            if out.isdisjoint(station.running_units(name)) and group not in self._groups_cut_off(passing):
                return True
        return False

    def _note(self, harm: Harm, element: str) -> None:
        move, now, fault = self._move, self._lineup.time, self._lineup.last_fault
        blamed = move and now <= move.end + _AFTERMATH and not (fault and fault > move.end)
        self.incidents.append(Incident(harm, element, now, move.step.text if move and blamed else None))

    def _watch_opening(self, move: Made) -> None:
        arc = self._station.arcs[name := move.step.element or ""]
        if isinstance(arc, Valve) and arc.opening_difference_max_bar is not None and name not in self._passing:
            tail, head = (self._pressure[self._nodes.index(node)] for node in (arc.from_node, arc.to_node))
            if abs(tail - head) > arc.opening_difference_max_bar + _TOLERATED_BAR and not move.waited:
                self._note("opened across too much", name)

    def _watch_supply(self, inflows: dict[str, float], demand: Array) -> None:
        for (group, nodes), wanted in zip(self._station.fence_groups.items(), demand.tolist(), strict=True):
            short = wanted < 0 and sum(inflows[node] for node in nodes) > _LOST_SHARE * wanted
            if not (short and (group in self._cut_off or any(map(self._is_below_minimum, nodes)))):
                self.lost.pop(group, None)
            elif group not in self.lost:
                self.lost[group] = Loss(group, self._lineup.time)
                self.losses.append(self.lost[group])

    def _is_below_minimum(self, node: str) -> bool:
        return bool(self._pressure[n := self._nodes.index(node)] < self._lowest[n] - _TOLERATED_BAR)

    def _groups_cut_off(self, passing: dict[str, bool]) -> set[str]:
        entries = {name for name, boundary in self._station.boundaries.items() if boundary.inflow_max > 0}
        ways = self._ways(passing, machines=True)
        return {
            group
            for group, nodes in self._station.fence_groups.items()
            if _reached(entries - set(nodes), ways).isdisjoint(nodes)
        }

    def _units_in_danger(self) -> set[tuple[Harm, str]]:
        """A unit that nothing feeds counts as dead-headed too."""
        station, found = self._station, set[tuple[Harm, str]]()
        free, every = (self._ways(self._passing, machines=machines) for machines in (False, True))
        ends = {node for pipe in self._lines.values() for node in (pipe.from_node, pipe.to_node)}
        fed = _reached(ends | {name for name, b in station.boundaries.items() if b.inflow_max > 0}, every)
        outlets = ends | {name for name, b in station.boundaries.items() if b.inflow_min < 0}
        for name, arc in station.compressor_stations.items():
            if self._passing.get(name):
                onwards = _reached({arc.to_node}, every)
                if arc.from_node in _reached({arc.to_node}, free):
                    found.add(("short circuit", name))
                elif arc.from_node not in onwards and not (arc.from_node in fed and onwards & outlets):
                    found.add(("dead-headed", name))
        return found

    def _ways(self, passing: dict[str, bool], *, machines: bool) -> dict[str, list[str]]:
        """By node, where gas can go next. Without `machines`, only inside the yard and where nothing controls it."""
        ways: dict[str, list[str]] = {}
        for name, works in passing.items():
            arc = self._station.arcs[name]
            if machines or not (works or name in self._lines):
                ways.setdefault(arc.from_node, []).append(arc.to_node)
                has_flap = isinstance(arc, Regulator) and not arc.reverse_bypass
                if not (works or has_flap or isinstance(arc, CheckValve)):
                    ways.setdefault(arc.to_node, []).append(arc.from_node)
        return ways


def _reached(starts: set[str], ways: dict[str, list[str]]) -> set[str]:
    reached = set(starts)
    while starts := {node for start in starts for node in ways.get(start, ())} - reached:
        reached |= starts
    return reached
