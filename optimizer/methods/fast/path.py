"""The cheapest mode sequence for given step costs: a shortest path.

Its resources are the last transition's end and, where units have minimum times, the step until which each is locked.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.methods.fast.remaining import RemainingCosts
from optimizer.methods.fast.switch_classes import SwitchClasses, row_numbers
from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask
from schemas.gas import Array

# How far above the relaxation the search looks, in turn, in multiples of a switch's cost.
_BOUND_STEPS = (1e-6, 0.3, 1.3, 4, 16, math.inf)


@dataclass(frozen=True)
class _Labels:
    """Ways to be in a mode at one step. Of two in one mode, each is either cheaper or ready sooner."""

    mode: Indices
    ready: Array
    cost: Array
    parent: Indices

    def take(self, which: np.ndarray) -> "_Labels":
        return _Labels(self.mode[which], self.ready[which], self.cost[which], self.parent[which])


def cheapest_path(
    problem: Problem, costs: Array, guess: float = 0.0, at_most: float = math.inf, staying: Array | None = None
) -> tuple[Indices, float] | None:
    """`costs` is per step and mode, and `staying` is added where the mode is kept. None if all cost over `at_most`.

    `guess` is the cost at which to start looking; it changes the time taken, and not the result.
    """
    switching, mode = problem.costs.switching, problem.initial.mode
    costs = np.where(_reachable(problem), costs, np.inf)
    staying = np.zeros_like(costs) if staying is None else staying
    ahead = RemainingCosts.of(problem, costs, staying)
    least = min(ahead.being_in[0, mode] + staying[0, mode], ahead.leaving[0, mode])
    if least > at_most or least == math.inf:
        return None
    path = ahead.best_path(problem, staying)
    found = None if path is None or problem.ready_after(path) is None else (path, float(least))

    def search(least: float, *, with_locks: bool) -> tuple[Indices, float] | None:
        # Unlike the bound, a guess is seldom met exactly.
        shares, least = _BOUND_STEPS[int(guess > least) :], max(least, guess)
        # A tight bound leaves few labels, so it is raised only as far as needed.
        for share in shares:
            bound = min(least + share * (1 + switching.change + switching.start + 0.05 * abs(least)), at_most)
            best = _search(problem, costs, staying, ahead, min(bound, np.finfo(float).max), with_locks=with_locks)
            if best or bound == at_most:
                break
        return best

    # Locks multiply the labels, and seldom bind.
    if (found := found or search(least, with_locks=False)) is None or problem.keeps_unit_times(found[0]):
        return found
    return search(found[1], with_locks=True)


def _reachable(problem: Problem) -> Mask:
    """Per step and mode. No detour moves a slow element sooner, unless a listed pair or a switch under way does."""
    classes, timing, mode = problem.network.cached(SwitchClasses), problem.timing, problem.initial.mode
    if timing.committed_step >= 0 or classes.has_listed.any():
        return np.ones_like(problem.available)
    reachable: Mask = timing.fits(np.arange(problem.steps)[:, None], timing.ready, classes.duration_from(mode))
    reachable[:, mode] = True
    return reachable


def any_path(problem: Problem) -> bool:
    """Whether the rules over time alone leave a sequence."""
    return cheapest_path(problem, np.where(problem.available, 0.0, np.inf)) is not None


def _search(
    problem: Problem, costs: Array, staying: Array, ahead: RemainingCosts, bound: float, *, with_locks: bool
) -> tuple[Indices, float] | None:
    classes, seconds, times = problem.network.cached(SwitchClasses), problem.timing.seconds, problem.unit_times
    labels = _Labels(
        np.array([problem.initial.mode]), np.array([problem.timing.ready]), np.zeros(1), np.zeros(1, np.intp)
    )
    history, locks = [], np.zeros((1, len(times.units)), dtype=np.intp)
    for step, step_costs in enumerate(costs):
        kept = labels.cost + staying[step, labels.mode]
        alive = np.flatnonzero(kept + ahead.being_in[step, labels.mode] <= bound)
        modes = labels.mode[alive]
        parts = [_Labels(modes, labels.ready[alive], kept[alive] + step_costs[modes], alive)]
        if (may_leave := labels.cost + ahead.leaving[step, labels.mode] <= bound).any():
            budget = bound - ahead.being_in[step]
            groups = _alike(problem, labels, locks, may_leave, budget) if with_locks else [(may_leave, budget)]
            for part in (part for group in groups for part in _switches(problem, step, labels, *group)):
                parts.append(_Labels(part.mode, part.ready, part.cost + step_costs[part.mode], part.parent))
        before, labels = labels, parts[0] if len(parts) == 1 else _joined(parts)
        if not len(labels.cost):
            return None
        kinds = labels.mode
        if with_locks:
            changed = times.running[labels.mode] != times.running[before.mode[labels.parent]]
            locks = np.where(changed, times.free_from(seconds, step, labels.mode), locks[labels.parent])
            locks[locks <= step + 1] = 0
            kinds = row_numbers(np.column_stack([labels.mode, locks]))
        if len(parts) > 1 or with_locks:
            best = _undominated(labels, kinds, seconds[step] - classes.longest / 2)
            labels, locks = labels.take(best), locks[best] if with_locks else locks
        history.append(labels)

    index, path = int(labels.cost.argmin()), []
    total = float(labels.cost[index])
    for labels in reversed(history):
        path.append(labels.mode[index])
        index = labels.parent[index]
    return np.array(path[::-1]), total


def _alike(
    problem: Problem, labels: _Labels, locks: Indices, may_leave: Mask, budget: Array
) -> Iterator[tuple[Mask, Array]]:
    """Labels with the same units running and locked, and their budgets. They have the same locks after any switch."""
    times = problem.unit_times
    kinds = row_numbers(np.hstack([times.running[labels.mode], locks]))
    for kind in np.unique(kinds[may_leave]):
        first = int((group := may_leave & (kinds == kind)).argmax())
        yield group, np.where(times.reachable(int(labels.mode[first]), locks[first] > 0), budget, -np.inf)


def _switches(problem: Problem, step: int, labels: _Labels, may_leave: Mask, budget: Array) -> Iterator[_Labels]:
    """`budget` is, per mode, the most that may have been spent on arriving in it."""
    listed = may_leave & problem.network.cached(SwitchClasses).has_listed[labels.mode]
    parts = [_switches_by_class(problem, step, labels, may_leave & ~listed, budget)]
    if listed.any():
        parts += _listed_switches(problem, step, labels, listed, np.flatnonzero(budget > -np.inf))
    return (part.take(affordable) for part in parts if (affordable := part.cost <= budget[part.mode]).any())


def _switches_by_class(problem: Problem, step: int, labels: _Labels, may_leave: Mask, budget: Array) -> _Labels:
    classes, switching, count = problem.network.cached(SwitchClasses), problem.costs.switching, len(budget)
    fits = problem.timing.fits(step, labels.ready[:, None], classes.durations) & may_leave[:, None]
    label, level = np.nonzero(fits)
    klass = classes.class_of[level, labels.mode[label]]
    order = np.lexsort((labels.cost[label], klass))
    label, klass = label[order], klass[order]

    # A source is of use only for the starts that it saves over the cheapest of its class.
    cheapest = label[np.searchsorted(klass, klass)]
    saving = switching.of_units(labels.mode[cheapest], labels.mode[label])
    useful = (label == cheapest) | (labels.cost[label] < labels.cost[cheapest] + saving)
    label, klass = label[useful], klass[useful]
    distinct = np.sort(np.unique(klass * count + classes.unit_set[labels.mode[label]], return_index=True)[1])
    label, klass = label[distinct], klass[distinct]

    # Each target is paired with those sources of its class that it can afford, which come first in it.
    wanted = (budget >= labels.cost.min() + switching.change)[classes.members]
    target, target_class = classes.members[wanted], classes.member_class[wanted]
    prices = np.sort(labels.cost[label])
    first = np.searchsorted(klass, target_class)
    sizes = -first + np.searchsorted(
        klass * (len(prices) + 1) + np.searchsorted(prices, labels.cost[label]),
        target_class * (len(prices) + 1) + np.searchsorted(prices, budget[target] - switching.change, side="right"),
    )
    target, target_class, first, sizes = (column[sizes > 0] for column in (target, target_class, first, sizes))
    offsets = np.cumsum(sizes) - sizes
    parent = label[np.arange(sizes.sum()) + np.repeat(first - offsets, sizes)]
    source, paired = labels.mode[parent], np.repeat(target, sizes)
    cost = np.where(source == paired, np.inf, labels.cost[parent] + switching.of_units(source, paired))

    least = np.minimum.reduceat(cost, offsets)
    wins = np.flatnonzero(cost == np.repeat(least, sizes))
    ready = problem.timing.ready_after(step, classes.durations)[target_class // count]
    return _Labels(target, ready, least + switching.change, parent[wins[np.searchsorted(wins, offsets)]])


def _listed_switches(problem: Problem, step: int, labels: _Labels, may_leave: Mask, targets: Indices) -> list[_Labels]:
    parts = []
    for source in np.unique(labels.mode[may_leave]).tolist():
        own, others = np.flatnonzero(may_leave & (labels.mode == source)), targets[targets != source]
        durations = problem.durations.to_each(source, others)
        costs = np.where(problem.timing.fits(step, labels.ready[own, None], durations), labels.cost[own, None], np.inf)
        total = costs.min(axis=0) + problem.costs.switching.between(source, others)
        parts.append(_Labels(others, problem.timing.ready_after(step, durations), total, own[costs.argmin(axis=0)]))
    return parts


def _joined(parts: list[_Labels]) -> _Labels:
    return _Labels(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _undominated(labels: _Labels, kinds: Indices, long_ago: float) -> Indices:
    """Of each kind. Transitions that ended before `long_ago` block nothing, so their labels differ in cost alone."""
    by_cost = np.argsort(labels.cost, kind="stable")
    rank = np.lexsort((np.maximum(labels.ready, long_ago)[by_cost], kinds[by_cost]))
    order = by_cost[rank]
    # Shifted so that one running minimum restarts at each kind.
    key = rank - kinds[order] * len(rank)
    best: Indices = order[key == np.minimum.accumulate(key)]
    return best
