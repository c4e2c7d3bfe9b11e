"""The station's steady equations over one vector: pressures, then arc flows, then boundary inflows."""

import numpy as np

from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network
from schemas.arcs import BYPASS, CLOSED, OPEN, ShortPipe
from schemas.gas import Array

# How exactly each law holds in a real plant, as a standard deviation.
_EQUAL_PRESSURE_BAR = 0.002
_SHARE_OF_DROP = 0.1
_TIGHT_FLOW = 0.01
_PRESSURE_CHANGE_BAR_PER_HOUR = 60.0


class Equations:
    def __init__(self, network: Network, settings: dict[str, str | None]) -> None:
        self.network = network
        nodes, arcs = len(network.node_ids), len(network.arcs)
        self.pressures = slice(0, nodes)
        self.flows = slice(nodes, nodes + arcs)
        self.inflows = slice(nodes + arcs, nodes + arcs + len(network.boundary_ids))
        self.size = self.inflows.stop

        setting = [settings.get(name) for name in network.arc_ids]
        closed = [a for a in range(arcs) if setting[a] == CLOSED]
        level = [a for a, arc in enumerate(network.arcs) if setting[a] in (OPEN, BYPASS) or isinstance(arc, ShortPipe)]
        self._dropping = np.array([*level, *network.passive, *network.fixed_losses], dtype=np.intp)
        self._losses = np.array([getattr(network.arcs[a], "pressure_loss_bar", None) or 0.0 for a in self._dropping])
        self._linear = np.zeros((nodes + len(closed), self.size))
        self._linear[network.tail, nodes + np.arange(arcs)] = -1
        self._linear[network.head, nodes + np.arange(arcs)] = 1
        self._linear[network.boundary_nodes, np.arange(self.size)[self.inflows]] = 1
        self._linear[nodes + np.arange(len(closed)), nodes + np.array(closed, dtype=np.intp)] = 1

    def at(self, x: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian, each row divided by its standard deviation."""
        network, arcs = self.network, self._dropping
        pressure, flow = x[self.pressures], x[self.flows]
        linear = Linearisation.at(network, pressure, flow, flow)
        passive = np.isin(arcs, network.passive)
        friction, gravity = (linear.friction_in + linear.friction_out)[arcs] * passive, linear.gravity[arcs]
        inlet, outlet = pressure[network.tail[arcs]], pressure[network.head[arcs]]
        moving = np.abs(flow[arcs]) > network.station.metering.flow_sigma_1000m3_per_h
        drop = friction * flow[arcs] + self._losses * np.sign(flow[arcs]) * moving

        rows, laws = np.arange(len(arcs)), np.zeros((len(arcs), self.size))
        laws[rows, network.tail[arcs]] = 1 - gravity / 2
        laws[rows, network.head[arcs]] = -1 - gravity / 2
        laws[rows, self.flows.start + arcs] = -2 * friction
        law_residuals = inlet - outlet - drop - gravity * (inlet + outlet) / 2
        law_sigmas = _EQUAL_PRESSURE_BAR + _SHARE_OF_DROP * np.abs(drop) + self._losses * ~moving

        # A pipe that is filling or emptying upsets the balance at its ends.
        linear_sigmas = np.full(len(self._linear), _TIGHT_FLOW)
        for ends in (network.tail, network.head):
            np.add.at(linear_sigmas, ends, linear.line_pack * _PRESSURE_CHANGE_BAR_PER_HOUR / 2)
        sigmas = np.concatenate([linear_sigmas, law_sigmas])
        residuals = np.concatenate([self._linear @ x, law_residuals])
        return residuals / sigmas, np.vstack([self._linear, laws]) / sigmas[:, None]
