"""The first plan on pipelines: the published one, or else the one that changes least, or else the stationary one."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from optimizer.clock import Clock, InfeasibleError, SolverFailedError
from optimizer.lp.basis import StepBasis
from optimizer.lp.region import Region, bits_of
from optimizer.lp.step import StepSolver
from optimizer.methods.fast.first_plan import FirstPlan
from optimizer.methods.fast.judge import Judge
from optimizer.methods.fast.path import cheapest_path
from optimizer.methods.fast.pipelines.candidate import Candidate, settled
from optimizer.methods.horizon import Horizon
from optimizer.methods.phases import run_starts
from optimizer.methods.result import WarmStart
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices

# Per hour away from the wanted mode, in mode changes.
_DEPARTURE = 3
_ROUGH_GAP = 10.0


def first_plan(problem: Problem, warm: WarmStart | None, clock: Clock, *, elastic: bool) -> tuple[Candidate, bool]:
    """Also says whether it is the published one."""
    failures, still = clock.failures, problem.standing_still()
    staying = still.choices
    tangent = problem.linearised_at(warm.trajectory if warm and warm.trajectory else still)
    for wanted in [warm.choices, staying] if warm else [staying]:
        if (modes := nearest_allowed(problem, wanted.modes)) is None:
            break
        region = _holding(problem, modes, bits_of(wanted.settings))
        if found := _solved(tangent, region, clock, elastic=elastic):
            same = (modes == wanted.modes).all() and (bits_of(wanted.settings) & problem.held).all()
            return found, wanted is not staying and bool(same)
    with contextlib.suppress(InfeasibleError):
        trial = FirstPlan(Judge(problem, clock, elastic=elastic)).find(None, math.inf)
        region = _holding(problem, trial.modes, trial.region.settings)
        if found := _solved(problem.linearised_at(trial.solution), region, clock, elastic=elastic):
            return found, False
    if clock.failures > failures:
        raise SolverFailedError
    raise InfeasibleError("no mode sequence was found that has a state within the flow limits and compressor ranges")


def nearest_allowed(problem: Problem, wanted: Indices) -> Indices | None:
    """Where the wanted mode cannot be had, one that is as like it as can be."""
    if problem.allows(wanted):
        return wanted
    network = problem.network
    running = network.mode_units.sum(axis=1)
    is_open = network.mode_settings > 0
    unlike = np.abs(running - running[wanted, None]) + np.abs(is_open.sum(axis=1) - is_open.sum(axis=1)[wanted, None])
    departure = (np.arange(len(running)) != wanted[:, None]) + unlike
    costs = _DEPARTURE * (problem.costs.switching.change + 1) * problem.hours[:, None] * departure
    found = cheapest_path(problem, np.where(problem.available, costs, np.inf))
    return found and found[0]


def _holding(problem: Problem, modes: Indices, settings: Indices) -> Region:
    """Settings that a mode or a hold does not permit are left open."""
    free = Region.allowed(problem, modes)
    return Region(modes, free.directions, np.where(free.settings & settings, settings, free.settings))


def _solved(problem: Problem, region: Region, clock: Clock, *, elastic: bool) -> Candidate | None:
    """With these settings, or else with those that the gas and the demand call for."""
    horizon = Horizon.of(problem, clock, elastic=elastic)
    for allowed in (region, Region.allowed(problem, region.modes))[: 1 + bool(len(problem.network.free_arcs))]:
        settings, bases = allowed.settings.copy(), list[StepBasis]()
        for steps, found, basis in _visits(problem, allowed, region.settings, clock, elastic=elastic):
            settings[steps] = found
            bases += [basis] * (steps.stop - steps.start)
        if len(bases) == problem.steps:
            horizon.program.start_from(region.modes, bases, feasible=False)
            trial = horizon.solve(Region(region.modes, region.directions, settings))
            if trial and (candidate := settled(horizon, trial)):
                return candidate
            # That a solution could not be refined is no proof that there is none.
            clock.failures += trial is not None
    return None


def _visits(
    problem: Problem, region: Region, wanted: Indices, clock: Clock, *, elastic: bool
) -> Iterator[tuple[slice, Indices, StepBasis]]:
    """One long step for each run of like steps gives its settings, and a basis to start the horizon from."""
    firsts = np.flatnonzero(run_starts(region.modes, wanted, problem.held)).tolist()
    solver = StepSolver(problem.one_step(float(problem.hours.mean())), clock, storage=True, moves=True, elastic=elastic)
    for first, stop in zip(firsts, [*firsts[1:], problem.steps], strict=True):
        here = region[first : first + 1]
        optimum = solver.solve(here, problem.costs.by_step[first], with_basis=True, gap=_ROUGH_GAP).optimum
        if optimum is None or optimum.basis is None:
            return
        solver.program.set_start(optimum.solution.point(0))
        yield slice(first, stop), bits_of(optimum.solution.choices.settings[0]), optimum.basis.by_step[0]
