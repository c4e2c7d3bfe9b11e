"""A safe order for a set of moves: the one that interrupts delivery least, found depth first."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optimizer.procedures.headers import Headers, Passage, Settings
from optimizer.procedures.opening import Outlook, Stage, after_move
from schemas.arcs import CLOSED, OPEN

_MOST_STAGES = 400
# To tie two lines that are further apart than this is worse than a short break in delivery.
_HARMLESS_TIE_BAR = 3.0


@dataclass(frozen=True)
class Switch:
    """Pressures are per header."""

    before: Settings
    after: Settings
    pressure_before: tuple[float, ...]
    pressure_after: tuple[float, ...]
    entries: tuple[str, ...]
    """The boundaries that feed the station before or after."""
    exits: tuple[str, ...]
    """Those that take gas both before and after."""
    is_astray: bool = False
    """It starts from positions that are no mode."""
    held: frozenset[str] = frozenset()
    """Elements that may not be closed meanwhile."""

    def __hash__(self) -> int:
        return hash((*self.after.values(), self.pressure_before))


class Move(NamedTuple):
    element: str
    setting: str
    wait_until_bar: float | None
    interrupts: bool
    """An exit has no supply once it is made."""


@lru_cache(256)
def safe_order(headers: Headers, switch: Switch) -> list[Move] | None:
    """Where valves cannot change under load, the units are unloaded meanwhile, and then the regulators behind them."""
    units = [
        name
        for name, arc in headers.station.compressor_stations.items()
        if arc.running_units(switch.before[name]) and arc.running_units(switch.after[name])
    ]
    choices = [[], units, units + _drawing_regulators(headers, switch)]
    for paused in dict.fromkeys(tuple(name for name in names if name not in switch.held) for names in choices):
        if (moves := _Search(headers, switch, paused).run()) is not None:
            return moves
    return None


def _drawing_regulators(headers: Headers, switch: Switch) -> list[str]:
    """Those that would keep a header from being pressurised before its valve opens."""
    last, opened = headers.line_up(switch.after), (n for n, s in switch.after.items() if s == OPEN != switch.before[n])
    filled = last.downstream(*(header for name in opened if name in headers.guarded for header in headers.ends[name]))
    return [n for n in headers.station.regulators if switch.after[n] != CLOSED and headers.ends[n][0] in filled]


class _Search:
    """The `paused` elements are closed on the way, and get their settings last."""

    def __init__(self, headers: Headers, switch: Switch, paused: tuple[str, ...]) -> None:
        self._headers, self._after = headers, {**switch.after, **dict.fromkeys(paused, CLOSED)}
        self._resumed = {name: switch.after[name] for name in paused}
        self._entries, self._exits = (
            frozenset(headers.named[n] for n in nodes) for nodes in (switch.entries, switch.exits)
        )
        first = headers.line_up(switch.before)
        before, after = np.array([switch.pressure_before, switch.pressure_after])
        known = first.downstream(*headers.storing, through_machines=True) | first.upstream(
            *(header for name in first.working for header in headers.ends[name]), *headers.storing
        )
        before[list(set(range(headers.count)) - known)] = np.nan
        draining = headers.along_pipelines(self._exits) - first.supplied(self._entries) if switch.is_astray else ()
        self._first, self._outlook = Stage(first, before), Outlook(first, after, frozenset(draining))
        self._endangered_at_last = headers.line_up(switch.after).endangered
        self._recycling = first.circulating | headers.line_up(switch.after).circulating
        self._visited: set[frozenset[str]] = set()

    def run(self) -> list[Move] | None:
        before = self._first.line_up.settings
        return self._from(self._first, [name for name, setting in self._after.items() if before[name] != setting])

    def _from(self, stage: Stage, left: list[str]) -> list[Move] | None:
        if not left:
            return self._resume(stage)
        if frozenset(left) in self._visited or len(self._visited) > _MOST_STAGES:
            return None
        self._visited.add(frozenset(left))
        for name, following in self._best_first(stage, left):
            if (rest := self._from(following, [other for other in left if other != name])) is not None:
                return [Move(name, self._after[name], following.wait_until_bar, self._unsupplied(following) > 0), *rest]
        return None

    def _resume(self, stage: Stage) -> list[Move] | None:
        moves = []
        for name, setting in self._resumed.items():
            if (following := after_move(stage, name, setting, self._outlook)) is None:
                return None
            stage = following
            moves.append(Move(name, setting, stage.wait_until_bar, interrupts=False))
        return moves

    def _best_first(self, stage: Stage, left: list[str]) -> Iterator[tuple[str, Stage]]:
        harmful = []
        for name, following in self._options(stage, left):
            if self._harm(following):
                harmful.append((name, following))
            else:
                yield name, following

        # Of the moves that do harm, the one after which it can soonest be undone comes first.
        def lasting_harm(option: tuple[str, Stage]) -> float:
            name, following = option
            later = self._options(following, [other for other in left if other != name])
            return self._harm(following) + min((self._harm(then) for _, then in later), default=0) / 2

        yield from sorted(harmful, key=lasting_harm)

    def _options(self, stage: Stage, left: list[str]) -> Iterator[tuple[str, Stage]]:
        """A unit that is in danger already may stay so until a move helps it."""
        tolerated = stage.line_up.endangered | self._endangered_at_last
        for name in sorted(left, key=lambda name: self._rank(stage, name)):
            after = after_move(stage, name, self._after[name], self._outlook)
            if after and after.line_up.endangered <= tolerated:
                yield name, after

    def _unsupplied(self, stage: Stage) -> int:
        return len(self._exits - stage.line_up.supplied(self._entries))

    def _harm(self, stage: Stage) -> float:
        dangers = 2 * len(stage.line_up.endangered) + (stage.tied_bar > _HARMLESS_TIE_BAR)
        # Where the flow reverses, one direction stops before the other begins.
        dangers += len(stage.line_up.circulating - self._recycling)
        return self._unsupplied(stage) + (len(self._exits) + 1) * dangers

    def _rank(self, stage: Stage, name: str) -> int:
        """Make before break: regulators take control, ways open, units load; then the old ones go."""
        passage, is_regulator = self._headers.passage(name, self._after[name]), name in self._headers.station.regulators
        if passage is Passage.WORKING:
            return 0 if is_regulator else 2
        if passage is Passage.SHUT:
            return 3 if name in stage.line_up.working else 5
        return 4 if name in stage.line_up.working else 1
