"""Local search over line-ups in time. Proposals are screened in the leader's linear model, and the best are refined."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from optimizer.clock import Clock
from optimizer.lp.region import Region, last_of
from optimizer.methods.fast.pipelines.candidate import Candidate, settled, with_gas_choosing
from optimizer.methods.fast.pipelines.line_ups import LineUp, Ranking
from optimizer.methods.fast.pipelines.seeds import nearest_allowed
from optimizer.methods.horizon import Trial
from optimizer.methods.phases import run_starts, runs
from optimizer.problem.holds import ANY_SETTING

# A gain below this share of the cost, or of a mode change, is not looked for.
_LEAST_GAIN = 0.005
# As a share of a mode change, a loss that counts as none.
_TIE = 1e-3
# In the units of `Program.work`: a fixed part, and a multiple of what the first plan took.
_MOST_WORK, _MOST_WORK_PER_FIRST = 3000.0, 15
# How long before a miss a remedy is first tried.
_LEAD_HOURS = (4.0, 12.0)
_SHUT_HOURS, _HOPELESS = 3, 1e8
_MOST_MISSES, _MOST_LULLS = 2, 2
# A pause is tried at this many times the length at which it would just pay for its switches.
_PAUSE_LENGTH = 1.3


class Search:
    def __init__(self, first: Candidate, clock: Clock) -> None:
        self.leader, self._problem = first, first.horizon.problem
        self._shown = self._problem.steps - self._problem.tail
        self._ranking = Ranking(clock, elastic=first.horizon.program.layout.elastic)
        self._work, self._tried = 0.0, set[bytes]()
        self._most_work = _MOST_WORK + _MOST_WORK_PER_FIRST * first.horizon.program.work
        self._base, self._least_gain = first.trial, 0.0
        """The leader's choices in its linear model, with flows free to move as they are in the proposals."""

    def run(self, least_saving: float = 0.0) -> None:
        change, first = self._problem.costs.switching.change, self.leader
        while self._work + self._ranking.work < self._most_work:
            trial = self.leader.trial
            self._least_gain = max(_LEAST_GAIN * max(trial.total - trial.excess.sum(), change), least_saving / 2, 0.1)
            if trial.total <= self._least_gain:
                return
            self._rebase()
            if not any(map(self._overtakes, filter(None, self._hopefuls()))):
                break
        if self.leader is not first:
            self._put_off()

    def _rebase(self) -> None:
        horizon, trial = self.leader.horizon, self.leader.trial
        horizon.program.keep_flows_near(trial.solution, np.array(math.inf))
        region = self._region(trial.modes, trial.region.settings)
        self._tried.add(_key(region))
        self._base = horizon.solve(region, near=trial) or trial

    def _put_off(self) -> None:
        """A remedy is first tried hours ahead. Where that gains nothing, it comes one step before it is needed.

        In the model a step's line-up works throughout the step, but the plant switches as the step ends.
        """
        self._least_gain = -_TIE * self._problem.costs.switching.change
        for step in reversed(self._switches()):
            self._tried.clear()
            self._rebase()
            by = self._furthest([step], 1)[0] - 1
            self._tried.clear()
            if by and (tie := self._screen(self._shifted([step], by), None)):
                self._overtakes(tie)

    def _hopefuls(self) -> Iterator[Trial | None]:
        """Proposals that cost less than the leader in its linear model."""
        if self._base.total < self.leader.trial.total - 10 * self._least_gain:
            yield self._base
        for kind in (self._remedies, self._merges, self._shifts, self._replacements, self._pauses):
            for hopeful in kind():
                yield hopeful
                if self._work + self._ranking.work >= self._most_work:
                    return

    def _overtakes(self, hopeful: Trial) -> bool:
        horizon, cutoff = self.leader.horizon, self.leader.trial.total - self._least_gain
        rival = settled(horizon, hopeful, cutoff)
        self._work += max(rival.horizon.program.work - horizon.program.work, 0) if rival else 0
        if rival and rival.trial.total < cutoff:
            self.leader = rival
        return self.leader is rival

    def _remedies(self) -> Iterator[Trial | None]:
        """Another line-up, from well ahead of a miss until it ends."""
        trial, hours = self.leader.trial, self._problem.hours
        missed, begins = trial.hourly - trial.charged, np.cumsum(hours) - hours
        misses = sorted(runs(missed > self._least_gain / 20), key=lambda miss: -missed[miss].sum())
        for miss in misses[:_MOST_MISSES]:
            if missed[miss].sum() < max(self._least_gain, self._problem.costs.moves.setting_change):
                return
            # An outage or a hold leaves less choice, so the remedy is picked outside it, and may begin only after it.
            choice = self._problem.available[miss].sum(axis=1) + (self._problem.held[miss] == ANY_SETTING).sum(axis=1)
            worst = miss.start + int(np.where(choice == choice.max(), (missed / hours)[miss], -1).argmax())
            restarts = (miss.start + 1 + np.flatnonzero(np.diff(choice) > 0)).tolist()
            first, *earlier = (int(np.searchsorted(begins, begins[miss.start] - lead)) for lead in _LEAD_HOURS)
            lead_in = slice(int(np.searchsorted(begins, begins[worst] - _LEAD_HOURS[0])), worst + 1)
            line_ups = self._ranking.best(self.leader.horizon.problem, trial, lead_in, worst)
            for start in dict.fromkeys([first, *earlier, miss.start, *restarts]):
                yield self._best_of([self._put(line_up, start, miss.stop) for line_up in line_ups])

    def _merges(self) -> Iterator[Trial | None]:
        """A phase goes, and one of its neighbours takes its place."""
        region, start = self._base.region, self._problem.initial
        for phase in self._phases():
            before = LineUp.at(region, phase.start - 1) if phase.start else LineUp(start.mode, 1 << start.settings)
            neighbours = [before, *([LineUp.at(region, phase.stop)] if phase.stop < self._shown else [])]
            yield self._best_of([self._put(line_up, phase.start, phase.stop) for line_up in neighbours])

    def _shifts(self) -> Iterator[Trial | None]:
        """A switch, or both switches of a phase, come sooner or later, and further while that helps."""
        switches = self._switches()
        for moving in [*([step] for step in switches), *map(list, pairwise(switches))]:
            for way in (1, -1):
                if found := self._furthest(moving, way)[1]:
                    # The linear model is least true furthest away, so the nearest gain is the fallback.
                    yield from [found[-1], found[0]][: len(found)]
                    break
                yield None

    def _furthest(self, switches: list[int], way: int) -> tuple[int, list[Trial]]:
        """By how many steps they can move with a gain, and the gains on the way."""
        found: list[Trial] = []
        distance, stride = 0, 1
        while stride:
            better = self._screen(self._shifted(switches, way * (distance + stride)), found[-1] if found else None)
            found += filter(None, [better])
            distance, stride = (distance + stride, 2 * stride) if better else (distance, int(stride > 1))
        return distance, found

    def _replacements(self) -> Iterator[Trial | None]:
        """A phase that uses energy gets a line-up that may use less."""
        trial = self.leader.trial
        for phase in self._phases():
            if trial.charged[phase].sum() > self._least_gain:
                step = phase.start + int((trial.charged / self._problem.hours)[phase].argmax())
                line_ups = self._ranking.best(
                    self.leader.horizon.problem, trial, slice(max(step - 1, 0), step + 1), step
                )
                yield self._best_of([self._put(line_up, phase.start, phase.stop) for line_up in line_ups])

    def _pauses(self) -> Iterator[Trial | None]:
        """The same for the end of such a phase, and for its lulls."""
        trial, switching = self.leader.trial, self._problem.costs.switching
        for phase in self._phases():
            stop = self._problem.steps if phase.stop == self._shown else phase.stop
            spent, hours = (np.append(0, np.cumsum(values)) for values in (trial.charged, self._problem.hours))
            starts = np.arange(phase.start, phase.stop)
            paying = starts[spent[stop] - spent[starts] >= _PAUSE_LENGTH * switching.change]
            stretches = [slice(int(start), phase.stop) for start in paying[-1:]]
            stops = np.searchsorted(spent, spent[starts] + _PAUSE_LENGTH * (2 * switching.change + switching.start))
            starts, stops = starts[stops < phase.stop], np.maximum(stops, starts + 1)[stops < phase.stop]
            # The longer a lull takes to use that much energy, the less the units are needed in it.
            for lull in np.argsort(hours[starts] - hours[stops], kind="stable"):
                apart = all(starts[lull] >= other.stop or stops[lull] <= other.start for other in stretches[1:])
                if apart and len(stretches) <= _MOST_LULLS:
                    stretches.append(slice(int(starts[lull]), int(stops[lull])))
            for stretch in stretches:
                step = stretch.start + int((trial.charged / self._problem.hours)[stretch].argmin())
                line_ups = self._ranking.best(self.leader.horizon.problem, trial, slice(step, step + 1), step)
                yield self._best_of([self._put(line_up, stretch.start, stretch.stop) for line_up in line_ups])

    def _phases(self) -> list[slice]:
        region, regulators = self._base.region, len(self._problem.network.regulators)
        firsts = np.flatnonzero(run_starts(region.modes, region.settings[:, :regulators])[: self._shown]).tolist()
        return [slice(*ends) for ends in zip(firsts, [*firsts[1:], self._shown], strict=True)]

    def _switches(self) -> list[int]:
        at_once = self._base.modes[0] != self._problem.initial.mode or self._base.costs["regulator_mode_changes"][0]
        return [phase.start for phase in self._phases() if phase.start or at_once]

    def _region(self, modes: np.ndarray, settings: np.ndarray) -> Region:
        """The steps beyond the horizon keep its last line-up."""
        regulators = slice(len(self._problem.network.regulators))
        modes, settings = modes.copy(), settings.copy()
        if (modes[self._shown :] != modes[self._shown - 1]).any():
            settings[self._shown :] = settings[self._shown - 1]
        modes[self._shown :], settings[self._shown :, regulators] = (
            modes[self._shown - 1],
            settings[self._shown - 1, regulators],
        )
        return Region(modes, self._problem.network.mode_directions[modes], settings)

    def _put(self, line_up: LineUp, start: int, stop: int) -> Region | None:
        """The leader with this line-up in a stretch, as far as outages, holds and transition times allow."""
        base, step = self._base.region, np.arange(self._problem.steps)
        inside = (step >= min(start, self._shown - 1)) & (step < min(stop, self._shown))
        inside &= (line_up.settings & self._problem.held).all(axis=1)
        wanted = self._region(
            np.where(inside, line_up.mode, base.modes), np.where(inside[:, None], line_up.settings, base.settings)
        )
        if (modes := nearest_allowed(self._problem, wanted.modes)) is None:
            return None
        permitted = Region.allowed(self._problem, modes).settings
        region = self._region(modes, np.where(wanted.settings & permitted, wanted.settings, last_of(permitted)))
        return self._if_allowed(region)

    def _shifted(self, switches: list[int], by: int) -> Region | None:
        base, start = self._base.region, self._problem.initial
        # Row 0 is the present, so that a switch at the first step can be put off.
        modes, settings = np.append(start.mode, base.modes), np.vstack([1 << start.settings, base.settings])
        source = np.arange(1, len(modes))
        for step in sorted(switches, reverse=by < 0):
            if not 0 <= step + by <= self._shown:
                return None
            source[min(step, step + by) : max(step, step + by)] = step if by > 0 else step + 1
        if len(switches) == 2 and abs(by) >= switches[1] - switches[0]:
            return None
        region = self._region(modes[source], settings[source])
        return self._if_allowed(region)

    def _if_allowed(self, region: Region) -> Region | None:
        return region if self._problem.allows(region.modes) and (region.settings & self._problem.held).all() else None

    def _best_of(self, regions: list[Region | None]) -> Trial | None:
        best = None
        for region in regions:
            best = self._screen(region, best) or best
        return best

    def _screen(self, region: Region | None, best: Trial | None) -> Trial | None:
        """A trial that beats the best so far, or else the leader, in the leader's linear model."""
        if region is None or _key(region) in self._tried:
            return None
        self._tried.add(_key(region))
        horizon, best = self.leader.horizon, best or self._base
        before = horizon.program.work
        cutoff, automatic = best.total - self._least_gain, slice(len(self._problem.network.regulators), None)
        if (region.settings == self._base.region.settings)[:, automatic].all():
            trial = horizon.solve(region, cutoff, best)
        else:
            trial = self._with_check_valves(region, best)
        self._work += horizon.program.work - before
        return trial if trial and trial.total < cutoff else None

    def _with_check_valves(self, region: Region, near: Trial) -> Trial | None:
        """A proposal only guesses when they open. Just after a stop they cannot, so they may start out shut there."""
        horizon, automatic = self.leader.horizon, slice(len(self._problem.network.regulators), None)
        shut = region.settings.copy()
        for hours in (0, _SHUT_HOURS):
            ends = np.cumsum(self._problem.hours)
            for step, *_ in self._problem.switches(region.modes):
                if step:
                    soon = (ends >= ends[step]) & (ends - ends[step - 1] <= hours)
                    shut[soon, automatic] = np.minimum(shut[soon, automatic], region.settings[step - 1, automatic])
            if trial := horizon.solve(replace(region, settings=shut.copy()), near.total + _HOPELESS, near):
                return with_gas_choosing(horizon, trial)
        return None


def _key(region: Region) -> bytes:
    return region.modes.tobytes() + region.settings.tobytes()
