"""A state and a forecast against the station, before any plan is made from them."""

from collections.abc import Iterator, Mapping

import numpy as np

from optimizer.advice.alarms import forecast_alarms
from optimizer.advice.slips import slip_alarms
from optimizer.commissioning.finding import Finding, number
from optimizer.commissioning.limits import FLOW_UNIT
from optimizer.estimation import estimate_state
from optimizer.estimation.positions import identify_mode
from optimizer.station.elements import pipe
from optimizer.station.network import network_of
from schemas.arcs import BYPASS, OPEN, Pipe, ShortPipe
from schemas.forecast import Forecast
from schemas.recommendation import AlarmCode
from schemas.state import State
from schemas.station import Station

# Gas that packs or drains a line may double its pressure drop, or halve it.
_FAR_DROP, _NOTABLE_BAR = 3, 1.0


def input_findings(station: Station, state: State | None, forecast: Forecast | None) -> list[Finding]:
    """The inputs are in standard units. A slip explains all that follows from it, so it is told alone."""
    reported = identify_mode(network_of(station), state, None).settings if state else {}
    settings = {name: setting for name, setting in reported.items() if setting}
    alarms = list(slip_alarms(station, state, forecast, settings))
    found: list[Finding] = []
    if state and not any(alarm.code == AlarmCode.STATE_IMPLAUSIBLE for alarm in alarms):
        found = [*_pressures(station, state), *_pipe_drops(station, state, settings)]
        if not found:
            no_series = Forecast.model_construct(station=station.id, issued_at=state.time, times=[state.time])
            estimate = estimate_state(station, state, forecast or no_series, divided=True)
            alarms += [alarm for alarm in estimate.alarms if alarm.severity != "info"]
            found += _estimated_flows(station, estimate.state)
    if state and forecast:
        alarms += forecast_alarms(forecast, state.time, state.time)
    return found + [Finding("warning", "", alarm.message) for alarm in alarms]


def _pressures(station: Station, state: State) -> Iterator[Finding]:
    for name, pressure in state.pressures.items():
        low, high = station.nodes[name].pressure_min, station.nodes[name].pressure_max
        if pressure is not None and not low - _NOTABLE_BAR / 2 <= pressure <= high + _NOTABLE_BAR / 2:
            problem = f"the state has {number(pressure)} bar, outside the limits of {low:g} to {high:g}."
            yield Finding("warning", f"nodes.{name}", problem, "outside")


def _estimated_flows(station: Station, complete: State) -> Iterator[Finding]:
    for name, arc in station.arcs.items():
        flow, most = abs(complete.flow_at_ends(name)[0] or 0), max(-arc.flow_min, arc.flow_max)
        if flow > 1.2 * most + station.tolerances.flow_1000m3_per_h:
            problem = f"the state has it carry about {number(flow)} {FLOW_UNIT}, and its limit is {number(most)}."
            yield Finding("warning", f"arcs.{name}.flow_max", f"{problem} Is the limit in another unit?", "exceeded")


def _pipe_drops(station: Station, state: State, settings: Mapping[str, str]) -> Iterator[Finding]:
    """A length in km looks sound in the station file. Only a measured pressure drop shows it."""
    network, gas = network_of(station), station.gas
    lossless = [
        a
        for a, (name, arc) in enumerate(station.arcs.items())
        if isinstance(arc, ShortPipe) or settings.get(name) in (OPEN, BYPASS)
    ]
    part = dict(zip(network.node_ids, network.parts(lossless).tolist(), strict=True))
    measured = {part[node]: pressure for node, pressure in state.pressures.items() if pressure}
    for name, arc in station.arcs_of(Pipe).items():
        ends = [state.pressures.get(end) or measured.get(part[end]) for end in (arc.from_node, arc.to_node)]
        if ends[0] is None or ends[1] is None or (flow := _flow_in(station, state, name)) is None:
            continue
        element, mean = pipe.describe(arc, station), (ends[0] + ends[1]) / 2
        z = gas.compressibility(mean)
        weight = gas.density(mean, z) * 9.81e-5 * element.rise_m
        drop = (ends[0] - ends[1] - weight) * (np.sign(flow) or 1)
        expected = pipe.resistance(gas, element.drag, flow, mean, z) * abs(flow)
        if flow and abs(drop - expected) > _NOTABLE_BAR and not expected / _FAR_DROP < drop < expected * _FAR_DROP:
            in_km = 1000 / _FAR_DROP < drop / expected < 1000 * _FAR_DROP
            question = "Is length_m in km, or a reading wrong?" if in_km else "Is a size, a height or a reading wrong?"
            problem = (
                f"the state has it lose {drop:.1f} bar at {number(abs(flow))} {FLOW_UNIT}, but its length_m and "
                f"diameter_m give {number(expected)} bar in steady flow. {question}"
            )
            yield Finding("warning", f"arcs.{name}", problem, f"drop {in_km}")


def _flow_in(station: Station, state: State, name: str) -> float | None:
    """As metered in the pipe, or at a boundary where nothing else ends."""
    arc = station.arcs[name]
    flows = list(state.flow_at_ends(name))
    for end, sign in ((arc.from_node, 1), (arc.to_node, -1)):
        alone = sum(end in (other.from_node, other.to_node) for other in station.arcs.values()) == 1
        if alone and (inflow := state.inflows.get(end)) is not None:
            flows.append(sign * inflow)
    known = [flow for flow in flows if flow is not None]
    return sum(known) / len(known) if known else None
