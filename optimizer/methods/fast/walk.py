"""First regulator settings and flow directions for a mode sequence, found by walking through it step by step.

Each step starts from the one before, so gas that is shut in keeps its pressure. The steps' bases start the horizon.
"""

from dataclasses import dataclass, replace

import numpy as np

from optimizer.clock import Clock, SolverFailedError
from optimizer.lp.basis import Basis, StepBasis
from optimizer.lp.branching import TOLERANCE, Misfits
from optimizer.lp.region import Region, bits_of, setting_of
from optimizer.lp.step import ROUGH_GAP, StepSolver
from optimizer.methods.phases import run_starts
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask
from optimizer.station.solution import Point
from schemas.gas import Array

# Flow directions that differ by less than this stay open for the horizon to decide. It is 2 × 1000 m³/h.
_ALIKE = 0.2
# Up to this many rows, the horizon's own iterations cost less than visiting every step.
_FEW_ROWS = 2200
_LOOK_AHEAD_HOURS = 4.0


class DeadEndError(Exception):
    """It is proven that no state follows the walk's last one."""

    def __init__(self, step: int) -> None:
        self.step = step


@dataclass(frozen=True)
class Walk:
    region: Region
    bases: list[StepBasis]
    every_step: bool


@dataclass(frozen=True)
class _Visit:
    point: Point
    settings: Indices
    directions: Mask
    rate: float
    """The cost per hour, without the moves, which are paid once."""
    basis: Basis


class Walker:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool) -> None:
        self._problem, self._clock, self._elastic = problem, clock, elastic
        self._solvers: dict[float, StepSolver] = {}
        self._usual_hours = self._hours = float(np.median(problem.hours))
        # Rival sequences share their first steps, and with them every solve up to where they part.
        self._visits: dict[bytes, _Visit | None] = {}
        self._followers: dict[bytes, tuple[Point, StepBasis] | None] = {}

    @property
    def work(self) -> float:
        return sum(solver.program.work for solver in self._solvers.values())

    @property
    def _solver(self) -> StepSolver:
        """For a step of the length that is in hand."""
        if self._hours not in self._solvers:
            step = self._problem.one_step(self._hours)
            self._solvers[self._hours] = StepSolver(step, self._clock, storage=True, moves=True, elastic=self._elastic)
        return self._solvers[self._hours]

    def walk(self, modes: Indices, expected: Array | None, held: Indices | None = None, thorough: bool = False) -> Walk:
        """Settings follow `held`, or stay, while the slack is near `expected`. With None, they always follow.

        A `thorough` walk chooses anew at every step, and stores gas for that step's own length.
        """
        problem, self._hours = self._problem, self._usual_hours
        every_step = thorough or problem.steps * self._solver.program.layout.rows > _FEW_ROWS
        region = Region.allowed(problem, modes)
        starts = run_starts(modes, problem.demand_periods, problem.held, *([] if held is None else [held]))
        # The last step of a phase is visited too, as it sets the pressure of the gas that the switch shuts in.
        firsts = np.flatnonzero(starts | np.append(np.diff(modes) != 0, False))
        point, settings, bases = problem.initial, bits_of(problem.initial.settings), []
        for first, stop in zip(firsts.tolist(), [*firsts[1:].tolist(), problem.steps], strict=True):
            if held is not None:
                settings = held[first]
            held_region = None
            for step in range(first, stop if every_step else first + 1):
                if held_region and not thorough and (following := self._follow(step, point, held_region)):
                    point = following[0]
                    bases.append(following[1])
                    continue
                if thorough:
                    self._hours = max(round(float(problem.storage_hours[step]) * 12), 1) / 12
                free = Region.allowed(problem, modes[step : step + 1], step)
                hours = min(problem.hours[step:stop].sum(), _LOOK_AHEAD_HOURS)
                rate = None if expected is None else expected[step] / problem.hours[step]
                visit = self._choose(step, point, free, settings, rate, hours)
                point, settings = visit.point, visit.settings
                region.settings[step:stop], region.directions[step:stop] = settings, visit.directions
                held_region = Region(free.modes, visit.directions[None], settings[None])
                bases += visit.basis.by_step * (1 if every_step else stop - first)
        return Walk(region, bases, every_step)

    def _follow(self, step: int, before: Point, region: Region) -> tuple[Point, StepBasis] | None:
        """The next point with nothing left to choose."""
        problem, program, layout = self._problem, self._solver.program, self._solver.program.layout
        if (key := _key(step, before, region.directions)) not in self._followers:
            self._followers[key] = None
            program.set_start(before)
            program.set_demand(problem.costs.by_step[step])
            if program.solve(region).optimal:
                values = program.values()[0]
                point = replace(before, pressure=values[layout.pressure], flow_in=values[layout.flow])
                self._followers[key] = point, program.basis().by_step[0]
        return self._followers[key]

    def _choose(
        self, step: int, before: Point, free: Region, wanted: Indices, expected: float | None, hours: float
    ) -> _Visit:
        """The wanted settings, unless others save more over these hours than changing to them costs."""

        def visit(allowed: Indices) -> _Visit | None:
            if (key := _key(step, before, free.modes, allowed, wanted, np.array(self._hours))) not in self._visits:
                self._visits[key] = self._visit(step, before, replace(free, settings=allowed[None]), wanted)
            return self._visits[key]

        worthwhile = self._problem.costs.moves.setting_change / hours
        kept = visit(wanted) if (free.settings & wanted).all() else None
        if kept and (expected is None or not len(wanted) or kept.rate - expected <= worthwhile):
            return kept
        if (best := visit(free.settings[0])) is None:
            raise DeadEndError(step)
        if kept and kept.rate - best.rate <= worthwhile:
            return kept
        for k in np.flatnonzero((best.settings != wanted) & (free.settings[0] & wanted > 0)):
            undone = np.where(np.arange(len(wanted)) == k, wanted, best.settings)
            other = None if (undone == wanted).all() else visit(undone)
            if other and other.rate - best.rate <= worthwhile:
                best = other
        return best

    def _visit(self, step: int, before: Point, region: Region, wanted: Indices) -> _Visit | None:
        problem, program = self._problem, self._solver.program
        program.set_start(before)
        answer = self._solver.solve(region, problem.costs.by_step[step], with_basis=True, gap=ROUGH_GAP)
        if (optimum := answer.optimum) is None or optimum.basis is None:
            if answer.failed and region.equals(self._solver.region_of(int(region.modes[0]))):
                raise SolverFailedError
            return None
        values, misfits = optimum.values, optimum.misfits
        if optimum.region is not region:
            misfits = Misfits.of(problem.network, program.layout, region, values)
        chosen = bits_of(optimum.solution.choices.settings[0])
        wanted_fits = misfits.settings[0, np.arange(len(wanted)), setting_of(wanted)] <= TOLERANCE
        settings = np.where(wanted_fits, wanted, chosen)
        directions = misfits.directions[0] <= _ALIKE
        directions[optimum.solution.choices.directions[0]] = True
        moves = (values[0] * program.costs[0])[program.layout.move].sum()
        point = replace(optimum.solution.point(0), settings=setting_of(settings))
        return _Visit(point, settings, directions, answer.cost - moves, optimum.basis)


def _key(step: int, before: Point, *choices: np.ndarray) -> bytes:
    parts = np.array([step, before.mode]), before.settings, before.pressure, before.flow_in, *choices
    return b"".join(part.tobytes() for part in parts)
