"""Which line-ups are worth trying for a stretch of the horizon. One long step with line pack ranks them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region, SettingSets
from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import Trial
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices

_MOST_MODES = 3
# A mode that costs this many times what the present one does, with a start, is not worth a look.
_HOPELESS = 10
_ALIKE = 1e-4


@dataclass(frozen=True)
class LineUp:
    mode: int
    settings: Indices
    """Per free arc, as bits."""

    @classmethod
    def at(cls, region: Region, step: int) -> "LineUp":
        return cls(int(region.modes[step]), region.settings[step])


class Ranking:
    def __init__(self, clock: Clock, *, elastic: bool) -> None:
        self._clock, self._elastic = clock, elastic
        self.work = 0.0

    def best(self, problem: Problem, trial: Trial, stretch: slice, step: int) -> list[LineUp]:
        """Other line-ups than the trial's, for this step's demand throughout the stretch."""
        network, switching, now = problem.network, problem.costs.switching, LineUp.at(trial.region, step)
        hours = problem.hours[stretch].sum(keepdims=True)
        throughout = problem.available[stretch].all(axis=0)
        # A unit that is out for only a part of the stretch comes last, but may still serve.
        available, partly = problem.available[step], ~throughout * (switching.change + switching.start)
        start = trial.solution.point(stretch.start - 1) if stretch.start else problem.initial
        single = problem.during(slice(step, step + 1))
        single = replace(single, initial=start, hours=hours, storage_hours=hours, available=available[None])
        prices = Prices(single, self._clock, elastic=self._elastic, storage=True)
        prices.price(now.mode, 0)
        hopeless = _HOPELESS * (prices.lower[0, now.mode] + switching.change + switching.start)
        entering = switching.between(now.mode, np.arange(len(network.mode_ids))) + partly
        entering[now.mode] = math.inf

        modes, last = [now.mode], -math.inf
        while len(modes) <= _MOST_MODES and (scores := prices.lower[0] + entering).min() < hopeless:
            if not prices.exact[0, mode := int(scores.argmin())]:
                prices.price(mode, 0)
                continue
            # Of identical units, one is enough.
            if not math.isclose(scores[mode], last, rel_tol=_ALIKE):
                modes.append(mode)
            last, entering[mode] = scores[mode], math.inf
        line_ups = [line_up for mode in [*modes[1:], now.mode] for line_up in self._with_settings(prices, mode, now)]
        self.work += prices.work + 2
        return [other for other in line_ups if other.mode != now.mode or (other.settings != now.settings).any()]

    def _with_settings(self, prices: Prices, mode: int, now: LineUp) -> list[LineUp]:
        """With the regulators as they are, and as they are best where that saves enough."""
        network, moves = prices.problem.network, prices.problem.costs.moves
        if not len(network.free_arcs):
            return [LineUp(mode, now.settings)]
        permitted = network.cached(SettingSets).permitted[mode] & prices.problem.held[0]
        keeps = (np.arange(len(permitted)) < len(network.regulators)) & (permitted & now.settings > 0)
        kept = np.where(keeps, now.settings, permitted)
        if (
            near := prices.best_settings(mode, kept, now.settings, 0, moves.setting_change / prices.problem.hours[0])
        ) is not None:
            return [LineUp(mode, near)]
        found = (prices.best_settings(mode, allowed, now.settings, 0, math.inf) for allowed in (kept, permitted))
        return [LineUp(mode, settings) for settings in found if settings is not None]
