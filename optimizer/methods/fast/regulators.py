"""Improving the regulator settings of a mode sequence by local search.

The horizon is solved with each proposal, until it is clear that it costs more.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from optimizer.lp.region import ONLY_SHUT, Region, SettingSets, setting_of
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.stretches import Stretches
from optimizer.methods.horizon import UNLIMITED, Horizon, Trial
from optimizer.methods.phases import phase_around, run_starts
from optimizer.station.network import Indices
from schemas.gas import Array

# None comes before each piece of work, so that the caller can stop between any two.
_Proposals = Iterator[Indices | None]
# In 1000 m³/h.
_IDLE_FLOW = 1.0
# In bar: a closed regulator that is further than this from being able to pass gas is not opened to ease moves.
_NEARLY_ABLE = 0.5


class RegulatorSearch:
    def __init__(self, horizon: Horizon, prices: Prices) -> None:
        self._horizon, self._prices, self._problem = horizon, prices, horizon.problem
        self._change_cost = self._problem.costs.moves.setting_change
        self._sets, self._working = self._problem.network.cached(SettingSets), self._problem.costs.moves.working_bits
        self._tried: set[bytes] = set()
        self._turns: dict[bytes, Array] = {}
        self.work = 0.0

    def improved(self, trial: Trial, least_gain: float, may_continue: Callable[[], bool]) -> Trial | None:
        """A cheaper trial that a proposal leads to."""
        best, stretches = trial, Stretches(self._horizon, self._prices, trial)
        kinds = self._flips, self._recycles, self._shifts, self._handovers
        proposals = itertools.chain.from_iterable(kind(trial, stretches, least_gain) for kind in kinds)
        for settings in itertools.takewhile(lambda _: may_continue(), proposals):
            if better := self._try(trial, settings, best.total - least_gain):
                best = better
                # A gain that is bought with more slack may stand in the way of a larger one.
                if best.hourly.sum() - trial.hourly.sum() < (trial.total - best.total) / 3:
                    break
        return None if best is trial else best

    def forget(self) -> None:
        """What failed may succeed under other flow directions."""
        self._tried.clear()
        self._turns.clear()

    def _permitted(self, trial: Trial) -> Indices:
        permitted: Indices = self._sets.permitted[trial.modes] & self._problem.held
        return permitted

    def _flips(self, trial: Trial, stretches: Stretches, least_gain: float) -> _Proposals:
        """One regulator takes another setting."""
        settings, gains = trial.region.settings, self._dual_gains(trial)
        possible = self._sets.members[self._permitted(trial) & ~settings]
        # Settings that the solution nearly obeys already are the likeliest to help.
        distance = np.where(possible, trial.misfits.unrestricted, np.inf).min(axis=0)
        # What has just failed for this sequence is unlikely to help after one other change, so it waits its turn.
        turns = self._turns.setdefault(trial.modes.tobytes(), np.zeros(distance.shape))
        flips = np.argwhere(possible.any(axis=0)).tolist()
        for k, s in sorted(flips, key=lambda flip: (turns[*flip], distance[*flip])):
            turns[k, s] += 1
            proposal = settings.copy()
            proposal[possible[:, k, s], k] = 1 << s
            self.work += 0.15
            yield None
            yield from stretches.promising(proposal, gains[:, k, s] * possible[:, k, s], least_gain)

    def _recycles(self, trial: Trial, stretches: Stretches, least_gain: float) -> _Proposals:
        """A closed regulator takes up changes of the flow, so that a compressor need not follow them.

        Such a move is only passed on unless the change reaches a switch, where moves are free.
        """
        network, settings, moves = self._problem.network, trial.region.settings, trial.costs["compressor_moves"]
        if moves.sum() < (worthwhile := 2 * self._change_cost + least_gain):
            return
        may_open = (settings == ONLY_SHUT) & (self._permitted(trial) & self._working > 0)
        # The lowest of each arc's settings that regulate.
        opened = np.maximum(self._working & -self._working, 1)
        flow_duals = trial.duals()[:, self._horizon.program.layout.flow[network.free_arcs]]
        helps = may_open & (flow_duals < -self._problem.costs.moves.compressor_flow / 2)
        helps &= trial.misfits.unrestricted[:, np.arange(len(opened)), setting_of(opened)] <= _NEARLY_ABLE
        for first in np.flatnonzero(run_starts(trial.modes)).tolist():
            if moves[phase := phase_around(trial.modes, first)].sum() < worthwhile:
                continue
            peak = first + moves[phase].argmax()
            for stretch in (phase, slice(first, peak), slice(peak, phase.stop)):
                for k in np.flatnonzero(helps[stretch].any(axis=0)):
                    proposal = settings.copy()
                    proposal[stretch, k][may_open[stretch, k]] = opened[k]
                    yield proposal

    def _shifts(self, trial: Trial, stretches: Stretches, least_gain: float) -> _Proposals:
        """All the changes of one step come a step sooner or later."""
        settings, permitted = trial.region.settings, self._permitted(trial)
        worthwhile = max(2 * least_gain, self._change_cost)
        for change in np.flatnonzero(run_starts(settings))[1:]:
            for step, source in ((change - 1, change), (change, change - 1)):
                if stretches.surplus[step] > worthwhile and (permitted[step] & settings[source]).all():
                    proposal = settings.copy()
                    proposal[step] = settings[source]
                    yield proposal

    def _handovers(self, trial: Trial, stretches: Stretches, least_gain: float) -> _Proposals:
        """A regulator that carries gas stops regulating, and others take over. A stationary solve says which."""
        problem, network, settings, modes = self._problem, self._problem.network, trial.region.settings, trial.modes
        firsts = np.flatnonzero(run_starts(modes, problem.demand_periods))
        stops, moves = np.append(firsts[1:], problem.steps), np.append(trial.costs["regulator_moves"], 0)
        hopes = np.add.reduceat(np.maximum(stretches.surplus, 0) + moves[:-1], firsts) + moves[stops]
        hours, worthwhile = np.add.reduceat(problem.hours, firsts), max(10 * least_gain, 4 * self._change_cost)
        for run in np.argsort(-hopes)[: np.count_nonzero(hopes > worthwhile)]:
            step = int(firsts[run] + stops[run]) // 2
            mode, now = int(modes[step]), settings[step]
            for k in np.flatnonzero(np.abs(trial.solution.flow_in[step, network.regulators]) > _IDLE_FLOW):
                allowed = self._permitted(trial)[step]
                allowed[k] &= ~(now[k] | self._working[k])
                if not allowed[k]:
                    continue
                yield None
                other = self._prices.best_settings(mode, allowed, now, step, hopes[run] / hours[run])
                if other is not None and np.count_nonzero(other != now) > 1:
                    alike = (modes == mode) & (problem.held == problem.held[step]).all(axis=1)
                    proposal = np.where((other != now) & alike[:, None], other, settings)
                    yield from stretches.promising(proposal, UNLIMITED, worthwhile / 4)

    def _dual_gains(self, trial: Trial) -> Array:
        """Per step, free arc and setting: the most that changing to it could save."""
        # A regulator that stops regulating also frees its operating point, which the duals of its bounds do not show.
        regulating = trial.region.settings & self._working > 0
        gains = np.where(regulating[..., None], UNLIMITED, self._horizon.setting_gains(trial))
        # Moves and line pack link the steps of a phase, so a gain may show at another step than the cost it saves.
        switched = run_starts(trial.modes)
        by_phase: Array = np.add.reduceat(gains, np.flatnonzero(switched))[np.cumsum(switched) - 1]
        return by_phase

    def _try(self, trial: Trial, settings: Indices | None, cutoff: float) -> Trial | None:
        self._tried.add(trial.modes.tobytes() + trial.region.settings.tobytes())
        if settings is None or (key := trial.modes.tobytes() + settings.tobytes()) in self._tried:
            return None
        self._tried.add(key)
        region = Region(trial.modes, trial.region.directions, settings)
        return self._horizon.solve(region, cutoff, near=trial)
