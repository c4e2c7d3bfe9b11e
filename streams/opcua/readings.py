"""From the plant's signals to a state."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import TypeVar

from schemas.state import LONGEST_REMARK, SignalFault, State, UnitId
from schemas.station import Station
from schemas.tag_map import TagMap
from schemas.tags import FlowTag, PressureTag, tags_of
from schemas.units import UnitsOfMeasure
from streams.opcua.positions import possible_settings, settled
from streams.opcua.signals import SignalError, Signals, UnknownWordError

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    state: State
    """Without trips, which depend on earlier readings."""
    trips: dict[UnitId, bool]
    """Only what the signals establish."""
    trip_faults: dict[UnitId, str]
    shortfall: str | None
    """Set if there is too little good data to plan on."""


def read(station: Station, tags: TagMap, signals: Signals, time: datetime) -> Reading:
    faults: list[SignalFault] = []

    def attempt(what: str, name: str, take: Callable[[], T]) -> T | None:
        try:
            return take()
        except SignalError as error:
            # The planner itself warns if it cannot do without the value.
            message = f"The {what} {name} is not known: {error}."[:LONGEST_REMARK]
            faults.append(SignalFault(message=message, element=name, severity="info"))
            return None

    def measure(tag: PressureTag | FlowTag) -> float:
        if isinstance(tag, PressureTag):
            return UnitsOfMeasure(pressure=tag.unit).to_bar(signals.number(tag))
        return UnitsOfMeasure(flow=tag.unit).to_normal_flow(signals.number(tag), station.gas)

    def meters(what: str, group: Mapping[str, PressureTag | FlowTag]) -> dict[str, float | None]:
        return {name: attempt(what, name, partial(measure, tag)) for name, tag in group.items()}

    pressures = meters("pressure at", tags.pressures)
    flows, inflows = meters("flow through", tags.flows), meters("inflow at", tags.inflows)
    elements, regulators = (
        {
            name: attempt("position of", name, partial(possible_settings, position, arcs[name], signals))
            for name, position in positions.items()
        }
        for positions, arcs in ((tags.elements, station.switched_elements), (tags.regulators, station.regulators))
    )
    trips, trip_faults = _trips(tags, signals)
    state = State.parse(
        {
            "station": station.id,
            "time": time,
            "elements": settled(station, elements),
            "regulators": {name: settings and min(settings) for name, settings in regulators.items()},
            "pressures": pressures,
            "flows": flows,
            "inflows": inflows,
        }
    )
    positions, controls = (
        [found[name] for name, position in entries.items() if tags_of(position)]
        for found, entries in ((elements, tags.elements), (regulators, tags.regulators))
    )
    everything: list[object] = [*pressures.values(), *flows.values(), *inflows.values(), *positions, *controls]
    everything += map(trips.get, trips.keys() | trip_faults.keys())
    groups: dict[str, Collection[object]]
    groups = {"signals": everything, "pressures": pressures.values(), "positions": positions}
    shortfall = _shortfall(groups, tags.min_good_share)
    return Reading(state.model_copy(update={"signal_faults": faults}), trips, trip_faults, shortfall)


def _trips(tags: TagMap, signals: Signals) -> tuple[dict[UnitId, bool], dict[UnitId, str]]:
    """A unit may have several signals. Any one trips it, and it takes all of them to clear it."""
    trips: dict[UnitId, bool] = {}
    faults: dict[UnitId, str] = {}
    for tag in tags.tripped_units:
        unit = tag.unit_id
        try:
            trips[unit] = signals.bit(tag) or trips.get(unit, False)
        except SignalError as error:
            faults[unit] = str(error)
            # Some controllers give a trip's cause as text.
            if isinstance(error, UnknownWordError):
                trips[unit] = True
    return {unit: tripped for unit, tripped in trips.items() if tripped or unit not in faults}, faults


def _shortfall(groups: Mapping[str, Collection[object]], share: float) -> str | None:
    for name, values in groups.items():
        good = sum(value is not None for value in values)
        if good < share * len(values) or (name == "signals" and not good):
            return f"only {good} of {len(values)} {name} are usable"
    return None
