"""The first plan: the stationary optimum, judged in the transient model."""

import contextlib
import math

import numpy as np

from optimizer.clock import InfeasibleError, OutOfTimeError, SolverFailedError
from optimizer.lp.region import bits_of
from optimizer.methods.fast.judge import Judge
from optimizer.methods.fast.walk import DeadEndError
from optimizer.methods.horizon import Trial
from optimizer.station.network import Indices
from optimizer.station.solution import Choices
from schemas.base import format_time

_MOST_DEAD_ENDS = 50
_CALM_SAMPLES = 4


class FirstPlan:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._problem, self._clock = judge, judge.problem, judge.clock
        self.cut_short = False
        """Time ran out before the modes were selected."""
        self.passed_over = False
        """Modes were given up because the solver failed on them."""

    def find(self, published: Choices | None, select_until_s: float, tested: Trial | None = None) -> Trial:
        """The stationary optimum, or the best after it that has a transient solution. It is finished even if late.

        A `tested` plan is returned if no other modes can do better.
        """
        problem, held = self._problem, bits_of(published.settings) if published else None
        if tested and tested.total < problem.costs.switching.change:
            return tested
        if trial := self._calm_plan(held):
            return trial
        for _ in range(_MOST_DEAD_ENDS):
            if (modes := self._select(published, select_until_s)) is None:
                break
            if tested and (modes == tested.modes).all():
                return tested
            with self._clock.stage("smooth"), self._clock.limited_to(math.inf):
                try:
                    if (trial := self._judge.sequence(modes, held)) and self._judge.horizon.decide_directions(trial):
                        return trial
                    blocked = np.arange(problem.steps)
                except DeadEndError as dead_end:
                    blocked = np.array([dead_end.step])
                except SolverFailedError:
                    self.passed_over = True
                    self._judge.prices.avoid(modes)
                    continue
            if not self._judge.elastic:
                break
            self._judge.prices.rule_out(blocked, modes[blocked])
        if self.passed_over:
            raise SolverFailedError
        stuck = np.flatnonzero(np.isinf(self._judge.prices.lower).all(axis=1))
        when = f" at {format_time(problem.times[stuck[0]])}" if len(stuck) else " that can be reached in time"
        raise InfeasibleError(f"no operation mode{when} has a state within the flow limits and compressor ranges")

    def _calm_plan(self, held: Indices | None) -> Trial | None:
        """Staying in the current mode, where that costs less than any switch would. Nothing need be selected then."""
        problem, prices, mode = self._problem, self._judge.prices, self._problem.initial.mode
        modes, change = np.full(problem.steps, mode), problem.costs.switching.change
        if not problem.allows(modes):
            return None
        with (
            self._clock.stage("smooth"),
            self._clock.limited_to(math.inf),
            contextlib.suppress(DeadEndError, SolverFailedError),
        ):
            for _ in range(min(problem.demand_periods[-1] + 1, _CALM_SAMPLES)):
                prices.price(mode, prices.most_telling(mode, np.arange(problem.steps)))
                if prices.lower[:, mode].sum() >= change:
                    return None
            if (
                (trial := self._judge.sequence(modes, held))
                and trial.total < change
                and self._judge.horizon.decide_directions(trial, change)
            ):
                return trial
        return None

    def _select(self, published: Choices | None, until_s: float) -> Indices | None:
        with self._clock.stage("select"):
            try:
                with self._clock.limited_to(until_s):
                    return self._judge.selection.cheapest(favourite=published.modes if published else None)
            except OutOfTimeError:
                self.cut_short = True
                with self._clock.limited_to(math.inf):
                    return self._judge.selection.most_credible()
