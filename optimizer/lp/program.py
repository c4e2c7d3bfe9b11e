"""One persistent linear program. Each solve starts from the basis of the one before."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Outcome, new_highs, outcome_of, set_options
from optimizer.lp.basis import NO_FACETS, Basis, StepBasis, stacked
from optimizer.lp.bounds import Bounds
from optimizer.lp.layout import Layout
from optimizer.lp.matrix import Matrix
from optimizer.lp.settings import Region
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Choices, Point, Solution
from schemas.gas import Array

# Steepest-edge weights cost more to set up for a given basis than they save in a short re-solve.
_DEVEX = 1
_DUAL, _PRIMAL = 1, 4
# So do scaling and cost perturbation. A program goes back to HiGHS's defaults once a solve has failed without them.
_QUICK = {"simplex_scale_strategy": 0, "dual_simplex_cost_perturbation_multiplier": 0.0}
_CAREFUL = {
    "simplex_scale_strategy": 2,
    "dual_simplex_cost_perturbation_multiplier": 1.0,
    "simplex_iteration_limit": highspy.kHighsIInf,
}
_MOST_ITERATIONS_PER_COLUMN = 5


class Program:
    """`storage` adds line pack, `moves` prices operating-point changes, and `elastic` lets pressure limits give way."""

    def __init__(self, problem: Problem, clock: Clock, *, storage: bool, moves: bool, elastic: bool = False) -> None:
        self.problem, self._clock = problem, clock
        self.layout = layout = problem.network.cached(Layout, storage=storage, moves=moves, elastic=elastic)
        matrix = Matrix(problem, layout)
        self._bounds = Bounds(problem, layout)
        self.matrix, self.costs = matrix.sparse(), matrix.costs()
        self.lower, self.upper = np.zeros((2, problem.steps, layout.size))
        # For a single step, factorising afresh is cheaper than carrying the updates of hundreds of solves.
        self.highs = new_highs(
            simplex_dual_edge_weight_strategy=_DEVEX, no_unnecessary_rebuild_refactor=problem.steps > 1, **_QUICK
        )
        rows, columns = self.matrix.shape
        # Unperturbed costs let the simplex stall, so it may not go on for ever.
        set_options(self.highs, simplex_iteration_limit=_MOST_ITERATIONS_PER_COLUMN * columns)
        self.highs.passModel(
            *(columns, rows, self.matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.costs.ravel(), np.zeros(columns), np.zeros(columns), np.zeros(rows), np.zeros(rows)),
            *(self.matrix.indptr, self.matrix.indices, self.matrix.data, np.zeros(columns, dtype=np.int32)),
        )
        # A configuration's facets become rows when a step first uses it, and are freed while it does not.
        self._facet_rows: dict[tuple[int, int, int], tuple[Indices, Array]] = {}
        self._configured: Indices = np.zeros((problem.steps, len(problem.network.compressors)), dtype=np.intp)
        self._configured_modes = self._demand = b""
        self._compressor_positions = [
            problem.network.switched_position[a] for a in problem.network.compressors.tolist()
        ]
        self._region: Region | None = None
        self._options: dict[str, Any] = {}
        self._strategy = _DUAL
        self.work = 0.0
        """Roughly the milliseconds spent, but counted from sizes and iterations, so that it repeats exactly."""

    def solve(self, region: Region, cutoff: float = math.inf) -> float:
        """The least slack and move cost in the region: infinite if there is no solution, or none below the cutoff."""
        self._clock.check()
        if region is not self._region:
            lower, upper = self._bounds.of(region)
            self.contradictory = bool((lower > upper).any())
            if self.contradictory:
                self._region = None
                return math.inf
            self._set_bounds(lower, upper)
            self.configure(region.modes)
            self._region = region
        return self._solve(cutoff)

    def set_demand(self, pressures: Array, inflows: Array) -> None:
        """For a program of one step."""
        if (key := pressures.tobytes() + inflows.tobytes()) != self._demand:
            self._demand = key
            self._bounds.set_demand(pressures, inflows)
            self._push(self.layout.demand, self._bounds.first_step[self.layout.demand])

    def set_start(self, start: Point) -> None:
        """For a program of one step."""
        if start is (before := self._bounds.start):
            return
        self._bounds.set_start(start)
        # Which moves are priced depends on the choices before.
        if start.mode != before.mode or start.settings is not before.settings:
            self._region = None
        else:
            rows = self.layout.lagged[np.isfinite(self.lower[0, self.layout.lagged])]
            self._push(rows, self._bounds.first_step[rows])

    def _push(self, rows: Indices, values: Array) -> None:
        self.lower[0, rows] = self.upper[0, rows] = values
        self.highs.changeRowsBounds(len(rows), rows - self.layout.columns, values, values)

    def _set_bounds(self, lower: Array, upper: Array) -> None:
        changed, columns = (lower != self.lower) | (upper != self.upper), self.layout.columns
        for change, items in (
            (self.highs.changeColsBounds, np.s_[:, :columns]),
            (self.highs.changeRowsBounds, np.s_[:, columns:]),
        ):
            if len(index := changed[items].ravel().nonzero()[0]):
                change(len(index), index, lower[items].take(index), upper[items].take(index))
        self.lower, self.upper = lower, upper

    def _solve(self, cutoff: float) -> float:
        self.outcome = self._run(objective_bound=cutoff, simplex_strategy=self._strategy, presolve="off")
        self._strategy = _DUAL
        for strategy, presolve in ((_PRIMAL, "off"), (_DUAL, "on")):
            if self.outcome is Outcome.FAILED:
                # Rarely, the simplex stalls just short of its tolerances. Another way there gets through.
                self.highs.clearSolver()
                self.outcome = self._run(simplex_strategy=strategy, presolve=presolve, **_CAREFUL)
        if self.outcome is Outcome.TIME_LIMIT:
            self._clock.expire()
        cost: float = self.highs.getObjectiveValue() if self.outcome is Outcome.OPTIMAL else math.inf
        return cost if cost < cutoff else math.inf

    def ignore_pressure_demand(self) -> None:
        self.costs[:, self.layout.pressure_slack] = 0
        self.highs.changeColsCost(self.costs.size, np.arange(self.costs.size), self.costs.ravel())

    def values(self) -> Array:
        """Per step and column, from the last solve."""
        return np.fromiter(self.highs.getSolution().col_value, float, self.costs.size).reshape(self.problem.steps, -1)

    def solution(self, choices: Choices, values: Array) -> Solution:
        layout = self.layout
        parts = (layout.pressure, layout.flow, layout.outflow, layout.inflow)
        return Solution(choices, *(values[:, columns] for columns in parts))

    def duals(self) -> Callable[[], Array]:
        """Per step and item of the layout, from the last solve. They are slow to read and seldom needed."""
        solution, steps, rows = self.highs.getSolution(), self.problem.steps, self.matrix.shape[0]
        return lambda: np.hstack(
            [np.reshape(part, (steps, -1)) for part in (solution.col_dual, solution.row_dual[:rows])]
        )

    def basis(self) -> Basis:
        """That of the last solve."""
        return Basis(self.highs.getBasis(), self.highs.getNumRow(), self.layout, self._configured, self._facet_rows)

    def add_row(self, step: int, a: int, row: Array) -> None:
        """A further limit on an arc's (inlet, outlet, flow, 1), at most zero."""
        self._add_rows(np.array([step]), np.array([a]), row[None, :3], -row[3:])

    def keep_flows_near(self, flows: Array, reach: Array) -> None:
        self._bounds.narrow_flows(flows - reach, flows + reach)
        self._region = None

    def start_from(self, modes: Indices, bases: Sequence[StepBasis], *, feasible: bool) -> None:
        """Stack one basis per step. The steps are only loosely coupled, so the stack is close to optimal."""
        self.configure(modes)
        self._region = None
        facets = [[index for index, _ in self.facet_rows(step)] for step in range(len(bases))]
        self.highs.setBasis(stacked(bases, facets, self.highs.getNumRow()))
        self._strategy = _PRIMAL if feasible else _DUAL

    def continue_from(self, basis: Basis) -> None:
        """The basis is one of our own, or of a program whose rows are the first of ours."""
        self.highs.setBasis(basis.for_rows(self.highs.getNumRow()))

    def facet_rows(self, step: int) -> list[tuple[Indices, Array]]:
        """Per compressor station: the rows in force and their facets."""
        return [self._facet_rows.get((step, c, s), NO_FACETS) for c, s in enumerate(self._configured[step].tolist())]

    def _run(self, **options: Any) -> Outcome:
        # HiGHS counts its time limit over all of an instance's runs.
        options["time_limit"] = self.highs.getRunTime() + max(self._clock.remaining, 0.0)
        set_options(self.highs, **dict(options.items() - self._options.items()))
        self._options |= options
        self.highs.run()
        rows, iterations = self.highs.getNumRow(), self._iterations()
        self.work += 0.4 + rows * 1e-3 + iterations * (0.02 + rows * 3e-5)
        return outcome_of(self.highs)

    def _iterations(self) -> int:
        status, count = self.highs.getInfoValue("simplex_iteration_count")
        return int(count) if status == highspy.HighsStatus.kOk else 0

    def configure(self, modes: Indices) -> None:
        """Put the compressor ranges of these modes in force, adding their rows on first use."""
        if modes.tobytes() == self._configured_modes:
            return
        self._configured_modes = modes.tobytes()
        wanted = self.problem.network.mode_settings[modes][:, self._compressor_positions]
        changes = [
            (t, c, int(self._configured[t, c]), int(wanted[t, c]))
            for t, c in np.argwhere(wanted != self._configured).tolist()
        ]
        if not changes:
            return
        self._add_facets([(t, c, new) for t, c, _, new in changes if (t, c, new) not in self._facet_rows])
        rows, limits = [], []
        for step, c, old, new in changes:
            freed, _ = self._facet_rows.get((step, c, old), NO_FACETS)
            enforced, facets = self._facet_rows[step, c, new]
            rows += [freed, enforced]
            limits += [np.full(len(freed), np.inf), -facets[:, 3]]
        self._configured = wanted.astype(np.intp)
        if len(index := np.concatenate(rows)):
            self.highs.changeRowsBounds(len(index), index, np.full(len(index), -np.inf), np.concatenate(limits))

    def _add_facets(self, keys: list[tuple[int, int, int]]) -> None:
        network = self.problem.network
        first = row = self.highs.getNumRow()
        blocks = []
        for step, c, setting in keys:
            a = int(network.compressors[c])
            name = network.station.switched_elements[network.arc_ids[a]].settings[setting]
            runs = name in network.ranges[a].configurations
            blocks.append(facets := self.problem.linearisation.facets(a, name, step) if runs else NO_FACETS[1])
            self._facet_rows[step, c, setting] = np.arange(row, row + len(facets)), facets
            row += len(facets)
        if row > first:
            steps, stations, _ = np.repeat(keys, [len(block) for block in blocks], axis=0).T
            self._add_rows(steps, network.compressors[stations], np.vstack(blocks)[:, :3], np.full(row - first, np.inf))

    def _add_rows(self, steps: Indices, arcs: Indices, values: Array, upper: Array) -> None:
        """Each row is over one arc's (inlet, outlet, flow) at one step."""
        network, layout, count, values = self.problem.network, self.layout, len(upper), values.copy()
        point = layout.pressure[network.tail[arcs]], layout.pressure[network.head[arcs]], layout.flow[arcs]
        columns = np.column_stack(point) + steps[:, None] * layout.columns
        # A short pipe may join both ends, and a row may name a column only once.
        kept = np.ones((count, 3), dtype=bool)
        kept[:, 1] = columns[:, 0] != columns[:, 1]
        values[:, 0] += values[:, 1] * ~kept[:, 1]
        starts = np.cumsum(sizes := kept.sum(axis=1)) - sizes
        self.highs.addRows(count, np.full(count, -np.inf), upper, sizes.sum(), starts, columns[kept], values[kept])
