"""Working out the operation mode from the positions of valves and compressor stations."""

from dataclasses import dataclass

import numpy as np

from optimizer.station.elements.regulator import REGULATOR_SETTINGS
from optimizer.station.network import Network
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import CLOSED
from schemas.errors import quote
from schemas.gas import Array
from schemas.recommendation import Alarm, AlarmCode, Recommendation
from schemas.state import State

_MOST_NAMED = 6


@dataclass(frozen=True)
class Positions:
    mode: int
    settings: dict[str, str | None]
    """Per valve, compressor station and regulator. None where it is unknown or neither open nor closed."""
    alarms: list[Alarm]


def identify_mode(network: Network, state: State, previous: Recommendation | None) -> Positions:
    station = network.station
    regulators: dict[str, str | None] = {name: state.regulators.get(name) for name in station.regulators}
    if state.operation_mode is not None:
        mode = station.operation_modes[state.operation_mode]
        settings = {name: mode.setting(name) for name in station.switched_elements}
        return Positions(network.mode_index[state.operation_mode], regulators | settings, [])

    reported = {name: (state.elements or {}).get(name, CLOSED) for name in station.switched_elements}
    known = {name: _setting(reported[name], arc.settings) for name, arc in station.switched_elements.items()}
    differences = np.zeros(len(network.mode_ids))
    for e, (name, arc) in enumerate(station.switched_elements.items()):
        if (setting := known[name]) is not None:
            differences += network.mode_settings[:, e] != arc.settings.index(setting)
    nearest = int(np.lexsort([*_tie_breakers(network, state, previous), differences])[0])

    name = network.mode_ids[nearest]
    expected = station.operation_modes[name].setting
    wrong = [
        f"{element} is {'not reported' if position is None else quote(position)}, not {expected(element)!r}"
        for element, position in reported.items()
        if known[element] != expected(element)
    ]
    alarms = []
    if wrong:
        more = f"; and {len(wrong) - _MOST_NAMED} more" if len(wrong) > _MOST_NAMED else ""
        message = (
            f"The positions match no mode. Planning from the nearest, {name}: {'; '.join(wrong[:_MOST_NAMED])}{more}."
        )
        element = next(element for element in reported if known[element] != expected(element))
        alarms.append(
            Alarm(code=AlarmCode.UNKNOWN_MODE, severity="warning", message=message, time=state.time, element=element)
        )
    return Positions(nearest, regulators | known, alarms)


def _setting(position: str | None, settings: list[str]) -> str | None:
    if position is None or position in settings:
        return position
    return next((setting for setting in settings if setting.lower() == position.strip().lower()), None)


def _tie_breakers(network: Network, state: State, previous: Recommendation | None) -> list[Array]:
    """Penalties per mode, the least important first. Modes may differ only in regulators or arc directions."""
    expected = None
    if previous:
        reached = [step.operation_mode for step in previous.steps if step.time <= state.time]
        expected = reached[-1] if reached else previous.current_mode
    modes = np.array(network.mode_ids)
    unexpected = (modes != (expected or "")).astype(float)
    if transition := state.transition:
        unexpected += 2 * ((modes != transition.from_mode) & (modes != transition.to_mode))

    flows = np.array([state.flow_at_ends(name)[0] or 0.0 for name in network.arc_ids])
    conflicts = (
        (network.mode_flow_sign * flows < -NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h)
        .sum(axis=1)
        .astype(float)
    )
    for k, name in enumerate(network.station.regulators):
        if setting := state.regulators.get(name):
            conflicts += ~network.mode_permits[:, k, REGULATOR_SETTINGS.index(setting)]
    return [(network.mode_settings > 0).sum(axis=1).astype(float), unexpected, conflicts]
