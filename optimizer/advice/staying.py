"""What would happen if a switch were not made."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from optimizer.clock import Clock, SolverFailedError
from optimizer.highs import Outcome
from optimizer.lp.basis import Basis
from optimizer.lp.region import Region, bits_of, setting_of
from optimizer.lp.step import StepSolver
from optimizer.methods.horizon import Horizon
from optimizer.problem.demand import Demand
from optimizer.problem.problem import Problem
from optimizer.station.solution import Solution
from optimizer.station.zones import on_pipelines

# Per hour: a hundredth of a bar.
_ROUGH = 10.0
_LINEARISATIONS = 2
_ROOM = 2.0


class Course(Protocol):
    """The station at each step of a stretch, without the switch."""

    demand: Demand

    def at(self, step: int) -> Solution | None:
        """None where it has no state."""


class Staying:
    """It and its courses raise `NoPlanError` where time runs out or the solver fails."""

    def __init__(self, problem: Problem, solution: Solution, basis: Basis | None, clock: Clock) -> None:
        self._problem, self._solution, self._basis, self._clock = problem, solution, basis, clock

    def course(self, stretch: slice, kept: Region) -> Course:
        """`kept` has one step, with the choices that stay."""
        if self._problem.rules.pipelines:
            return _OnPipelines(self._problem, self._solution, self._basis, stretch, kept, self._clock)
        start = self._solution.point(stretch.start - 1) if stretch.start else self._problem.initial
        self._solver.program.set_start(start)
        return _StepByStep(self._problem, self._solver, kept)

    @cached_property
    def _solver(self) -> StepSolver:
        # With line pack, so that gas which is shut in keeps its pressure.
        return StepSolver(self._problem.one_step(), self._clock, storage=True)


class _StepByStep:
    def __init__(self, problem: Problem, solver: StepSolver, kept: Region) -> None:
        self.demand, self._costs, self._solver, self._kept = problem.demand, problem.costs, solver, kept
        self._known: dict[int, Solution | None] = {}

    def at(self, step: int) -> Solution | None:
        if step not in self._known:
            answer = self._solver.solve(self._kept, self._costs.by_step[step], gap=_ROUGH)
            if answer.failed and not answer.optimum:
                raise SolverFailedError
            self._known[step] = answer.solution
        return self._known[step]


class _OnPipelines:
    """Customers take their gas, so the lower limits become bands. Controllers keep the upper ones."""

    def __init__(
        self, problem: Problem, solution: Solution, basis: Basis | None, stretch: slice, kept: Region, clock: Clock
    ) -> None:
        network, demand = problem.network, problem.demand
        modes, settings = solution.choices.modes.copy(), bits_of(solution.choices.settings)
        before = settings[stretch.start - 1] if stretch.start else bits_of(problem.initial.settings)
        permitted = kept.settings[0]
        modes[stretch.start :], settings[stretch.start :] = (
            kept.modes,
            np.where(before & permitted, before, permitted & -permitted),
        )
        # A node that is shut off from the pipelines has whatever pressure the program likes.
        part = network.parts(network.open_arcs(int(kept.modes[0]), setting_of(settings[-1])))
        counts = np.isin(part, part[network.cached(on_pipelines)]) & (np.arange(len(part)) < len(network.station.nodes))
        lowest = np.fmax(demand.pressures_min, np.where(counts, network.pressure_min, np.nan))
        self.demand = replace(
            demand, pressures_min=np.where(lowest > demand.pressures_max, demand.pressures_max, lowest)
        )
        highest = np.where(counts, problem.pressure_max, _ROOM * network.pressure_max)
        problem = replace(problem, pressure_min=np.ones(len(part)), pressure_max=highest, demand=self.demand)
        region, self._solution = Region(modes, network.mode_directions[modes], settings), None
        horizon = Horizon.of(problem, clock, elastic=bool(basis and basis.layout.elastic))
        if basis:
            horizon.program.start_from(solution.choices.modes, basis.by_step, feasible=False)
        for left in reversed(range(_LINEARISATIONS)):
            if (trial := horizon.solve(region, math.inf)) is None and not self._solution:
                # The plan's tangents may have no state for a line that stands still.
                horizon = Horizon.of(problem.linearised_at(problem.standing_still()), clock, elastic=False)
                trial = horizon.solve(region, math.inf)
            if trial is None:
                if horizon.outcome is Outcome.FAILED and not self._solution:
                    raise SolverFailedError
                return
            self._solution = trial.solution
            if left:
                horizon = Horizon(horizon.program.again_for(problem.linearised_at(trial.solution)))
                horizon.program.continue_from(trial.basis)

    def at(self, step: int) -> Solution | None:
        return self._solution and self._solution[step : step + 1]


def sampled(stretch: slice, most: int) -> Iterator[int]:
    """Some of a stretch's steps, closest together at its start."""
    yield from np.unique(
        np.geomspace(1, stretch.stop - stretch.start, most).round().astype(int) - 1 + stretch.start
    ).tolist()
