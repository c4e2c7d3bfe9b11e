"""Judging mode sequences in the transient model, and what has been learnt of one problem so far."""

import contextlib
import math
from functools import cached_property

import numpy as np

from optimizer.clock import Clock, SolverFailedError
from optimizer.highs import Outcome
from optimizer.lp.region import Region, bits_of
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.selection import Selection
from optimizer.methods.fast.walk import DeadEndError, Walker
from optimizer.methods.horizon import Horizon, Trial
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices
from optimizer.station.solution import Choices


class Judge:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool) -> None:
        self.problem, self.clock, self.elastic = problem, clock, elastic
        self.horizon = Horizon.of(problem, clock, elastic=elastic)
        self.trials: list[Trial] = []
        self._walker = Walker(problem, clock, elastic=elastic)

    # A re-plan that keeps the published plan needs neither of these.
    @cached_property
    def prices(self) -> Prices:
        return Prices(self.problem, self.clock, elastic=self.elastic)

    @cached_property
    def selection(self) -> Selection:
        return Selection(self.prices)

    @property
    def work(self) -> float:
        return self.horizon.program.work + self._walker.work + self.prices.work + self.selection.work

    def resume(self, published: Choices) -> Trial | None:
        """The published modes and settings on the new inputs, if they still make a plan."""
        problem, settings = self.problem, bits_of(published.settings)
        if not (
            problem.allows(published.modes) and (Region.allowed(problem, published.modes).settings & settings).all()
        ):
            return None
        with self.clock.limited_to(math.inf), contextlib.suppress(DeadEndError, SolverFailedError):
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
        if thorough and expected is not None:
            expected = np.maximum(expected - self.problem.imbalance_costs, 0)
        for every_step in (False, True)[thorough:]:
            walk = self._walker.walk(modes, expected, held, every_step)
            if published:
                allowed = self.problem.network.mode_directions[modes, published.directions]
                walk.region.directions[steps, published.directions] |= allowed
            if known := next((trial for trial in self.trials if trial.region.equals(walk.region)), None):
                return known
            self.horizon.program.start_from(modes, walk.bases, feasible=walk.every_step)
            if trial := self.horizon.solve(walk.region):
                self.trials.append(trial)
                return trial
        if self.horizon.outcome is Outcome.FAILED:
            raise SolverFailedError
        return None
