"""Stationary solves for the paper's first two stages. No (mode, step) is solved twice."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from optimizer.clock import Clock
from optimizer.model.station_model import Answer, StationModel
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Network
from optimizer.station.solution import Solution

_GAP = 1e-4
_NO_FLOW = 1e-6


class StationaryCosts:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        self._problem, self._clock = problem, clock
        self._all_modes: StationModel | None = None
        self._model_with: dict[int, StationModel] = {}
        self._known: dict[tuple[int, int], tuple[float, list[int]]] = {}

    def prepare(self, modes: Iterable[int]) -> None:
        """Build one small model for those of these modes that have none yet."""
        if new := [mode for mode in modes if mode not in self._model_with]:
            self._model_with |= dict.fromkeys(new, self._build(new))

    def of_mode(self, mode: int, step: int) -> float:
        """The slack cost of a fixed mode."""
        if (mode, step) not in self._known:
            self.prepare([mode])
            if self._solve(self._model_with[mode], step, mode, [mode]) is None:
                self._known[mode, step] = math.inf, []
        return self._known[mode, step][0]

    def of_sequence(self, modes: Indices, cutoff: float = math.inf) -> float:
        """Slack and switching costs. Stops early, with a value at least `cutoff`, once the cost has reached it."""
        pairs = [(mode, step) for step, mode in enumerate(modes.tolist())]
        total = self._problem.switching_cost(modes) + sum(self._known.get(pair, (0.0,))[0] for pair in pairs)
        for pair in pairs:
            if total < cutoff and pair not in self._known:
                total += self.of_mode(*pair)
        return total

    def best_mode(self, step: int, previous: int, valid: list[int]) -> int | None:
        """The cheapest of the valid modes, counting the switch from the previous one."""
        if not valid:
            return None
        if self._all_modes is None:
            self._all_modes = self._build(np.flatnonzero(self._problem.available.any(axis=0)).tolist())
        answer = self._solve(self._all_modes, step, previous, valid)
        return None if answer is None else int(answer.solution.choices.modes[0])

    def directions(self, modes: Indices) -> list[list[int]]:
        """Per step, all that its solution obeys. With an idle line several do, and only line pack tells them apart."""
        return [self._known[mode, step][1] for step, mode in enumerate(modes.tolist())]

    def _build(self, modes: list[int]) -> StationModel:
        return StationModel(self._problem, modes, steps=1, transient=False, clock=self._clock)

    def _solve(self, model: StationModel, step: int, previous: int, modes: list[int]) -> Answer | None:
        model.load(step, replace(self._problem.initial, mode=previous), [modes])
        if answer := model.solve(self._clock, _GAP):
            mode = int(answer.solution.choices.modes[0])
            slack_cost = answer.cost - self._problem.costs.switching.between(previous, mode)
            self._known.setdefault(
                (mode, step), (slack_cost, _fitting_directions(self._problem.network, answer.solution))
            )
        return answer


def _fitting_directions(network: Network, solution: Solution) -> list[int]:
    inflow, too_high = solution.inflow[0], solution.pressure[0, network.boundary_nodes] > network.exit_pressure_max
    broken = ~network.entries & (inflow > _NO_FLOW) | ~network.exits & (inflow < -_NO_FLOW) | network.exits & too_high
    fits = network.mode_directions[solution.choices.modes[0]] & ~broken.any(axis=1)
    for direction, row in network.conditions:
        fits[direction] &= row @ inflow <= _NO_FLOW
    fits[solution.choices.directions[0]] = True
    return np.flatnonzero(fits).tolist()
