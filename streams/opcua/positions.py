"""From a position's signals to the element's setting."""

from collections.abc import Mapping

from schemas.arcs import ACTIVE, CLOSED, OPEN, CompressorStation, Regulator, Valve
from schemas.errors import quote
from schemas.station import Station
from schemas.tags import FixedPosition, LimitSwitches, ModePosition, PercentTag, Position, PositionTag, RunningUnits
from streams.opcua.signals import SignalError, Signals

_TRAVEL = "travel"
# A transmitter reads a little past its ends; further out, its loop is broken or its scale is wrong.
_PERCENT_RANGE = (-10, 110)


def possible_settings(position: Position, arc: Valve | CompressorStation | Regulator, signals: Signals) -> set[str]:
    """More than one where the signals leave it open."""
    if isinstance(position, FixedPosition):
        return {position.fixed}
    if isinstance(position, ModePosition):
        return set(arc.settings)
    if isinstance(position, RunningUnits):
        assert isinstance(arc, CompressorStation)
        return _with_running_units(position, arc, signals)
    if isinstance(position, PositionTag):
        text = signals.text(position)
        setting = position.values.get(text, text.lower() if isinstance(arc, Regulator) else text)
        # Any other text of a valve or compressor station is passed on, for the planner to name.
        if not setting or (isinstance(arc, Regulator) and setting not in arc.settings):
            raise SignalError(f"{quote(text)} has no entry under 'values'")
        return {setting}
    travel = _by_switches(position, signals) if isinstance(position, LimitSwitches) else _by_percent(position, signals)
    return {ACTIVE if isinstance(arc, Regulator) and travel != CLOSED else travel}


def settled(station: Station, possible: Mapping[str, set[str] | None]) -> dict[str, str | None]:
    """Decide what the signals leave open, by the modes that fit all the rest. None is unknown."""
    known = {name: settings for name, settings in possible.items() if settings}
    if undecided := [name for name, settings in known.items() if len(settings) > 1]:
        modes = station.operation_modes.values()
        fitting = [mode for mode in modes if all(mode.setting(name) in known[name] for name in known)]
        known |= {name: known[name] & {mode.setting(name) for mode in fitting or modes} for name in undecided}
    return {name: min(known[name]) if len(known.get(name, ())) == 1 else None for name in possible}


def _by_switches(switches: LimitSwitches, signals: Signals) -> str:
    ends = {end: signals.bit(tag) for end, tag in ((OPEN, switches.open), (CLOSED, switches.closed)) if tag}
    is_open, is_closed = ends.get(OPEN, not ends.get(CLOSED)), ends.get(CLOSED, not ends.get(OPEN))
    if is_open and is_closed:
        raise SignalError("both of its limit switches are on")
    return OPEN if is_open else CLOSED if is_closed else _TRAVEL


def _by_percent(tag: PercentTag, signals: Signals) -> str:
    percent = signals.number(tag)
    if not _PERCENT_RANGE[0] <= percent <= _PERCENT_RANGE[1]:
        raise SignalError(f"it reads {percent:g}% open")
    return CLOSED if percent < tag.closed_below else OPEN if percent > tag.open_above else _TRAVEL


def _with_running_units(position: RunningUnits, arc: CompressorStation, signals: Signals) -> set[str]:
    running = {unit for unit, tag in position.running.items() if signals.bit(tag)}
    settings = {setting for setting in arc.settings if set(arc.running_units(setting)) == running}
    flagged = {setting for setting, tag in position.when.items() if setting in settings and signals.bit(tag)}
    if len(flagged) > 1:
        raise SignalError(f"the bits for {' and '.join(sorted(flagged))} are on together")
    if not (settings := flagged or settings - position.when.keys()):
        raise SignalError(f"none of its settings fits, with {' and '.join(sorted(running)) or 'no unit'} running")
    return settings
