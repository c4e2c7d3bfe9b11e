"""Each procedure, followed step by step: it reaches its step's line-up, and no line-up on the way does harm."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial

from optimizer.check.table import PlanTable, Violation
from schemas.arcs import BYPASS, CLOSED, OPEN, CheckValve, Pipe, Valve
from schemas.recommendation import Action, AlarmCode, Instruction, Snapshot
from schemas.station import Station

# A plan's pressures differ along the yard's piping, and the order was chosen at the forecast ones.
_TOLERANCE_BAR = 1.0
_LONG_PIPE_M = 1000


def check_procedures(table: PlanTable, astray: dict[str, str]) -> Iterator[Violation]:
    plan, station = table.plan, table.station
    if not plan.rules.procedures or plan.current is None:
        return
    admitted = {alarm.time for alarm in plan.alarms if alarm.code == AlarmCode.NO_SAFE_PROCEDURE}
    actions = {action.switch_time: action for action in plan.to_do}
    before: Snapshot = plan.current
    settings = _settings(station, before) | astray
    for step in plan.steps:
        wanted = _settings(station, step)
        if action := actions.get(step.time):
            if fault := _Walk(station, settings, before).fault(action, wanted):
                yield Violation("procedure", fault, time=step.time, declared=step.time in admitted)
            settings, astray = wanted, {}
        elif wanted != settings and not (astray and actions):
            yield Violation("procedure", "no action leads to this step's line-up", time=step.time)
            settings = wanted
        before = before if astray else step


def _settings(station: Station, at: Snapshot) -> dict[str, str]:
    mode = station.operation_modes[at.operation_mode]
    return {name: mode.setting(name) for name in station.switched_elements} | dict(at.regulators)


class _Yard:
    """Each link is an arc that is no pipeline: its name, its ends, and whether it passes gas forwards only."""

    def __init__(self, links: tuple[tuple[str, str, str, bool], ...]) -> None:
        self.one_way = {name for name, *_, is_one_way in links if is_one_way}
        self.touching: dict[str, list[tuple[str, str, bool]]] = {}
        for name, tail, head, _ in links:
            self.touching.setdefault(tail, []).append((name, head, True))
            self.touching.setdefault(head, []).append((name, tail, False))


_yard = lru_cache(256)(_Yard)


@lru_cache(4096)
def _reach(
    yard: _Yard, not_open: frozenset[tuple[str, bool]], start: str, *, backwards: bool = False, machines: bool = False
) -> frozenset[str]:
    """`not_open` has each closed or working element, and whether it works."""
    reached, queue, works = {start}, [start], dict(not_open)
    for node in queue:
        for name, other, is_tail in yard.touching.get(node, ()):
            forwards = is_tail != backwards
            passes = works[name] and machines and forwards if name in works else forwards or name not in yard.one_way
            if passes and other not in reached:
                reached.add(other)
                queue.append(other)
    return frozenset(reached)


class _Walk:
    def __init__(self, station: Station, settings: dict[str, str], before: Snapshot) -> None:
        self._station, self._settings, self._before = station, dict(settings), before
        arcs = station.arcs.items()
        long = {name: arc for name, arc in arcs if type(arc) is Pipe and arc.length_m >= _LONG_PIPE_M}
        one_way = {name for name, arc in arcs if type(arc) is CheckValve}
        one_way |= {name for name, arc in station.regulators.items() if not arc.reverse_bypass}
        self._yard = _yard(tuple((n, arc.from_node, arc.to_node, n in one_way) for n, arc in arcs if n not in long))
        pipe_ends = {node for arc in long.values() for node in (arc.from_node, arc.to_node)}
        demand = getattr(before, "demand", None)
        levels = before.pressures | (demand.pressures | demand.reconciled if demand else {})
        self._lines = {node: levels[node] for node in pipe_ends | station.boundaries.keys()}

    def fault(self, action: Action, wanted: dict[str, str]) -> str | None:
        stations, wait = self._station.compressor_stations, None
        running = {(name, unit) for name, arc in stations.items() for unit in arc.running_units(self._settings[name])}
        in_danger = self._in_danger(self._settings)
        excused = self._in_danger(wanted)
        for step in action.procedure:
            if step.done:
                running = _after(running, step) if step.kind == "start_unit" else running
                continue
            if step.kind == "move":
                if step.element not in self._settings or step.setting is None:
                    return f"{step.text} It moves no element of the station."
                if fault := self._move(
                    step.element, step.setting, wait if wait and wait.element == step.element else None
                ):
                    return f"{step.text} {fault}"
            running = _after(running, step)
            wait = step if step.kind == "wait" else None
            loaded = {
                (name, unit) for name, arc in stations.items() for unit in arc.running_units(self._settings[name])
            }
            if loaded - running:
                return f"{step.text} A unit is loaded that does not run."
            earlier, in_danger = in_danger, self._in_danger(self._settings)
            if harmed := in_danger - earlier - excused:
                return f"{step.text} {min(harmed)} is then short-circuited or dead-headed."
        return None if self._settings == wanted else "it does not end in its step's line-up"

    def _move(self, name: str, setting: str, wait: Instruction | None) -> str | None:
        arc, station = self._station.arcs[name], self._station
        if setting not in (OPEN, BYPASS):
            self._settings[name] = setting
            return None
        reach = self._reach_in(self._settings | {name: CLOSED})
        sides = [reach(node, backwards=True).intersection(self._lines) for node in (arc.from_node, arc.to_node)]
        reaches = [reach(node) for node in (arc.to_node, arc.from_node)]
        self._settings[name] = setting
        if arc.from_node in reaches[0]:
            return None
        levels = [max((self._lines[node] for node in side), default=None) for side in sides]
        # A wait that is over at once changes no pressure.
        if wait and not (
            levels[0] and levels[1] and abs(levels[0] - levels[1]) < (wait.difference_max_bar or 0) - _TOLERANCE_BAR
        ):
            lowest = min((level for level in levels if level is not None), default=0)
            self._lines |= dict.fromkeys(sides[0] | sides[1], lowest)
            return None
        ways = 1 if name in self._yard.one_way else 2
        for level, reached in list(zip(levels, reaches, strict=True))[:ways]:
            for node in sorted(reached):
                limit = max(station.nodes[node].pressure_max, self._before.pressures[node], self._lines.get(node, 0))
                if level is not None and level > limit + _TOLERANCE_BAR:
                    return f"That puts {level:.1f} bar on {node}."
        most = arc.opening_difference_max_bar if isinstance(arc, Valve) else None
        if most is not None and levels[0] and levels[1] and abs(levels[0] - levels[1]) > most + _TOLERANCE_BAR:
            return f"There are {abs(levels[0] - levels[1]):.1f} bar across it."
        return None

    def _in_danger(self, settings: dict[str, str]) -> set[str]:
        found, reach = set(), self._reach_in(settings)
        for name, arc in self._station.compressor_stations.items():
            if settings[name] in arc.configurations:
                onwards, feeding = (
                    reach(arc.to_node, machines=True),
                    reach(arc.from_node, backwards=True, machines=True),
                )
                through = not (feeding.isdisjoint(self._lines) or onwards.isdisjoint(self._lines))
                if not (through or arc.from_node in onwards) or arc.from_node in reach(arc.to_node):
                    found.add(name)
        return found

    def _reach_in(self, settings: dict[str, str]) -> Callable[..., frozenset[str]]:
        """Where gas from a node can go without a pipeline, or where gas to it can come from."""
        not_open = frozenset((name, to != CLOSED) for name, to in settings.items() if to not in (OPEN, BYPASS))
        return partial(_reach, self._yard, not_open)


def _after(running: set[tuple[str, str]], step: Instruction) -> set[tuple[str, str]]:
    unit = {(step.element or "", step.unit or "")}
    return running | unit if step.kind == "start_unit" else running - unit if step.kind == "stop_unit" else running
