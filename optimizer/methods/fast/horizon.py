"""Judging choices in the transient model: one linear program over the whole horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.basis import Basis
from optimizer.lp.branching import TOLERANCE, Misfits
from optimizer.lp.matrix import EXCESS_PRICE
from optimizer.lp.program import Program
from optimizer.lp.settings import BITS, Region
from optimizer.problem.cost import step_costs
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Solution
from schemas.gas import Array

_DIVE_ROUNDS = 3
# Rounding that costs no more than this share is not tried another way.
_ROUNDING_LOSS = 0.005


@dataclass(frozen=True)
class Trial:
    """A solved region. While flow directions are open, it may use more than one at a step and is no plan yet."""

    region: Region
    solution: Solution
    misfits: Misfits
    duals: Callable[[], Array]
    costs: dict[str, Array]
    excess: Array
    """Per step, the price of pressure limits that gave way."""
    total: float
    basis: Basis

    @property
    def modes(self) -> Indices:
        return self.region.modes

    @property
    def slack(self) -> Array:
        return self.costs["pressure_slack"] + self.costs["flow_slack"] + self.excess

    @property
    def moves(self) -> Array:
        return self.costs["regulator_moves"] + self.costs["compressor_moves"]

    @property
    def regulator_costs(self) -> float:
        return float(self.costs["regulator_mode_changes"].sum() + self.costs["regulator_moves"].sum())

    @property
    def is_plan(self) -> bool:
        return bool(self.misfits.directions.min(axis=1).max() <= TOLERANCE)


class Horizon:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool) -> None:
        self.problem = problem
        self.program = Program(problem, clock, storage=True, moves=True, elastic=elastic)
        self.best: Trial | None = None
        """The cheapest plan seen so far."""
        self._last: Trial | None = None

    def regulator_changes(self, settings: Indices, before: Indices | None = None) -> Array:
        """Per step, the cost of changing to these settings. Both are bits."""
        network, first = self.problem.network, BITS[self.problem.initial.settings]
        earlier = np.vstack([first, (settings if before is None else before)[:-1]])
        changes: Array = (settings != earlier)[:, : len(network.regulators)].sum(axis=1)
        return changes * network.station.weights.regulator_mode_change

    def solve(self, region: Region, cutoff: float = math.inf, near: Trial | None = None) -> Trial | None:
        """Modes and settings must be decided. None if there is no solution below the cutoff.

        `near` is a trial with these modes. Its basis is a better start than that of a rival which was solved since.
        """
        problem, program, layout = self.problem, self.program, self.program.layout
        fixed = problem.switching_cost(region.modes) + self.regulator_changes(region.settings).sum()
        if fixed >= cutoff:
            return None
        if near and near is not self._last:
            program.continue_from(near.basis)
        self._last = None
        if (cost := program.solve(region, cutoff - fixed)) == math.inf:
            return None
        values = program.values()
        misfits = Misfits.of(problem.network, layout, region, values)
        solution = program.solution(misfits.nearest(region), values)
        excess = values[:, layout.pressure_excess].sum(axis=(1, 2)) + values[:, layout.valve_excess].sum(axis=(1, 2))
        costs = step_costs(problem, solution)
        self._last = trial = Trial(
            region,
            solution,
            misfits,
            program.duals(),
            costs,
            EXCESS_PRICE * excess,
            cost + fixed,
            program.basis(),
        )
        if trial.is_plan and (self.best is None or trial.total < self.best.total):
            self.best = trial
        return trial

    def decide_directions(self, trial: Trial, cutoff: float = math.inf) -> Trial | None:
        """Round each step that uses more than one flow direction to the nearest, or else to the next nearest."""
        misfit = trial.misfits.directions
        plan = self._dive(trial, misfit.argmin(axis=1), cutoff)
        cutoff = plan.total if plan else cutoff
        if cutoff <= trial.total * (1 + _ROUNDING_LOSS):
            return plan
        demoted = np.where(misfit.argmin(axis=1)[:, None] == np.arange(misfit.shape[1]), np.finfo(float).max, misfit)
        return self._dive(trial, demoted.argmin(axis=1), cutoff) or plan

    def _dive(self, trial: Trial, directions: Indices, cutoff: float) -> Trial | None:
        """Undecided steps take these directions. Those that this unsettles take the nearest, until none is left."""
        for round_number in range(_DIVE_ROUNDS + 1):
            if trial.is_plan:
                break
            region, misfit = trial.region, trial.misfits.directions
            undecided = (misfit.min(axis=1, keepdims=True) > TOLERANCE) | (round_number == _DIVE_ROUNDS)
            allowed = np.where(undecided, directions[:, None] == np.arange(misfit.shape[1]), region.directions)
            if (rounded := self.solve(Region(region.modes, allowed, region.settings), cutoff, trial)) is None:
                return None
            trial, directions = rounded, rounded.misfits.directions.argmin(axis=1)
        return trial
