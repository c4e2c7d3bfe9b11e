"""The station's equations at one time, each with how exactly it holds in a real plant."""

from dataclasses import dataclass

import numpy as np

from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Indices, Network
from optimizer.station.solution import Point
from optimizer.station.unknowns import Rows, Unknowns
from schemas.gas import Array

# Standard deviations.
_EQUAL_PRESSURE_BAR = 0.002
_SHARE_OF_DROP = 0.1
_TIGHT_FLOW = 0.01
ANY_BAR_PER_HOUR, USUAL_BAR_PER_HOUR = 60.0, 10.0
"""How fast a pipe's pressure may be changing."""
# How far the last estimate is off, and how far the flows since then have differed from the present ones.
_HISTORY_BAR, _HISTORY_BAR_PER_HOUR = 0.05, 1.0


@dataclass(frozen=True)
class History:
    """The last estimate, and its age."""

    point: Point
    hours: float


class Equations:
    def __init__(
        self,
        network: Network,
        settings: dict[str, str | None],
        bar_per_hour: float = ANY_BAR_PER_HOUR,
        history: History | None = None,
    ) -> None:
        self.network, self.unknowns = network, network.cached(Unknowns)
        self._bar_per_hour, self._history = bar_per_hour, history
        self._settings = np.array(
            [
                0 if len(names) == 1 else names.index(setting) if (setting := settings.get(name)) else -1
                for name, names in zip(network.arc_ids, network.setting_names, strict=True)
            ]
        )

    def at(self, values: Array, *, gas_has_chosen: bool = True) -> Rows:
        """Tangent at these values, and divided by their standard deviations."""
        network, unknowns = self.network, self.unknowns
        pressure, flow_in, flow_out = unknowns.parts(values)
        linear = Linearisation.at(network, pressure, flow_in, flow_out, tangent=True)
        across = pressure[network.tail] - pressure[network.head]
        settings = self._with_automatic(across, flow_in) if gas_has_chosen else self._settings
        limits, known = network.limits[np.arange(len(settings)), settings], settings >= 0
        fixed_flow = np.flatnonzero(known & (limits[:, FLOW_MIN] == 0) & (limits[:, FLOW_MAX] == 0))
        fixed_drop = np.flatnonzero(known & (limits[:, DROP_MIN] == limits[:, DROP_MAX]))

        friction = (linear.drop[2] * flow_in + linear.drop[3] * flow_out) / 2
        drop_sigmas = _EQUAL_PRESSURE_BAR + _SHARE_OF_DROP * np.abs(limits[fixed_drop, DROP_MIN] - friction[fixed_drop])
        # A flow within the meters' noise does not tell an element that sets itself from one that is shut.
        noise = network.station.metering.flow_sigma_1000m3_per_h * np.isin(fixed_flow, network.automatic)
        parts = [
            unknowns.drops(fixed_drop, linear.drop, limits[fixed_drop, DROP_MIN]).over(drop_sigmas),
            Rows.dense(unknowns.ends[2:3, fixed_flow], 1.0, 0).over(_TIGHT_FLOW + noise),
        ]
        per_bar, balance_sigmas = linear.stored[:2].sum(axis=0), np.full(len(pressure), _TIGHT_FLOW)
        if len(pipes := unknowns.storing):
            steady = Rows.dense(unknowns.ends[2:, pipes], [[1.0], [-1.0]], 0)
            parts.append(steady.over(_TIGHT_FLOW + per_bar[pipes] * self._bar_per_hour))
            if history := self._history:
                since = unknowns.continuity(linear.stored, linear.gas_at(history.point.pressure), history.hours)
                parts.append(
                    since.over(_TIGHT_FLOW + per_bar[pipes] * (_HISTORY_BAR / history.hours + _HISTORY_BAR_PER_HOUR))
                )
        else:
            # With one flow per pipe, a pipe that is filling or emptying upsets the balance at its ends.
            for ends in (network.tail, network.head):
                np.add.at(balance_sigmas, ends, per_bar * self._bar_per_hour / 2)
        return Rows.stacked(unknowns.balance.over(balance_sigmas), *parts)

    def _with_automatic(self, across: Array, flow: Array) -> Indices:
        network, settings = self.network, self._settings.copy()
        noise = network.station.tolerances.pressure_bar, network.station.metering.flow_sigma_1000m3_per_h
        for a in network.automatic:
            settings[a] = network.elements[a].setting_at(across[a], flow[a], *noise)
        return settings
