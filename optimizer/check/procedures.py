"""Each procedure, followed step by step: it reaches its step's line-up, and no line-up on the way does harm."""

from collections.abc import Iterator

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


class _Walk:
    def __init__(self, station: Station, settings: dict[str, str], before: Snapshot) -> None:
        self._station, self._settings, self._before = station, dict(settings), before
        self._long = {name for name, arc in station.arcs.items() if type(arc) is Pipe and arc.length_m >= _LONG_PIPE_M}
        self._touching: dict[str, list[tuple[str, str, bool]]] = {}
        for name, arc in station.arcs.items():
            if name not in self._long:
                self._touching.setdefault(arc.from_node, []).append((name, arc.to_node, True))
                self._touching.setdefault(arc.to_node, []).append((name, arc.from_node, False))
        self._one_way = {name for name, arc in station.arcs.items() if type(arc) is CheckValve}
        self._one_way |= {name for name, arc in station.regulators.items() if not arc.reverse_bypass}
        pipe_ends = {node for name in self._long for node in (station.arcs[name].from_node, station.arcs[name].to_node)}
        demand = getattr(before, "demand", None)
        levels = before.pressures | (demand.pressures | demand.reconciled if demand else {})
        self._lines = {node: levels[node] for node in pipe_ends | station.boundaries.keys()}

    def fault(self, action: Action, wanted: dict[str, str]) -> str | None:
        stations, waited_for = self._station.compressor_stations, None
        running = {(name, unit) for name, arc in stations.items() for unit in arc.running_units(self._settings[name])}
        in_danger = self._in_danger()
        excused = _Walk(self._station, wanted, self._before)._in_danger()
        for step in action.procedure:
            if step.done:
                continue
            if step.kind == "move":
                if step.element not in self._settings or step.setting is None:
                    return f"{step.text} It moves no element of the station."
                if fault := self._move(step.element, step.setting, waited=waited_for == step.element):
                    return f"{step.text} {fault}"
            running = _after(running, step)
            waited_for = step.element if step.kind == "wait" else None
            loaded = {
                (name, unit) for name, arc in stations.items() for unit in arc.running_units(self._settings[name])
            }
            if loaded - running:
                return f"{step.text} A unit is loaded that does not run."
            earlier, in_danger = in_danger, self._in_danger()
            if harmed := in_danger - earlier - excused:
                return f"{step.text} {min(harmed)} is then short-circuited or dead-headed."
        return None if self._settings == wanted else "it does not end in its step's line-up"

    def _move(self, name: str, setting: str, *, waited: bool) -> str | None:
        arc, station = self._station.arcs[name], self._station
        if setting not in (OPEN, BYPASS):
            self._settings[name] = setting
            return None
        self._settings[name] = CLOSED
        sides = [self._reach(node, backwards=True) & self._lines.keys() for node in (arc.from_node, arc.to_node)]
        reaches = [self._reach(node) for node in (arc.to_node, arc.from_node)]
        self._settings[name] = setting
        if arc.from_node in reaches[0]:
            return None
        levels = [max((self._lines[node] for node in side), default=None) for side in sides]
        if waited:
            lowest = min((level for level in levels if level is not None), default=0)
            self._lines |= dict.fromkeys(sides[0] | sides[1], lowest)
            return None
        ways = 1 if name in self._one_way else 2
        for level, reached in list(zip(levels, reaches, strict=True))[:ways]:
            for node in sorted(reached):
                limit = max(station.nodes[node].pressure_max, self._before.pressures[node], self._lines.get(node, 0))
                if level is not None and level > limit + _TOLERANCE_BAR:
                    return f"That puts {level:.1f} bar on {node}."
        most = arc.opening_difference_max_bar if isinstance(arc, Valve) else None
        if most is not None and levels[0] and levels[1] and abs(levels[0] - levels[1]) > most + _TOLERANCE_BAR:
            return f"There are {abs(levels[0] - levels[1]):.1f} bar across it."
        return None

    def _in_danger(self) -> set[str]:
        found = set()
        for name, arc in self._station.compressor_stations.items():
            if arc.running_units(self._settings[name]):
                onwards = self._reach(arc.to_node, machines=True)
                fed = self._reach(arc.from_node, backwards=True, machines=True) & self._lines.keys()
                flows = arc.from_node in onwards or (fed and onwards & self._lines.keys())
                if not flows or arc.from_node in self._reach(arc.to_node):
                    found.add(name)
        return found

    def _reach(self, start: str, *, backwards: bool = False, machines: bool = False) -> set[str]:
        """Where gas from a node can go without a pipeline, or where gas to it can come from."""
        reached, queue = {start}, [start]
        for node in queue:
            for name, other, is_tail in self._touching.get(node, ()):
                if other not in reached and self._passes(name, forwards=is_tail != backwards, machines=machines):
                    reached.add(other)
                    queue.append(other)
        return reached

    def _passes(self, name: str, *, forwards: bool, machines: bool) -> bool:
        setting = self._settings.get(name, OPEN)
        if setting in (OPEN, BYPASS):
            return forwards or name not in self._one_way
        return setting != CLOSED and machines and forwards


def _after(running: set[tuple[str, str]], step: Instruction) -> set[tuple[str, str]]:
    unit = {(step.element or "", step.unit or "")}
    return running | unit if step.kind == "start_unit" else running - unit if step.kind == "stop_unit" else running
