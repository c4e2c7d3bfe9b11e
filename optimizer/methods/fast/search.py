"""The search over mode sequences: the stationary optimum first, then rivals judged in the transient model."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from optimizer.clock import Clock, NoPlanError, OutOfTimeError
from optimizer.lp.settings import BITS
from optimizer.methods.fast.budget import Budget
from optimizer.methods.fast.horizon import Horizon, Trial
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.recombination import recombinations
from optimizer.methods.fast.regulators import RegulatorSearch
from optimizer.methods.fast.rollout import DeadEndError, Rollout
from optimizer.methods.fast.selection import Selection
from optimizer.methods.fast.surcharges import Surcharge, learn_surcharge
from optimizer.network import Indices
from optimizer.problem import Problem
from optimizer.solution import Choices
from schemas.base import format_time

# A gain below this share of the cost is not looked for.
_LEAST_GAIN = 0.002
_MOST_DEAD_ENDS = 50
_CALM_SAMPLES = 4


class LimitsTooTightError(NoPlanError):
    """There may be a plan if pressure limits give way."""


class Search:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool) -> None:
        self._problem, self._clock, self._elastic = problem, clock, elastic
        self.horizon = Horizon(problem, clock, elastic=elastic)
        self._rollout = Rollout(problem, clock, elastic=elastic)
        self._trials: list[Trial] = []
        self._polished: set[tuple[bytes, bytes]] = set()
        self._walked: set[bytes] = set()
        self.cut_short = False
        """Time ran out before the modes were selected."""

    def resume(self, published: Choices) -> Trial | None:
        """The published modes and settings on the new inputs, if they still make a plan."""
        network, settings = self._problem.network, BITS[published.settings]
        if not (
            self._problem.allows(published.modes) and (network.mode_permits[published.modes] @ BITS & settings).all()
        ):
            return None
        with self._clock.limited_to(math.inf), contextlib.suppress(DeadEndError):
            trial = self._judge(published.modes, settings, published=published)
            return trial and self.horizon.decide_directions(trial)
        return None

    def first_plan(self, published: Choices | None, select_until_s: float) -> Trial:
        """The stationary optimum, or the best after it that has a transient solution. It is finished even if late."""
        problem, held = self._problem, BITS[published.settings] if published else None
        if trial := self._calm_plan(held):
            return trial
        for _ in range(_MOST_DEAD_ENDS):
            if (modes := self._select(published, select_until_s)) is None:
                break
            with self._clock.stage("smooth"), self._clock.limited_to(math.inf):
                try:
                    if (trial := self._judge(modes, held)) and self.horizon.decide_directions(trial):
                        return trial
                    blocked = np.arange(problem.steps)
                except DeadEndError as dead_end:
                    blocked = np.array([dead_end.step])
            if not self._elastic:
                break
            self._prices.rule_out(blocked, modes[blocked])
        stuck = np.flatnonzero(np.isinf(self._prices.lower).all(axis=1))
        when = f" at {format_time(problem.times[stuck[0]])}" if len(stuck) else " that can be reached in time"
        raise LimitsTooTightError(f"no operation mode{when} has a state within the flow limits and compressor ranges")

    def improve(self, trial: Trial) -> None:
        """Look for cheaper plans in several ways, each until it stops finding any. The best is `horizon.best`."""
        self._budget = Budget(lambda: self._work)
        self._leader = min(trial, *self._trials, key=lambda other: other.total)
        may_switch = self._leader.total > self._problem.network.station.weights.mode_change
        if may_switch:
            self._judge_all(self._by_surcharges())
        self._polish([self._leader])
        if may_switch:
            self._judge_all(self._by_recombination())
            self._polish(self._hopeful_rivals(), share=0.5)
            self._polish([self._leader])

    def _hopeful_rivals(self) -> Iterator[Trial]:
        """Another sequence may overtake the leader once its regulators let the trapped gas out."""
        by_sequence = {other.modes.tobytes(): other for other in sorted(self._trials, key=lambda other: -other.total)}
        for rival in sorted(by_sequence.values(), key=lambda other: other.total):
            if self._floor(rival) < self._leader.total - 5 * self._least_gain:
                yield rival

    def _floor(self, trial: Trial) -> float:
        """What a sequence might cost with the best of settings."""
        stationary = self._prices.lower[np.arange(len(trial.modes)), trial.modes]
        return trial.total - trial.regulator_costs - float(np.maximum(trial.slack - stationary, 0).sum())

    def _judge_all(self, sequences: Iterator[Indices]) -> None:
        self._budget.renew()
        while self._budget.lasts() and (modes := next(sequences, None)) is not None:
            try:
                if rival := self._judge(modes, self._leader.region.settings):
                    self._consider(rival)
            except DeadEndError as dead_end:
                self._prices.rule_out(np.array([dead_end.step]), modes[[dead_end.step]])

    def _consider(self, trial: Trial) -> None:
        if trial.total < self._leader.total - self._least_gain / 2 and self.horizon.best:
            self.horizon.decide_directions(trial, self.horizon.best.total)
            self._leader = trial
            self._budget.renew()

    @cached_property
    def _prices(self) -> Prices:
        return Prices(self._problem, self._clock, elastic=self._elastic)

    @cached_property
    def _selection(self) -> Selection:
        return Selection(self._prices)

    @cached_property
    def _regulators(self) -> RegulatorSearch:
        return RegulatorSearch(self.horizon, self._prices)

    @property
    def _work(self) -> float:
        parts = self.horizon.program, self._rollout, self._prices, self._selection, self._regulators
        return sum(part.work for part in parts)

    def _calm_plan(self, held: Indices | None) -> Trial | None:
        """Staying in the current mode, where that costs less than any switch would. Nothing need be selected then."""
        problem, prices, mode = self._problem, self._prices, self._problem.initial.mode
        modes, change = np.full(problem.steps, mode), problem.network.station.weights.mode_change
        if not problem.allows(modes):
            return None
        with self._clock.stage("smooth"), self._clock.limited_to(math.inf), contextlib.suppress(DeadEndError):
            for _ in range(min(problem.regimes[-1] + 1, _CALM_SAMPLES)):
                prices.price(mode, prices.most_telling(mode, np.arange(problem.steps)))
                if prices.lower[:, mode].sum() >= change:
                    return None
            if (
                (trial := self._judge(modes, held))
                and trial.total < change
                and self.horizon.decide_directions(trial, change)
            ):
                return trial
        return None

    def _select(self, published: Choices | None, until_s: float) -> Indices | None:
        with self._clock.stage("select"):
            try:
                with self._clock.limited_to(until_s):
                    return self._selection.cheapest(favourite=published.modes if published else None)
            except OutOfTimeError:
                self.cut_short = True
                with self._clock.limited_to(math.inf):
                    return self._selection.most_credible()

    def _judge(
        self, modes: Indices, held: Indices | None, *, published: Choices | None = None, thorough: bool = False
    ) -> Trial | None:
        """Solve a sequence with first settings, which follow the `held` ones unless it pays to choose others.

        A `published` plan keeps its settings, and may keep its flow directions whatever the walk makes of them.
        """
        steps = np.arange(len(modes))
        expected = None if published else self._prices.lower[steps, modes]
        for every_step in (False, True)[thorough:]:
            walk = self._rollout.walk(modes, expected, held, every_step)
            if published:
                allowed = self._problem.network.mode_directions[modes, published.directions]
                walk.region.directions[steps, published.directions] |= allowed
            self.horizon.program.start_from(modes, walk.bases, feasible=walk.every_step)
            if trial := self.horizon.solve(walk.region):
                self._trials.append(trial)
                return trial
        return None

    @property
    def _least_gain(self) -> float:
        return max(_LEAST_GAIN * float(self._leader.total - self._leader.excess.sum()), 0.1)

    def _surcharge(self) -> Surcharge:
        for trial in self._trials:
            self._prices.price_all(trial.modes)
        return learn_surcharge(self._prices, self._trials, self._leader)

    def _by_surcharges(self) -> Iterator[Indices]:
        seen = {trial.modes.tobytes() for trial in self._trials}
        while True:
            modes = self._selection.cheapest(
                self._leader.total - self._least_gain, self._surcharge(), self._budget.left
            )
            if modes is None or modes.tobytes() in seen:
                return
            seen.add(modes.tobytes())
            yield modes

    def _by_recombination(self) -> Iterator[Indices]:
        seen, base = set(), None
        while base is not self._leader:
            base = self._leader
            seen |= {(trial.modes.tobytes(), trial.region.settings.tobytes()) for trial in self._trials}
            for modes in recombinations(
                self._prices, self._trials, base, self._surcharge(), base.total - self._least_gain
            ):
                if (key := (modes.tobytes(), base.region.settings.tobytes())) not in seen:
                    seen.add(key)
                    yield modes
                if base is not self._leader:
                    break

    def _walked_again(self, trial: Trial) -> Trial:
        """Where gas was trapped between the steps that the first walk visited, one that visits all may let it out."""
        network, key = self._problem.network, trial.modes.tobytes()
        excess = (trial.slack - self._prices.lower[np.arange(len(trial.modes)), trial.modes]).max()
        worthwhile = max(4 * network.station.weights.regulator_mode_change, 10 * self._least_gain)
        if key in self._walked or not len(network.free_arcs) or excess < worthwhile:
            return trial
        self._walked.add(key)
        with contextlib.suppress(DeadEndError):
            if (again := self._judge(trial.modes, trial.region.settings, thorough=True)) and again.total < trial.total:
                return again
        return trial

    def _polish(self, trials: Iterable[Trial], share: float = 1.0) -> None:
        self._budget.renew(share)
        for trial in itertools.takewhile(lambda _: self._budget.lasts(), trials):
            best = self._walked_again(trial)
            if (key := (best.modes.tobytes(), best.region.settings.tobytes())) in self._polished:
                continue
            while better := self._regulators.improved(best, self._least_gain, self._budget.lasts):
                best = better
                self._trials.append(best)
                if best.total < self._leader.total:
                    self._budget.renew()
            if self._budget.lasts():
                self._polished.add((key[0], best.region.settings.tobytes()))
            self._consider(best)
