"""The objective. Each term has one module; the linear ones are listed here."""

from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property

import numpy as np

from optimizer.problem.costs import energy, idling, margin, slack, throttling
from optimizer.problem.costs.basis import CostBasis
from optimizer.problem.costs.moves import Moves
from optimizer.problem.costs.shapes import Charge, StepDemand
from optimizer.problem.costs.switching import Switching
from optimizer.station.network import Mask
from optimizer.station.running import Run
from optimizer.station.solution import Solution
from schemas.gas import Array

TARGETS = [slack.targets, margin.targets]
CHARGES: list[Callable[[CostBasis], Iterable[Charge]]] = [energy.charges, throttling.charges]


class Costs:
    def __init__(self, basis: CostBasis) -> None:
        self._network, self._initial, self._hours = basis.network, basis.initial, basis.hours
        self.unit, self.first_step = basis.unit, 0
        self.switching, self.moves = basis.network.cached(Switching), basis.network.cached(Moves)
        self._idling = idling.idle_prices(basis)
        if self._idling is not None:
            # A search needs one price for all steps. At the lowest, its bounds stay true.
            self.switching = self.switching.with_idling(self._idling.min(axis=0))
        self.targets = [target for make in TARGETS for target in make(basis) if len(target.price)]
        self.charges = [charge for make in CHARGES for charge in make(basis)]
        nothing = np.zeros((len(basis.hours), 0))
        self.low = np.hstack([nothing, *(target.low for target in self.targets)])
        """Per step, for all the targets in a row."""
        self.high = np.hstack([nothing, *(target.high for target in self.targets)])
        self.prices = np.concatenate([[], *(target.price for target in self.targets)])
        self.step_prices = np.hstack([nothing, *(target.step_prices() for target in self.targets)])
        self.rates = np.column_stack([nothing, *(charge.rates for charge in self.charges)])

    def for_one_step(self, like: int) -> "Costs":
        """For a program of one hour. It has every target and charge that any step has."""
        single, rows = copy(self), slice(like, like + 1)
        single.low, single.high, single.rates, single.first_step = (
            self.low[rows],
            self.high[rows],
            self.rates[rows],
            like,
        )
        single.step_prices = np.nan_to_num(self.prices, posinf=0)[None]
        vars(single).pop("by_step", None)
        vars(single).pop("levels", None)
        return single

    @property
    def is_flow(self) -> Mask:
        return np.array([t.quantities.field != "pressure" for t in self.targets for _ in t.price], dtype=bool)

    def planes(self, a: int, setting: int, step: int) -> list[Array]:
        return [charge.planes(a, setting, self.first_step + step) for charge in self.charges]

    @cached_property
    def by_step(self) -> list[StepDemand]:
        return list(map(StepDemand, self.low, self.high, self.rates))

    @cached_property
    def levels(self) -> Array:
        """Per step and target, one finite value that stands for its bounds."""
        levels = np.where(np.isfinite(self.low), self.low, np.where(np.isfinite(self.high), self.high, 0))
        return np.where([target.is_guard for target in self.targets for _ in target.price], 0, levels)

    def hourly_parts(self, solution: Solution, runs: list[Run] | None = None) -> dict[str, Array]:
        """Per step, the costs that grow with its length."""
        costs = [cost for target in self.targets for cost in target.costs(solution)]
        costs += [(charge.part, charge.rates * charge.amounts(solution, runs)) for charge in self.charges]
        parts: dict[str, Array] = {}
        for part, per_hour in costs:
            parts[part] = parts.get(part, 0) + per_hour * self._hours
        return parts

    def parts(self, solution: Solution, runs: list[Run] | None = None) -> dict[str, Array]:
        switching = self.switching.parts(self._initial.mode, solution.choices.modes)
        parts = self.hourly_parts(solution, runs) | switching | self.moves.parts(self._initial, solution)
        if self._idling is not None:
            changes = idling.changes(self._network, self._initial.mode, solution.choices.modes)
            parts["energy"] = parts.get("energy", 0) + (changes * self._idling).sum(axis=(1, 2))
        return parts

    def total(self, solution: Solution) -> float:
        return float(sum(part.sum() for part in self.parts(solution).values()))
