"""The persistent model. The paper's four variants differ only in its arguments and in what `load` leaves open:

=====================  =========  ======  =============================
Variant                transient  steps   modes open at each step
=====================  =========  ======  =============================
full                   yes        all     the available ones
stationary             no         1       the valid ones
fixed-mode transient   yes        window  one, with its flow direction
fixed-mode stationary  no         1       one
=====================  =========  ======  =============================
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.highs import Highs

from optimizer import highs
from optimizer.clock import Clock, OutOfTimeError, SolverFailedError
from optimizer.highs import Outcome
from optimizer.model import changes, elements, operation, variables
from optimizer.model.variables import Scope, outflow
from optimizer.problem.problem import Problem
from optimizer.station.solution import Choices, Point, Solution

CONSTRAINTS = (
    elements.constraint_passive_drop,
    elements.constraint_free_arc_choice,
    elements.constraint_setting_limits,
    elements.constraint_compressor_station_disjunction,
    elements.constraint_node_balance,
    operation.constraint_mode_choice,
    operation.constraint_mode_units,
    operation.constraint_mode_regulators,
    operation.constraint_mode_arc_directions,
    operation.constraint_direction_choice,
    operation.constraint_direction_inflows,
    operation.constraint_direction_exit_pressures,
    operation.constraint_direction_conditions,
    operation.constraint_demand_slack,
    changes.constraint_mode_change,
    changes.constraint_unit_start,
)
TRANSIENT_CONSTRAINTS = (
    elements.constraint_pipe_continuity,
    changes.constraint_regulator_change,
    changes.constraint_operating_point_moves,
)

_ABSOLUTE_GAP = 1e-2
# A binary this far from whole lets a noticeable flow through a closed valve.
_LEAKY = 1e-8
# Over a whole horizon, a leak within the usual tolerance moves the pressure in a short pipe by tenths of a bar.
_TIGHT = 1e-9
# Pyomo decides when it builds a row whether a side is infinite.
_UNLIMITED = 1e7


@dataclass(frozen=True)
class Answer:
    solution: Solution
    cost: float
    bound: float


class StationModel:
    def __init__(
        self,
        problem: Problem,
        modes: Iterable[int],
        *,
        steps: int,
        transient: bool,
        clock: Clock,
        most_cost: float | None = None,
    ) -> None:
        """Only the full model is given the `most_cost` of a plan, which may be infinite. It gets tighter rows."""
        self._scope = scope = Scope(problem, sorted({int(mode) for mode in modes}), transient)
        constraints = CONSTRAINTS + (TRANSIENT_CONSTRAINTS if transient else ())
        constraints += () if most_cost is None else (changes.constraint_mode_entries,)
        self._model = model = pyo.ConcreteModel()
        model.step = pyo.Block(range(steps + 1))
        self._start, *self._steps = model.step.values()
        variables.variable_state(self._start, scope)
        self._start.gas = pyo.Param(problem.network.pipes.tolist(), mutable=True, initialize=0.0)
        for index, (before, step) in enumerate(pairwise(model.step.values())):
            clock.check()
            # A window that rolls has the same coefficients wherever it is.
            scope = replace(scope, step=index if steps == problem.steps else 0)
            variables.variable_state(step, scope)
            variables.variable_physics(step, scope)
            variables.variable_costs(step, scope)
            variables.parameter_demand(step, scope)
            variables.expression_gas(step, scope)
            if most_cost is not None:
                variables.limit_to_cost(step, scope, most_cost)
            for constraint in constraints:
                rows = pyo.ConstraintList()
                step.add_component(constraint.__name__, rows)
                for row in constraint(step, before, scope):
                    rows.add(row)
        blocks = list(model.step.values())
        model.constraint_unit_times = pyo.ConstraintList()
        # A window's modes are fixed, and a single step's are picked from those that keep the times.
        for row in changes.constraint_unit_times(blocks, scope) if steps == problem.steps else ():
            model.constraint_unit_times.add(row)
        model.cost = pyo.Objective(expr=sum(changes.objective_terms(b, a, scope) for a, b in pairwise(blocks)))

        # We say what changed; letting Pyomo search for it takes longer than most solves.
        self._solver = Highs(treat_fixed_vars_as_params=False)
        self._solver.config.auto_updates.set_value(dict.fromkeys(self._solver.config.auto_updates, False))
        self._solver.set_instance(model)
        if transient and steps == problem.steps:
            highs.set_options(self._solver._solver_model, mip_feasibility_tolerance=_TIGHT)
        self._changed: list[Any] = []

    def load(
        self,
        first_step: int,
        start: Point,
        modes: Sequence[Collection[int]],
        directions: Sequence[Collection[int]] | None = None,
    ) -> None:
        """Place the model at a step of the problem. `modes` lists the open modes for each of its steps."""
        problem = self._scope.problem
        self._fix_start(start)
        for offset, step in enumerate(self._steps):
            t = first_step + offset
            step.hours.set_value(float(problem.hours[t]))
            step.storage_hours.set_value(float(problem.storage_hours[t]))
            for parameter, values in zip((step.low, step.high, step.rate), problem.costs.by_step[t], strict=True):
                parameter.store_values(dict(enumerate(np.clip(values, -_UNLIMITED, _UNLIMITED).tolist())))
            step.price.store_values(dict(enumerate(problem.costs.step_prices[t].tolist())))
            if len(self._steps) == problem.steps and t >= problem.steps - problem.tail:
                self._fix(step.mode_change, 0)
            self._leave_open(step.mode, set(modes[offset]))
            for a, bits in zip(problem.network.free_arcs.tolist(), problem.held[t].tolist(), strict=True):
                settings = {s: step.setting[a, s] for s in self._scope.settings(a)}
                self._leave_open(settings, [s for s in settings if bits >> s & 1])
            self._leave_open(step.direction, step.direction if directions is None else directions[offset])
        self._solver.update_parameters()
        self._solver.update_variables([v for v in self._changed if id(v) in self._solver._vars])
        self._changed.clear()

    def suggest(self, choices: Choices) -> None:
        """Offer a plan's choices, which the solver completes before it searches."""
        network = self._scope.network
        for t, step in enumerate(self._steps):
            settings = network.settings_of(int(choices.modes[t]), choices.settings[t])
            for variable, chosen in (
                *((variable, m == choices.modes[t]) for m, variable in step.mode.items()),
                *((variable, d == choices.directions[t]) for d, variable in step.direction.items()),
                *((variable, s == settings[a]) for (a, s), variable in step.setting.items()),
            ):
                if not variable.fixed:
                    variable.set_value(int(chosen))
        self._solver.config.warmstart_discrete_vars = True

    def solve(self, clock: Clock, gap: float, most_seconds: float = math.inf) -> Answer | None:
        """The best solution found, or None if there is none. After `most_seconds`, the first one will do."""
        results, outcome = self._run(clock, gap, most_seconds, presolve="on")
        if outcome in (Outcome.INFEASIBLE, Outcome.FAILED):
            # Presolve sometimes calls a feasible model infeasible.
            results, outcome = self._run(clock, gap, most_seconds, presolve="off")
        elif outcome is Outcome.TIME_LIMIT and results.solution_status == SolutionStatus.noSolution:
            results, outcome = self._run(clock, math.inf, math.inf, presolve="on")
        if outcome is Outcome.TIME_LIMIT and clock.remaining <= 0:
            clock.timed_out = True
        if results.solution_status != SolutionStatus.noSolution:
            values, cost = self._sealed(results.solution_loader.get_vars(), results.incumbent_objective)
            return Answer(self._read(values), cost, results.objective_bound)
        if outcome is Outcome.INFEASIBLE:
            return None
        if clock.timed_out:
            raise OutOfTimeError
        clock.failures += 1
        raise SolverFailedError

    def _sealed(self, values: Any, cost: float) -> tuple[Any, float]:
        """Where the solver's tolerance left a binary off whole, round them all and solve for the rest again."""
        if self._solver._solver_model.getInfo().max_integrality_violation < _LEAKY:
            return values, cost
        binaries = [variable for variable in values if variable.is_binary() and not variable.fixed]
        for variable in binaries:
            variable.fix(round(values[variable]))
        self._solver.update_variables(binaries)
        results, outcome = self._run(Clock(), 0.0, math.inf, presolve="on")
        if outcome is Outcome.OPTIMAL:
            values, cost = results.solution_loader.get_vars(), results.incumbent_objective
        for variable in binaries:
            variable.unfix()
        self._solver.update_variables(binaries)
        return values, cost

    def _run(self, clock: Clock, gap: float, most_seconds: float, presolve: str) -> tuple[Any, Outcome]:
        clock.check()
        # Set on HiGHS itself, because Pyomo ignores a misspelled option.
        native = self._solver._solver_model
        options = {"mip_rel_gap": gap, "presolve": presolve, "time_limit": max(min(clock.remaining, most_seconds), 0.0)}
        highs.set_options(native, **highs.OPTIONS, mip_abs_gap=_ABSOLUTE_GAP, **options)
        results = self._solver.solve(self._model, load_solutions=False, raise_exception_on_nonoptimal_result=False)
        # Pyomo subscribes one more interrupt callback on every solve.
        native.HandleKeyboardInterrupt = False
        return results, highs.outcome_of(native)

    def _fix(self, variable: Any, value: float) -> None:
        if not variable.fixed or variable.value != value:
            variable.fix(value, skip_validation=True)
            self._changed.append(variable)

    def _leave_open(self, choice: Any, wanted: Collection[int]) -> None:
        for index, variable in choice.items():
            if index not in wanted:
                self._fix(variable, 0)
            elif variable.fixed:
                variable.unfix()
                self._changed.append(variable)

    def _fix_start(self, start: Point) -> None:
        block, network = self._start, self._scope.network
        for variable, values in (
            (block.pressure, start.pressure),
            (block.flow, start.flow_in),
            (block.unit_runs, network.mode_units[start.mode]),
        ):
            for index, value in enumerate(values.tolist()):
                self._fix(variable[index], float(value))
        for m, variable in block.mode.items():
            self._fix(variable, int(m == start.mode))
        for a, chosen in zip(network.free_arcs.tolist(), start.settings, strict=True):
            for s in self._scope.settings(a):
                self._fix(block.setting[a, s], int(s == chosen))
        gas = self._scope.linearisation.gas_at(start.pressure)
        block.gas.store_values({a: float(gas[a]) for a in block.gas})

    def _read(self, values: Any) -> Solution:
        scope = self._scope

        def table(pick: Any) -> Any:
            # A variable that is in no constraint never reaches the solver.
            return np.array([[values.get(v, v.lb or 0.0) for v in pick(step)] for step in self._steps])

        def setting_of(a: int) -> Any:
            return table(lambda step: [step.setting[a, s] for s in scope.settings(a)]).argmax(axis=1)

        settings = np.array([setting_of(a) for a in scope.network.free_arcs.tolist()], dtype=np.intp)
        choices = Choices(
            modes=np.array(scope.modes)[table(lambda step: step.mode.values()).argmax(axis=1)],
            directions=table(lambda step: step.direction.values()).argmax(axis=1),
            settings=settings.reshape(-1, len(self._steps)).T,
        )
        return Solution(
            choices,
            pressure=table(lambda step: step.pressure.values()),
            flow_in=table(lambda step: step.flow.values()),
            flow_out=table(lambda step: [outflow(step, a) for a in step.flow]),
            inflow=table(lambda step: step.inflow.values()),
        )
