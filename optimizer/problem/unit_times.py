"""How long a unit runs and rests, and what it did before the horizon."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from optimizer.station.network import Indices, Mask, Network
from schemas.gas import Array
from schemas.recommendation import Recommendation
from schemas.state import State, Transition, UnitChange
from schemas.station import Station

Unit = tuple[str, str]
"""(compressor station, unit)"""

_TOLERANCE_S = 1e-3


class UnitTimes:
    """The rules between two switches of a plan, for the units that have any."""

    def __init__(self, network: Network) -> None:
        units = [network.station.compressor_stations[name].units[unit] for name, unit in network.unit_ids]
        least = np.array([(u.cool_down_s + u.min_rest_s + u.warm_up_s, u.min_run_s) for u in units]).reshape(-1, 2)
        self.units = np.flatnonzero(least.any(axis=1))
        self.running: Indices = network.mode_units[:, self.units].astype(np.intp)
        """Per mode and unit."""
        self._least = least[self.units]

    def locks(self, seconds: Array, step: int) -> Indices:
        """Per unit, the first step at which it may change again after a stop at this step, and after a start."""
        steps: Indices = np.searchsorted(seconds, seconds[step] + self._least - _TOLERANCE_S)
        return steps

    def free_from(self, seconds: Array, step: int, modes: Indices | int) -> Indices:
        """The one of the two that counts after a change into these modes."""
        steps: Indices = self.locks(seconds, step)[np.arange(len(self.units)), self.running[modes]]
        return steps

    def locks_after(self, seconds: Array, first: int, modes: Indices) -> Indices | None:
        """The same after a sequence that follows the `first` mode, or None if it changes a unit too soon."""
        running, locks = self.running[np.append(first, modes)], np.zeros(len(self.units), dtype=np.intp)
        changes = running[1:] != running[:-1]
        for step in np.flatnonzero(changes.any(axis=1)).tolist():
            if (locks[changes[step]] > step).any():
                return None
            locks = np.where(changes[step], self.free_from(seconds, step, int(modes[step])), locks)
        return locks

    def reachable(self, mode: int, locked: Mask) -> Mask:
        """The modes that leave the locked units as they are."""
        same: Mask = np.asarray((self.running[:, locked] == self.running[mode, locked]).all(axis=1))
        return same


@dataclass(frozen=True)
class Wait:
    """A unit that cannot be loaded yet, or should not be unloaded."""

    unit: Unit
    over: datetime
    """When its rest or its minimum run is."""
    first_switch: datetime
    """The earliest step that may change it. The switch begins before its step."""


@dataclass(frozen=True)
class History:
    station: Station
    now: datetime
    running: set[Unit]
    """As reported, which need not be as the nearest mode has them."""
    changes: dict[Unit, datetime]
    warming: dict[Unit, datetime]

    @classmethod
    def of(
        cls, station: Station, state: State, astray: Mapping[str, str], previous: Recommendation | None
    ) -> "History":
        """The state must be complete."""
        now, running = state.time, _running(station, state.operation_mode or "", astray)
        changes: dict[Unit, datetime] = {}
        if previous and previous.current_mode in station.operation_modes and previous.based_on.state_time <= now:
            before = _running(station, previous.current_mode or "", previous.positions)
            changes = _by_unit(station, previous.unit_changes) | dict.fromkeys(sorted(running ^ before), now)
        changes |= {unit: min(time, now) for unit, time in _by_unit(station, state.unit_changes).items()}
        warming = {unit: since for unit, since in _advised_starts(station, previous, now) if unit not in running}
        return cls(station, now, running, changes, warming)

    def before_loading(self, mode: str, transition: Transition | None) -> Iterator[Wait]:
        """A start that is under way is a fact. A unit that the present mode needs warms up on the way back to it."""
        starting, needed = (self.station.running_units(m) for m in (transition.to_mode if transition else mode, mode))
        for unit in self.station.units:
            rules = self.station.compressor_stations[unit[0]].units[unit[1]]
            rested = self.changes.get(unit)
            rested = rested and rested + timedelta(seconds=rules.cool_down_s + rules.min_rest_s)
            resting = bool(rested and rested > self.now and (rules.cool_down_s or rules.min_rest_s))
            if unit in self.running or (unit in starting and unit not in needed):
                continue
            if resting or (rules.warm_up_s and unit not in needed):
                start = rested if rested and resting else self.warming.get(unit, self.now)
                warm = start + timedelta(seconds=rules.warm_up_s)
                yield Wait(unit, start, warm + _half_a_switch(self.station, unit))

    def before_unloading(self) -> Iterator[Wait]:
        for unit, started in self.changes.items():
            over = started + timedelta(seconds=self.station.compressor_stations[unit[0]].units[unit[1]].min_run_s)
            if unit in self.running and over > self.now:
                yield Wait(unit, over, over + _half_a_switch(self.station, unit))


def listed(times: dict[Unit, datetime]) -> list[UnitChange]:
    return [UnitChange(compressor_station=name, unit=unit, time=time) for (name, unit), time in sorted(times.items())]


def _by_unit(station: Station, changes: list[UnitChange]) -> dict[Unit, datetime]:
    found = {(change.compressor_station, change.unit): change.time for change in changes}
    return {unit: time for unit, time in found.items() if unit in station.units}


def _running(station: Station, mode: str, astray: Mapping[str, str]) -> set[Unit]:
    settings = station.operation_modes[mode]
    return {
        (name, unit)
        for name, arc in station.compressor_stations.items()
        for unit in arc.running_units(astray.get(name, settings.setting(name)))
    }


def _half_a_switch(station: Station, unit: Unit) -> timedelta:
    seconds = max(station.transition_times.default_s, station.compressor_stations[unit[0]].switch_time_s)
    return timedelta(seconds=seconds / 2)


def _advised_starts(
    station: Station, previous: Recommendation | None, now: datetime
) -> Iterator[tuple[Unit, datetime]]:
    """No position shows a warm-up. Unless it is taken to have begun as advised, its end would recede for ever."""
    known = _by_unit(station, previous.warming_units) if previous else {}
    for action in previous.actions if previous else []:
        for unit in {(u.compressor_station, u.unit) for u in action.start_units}.intersection(station.units):
            warm_up = timedelta(seconds=station.compressor_stations[unit[0]].units[unit[1]].warm_up_s)
            since = known.get(unit, None if action.overdue_since else action.start_time)
            if warm_up and since and since <= now <= since + warm_up + 2 * _half_a_switch(station, unit):
                yield unit, since
