"""Directives and minimum runs, as the modes and regulator settings that a period allows."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from optimizer.problem.availability import steps_within
from optimizer.problem.transitions import Durations
from optimizer.problem.unit_times import History, Wait
from optimizer.station.network import Indices, Mask, Network
from schemas.directive import Directive
from schemas.gas import Array

ANY_SETTING = -1

# What it counts to break one for a step. A lock-out is a fact, and a wish is for a mode or for a unit to run.
_MINIMUM_RUN, _MARGIN, _WISH, _LOCK_OUT, _LOCKED_NOW = 1e5, 1e7, 1e9, 1e11, 1e13


@dataclass(frozen=True, eq=False)
class Hold:
    cause: Directive | Wait
    modes: Mask
    settings: Indices
    """Per free arc, as bits."""
    start: float
    """In seconds from now, as is the end."""
    end: float
    weight: float
    is_obeyed: bool = False
    """A directive that the plant obeys as it is reported."""

    @property
    def is_margin(self) -> bool:
        """It only keeps the switches out of a directive's period."""
        return self.weight == _MARGIN

    def steps(self, seconds: Array) -> Mask:
        return steps_within(seconds, self.start, self.end)

    def broken(self, seconds: Array, modes: Indices, settings: Indices) -> Mask:
        """Per step of a plan, whose settings are indices."""
        obeys = self.modes[modes] & (self.settings >> settings & 1).all(axis=1)
        broken: Mask = self.steps(seconds) & ~obeys
        return broken


def holds_for(
    network: Network, directives: Iterable[Directive], history: History, mode: int, reported: Mapping[str, str]
) -> list[Hold]:
    """The firmest first. Of two directives that are otherwise alike, the earlier counts more."""
    holds, now, free = list[Hold](), history.now, np.full(len(network.free_arcs), ANY_SETTING)
    for rank, directive in enumerate(sorted(directives, key=lambda directive: directive.issued_at)):
        modes, settings = _allowed(network, directive)
        start, end = _seconds(directive.from_time, now, -math.inf), _seconds(directive.until, now, math.inf)
        obeyed = not contradiction(directive, network.mode_ids[mode], reported, history)
        locks = directive.settings is not None or directive.running is False
        weight = _WISH if not locks else _LOCKED_NOW if obeyed and start <= 0 else _LOCK_OUT
        holds.append(hold := Hold(directive, modes, settings, start, end, weight * (1 + 1 / (1 + rank)), obeyed))
        before, after = _margins(network, directive)
        if (before and start > 0) or (after and end < math.inf):
            holds.append(replace(hold, start=start - before, end=end + after, weight=_MARGIN, is_obeyed=False))
    for wait in history.before_unloading():
        runs = network.mode_units[:, network.unit_index[wait.unit]]
        holds.append(Hold(wait, runs, free, -math.inf, _seconds(wait.first_switch, now, 0), _MINIMUM_RUN))
    return sorted(holds, key=lambda hold: -hold.weight)


def contradiction(directive: Directive, mode: str, reported: Mapping[str, str], history: History) -> str | None:
    """What the plant reports against it, whatever its period."""
    if directive.unit is not None:
        runs = (directive.compressor_station, directive.unit) in history.running
        return None if runs == directive.running else f"unit {directive.unit} {'runs' if runs else 'stands'}"
    if directive.element and directive.settings:
        setting = reported[directive.element]
        return None if setting in directive.settings else f"{directive.element} is {setting}"
    allowed = mode in (directive.operation_modes or [mode]) and mode not in (directive.forbidden_modes or [])
    return None if allowed else f"the mode is {mode}"


def _seconds(time: datetime | None, now: datetime, default: float) -> float:
    return (time - now).total_seconds() if time else default


def _allowed(network: Network, directive: Directive) -> tuple[Mask, Indices]:
    settings = np.full(len(network.free_arcs), ANY_SETTING)
    if directive.unit is not None:
        unit = network.unit_index[directive.compressor_station, directive.unit]
        return network.mode_units[:, unit] == directive.running, settings
    if directive.element and directive.settings:
        a = network.arc_index[directive.element]
        indices = sorted({network.setting_names[a].index(name) for name in directive.settings})
        if a in network.switched_position:
            return np.isin(network.mode_settings[:, network.switched_position[a]], indices), settings
        settings[k := network.free_arcs.tolist().index(a)] = sum(1 << index for index in indices)
        return np.asarray(network.mode_permits[:, k, indices].any(axis=1)), settings
    named = np.isin(network.mode_ids, directive.operation_modes or directive.forbidden_modes or [])
    return named == bool(directive.operation_modes), settings


def _margins(network: Network, directive: Directive) -> tuple[float, float]:
    """A switch is centred on its step, and a unit turns before and after that. A regulator moves at its step."""
    station, durations = network.station, network.cached(Durations)
    if directive.element in station.regulators:
        return 0, 0
    half = max([durations.least, *durations.by_element, *station.listed_transitions.values()]) / 2
    arc = station.compressor_stations.get(directive.compressor_station or directive.element or "")
    units = (
        [u for name, u in arc.units.items() if directive.unit in (None, name)] if arc and not directive.running else []
    )
    return half + max([0, *(u.cool_down_s for u in units)]), half + max([0, *(u.warm_up_s for u in units)])
