"""Obeying directives and minimum runs, and which of them gives way where they cannot all be kept."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from optimizer.clock import NoPlanError, OutOfTimeError
from optimizer.methods.fast.path import cheapest_path
from optimizer.methods.solving import Solved
from optimizer.problem.holds import Hold
from optimizer.problem.problem import Problem
from optimizer.station.excess import excesses
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.directive import Directive

# A hold is not blamed for a broken limit unless it is broken by this much less without it.
_RELIEF = 0.9


class BlockedError(NoPlanError):
    def __init__(self, cause: str, directives: list[Directive]) -> None:
        super().__init__(cause)
        self.directives = directives


def obeying(problem: Problem, holds: Sequence[Hold]) -> Problem:
    """Each hold applies at all its steps, but for those at which the sequence that breaks the least does break it."""
    seconds, end = problem.timing.seconds, (problem.times[-1 - problem.tail] - problem.now).total_seconds()
    if not (in_force := {hold: hold.steps(seconds) for hold in holds if hold.start <= end}):
        return problem
    breaks, held = np.zeros(problem.available.shape), problem.held.copy()
    for hold, steps in in_force.items():
        steps &= (held & hold.settings).all(axis=1)
        held[steps] &= hold.settings
        breaks[np.ix_(steps, ~hold.modes)] += hold.weight
    # After a trip, more haste comes before a broken directive.
    for attempt in [problem, *list(problem.with_hurried_exit())[-1:]]:
        if found := cheapest_path(attempt, np.where(attempt.available, breaks, np.inf)):
            break
    available, held = problem.available.copy(), problem.held.copy()
    for hold, steps in in_force.items():
        steps &= hold.modes[found[0]] if found else False
        available[steps] &= hold.modes
        held[steps] &= hold.settings
    return replace(problem, available=available, held=held, holds=holds).on(problem.network)


def within_limits(solve: Callable[[Sequence[Hold]], Solved], holds: Sequence[Hold]) -> tuple[Solved, list[Directive]]:
    """Also gives the directives that conflict with a limit.

    A limit cuts a minimum run short. It gives way to a directive, as nobody can move a valve that is stuck.
    """
    if not holds:
        return solve(holds), []
    failure, solved = None, None
    try:
        solved = solve(holds)
    except OutOfTimeError:
        raise
    except NoPlanError as error:
        failure = error

    def better_with(fewer: list[Hold]) -> Solved | None:
        if len(fewer) < len(holds) and (excess := _excess(solved) if solved else math.inf):
            with contextlib.suppress(NoPlanError):
                if _excess(other := solve(fewer)) < _RELIEF * excess:
                    return other
        return None

    firm = [hold for hold in holds if isinstance(hold.cause, Directive) and not hold.is_margin]
    solved = better_with(firm) or solved
    conflicting = _broken(free, firm) if firm and (free := better_with([])) else []
    if not solved:
        # A directive that asks for a move can go unheeded, where no state would follow it.
        solved = better_with([hold for hold in firm if hold.is_obeyed or hold.cause not in conflicting])
    if not solved:
        raise BlockedError(str(failure), conflicting)
    return solved, conflicting


def _broken(solved: Solved, holds: Sequence[Hold]) -> list[Directive]:
    choices, seconds = solved.result.solution.choices, solved.problem.timing.seconds
    broken = (hold.cause for hold in holds if hold.broken(seconds, choices.modes, choices.settings).any())
    return [cause for cause in broken if isinstance(cause, Directive)]


def _excess(solved: Solved) -> float:
    """In bar and hours, beyond what the meters' noise explains."""
    network = solved.problem.network
    noise = NOISE_SIGMAS * network.station.metering.pressure_sigma_bar
    beyond = np.hstack(excesses(network, solved.result.solution)) - noise
    return float(solved.problem.hours @ np.fmax(beyond, 0).sum(axis=1))
