"""The elements' laws as coefficients. The last axis is the arc; one before it, where there is one, is the step."""

from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.station.elements import pipe
from optimizer.station.network import Network
from schemas.gas import Array

LOWEST_PRESSURE_BAR = 0.1
# In a pipeline, flows that lose less than this have the slope of that loss. With no slope, a loop's flow would be free.
_LEAST_LOSS_BAR = 0.001


@dataclass(frozen=True)
class Linearisation:
    network: Network
    drop: Array
    """Times `Network.ends`, the drop that a setting limits."""
    stored: Array
    """Times (inlet, outlet, 1), the gas in a pipe."""
    machine_friction: Array
    """The loss per unit of flow ahead of the machines, and behind them."""
    inlet_z: Array
    """As measured."""
    _facets: dict[tuple[int, str, int], Array] = field(default_factory=dict, init=False)

    @classmethod
    def at(
        cls, network: Network, pressure: Array, flow_in: Array, flow_out: Array, *, tangent: bool = False
    ) -> "Linearisation":
        """The paper's freezes the gas velocity at this state. A `tangent` is Newton's."""
        gas, ends = network.station.gas, network.ends(np.maximum(pressure, LOWEST_PRESSURE_BAR), flow_in, flow_out)
        z, least_flow = pipe.mean_compressibility(gas, *ends[:2]), np.zeros(1) if tangent else None
        if tangent and network.pipelines:
            per_flow_squared = pipe.resistance(gas, network.drag, 1.0, ends[0], z)
            least_flow = np.minimum(np.sqrt(_LEAST_LOSS_BAR / np.maximum(per_flow_squared, 1e-30)), 10.0)
        drags = network.machine_drags[:, None] if pressure.ndim > 1 else network.machine_drags
        return cls(
            network,
            drop=pipe.momentum(gas, network.drag, network.rise, ends, least_flow),
            stored=pipe.storage(gas, network.volume, ends[:2], tangent=bool(network.pipelines)),
            machine_friction=pipe.resistance(gas, drags, ends[2:4], ends[:2], z),
            inlet_z=gas.compressibility(ends[0]),
        )

    def tangent_at(self, pressure: Array, flow_in: Array, flow_out: Array) -> "Linearisation":
        """The machines' ranges stay as they are, and so does storage where there are no pipelines."""
        tangent = Linearisation.at(self.network, pressure, flow_in, flow_out, tangent=True)
        return replace(tangent, inlet_z=self.inlet_z, stored=tangent.stored if self.network.pipelines else self.stored)

    def during(self, steps: int | slice) -> "Linearisation":
        drop, stored, friction = (
            values[:, steps] if values.ndim > 2 else values
            for values in (self.drop, self.stored, self.machine_friction)
        )
        return replace(self, drop=drop, stored=stored, machine_friction=friction)

    def gas_at(self, pressure: Array) -> Array:
        """Per arc, the 1000 m³ that it holds: exactly where there are pipelines, and otherwise in this model."""
        network = self.network
        ends = np.array([pressure[..., network.tail], pressure[..., network.head]])
        stored = (
            pipe.storage(network.station.gas, network.volume, ends, tangent=True) if network.pipelines else self.stored
        )
        gas: Array = stored[0] * ends[0] + stored[1] * ends[1] + stored[2]
        return gas

    def to_machine(self, a: int, step: int = 0) -> Array:
        """The map from (inlet, outlet, flow, 1) at a compressor station's nodes to the same at its machines."""
        machines, friction = self.network.elements[a].machines, self.machine_friction
        assert machines
        ahead, behind = friction[:, step, a] if friction.ndim > 2 else friction[:, a]
        return np.array(
            [[1, 0, -ahead, -machines.losses[0]], [0, 1, behind, machines.losses[1]], [0, 0, 1, 0], [0, 0, 0, 1]]
        )

    def facets(self, a: int, configuration: str, step: int = 0) -> Array:
        """A configuration's range as rows over (inlet, outlet, flow, 1) at the compressor station's nodes."""
        machines = self.network.elements[a].machines
        assert machines
        key = a, configuration, step if self.machine_friction.ndim > 2 and any(machines.drags) else 0
        if key not in self._facets:
            self._facets[key] = machines.reach(configuration).facets(self.inlet_z[a]) @ self.to_machine(a, step)
        return self._facets[key]


def nonlinear_error(network: Network, pressure: Array, flow_in: Array, flow_out: Array) -> float:
    """The largest residual of the nonlinear pipe and resistor laws, in bar."""
    ends = network.ends(np.maximum(pressure, LOWEST_PRESSURE_BAR), flow_in, flow_out)[..., network.passive]
    law = pipe.momentum(network.station.gas, network.drag[network.passive], network.rise[network.passive], ends)
    return float(np.abs((law * ends).sum(axis=0)).max(initial=0))
