"""The published algorithm: a greedy start, the improvement heuristic, and rolling-horizon smoothing."""

import math
from dataclasses import replace

import numpy as np

from optimizer.clock import Clock, NoPlanError, OutOfTimeError
from optimizer.methods.paper.greedy import greedy_start
from optimizer.methods.paper.improvement import improve
from optimizer.methods.paper.smoothing import smooth
from optimizer.methods.paper.stationary import StationaryCosts
from optimizer.methods.refinement import refine
from optimizer.methods.result import Result, WarmStart
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices


def solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    result = _solve(problem, warm, clock)
    if not problem.rules.pipelines:
        return result
    # On pipelines the frozen velocity is bars off at a peak. So the algorithm runs again, with the laws of the peak.
    with clock.stage("refine"):
        refined = refine(problem, result.solution, None, False, clock, solve_again=True).solution
    peak = int(np.abs(refined.flow_in[:, problem.network.pipes]).sum(axis=1).argmax())
    at_peak = problem.linearisation.tangent_at(*refined.point(peak).values)
    return _solve(replace(problem, linearisation=at_peak, around=refined[peak : peak + 1]), warm, clock)


def _solve(problem: Problem, warm: WarmStart | None, clock: Clock) -> Result:
    costs = StationaryCosts(problem, clock)
    with clock.stage("warm_start"):
        published = warm.choices.modes if warm and problem.allows(warm.choices.modes) else None
        published_cost = math.inf if published is None else costs.of_sequence(published)

    # The heuristic cannot add a switch, so the greedy start competes with the published sequence.
    sequences: list[Indices] = []
    try:
        with clock.stage("greedy"):
            sequences.append(greedy_start(problem, costs))
    except OutOfTimeError:
        raise
    except NoPlanError:
        if published_cost == math.inf:
            raise
    warm_started = published_cost < math.inf
    if published is not None and warm_started:
        sequences.append(published)
    with clock.stage("improvement"):
        modes = min((improve(problem, costs, sequence) for sequence in sequences), key=costs.of_sequence)
    if warm and warm_started and published_cost - costs.of_sequence(modes) <= warm.required_saving(published_cost):
        modes = warm.choices.modes
    with clock.stage("smoothing"):
        return Result(smooth(problem, modes, costs.directions(modes), clock), warm_started)
