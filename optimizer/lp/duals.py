"""What one solve proves about other demands and other configurations.

Demand is only a right-hand side, and a configuration only a set for one operating point. So the duals of one solve
stay feasible when either changes, and give a lower bound there.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from optimizer.highs import Outcome
from optimizer.lp.program import Program
from optimizer.lp.settings import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, SettingTables
from optimizer.station.network import Indices
from schemas.gas import Array

_ZERO = 1e-9
_PROVEN = 1e-5


def least_terms(duals: Array, lower: Array, upper: Array) -> Array:
    """Each item's share of the dual bound: its dual times whichever of its bounds gives less."""
    terms: Array = duals * np.where(duals > _ZERO, lower, np.where(duals < -_ZERO, upper, 0.0))
    return terms


@dataclass(frozen=True)
class Cut:
    by_step: Array
    by_mode: Array

    @property
    def table(self) -> Array:
        return self.by_step[:, None] + self.by_mode


class CutMaker:
    """For a stationary single-step program, and modes that differ only in their compressor stations."""

    def __init__(self, program: Program, pressure_demand: Array, flow_demand: Array) -> None:
        self._program = program
        network, layout = program.problem.network, program.layout
        self._demand = np.hstack([pressure_demand, flow_demand])
        self._positions = [network.switched_position[a] for a in network.compressors.tolist()]
        self._settings = network.mode_settings[:, self._positions]
        self._limits = network.cached(SettingTables).switched[self._positions]
        self._flow, self._law = layout.flow[network.compressors], layout.law[network.compressors]
        self._items = np.array([self._flow, self._law])
        self._corners: dict[int, tuple[Array, Indices]] = {}

    def after_solve(self, cost: float, mode: int, members: Indices) -> Cut:
        """Lower bounds per hour, in the region that was just solved for `mode`."""
        program = self._program
        no_steps = np.zeros(len(self._demand))
        if not program.contradictory and program.outcome is Outcome.OPTIMAL:
            solution = program.highs.getSolution()
            row_duals, demand_rows = np.array(solution.row_dual), program.layout.demand
            by_step = (
                cost + (self._demand - program.lower[0, demand_rows]) @ row_duals[demand_rows - program.layout.columns]
            )
            if len(members) == 1:
                return Cut(by_step, np.zeros(1))
            duals = np.concatenate([solution.col_dual, row_duals[: program.layout.rows]])
            return Cut(by_step, self._change(duals, row_duals, mode, members))
        infeasible = members == mode
        if not program.contradictory and len(members) > 1:
            infeasible |= self._refuted(mode, members)
        return Cut(no_steps, np.where(infeasible, np.inf, 0.0))

    def _refuted(self, mode: int, members: Indices) -> np.ndarray:
        """The members for which the proof of infeasibility still holds."""
        program = self._program
        _, has_ray, ray = program.highs.getDualRay()
        if not has_ray or not (largest := np.abs(ray).max()):
            return np.zeros(len(members), dtype=bool)
        ray = ray / largest
        duals = self._ray_duals(ray)
        proof = least_terms(duals, program.lower[0], program.upper[0]).sum()
        proof -= sum(ray[rows] @ facets[:, 3] for rows, facets in program.facet_rows(0))
        refuted: np.ndarray = proof + self._change(duals, ray, mode, members) > _PROVEN
        return refuted

    def _ray_duals(self, row_duals: Array) -> Array:
        program = self._program
        network, layout = program.problem.network, program.layout
        rows = row_duals[: layout.rows]
        columns = -(rows @ program.matrix)
        for a, (index, facets) in zip(network.compressors, program.facet_rows(0), strict=True):
            if len(index):
                inlet, outlet, flow = row_duals[index] @ facets[:, :3]
                columns[layout.pressure[network.tail[a]]] -= inlet
                columns[layout.pressure[network.head[a]]] -= outlet
                columns[layout.flow[a]] -= flow
        return np.concatenate([columns, rows])

    def _change(self, duals: Array, row_duals: Array, mode: int, members: Indices) -> Array:
        """How the bound changes when each member's settings replace those of the mode."""
        change = np.zeros(len(members))
        shares = least_terms(duals[self._flow, None], self._limits[..., FLOW_MIN], self._limits[..., FLOW_MAX])
        shares += least_terms(duals[self._law, None], self._limits[..., DROP_MIN], self._limits[..., DROP_MAX])
        # Other limits than the setting's own may bind on the flow, and the bound was made with those.
        lower, upper = self._program.lower[0, self._items], self._program.upper[0, self._items]
        shares[np.arange(len(shares)), self._settings[mode]] = least_terms(duals[self._items], lower, upper).sum(axis=0)
        priced = np.asarray(shares.any(axis=1))
        for c, (index, facets) in enumerate(self._program.facet_rows(0)):
            binding = len(index) and row_duals[index].any()
            if not (binding or priced[c]):
                continue
            own = shares[c, self._settings[mode, c]]
            if binding:
                pull = row_duals[index] @ facets
                corners, firsts = self._corners.get(c) or self._corners.setdefault(c, self._corners_of(c))
                shares[c, : len(firsts)] += np.minimum.reduceat(corners @ pull[:3], firsts)
                own -= pull[3]
            change += shares[c, self._settings[members, c]] - own
        return change

    def _corners_of(self, c: int) -> tuple[Array, Indices]:
        """The vertices of every setting's operating points, and where each setting's begin."""
        problem = self._program.problem
        network, linear = problem.network, problem.linearisation
        a = int(network.compressors[c])
        arc = network.station.compressor_stations[network.arc_ids[a]]
        ends = [(problem.pressure_min[n], problem.pressure_max[n]) for n in (network.tail[a], network.head[a])]
        if self._program.layout.elastic:
            ends = [(0.0, 1e3)] * 2
        from_machine = np.linalg.inv(linear.to_machine(a))
        corners = []
        for setting in arc.settings:
            if operating_range := network.ranges[a].configurations.get(setting):
                corners.append(
                    operating_range.vertices(linear.inlet_z[a]) @ from_machine[:3, :3].T + from_machine[:3, 3]
                )
            else:
                flows = (arc.flow_min, arc.flow_max) if corners else (0.0,)
                corners.append(np.array(list(itertools.product(*ends, flows))))
        return np.vstack(corners), np.cumsum([0, *map(len, corners[:-1])])
