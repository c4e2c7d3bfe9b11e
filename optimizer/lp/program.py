"""One persistent linear program. Each solve starts from the basis of the one before."""

import math
from typing import Any

import highspy
import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Outcome, new_highs, outcome_of, set_options
from optimizer.lp.bounds import Bounds
from optimizer.lp.layout import Layout
from optimizer.lp.matrix import Matrix
from optimizer.lp.settings import Region
from optimizer.network import Indices
from optimizer.problem import Problem
from optimizer.solution import Choices, Solution
from schemas.gas import Array

# Steepest-edge weights cost more to set up for a given basis than they save in a short re-solve.
_DEVEX = 1


class Program:
    """`storage` adds line pack, `moves` prices operating-point changes, and `elastic` lets pressure limits give way."""

    def __init__(
        self,
        problem: Problem,
        clock: Clock,
        *,
        storage: bool,
        moves: bool,
        elastic: bool = False,
        presolve: bool = True,
    ) -> None:
        self.problem, self._clock = problem, clock
        self.layout = layout = problem.network.cached(Layout, storage=storage, moves=moves, elastic=elastic)
        matrix = Matrix(problem, layout)
        self.bounds = Bounds(problem, layout)
        self.matrix, self.costs = matrix.sparse(), matrix.costs()
        self.lower, self.upper = np.zeros((2, problem.steps, layout.size))
        self.highs = new_highs(presolve="on" if presolve else "off", simplex_dual_edge_weight_strategy=_DEVEX)
        rows, columns = self.matrix.shape
        self.highs.passModel(
            *(columns, rows, self.matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.costs.ravel(), np.zeros(columns), np.zeros(columns), np.zeros(rows), np.zeros(rows)),
            *(self.matrix.indptr, self.matrix.indices, self.matrix.data, np.zeros(columns, dtype=np.int32)),
        )
        # A configuration's facets become rows when a step first uses it, and are freed while it does not.
        self._facet_rows: dict[tuple[int, int, int], tuple[Indices, Array]] = {}
        self._configured = np.zeros((problem.steps, len(problem.network.compressors)), dtype=np.intp)
        self._compressor_positions = [
            problem.network.switched_position[a] for a in problem.network.compressors.tolist()
        ]
        self.solves = 0

    def solve(self, region: Region, cutoff: float = math.inf) -> float:
        """The least slack and move cost in the region: infinite if there is no solution, or none below the cutoff."""
        self._clock.check()
        lower, upper = self.bounds.of(region)
        self.contradictory = bool((lower > upper).any())
        if self.contradictory:
            return math.inf
        self.set_bounds(lower, upper)
        self._configure(region.modes)
        return self.run(cutoff)

    def set_bounds(self, lower: Array, upper: Array) -> None:
        layout = self.layout
        steps, items = np.nonzero((lower != self.lower) | (upper != self.upper))
        low, high, is_column = lower[steps, items], upper[steps, items], items < layout.columns
        index = np.where(is_column, steps * layout.columns + items, steps * layout.rows + items - layout.columns)
        for change, which in ((self.highs.changeColsBounds, is_column), (self.highs.changeRowsBounds, ~is_column)):
            if count := int(np.count_nonzero(which)):
                change(count, index[which], low[which], high[which])
        self.lower, self.upper = lower, upper

    def run(self, cutoff: float = math.inf) -> float:
        self.solves += 1
        self.outcome = self._run(objective_bound=cutoff)
        if self.outcome is Outcome.FAILED or (self.outcome is Outcome.INFEASIBLE and self._was_presolved()):
            # A poor basis can stall the simplex, and presolve sometimes calls a feasible program infeasible.
            self.highs.clearSolver()
            self.outcome = self._run(presolve="off")
        if self.outcome is Outcome.TIME_LIMIT:
            self._clock.expire()
        cost: float = self.highs.getObjectiveValue() if self.outcome is Outcome.OPTIMAL else math.inf
        return cost if cost < cutoff else math.inf

    def ignore_pressure_demand(self) -> None:
        self.costs[:, self.layout.pressure_slack] = 0
        self.highs.changeColsCost(self.costs.size, np.arange(self.costs.size), self.costs.ravel())

    def values(self) -> Array:
        """Per step and column, from the last solve."""
        return np.array(self.highs.getSolution().col_value).reshape(self.problem.steps, -1)

    def solution(self, choices: Choices, values: Array) -> Solution:
        layout = self.layout
        parts = (layout.pressure, layout.flow, layout.outflow, layout.inflow)
        return Solution(choices, *(values[:, columns] for columns in parts))

    def facet_rows(self, step: int) -> list[tuple[Indices, Array]]:
        """Per compressor station: the rows in force and their facets."""
        return [self._rows_for(step, c, s) for c, s in enumerate(self._configured[step].tolist())]

    def _was_presolved(self) -> bool:
        return not self.highs.getBasis().valid

    def _run(self, **options: Any) -> Outcome:
        # HiGHS counts its time limit over all of an instance's runs.
        time_limit = self.highs.getRunTime() + max(self._clock.remaining, 0.0)
        set_options(self.highs, time_limit=time_limit, **options)
        self.highs.run()
        return outcome_of(self.highs)

    def _configure(self, modes: Indices) -> None:
        wanted = self.problem.network.mode_settings[modes][:, self._compressor_positions]
        rows, limits = [], []
        for step, c in np.argwhere(wanted != self._configured).tolist():
            freed, _ = self._rows_for(step, c, self._configured[step, c])
            enforced, facets = self._rows_for(step, c, wanted[step, c])
            rows += [freed, enforced]
            limits += [np.full(len(freed), np.inf), -facets[:, 3]]
        self._configured = wanted
        if rows and len(index := np.concatenate(rows)):
            self.highs.changeRowsBounds(len(index), index, np.full(len(index), -np.inf), np.concatenate(limits))

    def _rows_for(self, step: int, c: int, setting: int) -> tuple[Indices, Array]:
        if (step, c, setting) not in self._facet_rows:
            network, layout = self.problem.network, self.layout
            a = int(network.compressors[c])
            name = network.station.switched_elements[network.arc_ids[a]].settings[setting]
            runs = name in network.ranges[a].configurations
            facets = self.problem.linearisation.facets(a, name, step) if runs else np.zeros((0, 4))
            count, first = len(facets), self.highs.getNumRow()
            if count:
                point = np.array([layout.pressure[network.tail[a]], layout.pressure[network.head[a]], layout.flow[a]])
                # Both ends may share a column, and a row may name a column only once.
                columns, merge = np.unique(point + step * layout.columns, return_inverse=True)
                values = facets[:, :3] @ (merge[:, None] == np.arange(len(columns)))
                free, starts = np.full(count, np.inf), np.arange(count) * len(columns)
                self.highs.addRows(count, -free, free, values.size, starts, np.tile(columns, count), values.ravel())
            self._facet_rows[step, c, setting] = np.arange(first, first + count), facets
        return self._facet_rows[step, c, setting]
