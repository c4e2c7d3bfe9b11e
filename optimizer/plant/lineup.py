"""Where each valve, regulator and compressor station stands, and where it is going."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from optimizer.plant.laws import NEVER_BAR, Passages
from optimizer.plant.mesh import Mesh
from optimizer.plant.units import Unit, Units
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, CheckValve, Regulator, Resistor, Valve
from schemas.errors import require_known
from schemas.state import Transition, UnitId
from schemas.station import Station

# A valve at half travel loses about this much at its largest flow, or at `_LARGE_FLOW` if that is less.
_HALF_OPEN_LOSS_BAR, _LARGE_FLOW = 1.0, 1000.0
_SEATED = 0.01
# A valve's equalising line, in bar per flow squared.
_EQUALISING_LOSS = 1.0


@dataclass(frozen=True)
class _Move:
    setting: str
    begin: datetime
    end: datetime
    opening: float
    """At the beginning."""


class Lineup:
    def __init__(
        self, station: Station, time: datetime, mode: str, settings: dict[str, str], tripped: Iterable[UnitId] = ()
    ) -> None:
        """`settings` are those that differ from the mode's. A regulator that is not named is active if it may be."""
        self.station, self.time, self.mode = station, time, mode
        self.settings = {name: station.operation_modes[mode].setting(name) for name in station.switched_elements}
        self.settings |= {name: self._permitted(mode, name, ACTIVE) for name in station.regulators} | settings
        self.transition: Transition | None = None
        self.tripped = list(tripped)
        self.stuck: set[str] = set()
        """Elements that ignore commands."""
        self.last_fault: datetime | None = None
        self.equalising: str | None = None
        """The element whose equalising line is open."""
        self.units = Units(station, self.running_units(), time)
        self._moves: dict[str, _Move] = {}
        self._switch_time: datetime | None = None
        self._changing_until = time

    def delay(self, element: str) -> timedelta:
        """A valve travels for its switch time, and a compressor station switches after half."""
        arc = self.station.switched_elements.get(element)
        return timedelta(seconds=arc.switch_time_s / (1 if isinstance(arc, Valve) else 2) if arc else 0)

    def command(self, element: str, setting: str) -> None:
        """Move one element. A compressor station starts and stops its units as needed."""
        movable = self.station.switched_elements | self.station.regulators
        require_known("element", "valve, regulator or compressor station", [element], movable)
        require_known(element, "setting", [setting], movable[element].settings)
        self._move(element, setting, self.time, self.time + self.delay(element))

    def load(self, compressor_station: str, setting: str) -> None:
        """At once, with units that are warm. Those that it unloads keep turning."""
        if compressor_station not in self.stuck:
            self.settings[compressor_station] = setting
            self._load_units()

    def change_mode(self, mode: str) -> None:
        """With no procedure. Compressor stations switch at the midpoint. Valves arrive by then, if they can."""
        station, now = self.station, self.time
        duration = timedelta(seconds=station.transition_seconds(self.mode, mode))
        self.transition = Transition(from_mode=self.mode, to_mode=mode, started_at=now)
        self._switch_time, self._changing_until = (middle := now + duration / 2), now + duration
        for name, arc in station.switched_elements.items():
            travel = min(timedelta(seconds=arc.switch_time_s if isinstance(arc, Valve) else 0), duration)
            begin = max(now, middle - travel)
            self._move(name, station.operation_modes[mode].setting(name), begin, begin + travel)
        self.move_on(now)

    def trip(self, compressor_station: str, unit: str) -> None:
        """The unit stops at once and passes no gas, until it is taken off `tripped`."""
        self.station.require_unit("trip", compressor_station, unit)
        running, self.last_fault = self.running_units(), self.time
        self.tripped.append(UnitId(compressor_station=compressor_station, unit=unit))
        for stopped in running - self.running_units() | {(compressor_station, unit)}:
            self.units.stop(stopped, self.time, tripped=True)

    def slam_shut(self, regulator: str) -> None:
        """It stays shut until it is taken off `stuck`."""
        self.command(regulator, CLOSED)
        self.stuck.add(regulator)
        self.last_fault = self.time

    def has_tripped(self, unit: Unit) -> bool:
        return any((out.compressor_station, out.unit) == unit for out in self.tripped)

    def stop_unloaded_units(self, compressor_stations: Iterable[str]) -> None:
        for name in compressor_stations:
            for unit in self.units.turning - self.running_units():
                if unit[0] == name:
                    self.units.stop(unit, self.time)

    def move_on(self, time: datetime) -> None:
        self.time = time
        if self.transition and self._switch_time and self._switch_time <= time:
            self.mode, self._switch_time = self.transition.to_mode, None
            for name in self.station.regulators.keys() - self.stuck:
                self.settings[name] = self._permitted(self.mode, name, self.settings[name])
        for name in [name for name, move in self._moves.items() if move.end <= time]:
            self._arrive(name)
        self._load_units()

    @property
    def events(self) -> list[datetime]:
        """When something that is under way takes hold."""
        return [*(move.end for move in self._moves.values()), *filter(None, [self._switch_time])]

    @property
    def travelling(self) -> list[str]:
        halls = self.station.compressor_stations
        return [name for name, move in self._moves.items() if move.begin < self.time and name not in halls]

    @property
    def is_changing_at_once(self) -> bool:
        """In a mode change with no procedure, which is reported by the modes' names alone."""
        return self.time < self._changing_until

    def reported_mode(self) -> str | None:
        """None if elements that were moved one by one make no mode."""
        if self.is_changing_at_once:
            return self.mode
        modes, switched = self.station.operation_modes, self.station.switched_elements
        for name in () if self.travelling else (self.mode, *modes):
            if all(modes[name].setting(element) == self.settings[element] for element in switched):
                self.mode = name
                return name
        return None

    def stages(self, name: str) -> list[list[str]]:
        """The units of a compressor station that run. A stage without any stops the others."""
        out = {unit.unit for unit in self.tripped if unit.compressor_station == name}
        configured = self.station.compressor_stations[name].configurations.get(self.settings[name], [])
        stages = [[unit for unit in stage if unit not in out] for stage in configured]
        return stages if all(stages) else []

    def running_units(self) -> set[Unit]:
        return {(name, unit) for name in self.station.compressor_stations for s in self.stages(name) for unit in s}

    def active(self) -> list[str]:
        """The elements that hold a setpoint."""
        regulators = [name for name in self.station.regulators if self.settings[name] == ACTIVE]
        return regulators + [name for name in self.station.compressor_stations if self.stages(name)]

    def passing(self) -> dict[str, bool]:
        """The arcs that let gas through, and whether each holds a setpoint."""
        shut = {name for name in self.settings if self._opening(name) < _SEATED}
        return {name: False for name in self.station.arcs if name not in shut} | dict.fromkeys(self.active(), True)

    def passages(self, mesh: Mesh) -> Passages:
        forward, backward, throttle = np.zeros((3, len(mesh.tail)))
        active = self.active()
        for a, (name, arc) in enumerate(self.station.arcs.items()):
            if isinstance(arc, Resistor):
                forward[a] = backward[a] = arc.pressure_loss_bar or 0
            elif isinstance(arc, CheckValve):
                backward[a] = NEVER_BAR
            elif name in active:
                backward[a] = NEVER_BAR
                if isinstance(arc, Regulator):
                    forward[a] = arc.pressure_loss_in_bar + arc.pressure_drop_min_bar + arc.pressure_loss_out_bar
            elif name in self.settings:
                if (opening := self._opening(name)) < _SEATED:
                    forward[a] = backward[a] = 0 if name == self.equalising else NEVER_BAR
                    throttle[a] = _EQUALISING_LOSS * (name == self.equalising)
                    continue
                if arc.flow_min >= 0 or (isinstance(arc, Regulator) and not arc.reverse_bypass):
                    backward[a] = NEVER_BAR
                size = min(max(arc.flow_max, -arc.flow_min, 1), _LARGE_FLOW)
                throttle[a] = _HALF_OPEN_LOSS_BAR * (opening**-4 - 1) / (15 * size**2)
        return Passages(forward, backward, throttle)

    def _opening(self, name: str) -> float:
        move = self._moves.get(name)
        if move is None or not isinstance(self.station.arcs[name], Valve):
            return float(self.settings[name] in (OPEN, BYPASS))
        done = (self.time - move.begin) / (move.end - move.begin) if self.time > move.begin else 0.0
        return move.opening + done * ((move.setting == OPEN) - move.opening)

    def _move(self, name: str, setting: str, begin: datetime, end: datetime) -> None:
        if name in self.stuck or (name not in self._moves and setting == self.settings[name]):
            return
        if arc := self.station.compressor_stations.get(name):
            units = [(name, unit) for unit in arc.running_units(setting) if not self.has_tripped((name, unit))]
            end = max([end, *(self.units.start(unit, self.time) for unit in units)])
        self._moves[name] = _Move(setting, begin, end, self._opening(name))
        if end <= self.time:
            self._arrive(name)

    def _arrive(self, name: str) -> None:
        self.settings[name] = self._moves.pop(name).setting
        self.stop_unloaded_units([name])

    def _load_units(self) -> None:
        for unit in self.running_units():
            self.units.load(unit, self.time)

    def _permitted(self, mode: str, regulator: str, wanted: str) -> str:
        permits = self.station.operation_modes[mode].permits
        return next(setting for setting in (wanted, ACTIVE, BYPASS, CLOSED) if permits(regulator, setting))
