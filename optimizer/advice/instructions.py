"""Ordered moves as the numbered steps of a procedure."""

from collections.abc import Iterator

from optimizer.procedures.headers import Settings
from optimizer.procedures.ordering import Move
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN
from schemas.recommendation import Instruction
from schemas.station import Station


def procedure(station: Station, before: Settings, moves: list[Move]) -> list[Instruction]:
    """A unit is started unloaded while the gas still goes its old way, and stopped once it has given up its load."""
    starts: dict[int, list[Instruction]] = {}
    loading: dict[int, str] = {}
    for index, move in enumerate(moves):
        if started := _units(station, move.element, move.setting, but_not_in=before[move.element]):
            first = index
            while first and moves[first - 1].interrupts and moves[first - 1].setting == CLOSED:
                first -= 1
            starts.setdefault(first, []).extend(_for_units("start_unit", move.element, started))
            if first < index and before[moves[index - 1].element] in (OPEN, BYPASS):
                loading[index - 1] = move.element
    steps, now, at_last = [], dict(before), {move.element: move.setting for move in moves}
    for index, move in enumerate(moves):
        steps += starts.get(index, [])
        steps += _steps(station, now[move.element], move, at_last[move.element], loading.get(index))
        now[move.element] = move.setting
    return steps


def _steps(station: Station, old: str, move: Move, at_last: str, loading: str | None) -> Iterator[Instruction]:
    name = move.element
    stops = _for_units("stop_unit", name, _units(station, name, old, but_not_in=at_last))
    if move.wait_until_bar is not None:
        if old not in (CLOSED, OPEN, BYPASS):
            yield _move(station, name, old, CLOSED)
            yield from stops
            old, stops = CLOSED, []
        text = f"Equalise: wait until the difference across {name} is at most {move.wait_until_bar:.3g} bar."
        yield Instruction(kind="wait", text=text, element=name)
    yield _move(station, name, old, move.setting, f", and load {loading} as it closes" if loading else "")
    yield from stops


def _move(station: Station, name: str, old: str, new: str, remark: str = "") -> Instruction:
    if name in station.compressor_stations and new not in (CLOSED, BYPASS):
        words = {CLOSED: f"Load {name} in {new}", BYPASS: f"Load {name} in {new} as its bypass closes"}
        text = words.get(old, f"Change {name} over to {new}")
    elif name in station.compressor_stations and old not in (CLOSED, BYPASS):
        text = f"Unload {name}" + (" as its bypass opens" if new == BYPASS else "")
    elif new == ACTIVE:
        text = f"Take {name} out of bypass, and regulate with it" if old == BYPASS else f"Regulate with {name}"
    else:
        text = {OPEN: f"Open {name}", CLOSED: f"Close {name}", BYPASS: f"Put {name} in bypass"}[new]
    return Instruction(kind="move", text=f"{text}{remark}.", element=name, setting=new)


def _units(station: Station, name: str, setting: str, but_not_in: str) -> list[str]:
    if (arc := station.compressor_stations.get(name)) is None:
        return []
    return [unit for unit in arc.running_units(setting) if unit not in arc.running_units(but_not_in)]


def _for_units(kind: str, name: str, units: list[str]) -> list[Instruction]:
    words = "Start unit {} of {}, unloaded." if kind == "start_unit" else "Stop unit {} of {}."
    return [Instruction(kind=kind, text=words.format(unit, name), element=name, unit=unit) for unit in units]
