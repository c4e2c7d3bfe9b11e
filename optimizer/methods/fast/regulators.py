"""Improving the regulator settings of a mode sequence by local search.

A proposal gives one regulator another setting. Two cheap bounds, the horizon's duals and a stationary solve,
say where that could pay. The horizon is solved with it there, until it is clear that it costs more.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from optimizer.lp.duals import least_terms
from optimizer.lp.settings import BITS, DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, ONLY_ACTIVE, Region, SettingTables
from optimizer.methods.fast.horizon import Horizon, Trial
from optimizer.methods.fast.prices import Prices
from optimizer.network import Indices
from schemas.gas import Array

_UNLIMITED = 1e9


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


class RegulatorSearch:
    def __init__(self, horizon: Horizon, prices: Prices) -> None:
        self._horizon, self._prices, self._problem = horizon, prices, horizon.problem
        self._tried: set[bytes] = set()
        self._turns: dict[bytes, Array] = {}
        self.work = 0.0

    def improved(self, trial: Trial, least_gain: float, may_continue: Callable[[], bool]) -> Trial | None:
        """The first cheaper trial that a proposal leads to."""
        proposals = itertools.takewhile(lambda _: may_continue(), self._proposals(trial, least_gain))
        return next(filter(None, (self._try(trial, settings, least_gain) for settings in proposals)), None)

    def _proposals(self, trial: Trial, least_gain: float) -> Iterator[Indices | None]:
        """None comes before each, so that the caller can stop between any two."""
        network, settings = self._problem.network, trial.region.settings
        gains = self._dual_gains(trial)
        possible = network.mode_permits[trial.modes] & (settings[..., None] != BITS)
        # Settings that the solution nearly obeys already are the likeliest to help.
        distance = np.where(possible, trial.misfits.unrestricted, np.inf).min(axis=0)
        # What has just failed for this sequence is unlikely to help after one other change, so it waits its turn.
        turns = self._turns.setdefault(trial.modes.tobytes(), np.zeros(distance.shape))
        flips = np.argwhere(possible.any(axis=0)).tolist()
        for k, s in sorted(flips, key=lambda flip: (turns[*flip], distance[*flip])):
            turns[k, s] += 1
            proposal = settings.copy()
            proposal[possible[:, k, s], k] = BITS[s]
            self.work += 0.15
            yield None
            yield from self._promising_parts(trial, proposal, gains[:, k, s] * possible[:, k, s], least_gain)

    def _dual_gains(self, trial: Trial) -> Array:
        """Per step, free arc and setting: the most that changing to it could save."""
        network, layout = self._problem.network, self._horizon.program.layout
        limits, arcs, duals = network.cached(SettingTables).single, network.free_arcs, trial.duals()
        terms = least_terms(duals[:, layout.flow[arcs], None], limits[..., FLOW_MIN], limits[..., FLOW_MAX])
        terms += least_terms(duals[:, layout.law[arcs], None], limits[..., DROP_MIN], limits[..., DROP_MAX])
        gains = np.take_along_axis(terms, trial.solution.choices.settings[..., None], axis=2) - terms
        # Leaving active also frees the operating point, which the duals of its bounds do not show.
        gains = np.where(trial.region.settings[..., None] == ONLY_ACTIVE, _UNLIMITED, np.clip(gains, 0, _UNLIMITED))
        # Moves and line pack link the steps of a phase, so a gain may show at another step than the cost it saves.
        switched = np.diff(trial.modes, prepend=-1) != 0
        by_phase: Array = np.add.reduceat(gains, np.flatnonzero(switched))[np.cumsum(switched) - 1]
        return by_phase

    def _promising_parts(self, trial: Trial, proposal: Indices, gain: Array, least_gain: float) -> Iterator[Indices]:
        horizon, prices, settings, modes = self._horizon, self._prices, trial.region.settings, trial.modes
        steps, running = np.arange(len(modes)), trial.slack + trial.moves
        # Line pack can make a step cheaper than its stationary cost, whatever the settings.
        relief = np.minimum(trial.slack - prices.lower[steps, modes], 0)
        floor = prices.lower[steps, modes] + relief
        old = running + horizon.regulator_changes(settings)
        within, entering = horizon.regulator_changes(proposal), horizon.regulator_changes(proposal, settings)
        leaving = trial.slack + horizon.regulator_changes(settings, proposal)
        differs = (proposal != settings).any(axis=1)
        leaving += trial.moves * ~np.append(False, differs[:-1])
        marks = np.column_stack([modes, self._problem.regimes, proposal])
        run_of = np.cumsum(np.append(True, (marks[1:] != marks[:-1]).any(axis=1)))
        unchecked = differs.copy()
        while True:
            hoped = np.minimum(np.maximum(np.where(differs, running - gain, running), floor), _UNLIMITED)
            part, saving = best_splice(old, hoped + within, hoped + entering, leaving)
            if saving < least_gain:
                return
            if not unchecked[part].any():
                for stretch in self._stretches(trial, part, run_of):
                    yield np.where(np.isin(steps, stretch)[:, None], proposal, settings)
                floor[part] = _UNLIMITED
                continue
            run = run_of == run_of[part][(running[part] * unchecked[part] + unchecked[part]).argmax()]
            step = int(np.flatnonzero(run)[np.count_nonzero(run) // 2])
            bound = prices.bound_with(int(modes[step]), proposal[step], step)
            floor = np.where(run, np.maximum(floor, bound + relief), floor)
            unchecked &= ~run

    def _stretches(self, trial: Trial, part: slice, run_of: Indices) -> Iterator[range]:
        """The part itself, and then its likeliest pieces."""
        yield range(part.start, part.stop)
        hours, worthwhile = self._problem.hours, 2 * self._problem.network.station.weights.regulator_mode_change
        # A change does most good where it frees a large move, or as the slack sets in.
        jumps = np.maximum(trial.moves, np.diff(trial.slack / hours, prepend=0) * hours)
        for start in sorted(range(part.start + 1, part.stop), key=lambda step: -jumps[step])[:2]:
            if jumps[start] > worthwhile:
                yield range(start, part.stop)
        # Gas that the change shuts in may have to follow the demand when that next moves.
        start = part.start + int(trial.costs["regulator_moves"][part].argmax())
        if trial.costs["regulator_moves"][start] > worthwhile:
            yield range(start, min(int(np.searchsorted(run_of, run_of[start], side="right")), part.stop))

    def _try(self, trial: Trial, settings: Indices | None, least_gain: float) -> Trial | None:
        self._tried.add(trial.modes.tobytes() + trial.region.settings.tobytes())
        if settings is None or (key := trial.modes.tobytes() + settings.tobytes()) in self._tried:
            return None
        self._tried.add(key)
        region = Region(trial.modes, trial.region.directions, settings)
        return self._horizon.solve(region, trial.total - least_gain, near=trial)
