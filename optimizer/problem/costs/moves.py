"""What it costs to change a regulator's setting, and to move an operating point."""

import numpy as np

from optimizer.problem.costs.switching import mode_kept
from optimizer.problem.costs.weights import scaled_weights
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.solution import Point, Solution
from schemas.gas import Array


class Moves:
    """A working element pays for moves, unless its setting (regulator) or the mode (compressor station) changes."""

    def __init__(self, network: Network) -> None:
        self._network, w = network, network.cached(scaled_weights)
        self.arcs = np.concatenate([network.regulators, network.compressors])
        regulator = [w.regulator_inlet_pressure, w.regulator_outlet_pressure, w.regulator_flow]
        compressor = [w.compressor_inlet_pressure, w.compressor_outlet_pressure, w.compressor_flow]
        self.prices = np.repeat([regulator, compressor], [len(network.regulators), len(network.compressors)], axis=0)
        """Per arc, for (inlet pressure, outlet pressure, flow)."""
        self.setting_change, self.compressor_flow = w.regulator_mode_change, w.compressor_flow
        working = network.working[network.free_arcs, : network.most_free_settings]
        self.working_bits = working @ (1 << np.arange(working.shape[1]))
        """Per free arc, the set of its settings that regulate."""

    def paid(self, start: Point, modes: Indices, bits: Indices) -> Mask:
        """Per step and arc. `bits` holds each free arc's set of settings; a move is paid only where that is certain."""
        network, count = self._network, len(self._network.regulators)
        bits = np.vstack([1 << start.settings, bits])[:, :count]
        regulating = (
            (bits[1:] == bits[:-1]) & (bits[1:] & ~self.working_bits[:count] == 0) & (bits[1:] & bits[1:] - 1 == 0)
        )
        compressing = network.working[network.compressors, network.mode_configurations[modes]]
        return np.hstack([regulating, compressing & mode_kept(start.mode, modes)[:, None]])

    def setting_changes(self, start: Point, bits: Indices, before: Indices | None = None) -> Array:
        """Per step, the cost of taking these settings after those of `before`, which are the same by default."""
        earlier = np.vstack([1 << start.settings, (bits if before is None else before)[:-1]])
        costs: Array = (bits != earlier)[:, : len(self._network.regulators)].sum(axis=1) * self.setting_change
        return costs

    def parts(self, start: Point, solution: Solution) -> dict[str, Array]:
        network, arcs, bits = self._network, self.arcs, 1 << solution.choices.settings
        pressure, flow = np.vstack([start.pressure, solution.pressure]), np.vstack([start.flow_in, solution.flow_in])
        points = np.stack([pressure[:, network.tail[arcs]], pressure[:, network.head[arcs]], flow[:, arcs]], axis=-1)
        costs = (np.abs(points[1:] - points[:-1]) * self.prices).sum(axis=2) * self.paid(
            start, solution.choices.modes, bits
        )
        return {
            "regulator_mode_changes": self.setting_changes(start, bits),
            "regulator_moves": costs[:, : len(network.regulators)].sum(axis=1),
            "compressor_moves": costs[:, len(network.regulators) :].sum(axis=1),
        }
