"""Inputs that are more likely a slip in the data than the truth."""

from collections.abc import Iterator, Mapping

import numpy as np

from optimizer.advice.forecast_slips import forecast_slips
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import BYPASS, CLOSED, ControlledArc
from schemas.base import Message
from schemas.errors import quote
from schemas.forecast import PRESSURE_FIELDS, Forecast
from schemas.likely_units import flow_hint, likely_flow_units, likely_pressure_units, unit_hint
from schemas.recommendation import Alarm, AlarmCode
from schemas.state import State
from schemas.station import Station
from schemas.units import ATMOSPHERE_BAR, STANDARD_UNITS, flow_measure, pressure_measure

_LIKE_AN_ATMOSPHERE_BAR = 0.15
_MOST_NAMED = 3


def slip_alarms(
    station: Station, state: State | None, forecast: Forecast | None, settings: Mapping[str, str]
) -> Iterator[Alarm]:
    """The inputs are as they were reported, in standard units. `settings` has the elements' positions, if known."""
    for message in (state, forecast):
        if message:
            yield from ignored_fields(message)
            yield from _assumed_units(station, message)
    if state:
        yield from _flows(station, state, settings)
        yield from _pressure_unit(station, state)
    if forecast:
        yield from forecast_slips(station, forecast, state)
    if state and forecast:
        yield from _gauge(state, forecast)


def ignored_fields(message: Message) -> Iterator[Alarm]:
    kind = type(message).__name__.lower()
    for key, field in list(message.misspelt.items())[:_MOST_NAMED]:
        text = f"The {kind}'s field {quote(key)} is unknown, and the plan is made without it. Did you mean {field!r}?"
        yield Alarm(code=AlarmCode.FIELD_IGNORED, severity="warning", message=text)


def _assumed_units(station: Station, message: State | Forecast) -> Iterator[Alarm]:
    declared = station.converted_from or STANDARD_UNITS
    has_pressures = any(getattr(message, field, None) for field in PRESSURE_FIELDS)
    has_flows = any(getattr(message, field, None) for field in ("flows", "inflows"))
    differs = {
        "pressure": has_pressures and pressure_measure(declared.pressure) != pressure_measure(STANDARD_UNITS.pressure),
        "flow": has_flows and flow_measure(declared.flow) != flow_measure(STANDARD_UNITS.flow),
    }
    if assumed := [q for q in differs if differs[q] and q not in message.units_of_measure.model_fields_set]:
        read, own = (" and ".join(getattr(units, q) for q in assumed) for units in (STANDARD_UNITS, declared))
        text = (
            f"The {type(message).__name__.lower()} names no unit, so it is read in {read}, "
            f"though the station file is in {own}. "
            "Each input has its own `units_of_measure`, and a table has its units in its titles or its mapping."
        )
        yield Alarm(code=AlarmCode.UNITS_ASSUMED, severity="info", message=text)


def _flows(station: Station, state: State, settings: Mapping[str, str]) -> Iterator[Alarm]:
    readings = {
        f"the inflow at {name}": (name, state.inflows.get(name), boundary.inflow_min, boundary.inflow_max)
        for name, boundary in station.boundaries.items()
    }
    for name, arc in station.arcs.items():
        working = isinstance(arc, ControlledArc) and settings.get(name, CLOSED) not in (CLOSED, BYPASS)
        flow = state.flow_at_ends(name)[0]
        readings[f"the flow in {name}"] = name, flow, 0 if working else min(arc.flow_min, 0), max(arc.flow_max, 0)
    outside, signs_fit, far = {}, True, []
    for label, (name, flow, least, most) in readings.items():
        if flow is not None:
            noise = NOISE_SIGMAS * (
                station.metering.flow_sigma_1000m3_per_h + station.metering.flow_sigma_share * abs(flow)
            )
            if not min(least, 0) - noise <= flow <= max(most, 0) + noise:
                outside[name] = f"{label} is {flow:.0f}, not {least:g} to {most:g}"
                signs_fit &= least <= -flow <= most
                far.append((flow, least, most))
    if outside:
        slip = (
            "The sign may be reversed: an inflow is negative where gas leaves, and a flow runs with its arc."
            if signs_fit
            else flow_hint(likely_flow_units(station, far), state.units_of_measure)
        )
        message = f"Flows are outside their limits: {'; '.join(list(outside.values())[:_MOST_NAMED])}. {slip}"
        yield _alarm(message, state, next(iter(outside)))


def _pressure_unit(station: Station, state: State) -> Iterator[Alarm]:
    """Only if one unit explains every reading: a single pressure far outside its limits may be an emergency."""
    nodes = station.nodes
    read = [(p, nodes[n].pressure_min, nodes[n].pressure_max) for n, p in state.pressures.items() if p is not None]
    # Shut-in piping may have a limit near zero, which any reading keeps.
    telling = [(p, least, most) for p, least, most in read if p > most or least > 2 * ATMOSPHERE_BAR]
    far = [p > 2 * most or p < least / 2 for p, least, most in telling]
    # Pressures that have collapsed look like MPa too, so it takes more than one of those.
    enough = len(far) > 1 or any(p > most for p, _, most in telling)
    if enough and all(far) and (units := likely_pressure_units(station, read)):
        p, least, most = telling[0]
        message = f"Every pressure is far outside its limits, such as {p:,.6g} bar for {least:g} to {most:g}."
        yield _alarm(f"{message} {unit_hint(units)}", state, None)


def _gauge(state: State, forecast: Forecast) -> Iterator[Alarm]:
    read = {name: pressure for name in forecast.pressures if (pressure := state.pressures.get(name)) is not None}
    expected = forecast.interpolate([forecast.pressures[name] for name in read], [state.time])[0]
    for sign, side, suspect in ((1, "below", state), (-1, "above", forecast)):
        alike = np.abs(sign * (expected - list(read.values())) - ATMOSPHERE_BAR) < _LIKE_AN_ATMOSPHERE_BAR
        if len(read) > 1 and alike.all() and "pressure" not in suspect.units_of_measure.model_fields_set:
            kind = type(suspect).__name__.lower()
            message = f"Every pressure reads one atmosphere {side} its forecast. Is the {kind} in barg?"
            yield _alarm(message, state, None)


def _alarm(message: str, state: State, element: str | None) -> Alarm:
    return Alarm(
        code=AlarmCode.STATE_IMPLAUSIBLE, severity="warning", message=message, time=state.time, element=element
    )
