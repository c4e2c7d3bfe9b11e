"""One persistent linear program. Each solve starts from the basis of the one before."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import highspy
import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Outcome, Solved, new_highs, outcome_of, set_options
from optimizer.lp.basis import Basis, StepBasis, fitted, stacked
from optimizer.lp.bounds import Bounds
from optimizer.lp.layout import Layout
from optimizer.lp.machine_rows import MachineRows
from optimizer.lp.matrix import Matrix
from optimizer.lp.region import Region
from optimizer.problem.costs.shapes import StepDemand
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Choices, Point, Solution
from schemas.gas import Array

# Steepest-edge weights cost more to set up for a given basis than they save in a short re-solve.
_DEVEX = 1
_DUAL, _PRIMAL = 1, 4
# So do scaling and cost perturbation. A program goes back to HiGHS's defaults once a solve has failed without them.
_QUICK = {"simplex_scale_strategy": 0, "dual_simplex_cost_perturbation_multiplier": 0.0}
_CAREFUL = {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0}
# Rarely, the simplex stalls just short of its tolerances. Another way there mostly gets through.
_RETRIES = ((_PRIMAL, "off"), (_DUAL, "off"), (_DUAL, "on"))
_MOST_ITERATIONS_PER_COLUMN = 5
_DRIFT = 1e-5
# HiGHS can also go round a singular basis without counting iterations. No sound solve takes nearly this long.
_STALLED_S, _STALLED_S_PER_ROW = 0.5, 1e-3


class Program:
    """`storage` adds line pack, `moves` prices operating-point changes, and `elastic` lets pressure limits give way."""

    def __init__(self, problem: Problem, clock: Clock, *, storage: bool, moves: bool, elastic: bool = False) -> None:
        self.problem, self._clock = problem, clock
        self._kind = {"storage": storage, "moves": moves, "elastic": elastic}
        targets, charges = tuple(target.quantities for target in problem.costs.targets), len(problem.costs.charges)
        self.layout = layout = problem.network.cached(Layout, targets=targets, charges=charges, **self._kind)
        matrix = Matrix(problem, layout)
        self._bounds = Bounds(problem, layout)
        self.matrix, self.costs = matrix.sparse(), matrix.costs()
        self.lower, self.upper = np.zeros((2, problem.steps, layout.size))
        self.conflicting: tuple[Array, Array] | None = None
        """The bounds of the last region, if they alone make it infeasible."""
        # For a single step, factorising afresh is cheaper than carrying the updates of hundreds of solves.
        self.highs = new_highs(
            simplex_dual_edge_weight_strategy=_DEVEX, no_unnecessary_rebuild_refactor=problem.steps > 1, **_QUICK
        )
        rows, columns = self.matrix.shape
        # The simplex can stall, so it may not go on for ever.
        set_options(self.highs, simplex_iteration_limit=_MOST_ITERATIONS_PER_COLUMN * columns)
        self.highs.passModel(
            *(columns, rows, self.matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.costs.ravel(), np.zeros(columns), np.zeros(columns), np.zeros(rows), np.zeros(rows)),
            *(self.matrix.indptr, self.matrix.indices, self.matrix.data, np.zeros(columns, dtype=np.int32)),
        )
        self.machines = MachineRows(problem, layout, self.highs)
        self._demand: StepDemand | None = None
        self._region: Region | None = None
        self._options: dict[str, Any] = {}
        self._strategy = _DUAL
        self.work = 0.0
        """Roughly the milliseconds spent, but counted from sizes and iterations, so that it repeats exactly."""

    def again_for(self, problem: Problem) -> "Program":
        """The same rows with another problem's coefficients. This program's bases fit it."""
        program = Program(problem, self._clock, **self._kind)
        program.machines.repeat(self.machines)
        program.work = self.work + 1 + program.matrix.shape[0] * 1e-3
        return program

    def solve(self, region: Region, cutoff: float = math.inf) -> Solved:
        """The least cost in the region, without that of changing modes and settings."""
        self._clock.check()
        if region is not self._region:
            lower, upper = self._bounds.of(region)
            self.conflicting = (lower, upper) if (lower > upper).any() else None
            if self.conflicting:
                self._region = None
                return Solved(Outcome.INFEASIBLE, math.inf)
            self._set_bounds(lower, upper)
            self.machines.configure(region.modes)
            self._region = region
        return self._solve(cutoff)

    def set_demand(self, demand: StepDemand) -> None:
        """For a program of one step."""
        if demand is self._demand:
            return
        self._demand, columns = demand, self.layout.charge
        self._bounds.set_demand(demand.low, demand.high)
        self._push(self.layout.demand)
        if columns.size and (self.costs[0, columns[0]] != demand.rates).any():
            self.costs[0, columns] = demand.rates
            self.highs.changeColsCost(columns.size, columns.ravel(), self.costs[0, columns.ravel()])

    def set_start(self, start: Point) -> None:
        """For a program of one step."""
        if start is (before := self._bounds.start):
            return
        self._bounds.set_start(start)
        # Which moves are priced depends on the choices before.
        if start.mode != before.mode or start.settings is not before.settings:
            self._region = None
        else:
            self._push(self.layout.lagged[np.isfinite(self.lower[0, self.layout.lagged])])

    def keep_flows_near(self, solution: Solution, reach: Array) -> None:
        self._bounds.keep_flows_near(solution, reach)
        self._region = None

    def values(self) -> Array:
        """Per step and column, from the last solve."""
        return np.fromiter(self.highs.getSolution().col_value, float, self.costs.size).reshape(self.problem.steps, -1)

    def has_drifted(self, values: Array) -> bool:
        """After many updates of one factorisation, HiGHS can call values optimal that break a row."""
        rows, columns = (self.matrix @ values.ravel()).reshape(len(values), -1), self.layout.columns
        return bool(np.maximum(self.lower[:, columns:] - rows, rows - self.upper[:, columns:]).max(initial=0) > _DRIFT)

    def solution(self, choices: Choices, values: Array) -> Solution:
        layout = self.layout
        parts = (layout.pressure, layout.flow, layout.outflow, layout.inflow)
        return Solution(choices, *(values[:, columns] for columns in parts))

    def duals(self) -> Callable[[], Array]:
        """Per step and item of the layout, from the last solve. They are slow to read and seldom needed."""
        solution, steps, rows = self.highs.getSolution(), self.problem.steps, self.matrix.shape[0]

        @cache
        def read() -> Array:
            return np.hstack([np.reshape(part, (steps, -1)) for part in (solution.col_dual, solution.row_dual[:rows])])

        return read

    def basis(self) -> Basis:
        """That of the last solve."""
        machines = self.machines
        return Basis(self.highs.getBasis(), self.highs.getNumRow(), self.layout, machines.configured, machines.ranges)

    def start_from(self, modes: Indices, bases: Sequence[StepBasis], *, feasible: bool) -> None:
        """Stack one basis per step. The steps are only loosely coupled, so the stack is close to optimal."""
        self.machines.configure(modes)
        self._region = None
        facets = [[index for index, _ in self.machines.in_force(step)] for step in range(len(bases))]
        basis = stacked(fitted(bases, self.layout), facets, self.highs.getNumRow())
        if self.highs.setBasis(basis) == highspy.HighsStatus.kError:
            # Steps cut from a horizon need not each have one basic item per row. HiGHS mends what it is told is alien.
            basis.alien = True
            self.highs.setBasis(basis)
        self._strategy = _PRIMAL if feasible else _DUAL

    def continue_from(self, basis: Basis) -> None:
        """The basis is one of our own, or of a program whose rows are the first of ours."""
        self.highs.setBasis(basis.for_rows(self.highs.getNumRow()))

    def _push(self, rows: Indices) -> None:
        self.lower[0, rows], self.upper[0, rows] = bounds = self._bounds.at_first_step(rows)
        self.highs.changeRowsBounds(len(rows), rows - self.layout.columns, *bounds)

    def _set_bounds(self, lower: Array, upper: Array) -> None:
        changed, columns = (lower != self.lower) | (upper != self.upper), self.layout.columns
        for change, items in (
            (self.highs.changeColsBounds, np.s_[:, :columns]),
            (self.highs.changeRowsBounds, np.s_[:, columns:]),
        ):
            if len(index := changed[items].ravel().nonzero()[0]):
                change(len(index), index, lower[items].take(index), upper[items].take(index))
        self.lower, self.upper = lower, upper

    def _solve(self, cutoff: float) -> Solved:
        outcome = self._run(objective_bound=cutoff, simplex_strategy=self._strategy, presolve="off")
        self._strategy = _DUAL
        # A search can do without one proposal, and a horizon takes long to fail.
        for strategy, presolve in _RETRIES[-1:] if cutoff < math.inf and self.problem.steps > 1 else _RETRIES:
            if outcome is Outcome.FAILED:
                self.highs.clearSolver()
                outcome = self._run(simplex_strategy=strategy, presolve=presolve, **_CAREFUL)
                # Presolve sometimes calls a feasible program infeasible.
                if presolve == "on" and outcome is Outcome.INFEASIBLE:
                    outcome = Outcome.FAILED
        if outcome is Outcome.TIME_LIMIT:
            self._clock.expire()
        if outcome is Outcome.OPTIMAL:
            cost: float = self.highs.getObjectiveValue()
            return Solved(Outcome.OPTIMAL if cost < cutoff else Outcome.CUT_OFF, cost)
        if outcome is Outcome.FAILED:
            self._clock.failures += 1
            return Solved(outcome, 0.0)
        return Solved(outcome, math.inf if outcome is Outcome.INFEASIBLE else cutoff)

    def _run(self, **options: Any) -> Outcome:
        stalled_after = _STALLED_S + _STALLED_S_PER_ROW * self.highs.getNumRow()
        # HiGHS counts its time limit over all of an instance's runs.
        options["time_limit"] = self.highs.getRunTime() + min(max(remaining := self._clock.remaining, 0), stalled_after)
        set_options(self.highs, **dict(options.items() - self._options.items()))
        self._options |= options
        self.highs.run()
        rows, iterations = self.highs.getNumRow(), self._iterations()
        self.work += 0.4 + rows * 1e-3 + iterations * (0.02 + rows * 3e-5)
        outcome = outcome_of(self.highs)
        return Outcome.FAILED if outcome is Outcome.TIME_LIMIT and stalled_after < remaining else outcome

    def _iterations(self) -> int:
        status, count = self.highs.getInfoValue("simplex_iteration_count")
        return int(count) if status == highspy.HighsStatus.kOk else 0
