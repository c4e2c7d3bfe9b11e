"""Stationary costs per step and mode, known at first only as lower bounds and priced on demand."""

import math

import numpy as np

from optimizer.clock import Clock
from optimizer.highs import Solved
from optimizer.lp.branching import TOLERANCE
from optimizer.lp.duals import BoundMaker
from optimizer.lp.region import Region, SettingSets, bits_of, setting_of
from optimizer.lp.step import ROUGH_GAP, StepAnswer, StepSolver
from optimizer.methods.fast.switch_classes import row_numbers
from optimizer.problem.holds import ANY_SETTING
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Network
from schemas.gas import Array

# Per hour, for modes on which the solver has failed. They stay possible, but others come first.
_AVOIDED = 1e5


class Families:
    """Modes that differ only in their compressor stations. One solve bounds a whole family."""

    def __init__(self, network: Network) -> None:
        valves = network.mode_settings[:, ~np.isin(network.switched, network.compressors)]
        permits = network.mode_permits.reshape(len(valves), -1)
        self.of_mode = row_numbers(np.hstack([valves, network.mode_directions, permits, network.mode_flow_sign]))
        order = np.argsort(self.of_mode, kind="stable")
        self.members = np.split(order, np.flatnonzero(np.diff(self.of_mode[order])) + 1)

    def around(self, mode: int) -> Indices:
        return self.members[int(self.of_mode[mode])]


class Prices:
    def __init__(self, problem: Problem, clock: Clock, *, elastic: bool = False, storage: bool = False) -> None:
        """With `storage`, each step begins at the problem's first point and lasts as long as its first step."""
        self.problem, self.elastic = problem, elastic
        self.families = problem.network.cached(Families)
        self.lower = np.where(problem.available, 0.0, np.inf)
        """Per step and mode."""
        self.exact = ~problem.available
        """No further solve is needed. Where the solver failed, the bound has to do."""
        self._solver = StepSolver(problem.one_step(problem.storage_hours[0]), clock, storage=storage, elastic=elastic)
        self._bounds = BoundMaker(self._solver.program, problem.costs)
        self._demand = problem.costs.levels * np.minimum(problem.costs.prices, _AVOIDED)
        self._any_held = bool((problem.held != ANY_SETTING).any())
        self._unlike: dict[int, Array] = {}
        self._held: dict[bytes, tuple[Array, set[int]]] = {}
        self._misfits: dict[bytes, Array | None] = {}

    @property
    def work(self) -> float:
        return self._solver.program.work

    def of(self, modes: Indices) -> Array:
        """Per step, what is known of a sequence's stationary cost."""
        costs: Array = self.lower[np.arange(len(modes)), modes]
        return costs

    def most_telling(self, mode: int, steps: Indices) -> int:
        """The step whose demand is least like those at which the mode was priced, and then the longest."""
        unlike = self._unlike.get(mode)
        hours = self.problem.hours[steps]
        return int(steps[(hours if unlike is None else hours * unlike[steps]).argmax()])

    def price(self, mode: int, step: int, enough: float = math.inf) -> None:
        """Find the cost, or prove that it is at least `enough`."""
        members, hours = self.families.around(mode), self.problem.hours
        region = self._solver.region_of(mode)
        if self._any_held:
            region = region.within(self.problem.held[step])
        answer, bounds = self._solve(region, step, members, enough / hours[step])
        if self._any_held:
            # They do not hold where a regulator has more settings.
            bounds[(self.problem.held & ~self.problem.held[step]).any(axis=1)] = 0
        known = self.lower[:, members]
        self.lower[:, members] = np.where(self.exact[:, members], known, np.fmax(known, bounds * hours[:, None]))
        self.lower[step, mode] = answer.cost * hours[step]
        self.exact[step, mode] = answer.optimum is not None or answer.cost == math.inf or answer.failed
        distance = np.abs(self._demand - self._demand[step]).sum(axis=1) + 1e-6
        self._unlike[mode] = np.minimum(distance, self._unlike.get(mode, distance))

    def price_all(self, modes: Indices) -> None:
        for step in np.flatnonzero(~self.exact[np.arange(len(modes)), modes]).tolist():
            self.price(int(modes[step]), step)

    def rule_out(self, steps: Indices, modes: Indices) -> None:
        self.lower[steps, modes], self.exact[steps, modes] = np.inf, True

    def avoid(self, modes: Indices) -> None:
        self.price_all(modes)
        self.lower[np.arange(len(modes)), modes] += _AVOIDED * self.problem.hours

    def bound_with(self, mode: int, settings: Indices, step: int | None = None) -> Array:
        """Per step, a lower bound for a mode with its regulators held. Naming a step tightens it there."""
        lower, solved = self._held.setdefault(
            np.append(settings, mode).tobytes(), (np.zeros(self.problem.steps), set())
        )
        if step is not None and step not in solved:
            solved.add(step)
            free = self._solver.region_of(mode)
            bounds = self._solve(Region(free.modes, free.directions, settings[None]), step, free.modes, enough=0)[1]
            np.fmax(lower, bounds[:, 0] * self.problem.hours, out=lower)
        return lower

    def best_settings(self, mode: int, allowed: Indices, wanted: Indices, step: int, extra: float) -> Indices | None:
        """The cheapest allowed settings, which are the wanted ones where those fit and an idle regulator is not active.

        None if they cost `extra` per hour more than the mode does with any settings.
        """
        if (key := np.append(allowed, [mode, step]).tobytes()) not in self._misfits:
            free, problem = self._solver.region_of(mode), self.problem
            region = Region(free.modes, free.directions, allowed[None])
            enough = self.lower[step, mode] / problem.hours[step] + extra
            optimum = self._solver.solve(region, problem.costs.by_step[step], enough, gap=ROUGH_GAP).optimum
            self._misfits[key] = (
                np.where(problem.network.cached(SettingSets).members[allowed], optimum.misfits.unrestricted[0], np.inf)
                if optimum
                else None
            )
        if (misfits := self._misfits[key]) is None:
            return None
        fits = misfits <= TOLERANCE
        idles = fits[:, 0] & (wanted & self.problem.costs.moves.working_bits > 0)
        kept = fits[np.arange(len(wanted)), setting_of(wanted)] & ~idles
        return np.where(kept, wanted, bits_of(np.maximum(misfits, TOLERANCE).argmin(axis=1)))

    def _solve(self, region: Region, step: int, members: Indices, enough: float) -> tuple[StepAnswer, Array]:
        bounds = np.full((self.problem.steps, len(members)), np.inf)

        def on_leaf(solved: Solved) -> None:
            np.minimum(bounds, self._bounds.after_solve(solved, step, int(region.modes[0]), members), out=bounds)

        return self._solver.solve(region, self.problem.costs.by_step[step], enough, on_leaf), bounds
