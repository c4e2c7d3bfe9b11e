"""Other modes for a stretch in which a plan misses demand or works its regulators.

Stationary costs cannot tell which mode has the pipes to take up a jump in pressure, or to let trapped gas go. So the
stretch's first step is priced anew, with line pack, from where the plan stands before it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimizer.methods.fast.judge import Judge
from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import Trial
from optimizer.methods.phases import run_starts
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices

# A stretch is looked at if it wastes this share of the plan's cost, beyond what noise in the forecast does.
_WORTH_A_LOOK = 0.04
# Per hour: a twentieth of a bar.
_NOISE = 50.0
_MOST_FAMILIES, _MOST_PRICED = 3, 40


class Replacements:
    def __init__(self, judge: Judge) -> None:
        self._judge, self._problem = judge, judge.problem
        self.work = 0.0

    def stretches(self, best: Trial) -> list[slice]:
        """The most wasteful first: a phase, or its rest from where a miss sets in that could pay for a switch."""
        problem, found = self._problem, []
        # What the stationary costs explain, the selection has weighed already.
        explained = np.clip(self._judge.prices.of(best.modes) - problem.imbalance_costs, best.charged, best.hourly)
        missed = np.maximum(best.hourly - explained - _NOISE * problem.hours, 0)
        waste = missed + best.costs["regulator_mode_changes"] + best.costs["regulator_moves"]
        least = max(_WORTH_A_LOOK * best.total, problem.costs.moves.setting_change)
        firsts = np.flatnonzero(run_starts(best.modes)).tolist()
        for first, stop in zip(firsts, [*firsts[1:], problem.steps], strict=True):
            # The steps on either side may pay for the gas that the phase needs or leaves.
            around = waste[first:stop].sum() + missed[max(first - 1, 0) : first].sum() + missed[stop : stop + 1].sum()
            if around > least + problem.costs.switching.change * (not first and best.modes[0] == problem.initial.mode):
                found.append((around, slice(first, stop)))
            rates = (missed / problem.hours)[first:stop]
            onset = first + int((rates > rates.max() / 4).argmax())
            if onset > first and (rest := missed[onset:stop].sum()) > problem.costs.switching.change:
                found.append((rest, slice(onset, stop)))
        return [stretch for _, stretch in sorted(found, key=lambda pair: -pair[0])]

    def sequences(self, best: Trial, stretch: slice) -> Iterator[Indices]:
        """The plan with another mode in the stretch. Those that need no regulator to change come first."""
        problem, first, families = self._problem, stretch.start, set[int]()
        start = best.solution.point(first - 1) if first else problem.initial
        single = replace(problem.during(slice(first, first + 1)), initial=start)
        single = replace(single, available=np.atleast_2d(problem.available[stretch].all(axis=0)))
        regulators = np.arange(len(start.settings)) < len(problem.network.regulators)
        unchanged = single.held & np.where(regulators, 1 << start.settings, -1)
        attempts = [single]
        if best.costs["regulator_mode_changes"][stretch].any() and unchanged.all():
            attempts.insert(0, replace(single, held=unchanged).on(problem.network))
        for attempt in attempts:
            for mode in self._ranked(attempt, best, stretch, families):
                modes = best.modes.copy()
                modes[stretch] = mode
                if problem.allows(modes):
                    yield modes

    def _ranked(self, single: Problem, best: Trial, stretch: slice, families: set[int]) -> Iterator[int]:
        """The best mode of each of a few families that are not yet among `families`."""
        judge, problem = self._judge, self._problem
        entering = Prices(single, judge.clock, elastic=judge.elastic, storage=True)
        later = np.arange(stretch.start + 1, stretch.stop)
        switching = judge.selection.phase_switching(best.modes, stretch)
        around = slice(max(stretch.start - 1, 0), stretch.stop + 1)
        spent = (best.hourly - best.charged)[around].sum() + best.charged[stretch].sum() + best.regulator_costs
        limit, wanted = spent + switching[best.modes[stretch.start]], len(families) + _MOST_FAMILIES
        switching[best.modes[stretch.start]], sampled = math.inf, set[int]()
        for _ in range(_MOST_PRICED):
            staying = np.maximum(judge.prices.lower[later] - problem.imbalance_costs[later, None], 0).sum(axis=0)
            scores = entering.lower[0] + staying + switching
            if scores[mode := int(scores.argmin())] >= limit or len(families) >= wanted:
                return
            if not entering.exact[0, mode]:
                work = entering.work
                entering.price(mode, 0, enough=limit - scores[mode] + entering.lower[0, mode] + 1)
                self.work += entering.work - work
            elif mode not in sampled and len(unpriced := later[~judge.prices.exact[later, mode]]):
                sampled.add(mode)
                judge.prices.price(mode, judge.prices.most_telling(mode, unpriced))
            else:
                switching[judge.prices.families.around(mode)] = math.inf
                if (family := int(judge.prices.families.of_mode[mode])) not in families:
                    families.add(family)
                    yield mode
