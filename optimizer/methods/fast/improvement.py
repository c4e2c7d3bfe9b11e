"""Improving the first plan: rival mode sequences, and other regulator settings for the best of them."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from optimizer.clock import SolverFailedError
from optimizer.lp.region import Region
from optimizer.methods.fast.budget import Budget
from optimizer.methods.fast.corrections import Correction, learn_correction
from optimizer.methods.fast.judge import Judge
from optimizer.methods.fast.recombination import recombinations
from optimizer.methods.fast.regulators import RegulatorSearch
from optimizer.methods.fast.replacements import Replacements
from optimizer.methods.fast.walk import DeadEndError
from optimizer.methods.horizon import Trial
from optimizer.station.network import Indices

# A gain below this share of the cost is not looked for.
_LEAST_GAIN = 0.002
# Rivals take turns by their floors, and by this share of what they cost above those.
_DOUBT = 0.15
# In the units of `Program.work`.
_MOST_REPLACING = 1000.0


class Improvement:
    def __init__(self, judge: Judge, first: Trial, least_saving: float = 0.0) -> None:
        """`least_saving` is what another plan must save to replace the published one."""
        self._judge, self._problem, self._least_saving = judge, judge.problem, least_saving
        self._regulators = RegulatorSearch(judge.horizon, judge.prices)
        self._replacements = Replacements(judge)
        self._budget = Budget(self._work, self._room)
        self._leader = min(first, *judge.trials, key=lambda other: other.total)
        self._polished: set[tuple[bytes, bytes]] = set()
        self._walked: set[bytes] = set()

    def run(self) -> None:
        """Search in several ways, each until it stops finding gains. The best plan is the horizon's `best`."""
        # The selection has already weighed the energy.
        may_switch = self._leader.total - self._leader.energy > self._problem.costs.switching.change
        if may_switch:
            self._judge_all(self._by_corrections())
        self._polish([self._leader])
        if may_switch:
            self._judge_all(self._by_recombination())
            self._polish(self._hopeful_rivals())
            self._polish([self._leader])
        self._polish_rounded()
        self._replace_phases()

    def touch_up(self) -> None:
        """For a plan that has been through all that before: only its regulators, as the horizon has a new end."""
        self._walked.add(self._leader.modes.tobytes())
        self._polish([self._leader])

    def _replace_phases(self) -> None:
        """Rivals are held against the best plan, which may cost far more than a leader whose directions are open."""
        horizon, seen, end = self._judge.horizon, set[bytes](), self._work() + _MOST_REPLACING
        while (best := horizon.best) and self._work() < end:
            stretches = self._replacements.stretches(best)
            others = (modes for stretch in stretches for modes in self._replacements.sequences(best, stretch))
            for modes in itertools.chain([best.modes] if stretches else [], others):
                if modes.tobytes() not in seen:
                    seen.add(modes.tobytes())
                    self._try_thoroughly(modes, best.total)
                if self._work() >= end or (horizon.best and horizon.best.total < best.total - self._least_gain):
                    break
            else:
                return

    def _try_thoroughly(self, modes: Indices, cutoff: float) -> None:
        with contextlib.suppress(DeadEndError, SolverFailedError):
            if not (trial := self._judge.sequence(modes, None, thorough=True)):
                return
            self._budget.renew()
            while self._floor(trial) < cutoff and (
                better := self._regulators.improved(trial, self._least_gain, self._budget.lasts)
            ):
                trial = better
            if trial.total < cutoff:
                self._judge.horizon.decide_directions(trial, cutoff)

    def _work(self) -> float:
        return self._judge.work + self._regulators.work + self._replacements.work

    def _polish_rounded(self) -> None:
        """Where deciding the flow directions cost much, other settings may suit those directions better."""
        horizon = self._judge.horizon
        if (best := horizon.best) and best.total > self._leader.total + 5 * self._least_gain:
            self._regulators.forget()
            self._budget.renew()
            trial = horizon.solve(Region.of(self._problem.network, best.solution.choices), near=best)
            while trial:
                trial = self._regulators.improved(trial, self._least_gain, self._budget.lasts)

    def _hopeful_rivals(self) -> Iterator[Trial]:
        """Another sequence may overtake the leader once its regulators let the trapped gas out."""
        by_sequence = {
            other.modes.tobytes(): other for other in sorted(self._judge.trials, key=lambda other: -other.total)
        }
        for rival in sorted(
            by_sequence.values(), key=lambda other: _DOUBT * other.total + (1 - _DOUBT) * self._floor(other)
        ):
            if self._floor(rival) < self._leader.total - 5 * self._least_gain:
                yield rival

    def _floor(self, trial: Trial) -> float:
        """What a sequence might cost with the best of settings."""
        surplus = trial.hourly - self._judge.prices.of(trial.modes)
        return trial.total - trial.regulator_costs - float(np.maximum(surplus, 0).sum())

    def _room(self) -> float:
        """By how much the leader exceeds its floor, as a share of that floor or of a mode change."""
        floor = max(self._floor(self._leader), self._problem.costs.switching.change, 1.0)
        return max(self._leader.total / floor - 1, 0)

    def _judge_all(self, sequences: Iterator[Indices]) -> None:
        self._budget.renew()
        while self._budget.lasts() and (modes := next(sequences, None)) is not None:
            try:
                if rival := self._judge.sequence(modes, self._leader.region.settings):
                    self._consider(rival)
            except SolverFailedError:
                continue
            except DeadEndError as dead_end:
                self._judge.prices.rule_out(np.array([dead_end.step]), modes[[dead_end.step]])

    def _consider(self, trial: Trial) -> None:
        if trial.total < self._leader.total - self._least_gain / 2 and self._judge.horizon.best:
            self._judge.horizon.decide_directions(trial, self._judge.horizon.best.total)
            self._leader = trial
            self._budget.renew()

    @property
    def _least_gain(self) -> float:
        return max(_LEAST_GAIN * float(self._leader.total - self._leader.excess.sum()), self._least_saving / 2, 0.1)

    @property
    def _cutoff(self) -> float:
        """For stationary costs, which have the same planes as the leader's program."""
        return self._leader.total - self._leader.plane_error - self._least_gain

    def _correction(self) -> Correction:
        for trial in self._judge.trials:
            self._judge.prices.price_all(trial.modes)
        return learn_correction(self._judge.prices, self._judge.trials, self._leader)

    def _by_corrections(self) -> Iterator[Indices]:
        seen = {trial.modes.tobytes() for trial in self._judge.trials}
        while True:
            modes = self._judge.selection.cheapest(self._cutoff, self._correction(), self._budget.left)
            if modes is None or modes.tobytes() in seen:
                return
            seen.add(modes.tobytes())
            yield modes

    def _by_recombination(self) -> Iterator[Indices]:
        seen, base = set(), None
        while base is not self._leader:
            base = self._leader
            seen |= {(trial.modes.tobytes(), trial.region.settings.tobytes()) for trial in self._judge.trials}
            for modes in recombinations(self._judge.prices, self._judge.trials, base, self._correction(), self._cutoff):
                if (key := (modes.tobytes(), base.region.settings.tobytes())) not in seen:
                    seen.add(key)
                    yield modes
                if base is not self._leader:
                    break

    def _walked_again(self, trial: Trial) -> Trial:
        """Where gas was trapped between the steps that the first walk visited, one that visits all may let it out."""
        network, key = self._problem.network, trial.modes.tobytes()
        excess = (trial.hourly - self._judge.prices.of(trial.modes)).max()
        worthwhile = max(4 * self._problem.costs.moves.setting_change, 10 * self._least_gain)
        if key in self._walked or not len(network.free_arcs) or excess < worthwhile:
            return trial
        self._walked.add(key)
        with contextlib.suppress(DeadEndError, SolverFailedError):
            if (
                again := self._judge.sequence(trial.modes, trial.region.settings, thorough=True)
            ) and again.total < trial.total:
                return again
        return trial

    def _polish(self, trials: Iterable[Trial]) -> None:
        self._budget.renew()
        for trial in itertools.takewhile(lambda _: self._budget.lasts(), trials):
            best = self._walked_again(trial)
            if (key := (best.modes.tobytes(), best.region.settings.tobytes())) in self._polished:
                continue
            while better := self._regulators.improved(best, self._least_gain, self._budget.lasts):
                best = better
                self._judge.trials.append(best)
                if best.total < self._leader.total:
                    self._budget.renew()
            if self._budget.lasts():
                self._polished.add((key[0], best.region.settings.tobytes()))
            self._consider(best)
