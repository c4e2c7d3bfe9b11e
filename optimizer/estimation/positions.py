"""Working out the operation mode from the positions of valves and compressor stations."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from optimizer.problem.transitions import transition_span
from optimizer.station.elements.regulator import REGULATOR_SETTINGS
from optimizer.station.network import Network
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import CLOSED, OPEN, TRAVEL
from schemas.errors import quote
from schemas.gas import Array
from schemas.recommendation import Alarm, AlarmCode, Recommendation, Severity
from schemas.state import State
from schemas.station import Station

_MOST_NAMED = 6
_EARLY = timedelta(minutes=30)


@dataclass(frozen=True)
class Positions:
    mode: int
    settings: dict[str, str | None]
    """Per valve, compressor station and regulator. None where it is unknown or neither open nor closed."""
    alarms: list[Alarm]
    astray: dict[str, str] = field(default_factory=dict)
    """The known settings that are not the mode's."""
    leaving: str | None = None
    """Where those are on the way of an advised switch to the mode, the mode that it began in."""


def identify_mode(network: Network, state: State, previous: Recommendation | None) -> Positions:
    station = network.station
    regulators: dict[str, str | None] = {name: state.regulators.get(name) for name in station.regulators}
    if state.operation_mode is not None:
        mode = station.operation_modes[state.operation_mode]
        settings = {name: mode.setting(name) for name in station.switched_elements}
        return Positions(network.mode_index[state.operation_mode], regulators | settings, [])

    reported = {name: (state.elements or {}).get(name, CLOSED) for name in station.switched_elements}
    known = {name: _setting(reported[name], arc.settings) for name, arc in station.switched_elements.items()}
    differences = np.zeros(len(network.mode_ids))
    for e, (name, arc) in enumerate(station.switched_elements.items()):
        if (setting := known[name]) is not None:
            differences += network.mode_settings[:, e] != arc.settings.index(setting)
    nearest = int(np.lexsort([*_tie_breakers(network, state, previous), differences])[0])

    name, leaving = network.mode_ids[nearest], None
    moving = {
        e for e, position in reported.items() if _setting(position, [TRAVEL]) and e not in station.compressor_stations
    }
    if differences[nearest] or None in known.values():
        name, leaving = (
            _announced(station, state, known) or _continued(station, state, known, moving, previous) or (name, None)
        )
    expected = station.operation_modes[name].setting
    wrong = [
        f"{element} is {'not reported' if position is None else quote(position)}, not {expected(element)!r}"
        for element, position in reported.items()
        if known[element] != expected(element)
    ]
    # An element that may be travelling has not made its move. One that is travelling needs one in any case.
    left = station.operation_modes[leaving or name].setting
    taken = {element: setting or left(element) for element, setting in known.items()}
    taken |= {element: CLOSED if expected(element) == OPEN else OPEN for element in moving}
    astray = {element: setting for element, setting in taken.items() if setting != expected(element)}
    alarms = []
    if wrong:
        more = f"; and {len(wrong) - _MOST_NAMED} more" if len(wrong) > _MOST_NAMED else ""
        which = "the one advised" if leaving else "the nearest"
        message = f"The positions match no mode. Planning from {which}, {name}: {'; '.join(wrong[:_MOST_NAMED])}{more}."
        element = next(element for element in reported if known[element] != expected(element))
        severity: Severity = "info" if leaving and is_on_time(station, state, name) else "warning"
        alarms.append(
            Alarm(code=AlarmCode.UNKNOWN_MODE, severity=severity, message=message, time=state.time, element=element)
        )
    return Positions(network.mode_index[name], regulators | known, alarms, astray, leaving)


def is_on_time(station: Station, state: State, target: str) -> bool:
    """A reported transition may last as long as its moves take one after another."""
    if (transition := state.transition) is None or transition.to_mode != target:
        return False
    moved = station.moved_elements(transition.from_mode, target)
    serial = timedelta(seconds=sum(station.switched_elements[name].switch_time_s for name in moved))
    return state.time <= transition_span(station, transition)[1] + serial


def _announced(station: Station, state: State, known: dict[str, str | None]) -> tuple[str, str] | None:
    """The mode that a reported transition leads to, and the one that it leaves."""
    if (moving := state.transition) and is_on_time(station, state, moving.to_mode):
        return _between(station, known, moving.from_mode, moving.to_mode)
    return None


def _between(station: Station, known: dict[str, str | None], source: str, target: str) -> tuple[str, str] | None:
    """A compressor station may be unloaded on the way."""
    old, new = station.operation_modes[source].setting, station.operation_modes[target].setting
    on_the_way = all(
        setting in (None, old(name), new(name)) or (setting == CLOSED and name in station.compressor_stations)
        for name, setting in known.items()
    )
    return (target, source) if on_the_way and source != target else None


def _continued(
    station: Station, state: State, known: dict[str, str | None], moving: set[str], previous: Recommendation | None
) -> tuple[str, str | None] | None:
    """The mode that the advice was leading to, and the one it was leaving."""
    if previous is None:
        return None
    modes, before = station.operation_modes, previous.current_mode
    action = next((action for action in previous.actions if action.kind == "mode_change"), None)
    if before not in modes or (action and not {action.from_mode, action.to_mode} <= modes.keys()):
        return None
    if moving <= previous.positions.keys() and all(
        setting in (None, previous.positions.get(name, modes[before].setting(name))) for name, setting in known.items()
    ):
        return before, action.from_mode if action and action.from_mode != action.to_mode == before else None
    if action is None or action.from_mode == action.to_mode or action.start_time > state.time + _EARLY:
        return None
    return _between(station, known, action.from_mode, action.to_mode)


def _setting(position: str | None, settings: list[str]) -> str | None:
    if position is None or position in settings:
        return position
    return next((setting for setting in settings if setting.lower() == position.strip().lower()), None)


def _tie_breakers(network: Network, state: State, previous: Recommendation | None) -> list[Array]:
    """Penalties per mode, the least important first. Modes may differ only in regulators or arc directions."""
    expected = None
    if previous:
        reached = [step.operation_mode for step in previous.steps if step.time <= state.time]
        expected = reached[-1] if reached else previous.current_mode
    modes = np.array(network.mode_ids)
    unexpected = (modes != (expected or "")).astype(float)
    if transition := state.transition:
        unexpected += 2 * ((modes != transition.from_mode) & (modes != transition.to_mode))

    flows = np.array([state.flow_at_ends(name)[0] or 0.0 for name in network.arc_ids])
    conflicts = (
        (network.mode_flow_sign * flows < -NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h)
        .sum(axis=1)
        .astype(float)
    )
    for k, name in enumerate(network.station.regulators):
        if setting := state.regulators.get(name):
            conflicts += ~network.mode_permits[:, k, REGULATOR_SETTINGS.index(setting)]
    return [(network.mode_settings > 0).sum(axis=1).astype(float), unexpected, conflicts]
