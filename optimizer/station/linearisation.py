"""The coefficients that make the physics linear."""

from dataclasses import dataclass, field, replace

import numpy as np

from optimizer.station import physics
from optimizer.station.network import Network
from schemas.arcs import CompressorStation
from schemas.gas import Array


@dataclass(frozen=True)
class Linearisation:
    """Each array has one entry per arc. Those of the pressure drop may also have a leading axis over the steps.

    drop = friction_in · inflow + friction_out · outflow + gravity · mean pressure + drop_offset
    """

    network: Network
    friction_in: Array
    friction_out: Array
    gravity: Array
    drop_offset: Array
    line_pack: Array
    inlet_z: Array
    _facets: dict[tuple[int, str, int], Array] = field(default_factory=dict, init=False)

    @classmethod
    def at(cls, network: Network, pressure: Array, flow_in: Array, flow_out: Array) -> "Linearisation":
        """The paper's: the gas velocity is frozen at this state."""
        gas = network.station.gas
        pressure = np.maximum(pressure, 0.1)
        inlet, outlet = pressure[..., network.tail], pressure[..., network.head]
        z = physics.mean_compressibility(gas, inlet, outlet)
        return cls(
            network,
            friction_in=physics.resistance(gas, network.shape_in, flow_in, inlet, z),
            friction_out=physics.resistance(gas, network.shape_out, flow_out, outlet, z),
            gravity=physics.gravity(gas, network.rise, z),
            drop_offset=np.zeros_like(z),
            line_pack=physics.line_pack(gas, network.volume, z),
            inlet_z=gas.compressibility(inlet),
        )

    def tangent_at(self, pressure: Array, flow_in: Array, flow_out: Array) -> "Linearisation":
        """Newton's: the drop touches the quadratic law at these values. Line pack and ranges stay as they are."""
        frozen = Linearisation.at(self.network, pressure, flow_in, flow_out)
        doubled = np.ones(len(self.network.arcs))
        doubled[self.network.compressors] = 0
        return replace(
            self,
            friction_in=frozen.friction_in * (1 + doubled),
            friction_out=frozen.friction_out * (1 + doubled),
            gravity=frozen.gravity,
            drop_offset=-doubled * (frozen.friction_in * flow_in + frozen.friction_out * flow_out),
        )

    def drop_errors(self, pressure: Array, flow_in: Array, flow_out: Array) -> Array:
        """Per pipe and drag resistor: the pressure drop, less what these coefficients give."""
        network = self.network
        inlet, outlet = pressure[..., network.tail], pressure[..., network.head]
        explained = self.friction_in * flow_in + self.friction_out * flow_out + self.gravity * (inlet + outlet) / 2
        errors: Array = (inlet - outlet - explained - self.drop_offset)[..., network.passive]
        return errors

    def to_machine(self, a: int, step: int = 0) -> Array:
        """The map from (inlet, outlet, flow, 1) at a compressor station's nodes to the same at its machines."""
        arc = self.network.arcs[a]
        assert isinstance(arc, CompressorStation)
        index = (step, a) if self.friction_in.ndim > 1 else (a,)
        return np.array(
            [
                [1, 0, -self.friction_in[index], -arc.pressure_loss_in_bar],
                [0, 1, self.friction_out[index], arc.pressure_loss_out_bar],
                [0, 0, 1, 0],
                [0, 0, 0, 1],
            ]
        )

    def facets(self, a: int, configuration: str, step: int = 0) -> Array:
        """A configuration's range as rows over (inlet, outlet, flow, 1) at the compressor station's nodes."""
        key = a, configuration, step if self.friction_in.ndim > 1 else 0
        if key not in self._facets:
            operating_range = self.network.ranges[a].configurations[configuration]
            self._facets[key] = operating_range.facets(self.inlet_z[a]) @ self.to_machine(a, step)
        return self._facets[key]


def nonlinear_error(network: Network, pressure: Array, flow_in: Array, flow_out: Array) -> float:
    """The largest residual of the nonlinear pipe and resistor laws, in bar."""
    exact = Linearisation.at(network, pressure, flow_in, flow_out)
    return float(np.abs(exact.drop_errors(pressure, flow_in, flow_out)).max(initial=0))
