"""What happens to the pressures when one element moves, and whether that is safe."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.procedures.headers import LineUp, Passage
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import CLOSED, Valve
from schemas.gas import Array


@dataclass(frozen=True)
class Stage:
    """The station between two moves."""

    line_up: LineUp
    pressure: Array
    """Per header. NaN where it is shut off and holds too little gas to have a known one."""
    wait_until_bar: float | None = None
    """The last move may be made only once the difference across its element is down to this."""
    tied_bar: float = 0
    """The difference between two lines that the last move joined."""


@dataclass(frozen=True)
class Outlook:
    """What is known of the whole switch."""

    first: LineUp
    final_pressure: Array
    draining: frozenset[int] = frozenset()
    """Lines that take gas and get none, since the plant stands between modes."""


def after_move(stage: Stage, name: str, setting: str, outlook: Outlook) -> Stage | None:
    """None if the move would overpressure a node or open across too much, and waiting does not help."""
    headers, pressure = stage.line_up.headers, stage.pressure.copy()
    moved, passage = stage.line_up.with_setting(name, setting), headers.passage(name, setting)
    (tail, head), arc = headers.ends[name], headers.station.arcs[name]
    if passage is Passage.WORKING:
        if not (outlet := moved.joined(head)) & headers.lines:
            pressure[list(outlet)] = outlook.final_pressure[head]
        return Stage(moved, pressure)
    if passage is Passage.SHUT:
        return Stage(moved, pressure)
    shut = stage.line_up if stage.line_up.settings[name] == CLOSED else stage.line_up.with_setting(name, CLOSED)
    if head in shut.joined(tail):
        return Stage(moved, pressure)

    most = arc.opening_difference_max_bar if isinstance(arc, Valve) else None
    levels = {end: _level(shut, pressure, end) for end in (tail, head)}
    high, low = sorted(levels, key=lambda end: -np.nan_to_num(levels[end]))
    if passage is Passage.ONE_WAY and high == head:
        return Stage(moved, pressure)
    filled = shut.downstream(low)
    noise = NOISE_SIGMAS * headers.station.metering.pressure_sigma_bar
    rating = min(float(np.fmax(headers.limit[header], pressure[header])) for header in filled)
    too_high = levels[high] > rating + noise
    too_far = most is not None and not levels[high] - levels[low] <= most
    level, wait = levels[high], None
    if too_high or too_far:
        if _falls(shut, pressure, high, low, outlook):
            level = levels[low]
        elif too_high or not _rises(shut, low):
            return None
        wait = min(math.inf if most is None else most, max(rating - levels[low], noise) if too_high else math.inf)
    elif not _is_fed(shut, high) and _is_fed(shut, low):
        level = levels[low]
    if wait is not None or level != levels[high]:
        pressure[list(shut.joined(high))] = level
    pressure[list(filled - headers.lines)] = level
    ties = shut.joined(high) & headers.lines and filled & headers.lines
    # Pressures move while advice waits, so a valve's own limit is always looked at before it opens.
    return Stage(moved, pressure, most if wait is None else wait, level - levels[low] if ties else 0)


def _level(line_up: LineUp, pressure: Array, header: int) -> float:
    """The highest pressure that reaches a header."""
    return float(np.fmax.reduce(pressure[list(line_up.upstream(header))]))


def _is_fed(line_up: LineUp, header: int) -> bool:
    return bool(line_up.upstream(header, through_machines=True) & line_up.headers.lines)


def _falls(line_up: LineUp, pressure: Array, high: int, low: int, outlook: Outlook) -> bool:
    """Whether the higher side comes down to the lower by itself."""
    headers, side = line_up.headers, line_up.joined(high)
    if not side & headers.storing and not _is_fed(line_up, high):
        return True
    if not _is_fed(line_up, high):
        drains = [headers.ends[name][1] for name in line_up.working if headers.ends[name][0] in side]
        return any(pressure[outlet] <= _level(line_up, pressure, low) for outlet in drains)
    if side & outlook.draining:
        return True
    # Two lines part only while a unit holds them apart. Otherwise the outside sets them, and does not move for us.
    held_apart, still = (
        any(
            headers.ends[name][1] in some.joined(high) | side
            and low in some.downstream(*some.upstream(headers.ends[name][0])) | line_up.joined(headers.ends[name][0])
            for name in some.working
            if name in headers.station.compressor_stations
        )
        for some in (outlook.first, line_up)
    )
    return held_apart and not still


def _rises(line_up: LineUp, low: int) -> bool:
    """A pocket that holds no gas is pressurised through its valve's equalising line, unless gas is drawn from it."""
    return not line_up.downstream(low, through_machines=True) & line_up.headers.storing
