"""The plant as it was reported, which need not be any mode: its positions, and where its units run."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from optimizer.compressors.curves import surge_margin
from optimizer.compressors.sharing import share_work
from optimizer.problem.transitions import transition_span
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import network_of
from optimizer.station.snapshots import values_of
from schemas.arcs import CLOSED, CompressorStation
from schemas.recommendation import Recommendation
from schemas.state import State
from schemas.station import Station

_TRAVEL = re.compile(r"travel|transit|moving|opening|closing|intermediate", re.IGNORECASE)


@dataclass(frozen=True)
class Position:
    setting: str | None
    quality: Literal["measured", "estimated", "travelling", "switching", "unknown"]
    """`switching` is for an element of which we know only that a transition moves it."""


def positions(station: Station, plan: Recommendation) -> dict[str, Position]:
    """Of valves, compressor stations and regulators. The station file may have changed since the plan was made."""
    if plan.current is None or (mode := station.operation_modes.get(plan.current.operation_mode)) is None:
        return {}
    taken = {name: mode.setting(name) for name in station.switched_elements} | plan.positions | plan.current.regulators
    found = {name: Position(setting, "estimated") for name, setting in taken.items()}
    if (state := plan.reported) is None:
        return found
    found |= {name: Position(setting, "measured") for name, setting in state.regulators.items() if setting}
    switching = _switching(station, state)
    for name, arc in station.switched_elements.items():
        by_mode = state.operation_mode is not None and name not in (state.elements or {})
        word = mode.setting(name) if by_mode else (state.elements or {}).get(name, CLOSED)
        named = [setting for setting in arc.settings if word and setting.lower() == word.strip().lower()]
        # A mode says nothing of the elements that a transition is moving.
        if named and not (by_mode and name in switching):
            found[name] = Position(word if word in named else named[0], "measured")
        elif not named and _TRAVEL.search(word or ""):
            found[name] = Position(None, "travelling")
        else:
            found[name] = Position(None, "switching" if name in switching else "unknown")
    return found


def _switching(station: Station, state: State) -> set[str]:
    modes, transition = station.operation_modes, state.transition
    if transition is None or not {transition.from_mode, transition.to_mode} <= modes.keys():
        return set()
    if not transition.started_at <= state.time < transition_span(station, transition)[1]:
        return set()
    old, new = modes[transition.from_mode], modes[transition.to_mode]
    return {name for name in station.switched_elements if old.setting(name) != new.setting(name)}


def present_units(station: Station, plan: Recommendation) -> list[dict[str, Any]]:
    """The operating point of each unit that runs. How parallel units share their flow is an estimate."""
    network, reported, found = network_of(station), positions(station, plan), []
    tripped = {(unit.compressor_station, unit.unit) for unit in plan.tripped_units}
    if not reported:
        return []
    try:
        pressure, flow_in, flow_out = (values[0] for values in values_of(network, [plan.current]))
    except KeyError:
        return []
    for a, arc in network.arcs_of(CompressorStation):
        name = network.arc_ids[a]
        units = arc.running_units(setting := reported[name].setting or CLOSED)
        # Without a tripped unit, the others run in no configuration that the station file knows.
        if not units or any((name, unit) in tripped for unit in units):
            continue
        at_nodes = [pressure[network.tail[a]], pressure[network.head[a]], max(flow_in[a], 0), 1]
        inlet, outlet, flow, _ = Linearisation.at(network, pressure, flow_in, flow_out).to_machine(a) @ at_nodes
        point = np.array([[inlet, max(outlet, inlet), flow]])
        for unit, duty in share_work(station.gas, arc, setting, point).duties(point).items():
            margin = surge_margin(arc.units[unit], duty)
            values = {
                "volumetric_flow_m3_per_s": duty.volumetric_flow,
                "recycled_flow": duty.recycled,
                "pressure_ratio": duty.pressure_ratio,
                "power_kw": duty.power,
                "power_limit_kw": duty.power_limit,
                "surge_margin_percent": [np.nan] if margin is None else 100 * margin,
            }
            numbers = {key: round(float(value), 4) if np.isfinite(value) else None for key, (value,) in values.items()}
            found.append({"compressor_station": name, "unit": unit} | numbers)
    return found
