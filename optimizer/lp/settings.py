"""What each setting of an element allows, as tables of bounds."""

from dataclasses import dataclass
from math import inf

import numpy as np

from optimizer.station.network import IS_ACTIVE, IS_BYPASS, IS_CLOSED, Indices, Mask, Network
from optimizer.station.solution import Choices
from schemas.arcs import BYPASS, CLOSED, OPEN, CompressorStation, Regulator, Resistor, Valve

# The last axis of the tables. Even entries are lower bounds and odd ones upper bounds.
FLOW_MIN, FLOW_MAX, DROP_MIN, DROP_MAX, INLET_MIN, OUTLET_MAX = range(6)
_Limits = tuple[float, float, float, float, float, float]

# A set of free-arc settings is a number with one bit for each.
BITS = np.array([1 << IS_CLOSED, 1 << IS_BYPASS, 1 << IS_ACTIVE])
ONLY_CLOSED, ONLY_BYPASS, ONLY_ACTIVE = 1 << IS_CLOSED, 1 << IS_BYPASS, 1 << IS_ACTIVE


@dataclass(frozen=True)
class Region:
    """Choices of which some are still open. The program then allows whatever any of them would."""

    modes: Indices
    directions: Mask
    """Per step and flow direction."""
    settings: Indices
    """Per step and free arc, a set of settings as bits."""

    @classmethod
    def of(cls, network: Network, choices: Choices) -> "Region":
        directions = choices.directions[:, None] == np.arange(len(network.direction_ids))
        return cls(choices.modes, directions, BITS[choices.settings])

    @classmethod
    def open(cls, network: Network, modes: Indices) -> "Region":
        return cls(modes, network.mode_directions[modes], network.mode_permits[modes] @ BITS)

    def equals(self, other: "Region") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))


class SettingTables:
    def __init__(self, network: Network) -> None:
        self._network = network
        elements = list(network.station.switched_elements.values())
        most = max((len(arc.settings) for arc in elements), default=0)
        self.switched = np.zeros((len(elements), most, 6))
        """Per switched element and setting."""
        for e, (a, arc) in enumerate(zip(network.switched, elements, strict=True)):
            for s, setting in enumerate(arc.settings):
                self.switched[e, s] = self._switched_bounds(a, arc, setting)

        self.single = np.array([self._free_bounds(a) for a in network.free_arcs]).reshape(-1, 3, 6)
        """Per free arc and setting."""
        self.free = np.zeros((len(network.free_arcs), 8, 6))
        """Per free arc and set of settings: the smallest box around them."""
        for bits in range(1, 8):
            members = self.single[:, bits & BITS > 0]
            self.free[:, bits, 0::2] = members[..., 0::2].min(axis=1)
            self.free[:, bits, 1::2] = members[..., 1::2].max(axis=1)
        limits = self.single[:, IS_ACTIVE, [INLET_MIN, OUTLET_MAX]]
        self.with_pressure_limits = np.flatnonzero(np.isfinite(limits).any(axis=1)).tolist()

        can_close = np.concatenate([network.switched, network.regulators])
        self.flow_min, self.flow_max = network.flow_min.copy(), network.flow_max.copy()
        self.flow_min[can_close] = np.minimum(self.flow_min[can_close], 0)
        self.flow_max[can_close] = np.maximum(self.flow_max[can_close], 0)
        self.directed_arcs = np.flatnonzero(network.mode_flow_sign.any(axis=0))

    def _switched_bounds(self, a: int, arc: Valve | CompressorStation, setting: str) -> _Limits:
        if setting in (OPEN, BYPASS):
            return arc.flow_min, arc.flow_max, 0, 0, -inf, inf
        if setting != CLOSED:
            return arc.flow_min, arc.flow_max, -inf, inf, -inf, inf
        holds = arc.pressure_difference_max_bar if isinstance(arc, Valve) else None
        return (0, 0, -inf, inf, -inf, inf) if holds is None else (0, 0, -holds, holds, -inf, inf)

    def _free_bounds(self, a: int) -> list[_Limits]:
        arc = self._network.arcs[a]
        forward = max(arc.flow_min, 0)
        if isinstance(arc, Resistor):
            loss = arc.pressure_loss_bar or 0
            return [
                (forward, min(arc.flow_max, 0), -loss, loss, -inf, inf),
                (arc.flow_min, min(arc.flow_max, 0), -loss, -loss, -inf, inf),
                (forward, arc.flow_max, loss, loss, -inf, inf),
            ]
        assert isinstance(arc, Regulator)
        losses = arc.pressure_loss_in_bar + arc.pressure_loss_out_bar
        return [
            (0, 0, -inf, inf, -inf, inf),
            (arc.flow_min if arc.reverse_bypass else forward, arc.flow_max, 0, 0, -inf, inf),
            (
                forward,
                arc.flow_max,
                losses + arc.pressure_drop_min_bar,
                inf if arc.pressure_drop_max_bar is None else losses + arc.pressure_drop_max_bar,
                -inf if arc.inlet_pressure_min is None else arc.inlet_pressure_min + arc.pressure_loss_in_bar,
                inf if arc.outlet_pressure_max is None else arc.outlet_pressure_max - arc.pressure_loss_out_bar,
            ),
        ]
