"""Judging choices in the transient model: one linear program over the whole horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Outcome
from optimizer.lp.basis import Basis
from optimizer.lp.branching import TOLERANCE, Misfits
from optimizer.lp.duals import least_by_setting
from optimizer.lp.matrix import EXCESS_PRICE
from optimizer.lp.program import Program
from optimizer.lp.region import Region, SettingSets
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Solution
from schemas.gas import Array

UNLIMITED = 1e9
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
    """Those of `Moves`, by part. These and the next three are per step."""
    excess: Array
    """The price of pressure limits that gave way."""
    charged: Array
    """What the machines use, by the program's planes."""
    hourly: Array
    """All that grows with a step's length: missed targets, and the two above."""
    plane_error: float
    """By how much the program's planes understate the charges."""
    total: float
    basis: Basis

    @property
    def modes(self) -> Indices:
        return self.region.modes

    @property
    def energy(self) -> float:
        return float(self.charged.sum()) + self.plane_error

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
    def __init__(self, program: Program) -> None:
        self.problem, self.program = program.problem, program
        self.best: Trial | None = None
        """The cheapest plan seen so far."""
        self.outcome = Outcome.OPTIMAL
        """Of the last solve."""
        self._last: Trial | None = None

    @classmethod
    def of(cls, problem: Problem, clock: Clock, *, elastic: bool) -> "Horizon":
        return cls(Program(problem, clock, storage=True, moves=True, elastic=elastic))

    def regulator_changes(self, settings: Indices, before: Indices | None = None) -> Array:
        return self.problem.costs.moves.setting_changes(self.problem.initial, settings, before)

    def solve(self, region: Region, cutoff: float = math.inf, near: Trial | None = None) -> Trial | None:
        """Modes and settings must be decided. With None, `outcome` says why there is no solution below the cutoff.

        `near` is a trial like this one. Its basis is a better start than that of a rival which was solved since.
        """
        problem, program, layout = self.problem, self.program, self.program.layout
        fixed = problem.switching_cost(region.modes) + self.regulator_changes(region.settings).sum()
        self.outcome = Outcome.CUT_OFF
        if fixed >= cutoff:
            return None
        if near and near is not self._last:
            program.continue_from(near.basis)
        self._last = None
        for _ in range(2):
            solved = program.solve(region, cutoff - fixed - (near.plane_error if near else 0))
            if not solved.optimal:
                self.outcome = solved.outcome
                return None
            if not program.has_drifted(values := program.values()):
                break
            # Setting a basis factorises it afresh.
            program.continue_from(program.basis())
        misfits = Misfits.of(problem.network, layout, region, values)
        solution = program.solution(misfits.nearest(region), values)
        gave_way = np.append(layout.pressure_excess, layout.rating_excess)
        excess = EXCESS_PRICE * values[:, gave_way].sum(axis=1)
        hourly = problem.costs.hourly_parts(solution)
        true_charges = sum(hourly.pop(part).sum() for part in {charge.part for charge in problem.costs.charges})
        charged = (values * program.costs)[:, layout.charge.ravel()].sum(axis=1)
        plane_error = float(true_charges - charged.sum())
        self._last = trial = Trial(
            region,
            solution,
            misfits,
            program.duals(),
            problem.costs.moves.parts(problem.initial, solution),
            excess,
            charged,
            sum(hourly.values(), excess + charged),
            plane_error,
            solved.cost + fixed + plane_error,
            program.basis(),
        )
        if trial.total >= cutoff:
            return None
        self.outcome = Outcome.OPTIMAL
        if trial.is_plan and (self.best is None or trial.total < self.best.total):
            self.best = trial
        return trial

    def setting_gains(self, trial: Trial) -> Array:
        """Per step, free arc and setting: the most that its limits, in place of the present ones, could save."""
        network, layout, duals = self.problem.network, self.program.layout, trial.duals()
        arcs, limits = network.free_arcs, network.cached(SettingSets).limits
        terms = least_by_setting(duals[:, layout.flow[arcs]], duals[:, layout.law[arcs]], limits)
        # A dual within the solver's tolerance may point at an infinite limit.
        terms = np.maximum(terms, -UNLIMITED)
        gains: Array = np.take_along_axis(terms, trial.solution.choices.settings[..., None], axis=2) - terms
        return np.clip(gains, 0, UNLIMITED)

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
