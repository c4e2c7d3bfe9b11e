"""Ordered moves as the numbered steps of a procedure."""

from collections.abc import Iterable, Iterator

from optimizer.procedures.headers import Settings
from optimizer.procedures.ordering import Move
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN
from schemas.recommendation import Action, Instruction
from schemas.state import UnitId
from schemas.station import Station


def procedure(
    station: Station, before: Settings, moves: list[Move], tripped: Iterable[UnitId] = ()
) -> list[Instruction]:
    """A unit is started unloaded while the gas still goes its old way, and stopped once it has given up its load.

    One that needs a warm-up is started before anything moves.
    """
    starts: dict[int, list[Instruction]] = {}
    loading: dict[int, str] = {}
    warming: dict[tuple[str, str], float] = {}
    for index, move in enumerate(moves):
        if started := _units(station, move.element, move.setting, but_not_in=before[move.element]):
            first = index
            while first and moves[first - 1].interrupts and moves[first - 1].setting == CLOSED:
                first -= 1
            for unit in started:
                if seconds := station.compressor_stations[move.element].units[unit].warm_up_s:
                    warming[move.element, unit] = seconds
                else:
                    starts.setdefault(first, []).append(_start(move.element, unit))
            if first < index and before[moves[index - 1].element] in (OPEN, BYPASS):
                loading[index - 1] = move.element
    steps = [*(_start(*unit) for unit in warming), *(_warm_up(*unit, seconds) for unit, seconds in warming.items())]
    now, at_last = dict(before), {move.element: move.setting for move in moves}
    for index, move in enumerate(moves):
        steps += starts.get(index, [])
        remarks = loading.get(index), index - 1 in loading
        steps += _steps(station, now[move.element], move, at_last[move.element], *remarks)
        now[move.element] = move.setting
    out = {(unit.compressor_station, unit.unit) for unit in tripped}
    return [step for step in steps if step.kind != "stop_unit" or (step.element, step.unit) not in out]


def unsafe_bypasses(station: Station, actions: list[Action]) -> set[str]:
    """The regulators that go into bypass in a switch that has no safe order."""
    unsafe = {action.switch_time for action in actions if not (action.procedure or action.in_procedure)}
    moves = (move for action in actions if action.switch_time in unsafe for move in action.elements)
    return {move.element for move in moves if move.to_setting == BYPASS} & station.regulators.keys()


def _steps(
    station: Station, old: str, move: Move, at_last: str, loading: str | None, is_begun: bool
) -> Iterator[Instruction]:
    """`loading` is the compressor station that takes up the gas as this closes. Its own move then `is_begun`."""
    name = move.element
    stops = [_stop(station, name, unit) for unit in _units(station, name, old, but_not_in=at_last)]
    if move.wait_until_bar is not None:
        if old not in (CLOSED, OPEN, BYPASS):
            yield _move(station, name, old, CLOSED)
            yield from stops
            old, stops = CLOSED, []
        bar = float(f"{move.wait_until_bar:.3g}")
        text = f"Equalise: wait until the difference across {name} is at most {bar:g} bar."
        yield Instruction(kind="wait", text=text, element=name, difference_max_bar=bar)
    yield _move(station, name, old, move.setting, f", and load {loading} as it closes" if loading else "", is_begun)
    yield from stops


def _move(station: Station, name: str, old: str, new: str, remark: str = "", is_begun: bool = False) -> Instruction:
    if name in station.compressor_stations and new not in (CLOSED, BYPASS):
        load = f"{'Finish loading' if is_begun else 'Load'} {name} in configuration {new}"
        words = {CLOSED: load, BYPASS: f"{load} as its bypass closes"}
        text = words.get(old, f"Change {name} over to configuration {new}")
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


def _start(name: str, unit: str) -> Instruction:
    return Instruction(kind="start_unit", text=f"Start unit {unit} of {name}, unloaded.", element=name, unit=unit)


def _warm_up(name: str, unit: str, seconds: float) -> Instruction:
    text = f"Wait until unit {unit} of {name} has warmed up, {seconds / 60:.3g} min after its start."
    return Instruction(kind="wait", text=text, element=name, unit=unit, seconds=seconds)


def _stop(station: Station, name: str, unit: str) -> Instruction:
    seconds = station.compressor_stations[name].units[unit].cool_down_s
    remark = f", and let it cool down for {seconds / 60:.3g} min" if seconds else ""
    return Instruction(kind="stop_unit", text=f"Stop unit {unit} of {name}{remark}.", element=name, unit=unit)
