"""Exact mode selection with lazy pricing: find the best path on the bounds, price near it, and repeat."""

import math

import numpy as np

from optimizer.methods.fast.corrections import Correction
from optimizer.methods.fast.path import cheapest_path
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.switch_classes import SwitchClasses
from optimizer.methods.phases import phase_around
from optimizer.problem.costs.switching import mode_kept
from optimizer.station.network import Indices
from schemas.gas import Array

# Among equals, a mode that is already priced wins.
_UNPRICED = 1e-3
# Before the path is searched again, rivals are priced up to this share of its cost above it.
_PATIENCE = 1.0
# Per hour: among near-equals, the published mode wins.
_FAVOURITE = 5.0
_INCREDIBLE = 1e8
_MOST_SEEN = 20


class Selection:
    def __init__(self, prices: Prices) -> None:
        self._prices, self._problem = prices, prices.problem
        self._classes = self._problem.network.cached(SwitchClasses)
        self._seen: Indices = np.zeros((0, self._problem.steps), dtype=np.intp)
        self._correction: Correction | None = None
        self.work = 0.0

    def most_credible(self) -> Indices | None:
        """For when time has run out: the best sequence of modes that were priced on demand like that of their steps."""
        prices, problem = self._prices, self._problem
        demand_periods, current = problem.demand_periods, problem.initial.mode
        priced = prices.exact & np.isfinite(prices.lower)
        credible = np.array([priced[demand_periods == period].any(axis=0) for period in range(demand_periods[-1] + 1)])[
            demand_periods
        ]
        credible[:, current] = True
        found = cheapest_path(problem, prices.lower + _INCREDIBLE * ~credible)
        return found and found[0]

    def cheapest(
        self,
        cutoff: float = math.inf,
        correction: Correction | None = None,
        effort: float = math.inf,
        favourite: Indices | None = None,
    ) -> Indices | None:
        """The sequence of least stationary cost, or None if none is below the cutoff or the effort is spent first."""
        prices, problem, self._correction = self._prices, self._problem, correction
        most_work = prices.work + self.work + effort
        if favourite is not None:
            bonus = np.zeros_like(prices.lower)
            bonus[np.arange(problem.steps), favourite] = -_FAVOURITE * problem.hours
            correction = self._correction = Correction(bonus, np.zeros_like(bonus))
        steps, guess = np.arange(problem.steps), -math.inf
        while prices.work + self.work < most_work:
            bound = min(cutoff, self._cost_of(self._seen).min(initial=math.inf) * (1 + 1e-9) + 1e-6)
            found = cheapest_path(
                problem, self._costs(slice(None), slice(None)), guess, bound, correction.staying if correction else None
            )
            self.work += problem.steps * (0.2 + len(problem.network.mode_ids) * 2e-4)
            if found is None:
                return None
            path, cost = found
            guess = cost
            if prices.exact[steps, path].all():
                return path
            self._remember(path)
            patience = max(_PATIENCE * cost, problem.costs.switching.change / 2)
            settled = self._cost_of(self._seen)[prices.exact[steps, self._seen].all(axis=1)]
            limit, start = min([cost + patience, cutoff, *settled]), 0
            while start < problem.steps and cost <= limit:
                phase = phase_around(path, start)
                phase = slice(start, phase.stop)
                path[phase] = self._settle(path, phase, limit - cost)
                cost, start = float(self._cost_of(path[None])[0]), phase.stop
            if problem.allows(path):
                self._remember(path)
        return None

    def _costs(self, steps: slice | Indices, modes: slice | Indices) -> Array:
        costs: Array = self._prices.lower[steps, modes] + _UNPRICED * ~self._prices.exact[steps, modes]
        return costs + self._correction.always[steps, modes] if self._correction else costs

    def _remember(self, path: Indices) -> None:
        self._seen = np.vstack([self._seen, path])[-_MOST_SEEN:]

    def _cost_of(self, paths: Indices) -> Array:
        problem, steps = self._problem, np.arange(self._problem.steps)
        before = problem.before(paths)
        costs: Array = self._costs(steps, paths) + problem.costs.switching.between(before, paths)
        if self._correction:
            costs += self._correction.staying[steps, paths] * mode_kept(problem.initial.mode, paths)
        totals: Array = costs.sum(axis=1)
        return totals

    def _settle(self, path: Indices, phase: slice, allowance: float) -> int:
        """Price modes for one phase, the most promising first, until one is settled or all cost too much more."""
        prices, mode = self._prices, int(path[phase.start])
        fixed = self.phase_switching(path, phase)
        if self._correction:
            fixed += self._correction.staying[phase.start + 1 : phase.stop].sum(axis=0)
        scores = fixed + self._costs(phase, slice(None)).sum(axis=0)
        limit = scores[mode] + allowance
        while len(steps := np.flatnonzero(~prices.exact[phase, mode]) + phase.start):
            step = prices.most_telling(mode, steps)
            known = prices.lower[step, mode]
            prices.price(mode, step, enough=2 * known + (limit - scores[mode]) + allowance + 1)
            family = prices.families.around(mode)
            scores[family] = fixed[family] + self._costs(phase, family).sum(axis=0)
            mode = int(scores.argmin()) if np.isfinite(scores).any() else mode
            if not scores[mode] <= limit or scores[mode] == math.inf:
                break
        return mode

    def phase_switching(self, path: Indices, phase: slice) -> Array:
        """Per mode, the cost of switching into and out of it for this phase: infinite where there is no time to."""
        problem, network, timing = self._problem, self._problem.network, self._problem.timing
        switching, everything = problem.costs.switching, np.arange(len(network.mode_ids))
        before = int(path[phase.start - 1]) if phase.start else problem.initial.mode
        ready = problem.ready_after(path[: phase.start])
        ready = timing.ready if ready is None else ready
        duration, moves = self._classes.duration_from(before), everything != before
        cost: Array = switching.between(before, everything)
        possible = ~moves | timing.fits(phase.start, ready, duration)
        if phase.stop < problem.steps:
            after, ready_then = int(path[phase.stop]), np.where(moves, timing.ready_after(phase.start, duration), ready)
            cost += switching.between(everything, after)
            possible &= (everything == after) | timing.fits(phase.stop, ready_then, self._classes.duration_from(after))
        # This only chooses what to price, so listed transition times can be left to the path search.
        possible[path[phase.start]] = True
        return np.where(possible, cost, np.inf)
