"""Where each valve, regulator and compressor station stands, and where it is going."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from optimizer.plant.laws import NEVER_BAR, Passages
from optimizer.plant.mesh import Mesh
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, CheckValve, Regulator, Resistor, Valve
from schemas.errors import require_known
from schemas.state import Transition, UnitId
from schemas.station import Station

# A valve at half travel loses about this much at its largest flow, or at `_LARGE_FLOW` if that is less.
_HALF_OPEN_LOSS_BAR, _LARGE_FLOW = 1.0, 1000.0
_SEATED = 0.01


@dataclass(frozen=True)
class _Move:
    setting: str
    begin: datetime
    end: datetime
    opening: float
    """At the beginning."""


class Lineup:
    def __init__(self, station: Station, time: datetime, mode: str, settings: dict[str, str]) -> None:
        """`settings` are those that differ from the mode's. A regulator that is not named is active if it may be."""
        self.station, self.time, self.mode = station, time, mode
        self.settings = {name: station.operation_modes[mode].setting(name) for name in station.switched_elements}
        self.settings |= {name: self._permitted(mode, name, ACTIVE) for name in station.regulators} | settings
        self.transition: Transition | None = None
        self.tripped: list[UnitId] = []
        self._moves: dict[str, _Move] = {}
        self._switch_time: datetime | None = None

    def command(self, element: str, setting: str) -> None:
        """Move one element. A valve travels for its switch time, and a compressor station switches after half."""
        movable = self.station.switched_elements | self.station.regulators
        require_known("element", "valve, regulator or compressor station", [element], movable)
        require_known(element, "setting", [setting], (arc := movable[element]).settings)
        seconds = 0 if isinstance(arc, Regulator) else arc.switch_time_s / (1 if isinstance(arc, Valve) else 2)
        self._move(element, setting, self.time, self.time + timedelta(seconds=seconds))

    def change_mode(self, mode: str) -> None:
        """Compressor stations switch at the midpoint. Valves arrive by then, or as soon after as they can."""
        station, now = self.station, self.time
        duration = timedelta(seconds=station.transition_seconds(self.mode, mode))
        self.transition = Transition(from_mode=self.mode, to_mode=mode, started_at=now)
        self._switch_time = middle = now + duration / 2
        for name, arc in station.switched_elements.items():
            travel = min(timedelta(seconds=arc.switch_time_s if isinstance(arc, Valve) else 0), duration)
            begin = max(now, middle - travel)
            self._move(name, station.operation_modes[mode].setting(name), begin, begin + travel)
        self.move_on(now)

    def trip(self, compressor_station: str, unit: str) -> None:
        """The unit stops at once and passes no gas, until it is taken off `tripped`."""
        self.station.require_unit("trip", compressor_station, unit)
        self.tripped.append(UnitId(compressor_station=compressor_station, unit=unit))

    def move_on(self, time: datetime) -> None:
        self.time = time
        if self.transition and self._switch_time and self._switch_time <= time:
            self.mode, self._switch_time = self.transition.to_mode, None
            for name in self.station.regulators:
                self.settings[name] = self._permitted(self.mode, name, self.settings[name])
        for name in [name for name, move in self._moves.items() if move.end <= time]:
            self.settings[name] = self._moves.pop(name).setting

    @property
    def next_mode(self) -> str | None:
        return self.transition.to_mode if self.transition and self._switch_time else None

    @property
    def events(self) -> list[datetime]:
        """When something that is under way takes hold."""
        return [*(move.end for move in self._moves.values()), *filter(None, [self._switch_time])]

    @property
    def travelling(self) -> list[str]:
        return [name for name, move in self._moves.items() if move.begin < self.time]

    def reported_mode(self) -> str | None:
        """None if elements that were moved one by one make no mode."""
        if self.transition:
            seconds = self.station.transition_seconds(self.transition.from_mode, self.transition.to_mode)
            if self.time < self.transition.started_at + timedelta(seconds=seconds):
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

    def running_units(self) -> set[tuple[str, str]]:
        return {(name, unit) for name in self.station.compressor_stations for s in self.stages(name) for unit in s}

    def active(self) -> list[str]:
        """The elements that hold a setpoint."""
        regulators = [name for name in self.station.regulators if self.settings[name] == ACTIVE]
        return regulators + [name for name in self.station.compressor_stations if self.stages(name)]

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
                    forward[a] = backward[a] = NEVER_BAR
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
        if name in self._moves or setting != self.settings[name]:
            self._moves[name] = _Move(setting, begin, end, self._opening(name))
            if end <= self.time:
                self.settings[name] = self._moves.pop(name).setting

    def _permitted(self, mode: str, regulator: str, wanted: str) -> str:
        permits = self.station.operation_modes[mode].permits
        return next(setting for setting in (wanted, ACTIVE, BYPASS, CLOSED) if permits(regulator, setting))
