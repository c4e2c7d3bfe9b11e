"""Judging mode sequences in the transient model, and what has been learnt of one problem so far."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.settings import BITS, ONLY_ACTIVE, ONLY_BYPASS, Region
from optimizer.methods.fast.horizon import Horizon, Trial
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.rollout import DeadEndError, Rollout
from optimizer.methods.fast.selection import Selection
from optimizer.problem.problem import Problem
from optimizer.station.network import IS_ACTIVE, Indices
from optimizer.station.solution import Choices


class Judge:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool) -> None:
        self.problem, self.clock, self.elastic = problem, clock, elastic
        self.horizon = Horizon(problem, clock, elastic=elastic)
        self.trials: list[Trial] = []
        self._rollout = Rollout(problem, clock, elastic=elastic)

    # A re-plan that keeps the published plan needs neither of these.
    @cached_property
    def prices(self) -> Prices:
        return Prices(self.problem, self.clock, elastic=self.elastic)

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.prices)

    @property
    def work(self) -> float:
        return self.horizon.program.work + self._rollout.work + self.prices.work + self.selection.work

    def resume(self, published: Choices) -> Trial | None:
        """The published modes and settings on the new inputs, if they still make a plan."""
        network, settings = self.problem.network, BITS[published.settings]
        if not (
            self.problem.allows(published.modes) and (network.mode_permits[published.modes] @ BITS & settings).all()
        ):
            return None
        with self.clock.limited_to(math.inf), contextlib.suppress(DeadEndError):
            trial = self.sequence(published.modes, settings, published=published)
            return trial and self.horizon.decide_directions(trial)
        return None

    def sequence(
        self, modes: Indices, held: Indices | None, *, published: Choices | None = None, thorough: bool = False
    ) -> Trial | None:
        """Solve a sequence with first settings, which follow the `held` ones unless it pays to choose others.

        A `published` plan keeps its settings, and may keep its flow directions whatever the walk makes of them.
        """
        steps = np.arange(len(modes))
        expected = None if published else self.prices.of(modes)
        for every_step in (False, True)[thorough:]:
            walk = self._rollout.walk(modes, expected, held, every_step)
            if published:
                allowed = self.problem.network.mode_directions[modes, published.directions]
                walk.region.directions[steps, published.directions] |= allowed
            if known := next((trial for trial in self.trials if trial.region.equals(walk.region)), None):
                return known
            self.horizon.program.start_from(modes, walk.bases, feasible=walk.every_step)
            if trial := self.horizon.solve(walk.region):
                self.trials.append(trial)
                return trial
        return None if published else self._without_bypasses(walk.region)

    def _without_bypasses(self, region: Region) -> Trial | None:
        """A bypass can close a loop whose equations barely hold. That is no reason to give up the modes."""
        network = self.problem.network
        loosened = (region.settings == ONLY_BYPASS) & network.mode_permits[region.modes, :, IS_ACTIVE]
        loosened[:, len(network.regulators) :] = False
        settings = np.where(loosened, ONLY_ACTIVE, region.settings)
        if loosened.any() and (trial := self.horizon.solve(replace(region, settings=settings))):
            self.trials.append(trial)
            return trial
        return None
