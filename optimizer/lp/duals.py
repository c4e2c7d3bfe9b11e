"""What one solve proves about other demands and other configurations.

Demand is only a bound on rows, and a configuration only a set for one operating point. So the duals of one solve
stay feasible when either changes, and give a lower bound there.
"""

import itertools

import numpy as np

from optimizer.highs import Outcome, Solved
from optimizer.lp.program import Program
from optimizer.problem.costs import Costs
from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN
from optimizer.station.network import Indices, Mask
from schemas.gas import Array

_ZERO = 1e-9
_PROVEN = 1e-5


def least_terms(duals: Array, lower: Array, upper: Array) -> Array:
    """Each item's share of the dual bound: its dual times whichever of its bounds gives less."""
    terms: Array = duals * np.where(duals > _ZERO, lower, np.where(duals < -_ZERO, upper, 0.0))
    return terms


def least_by_setting(flow_duals: Array, drop_duals: Array, limits: Array) -> Array:
    """An arc's share of the dual bound under each of its settings, which are the last axis but one of `limits`."""
    terms = least_terms(flow_duals[..., None], limits[..., FLOW_MIN], limits[..., FLOW_MAX])
    return terms + least_terms(drop_duals[..., None], limits[..., DROP_MIN], limits[..., DROP_MAX])


def infeasibility_proof(program: Program) -> tuple[Array, Array] | None:
    """For a single step: the proof's multipliers per item of the layout, and per row."""
    _, has_ray, ray = program.highs.getDualRay()
    if not has_ray or not (largest := np.abs(ray).max()):
        return None
    layout, ray = program.layout, ray / largest
    columns = -(ray[: layout.rows] @ program.matrix)
    for own, (index, rows) in zip(layout.machine_columns, program.machines.in_force(0), strict=True):
        np.subtract.at(columns, own, ray[index] @ rows[:, :-1])
    return np.concatenate([columns, ray[: layout.rows]]), ray


class BoundMaker:
    """For a single-step program, and modes that differ only in their compressor stations."""

    def __init__(self, program: Program, costs: Costs) -> None:
        """`costs` has the demand of every step."""
        self._program, self._costs = program, costs
        network, layout = program.problem.network, program.layout
        self._settings, self._limits = network.mode_configurations, network.limits[network.compressors]
        self._flow, self._law = layout.flow[network.compressors], layout.law[network.compressors]
        self._items = np.array([self._flow, self._law])
        self._corners: dict[int, tuple[Array, Indices]] = {}
        is_rule = np.isinf(costs.prices)
        self._rules = np.hstack([costs.low[:, is_rule], costs.high[:, is_rule]])
        self._rates_vary = bool((costs.rates != costs.rates[0]).any())

    def after_solve(self, solved: Solved, step: int, mode: int, members: Indices) -> Array:
        """Per step and member: a lower bound per hour, in the region that was just solved for `mode`."""
        program, costs = self._program, self._costs
        if solved.outcome is Outcome.FAILED:
            return np.zeros((len(costs.low), len(members)))
        if solved.outcome is Outcome.INFEASIBLE:
            infeasible = members == mode
            if not program.conflicting and len(members) > 1:
                infeasible |= self._refuted(mode, members)
            same_rules = (self._rules == self._rules[step]).all(axis=1)
            return np.where(same_rules[:, None] & infeasible, np.inf, 0.0)

        solution = program.highs.getSolution()
        row_duals = np.array(solution.row_dual)
        demand_duals = row_duals[program.layout.demand - program.layout.columns]
        by_step = least_terms(demand_duals, costs.low, costs.high).sum(axis=1)
        # A dual within the solver's tolerance may point at an infinite bound, and then proves nothing.
        by_step = solved.cost + by_step - by_step[step] if by_step[step] > -np.inf else np.full(len(by_step), -np.inf)
        bounds = by_step[:, None]
        if len(members) > 1:
            duals = np.concatenate([solution.col_dual, row_duals[: program.layout.rows]])
            bounds = bounds + self._change(duals, row_duals, mode, members, costs.rates[step])
        if self._rates_vary:
            # At lower rates, no cost falls by a larger share than the rates do.
            shares = np.divide(
                costs.rates, costs.rates[step], out=np.ones_like(costs.rates), where=costs.rates[step] > 0
            )
            bounds = np.maximum(bounds, 0) * shares.min(axis=1, initial=1, keepdims=True)
        return bounds

    def _refuted(self, mode: int, members: Indices) -> Mask:
        """The members for which the proof of infeasibility still holds."""
        program = self._program
        if (found := infeasibility_proof(program)) is None:
            return np.zeros(len(members), dtype=bool)
        duals, ray = found
        proof = least_terms(duals, program.lower[0], program.upper[0]).sum()
        proof -= sum(ray[index] @ rows[:, -1] for index, rows in program.machines.in_force(0))
        refuted: Mask = self._change(duals, ray, mode, members, np.zeros(0)) > _PROVEN - proof
        return refuted

    def _change(self, duals: Array, row_duals: Array, mode: int, members: Indices, rates: Array) -> Array:
        """How the bound changes when each member's settings replace those of the mode."""
        change, own_settings = np.zeros(len(members)), self._settings[mode]
        shares = least_by_setting(duals[self._flow], duals[self._law], self._limits)
        # Other limits than the setting's own may bind on the flow, and the bound was made with those.
        lower, upper = self._program.lower[0, self._items], self._program.upper[0, self._items]
        shares[np.arange(len(shares)), own_settings] = least_terms(duals[self._items], lower, upper).sum(axis=0)
        if not np.isfinite(shares[np.arange(len(shares)), own_settings]).all():
            return np.where(members == mode, 0, -np.inf)
        priced = np.asarray(shares.any(axis=1))
        for c, (index, rows) in enumerate(self._program.machines.in_force(0)):
            binding = len(rates) or (len(index) and row_duals[index].any())
            if not (binding or priced[c]):
                continue
            own = shares[c, own_settings[c]]
            if binding:
                pull = row_duals[index] @ rows
                corners, firsts = self._corners.get(c) or self._corners.setdefault(c, self._corners_of(c))
                values = corners[:, :3] @ pull[:3]
                least = np.minimum.reduceat(values, firsts)
                if len(rates):
                    # An amount is at least its plane, and at least zero.
                    least = np.maximum(least, np.minimum.reduceat(values + corners[:, 3:] @ rates, firsts))
                shares[c, : len(firsts)] += least
                own -= pull[-1]
            change += shares[c, self._settings[members, c]] - own
        return change

    def _corners_of(self, c: int) -> tuple[Array, Indices]:
        """The vertices of every setting's range with each charge's amount, and where each setting's begin."""
        problem = self._program.problem
        network, linear = problem.network, problem.linearisation
        a = int(network.compressors[c])
        machines = network.elements[a].machines
        assert machines
        ends = [(problem.pressure_min[n], problem.pressure_max[n]) for n in (network.tail[a], network.head[a])]
        if self._program.layout.elastic:
            ends = [(0.0, 1e3)] * 2
        from_machine = np.linalg.inv(linear.to_machine(a))
        corners = []
        for setting, (name, limits) in enumerate(network.elements[a].settings.items()):
            if name in machines.ranges:
                points = machines.reach(name).vertices(linear.inlet_z[a]) @ from_machine[:3, :3].T + from_machine[:3, 3]
            else:
                points = np.array(list(itertools.product(*ends, (limits.flow_min, limits.flow_max))))
            # Any one of a charge's planes gives a lower bound.
            planes = [some[:1].sum(axis=0) for some in problem.costs.planes(a, setting, 0)]
            amounts = [points @ plane[:3] + plane[3] for plane in planes]
            corners.append(np.column_stack([points, *amounts]))
        return np.vstack(corners), np.cumsum([0, *map(len, corners[:-1])])
