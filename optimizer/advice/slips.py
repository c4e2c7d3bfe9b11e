"""Readings that are more likely a slip in the data than the truth."""

from collections.abc import Iterator

import numpy as np

from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import BYPASS, CLOSED, ControlledArc
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode
from schemas.state import State
from schemas.station import Station
from schemas.units import ATMOSPHERE_BAR

_LIKE_AN_ATMOSPHERE_BAR = 0.15


def slip_alarms(station: Station, state: State, forecast: Forecast, settings: dict[str, str]) -> Iterator[Alarm]:
    """The state is as it was reported, in standard units."""
    readings = {
        f"the inflow at {name}": (name, state.inflows.get(name), boundary.inflow_min, boundary.inflow_max)
        for name, boundary in station.boundaries.items()
    }
    for name, arc in station.arcs.items():
        working = isinstance(arc, ControlledArc) and settings[name] not in (CLOSED, BYPASS)
        flow = state.flow_at_ends(name)[0]
        readings[f"the flow in {name}"] = name, flow, 0 if working else min(arc.flow_min, 0), max(arc.flow_max, 0)
    outside, signs_fit = {}, True
    for label, (name, flow, least, most) in readings.items():
        if flow is not None:
            noise = NOISE_SIGMAS * (
                station.metering.flow_sigma_1000m3_per_h + station.metering.flow_sigma_share * abs(flow)
            )
            if not min(least, 0) - noise <= flow <= max(most, 0) + noise:
                outside[name] = f"{label} is {flow:.0f}, not {least:g} to {most:g}"
                signs_fit &= least <= -flow <= most
    if outside:
        slip = (
            "The sign may be reversed: an inflow is negative where gas leaves, and a flow runs with its arc."
            if signs_fit
            else "The unit may be wrong: flows are in 1000 m³/h unless `units_of_measure` says otherwise."
        )
        message = f"Flows are outside their limits: {'; '.join(list(outside.values())[:3])}. {slip}"
        yield _alarm(message, state, next(iter(outside)))

    read = {name: pressure for name in forecast.pressures if (pressure := state.pressures.get(name)) is not None}
    expected = forecast.interpolate([forecast.pressures[name] for name in read], [state.time])[0]
    if len(read) > 1 and (np.abs(expected - list(read.values()) - ATMOSPHERE_BAR) < _LIKE_AN_ATMOSPHERE_BAR).all():
        message = "Every pressure reads one atmosphere below its forecast. Is the state in barg?"
        yield _alarm(message, state, None)


def _alarm(message: str, state: State, element: str | None) -> Alarm:
    return Alarm(
        code=AlarmCode.STATE_IMPLAUSIBLE, severity="warning", message=message, time=state.time, element=element
    )
