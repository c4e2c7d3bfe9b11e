"""The stretches of a horizon in which other regulator settings could pay.

Two cheap bounds say where: the horizon's duals, and a stationary solve with those settings.
"""

from collections.abc import Iterator

import numpy as np

from optimizer.lp.region import ONLY_SHUT
from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import UNLIMITED, Horizon, Trial
from optimizer.methods.phases import run_starts
from optimizer.problem.costs.switching import mode_kept
from optimizer.station.network import Indices
from schemas.gas import Array

# Where a change frees no moves, the bounds promise far more than it gives, so it must promise this many least gains.
_SCEPTICISM = 4


def best_splice(old: Array, new: Array, entering: Array, leaving: Array) -> tuple[slice, float]:
    """The stretch over which `new` saves most, and that saving. All are step costs; the last two hold at its ends.

    >>> best_splice(np.array([1.0, 9, 9, 1]), np.full(4, 2.0), np.full(4, 3.0), np.array([1.0, 8, 8, 1]))
    (slice(1, 3, None), 13.0)
    """
    saved = np.cumsum(old - new)
    opening = old - entering - saved
    savings = np.maximum.accumulate(opening) + saved + np.append((old - leaving)[1:], 0)
    last = int(savings.argmax())
    return slice(int(opening[: last + 1].argmax()), last + 1), float(savings[last])


class Stretches:
    def __init__(self, horizon: Horizon, prices: Prices, trial: Trial) -> None:
        self._horizon, self._prices, self._problem, self._trial = horizon, prices, horizon.problem, trial
        self.surplus = np.maximum(trial.hourly - prices.of(trial.modes), -UNLIMITED)
        """Per step, the hourly cost above the stationary one. A mode may have no steady state at all."""

    def promising(self, proposal: Indices, gain: Array | float, least_gain: float) -> Iterator[Indices]:
        """The trial's settings with those of the proposal in one stretch. `gain` is the most that a step can save."""
        horizon, prices, trial = self._horizon, self._prices, self._trial
        settings, modes = trial.region.settings, trial.modes
        changed = proposal != settings
        differs, running = changed.any(axis=1), trial.hourly + trial.moves
        # Line pack can make a step cheaper than its stationary cost, whatever the settings.
        relief = np.minimum(self.surplus, 0)
        floor = np.minimum(prices.of(modes), trial.hourly)

        # What the changes of setting cost: as they are, inside the stretch, at its first step, and just after its last.
        old = running + horizon.regulator_changes(settings)
        within, entering = horizon.regulator_changes(proposal), horizon.regulator_changes(proposal, settings)
        leaving = trial.hourly + horizon.regulator_changes(settings, proposal)
        leaving += trial.moves * ~np.append(False, differs[:-1])

        # Unless a regulator stops regulating, moves only pass from one element to another.
        frees_moves = (settings & self._problem.costs.moves.working_bits)[changed].any()
        lasting, least_gain = (0, least_gain) if frees_moves else (trial.moves, _SCEPTICISM * least_gain)
        closes = bool((proposal[changed] == ONLY_SHUT).any())
        run_of = np.cumsum(run_starts(modes, self._problem.demand_periods, proposal), dtype=np.intp)
        unchecked = differs.copy()
        # The most hopeful stretch is checked, one run of like steps at a time, until it is proposed or hope is gone.
        while True:
            hoped = np.minimum(np.maximum(np.where(differs, running - gain, running), floor), UNLIMITED)
            later = np.maximum(hoped, np.minimum(floor + lasting, UNLIMITED))
            part, saving = best_splice(old, later + within, hoped + entering, leaving)
            if saving < least_gain:
                return
            if not unchecked[part].any():
                for stretch in self._pieces(part, run_of, closes=closes):
                    yield np.vstack([settings[: stretch.start], proposal[stretch], settings[stretch.stop :]])
                floor[part] = UNLIMITED
                continue
            dearest = np.where(unchecked, running + 1, 0)[part].argmax()
            run = run_of == run_of[part][dearest]
            step = int(np.flatnonzero(run)[np.count_nonzero(run) // 2])
            bound = prices.bound_with(int(modes[step]), proposal[step], step)
            floor = np.where(run, np.maximum(floor, bound + relief), floor)
            unchecked &= ~run

    def _pieces(self, part: slice, run_of: Indices, *, closes: bool) -> Iterator[slice]:
        """The part itself, and then its likeliest pieces."""
        yield part
        problem, trial = self._problem, self._trial
        hours, worthwhile = problem.hours, 2 * problem.costs.moves.setting_change
        # Gas that is shut in one step after a switch has had time to reach the pressure that is wanted.
        at_switch = not mode_kept(problem.initial.mode, trial.modes)[part.start]
        if closes and at_switch and self.surplus[part.start + 1 : part.stop].sum() > worthwhile:
            yield slice(part.start + 1, part.stop)
        # A change does most good where it frees a large move, or as the slack sets in.
        jumps = np.maximum(trial.moves, np.diff(trial.hourly / hours, prepend=0) * hours)
        for start in sorted(range(part.start + 1, part.stop), key=lambda step: -jumps[step])[:2]:
            if jumps[start] > worthwhile:
                yield slice(start, part.stop)
        # Gas that the change shuts in may have to follow the demand when that next moves.
        start = part.start + int(trial.costs["regulator_moves"][part].argmax())
        if trial.costs["regulator_moves"][start] > worthwhile:
            yield slice(start, min(int(np.searchsorted(run_of, run_of[start], side="right")), part.stop))
