"""The cheapest mode sequence for given step costs: a shortest path whose resource is the last transition's end."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.methods.fast.remaining import RemainingCosts
from optimizer.methods.fast.switch_classes import SwitchClasses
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
    if (path := ahead.best_path(problem, staying)) is not None and problem.ready_after(path) is not None:
        return path, float(least)
    # Unlike the bound, a guess is seldom met exactly.
    shares, least = _BOUND_STEPS[int(guess > least) :], max(least, guess)
    # A tight bound leaves few labels, so it is raised only as far as needed.
    for share in shares:
        bound = min(least + share * (1 + switching.change + switching.start + 0.05 * abs(least)), at_most)
        if (found := _search(problem, costs, staying, ahead, min(bound, np.finfo(float).max))) or bound == at_most:
            break
    return found


def _reachable(problem: Problem) -> Mask:
    """Per step and mode. No detour moves a slow element sooner, unless a listed pair or a switch under way does."""
    classes, timing, mode = problem.network.cached(SwitchClasses), problem.timing, problem.initial.mode
    if timing.committed_step >= 0 or classes.has_listed.any():
        return np.ones_like(problem.available)
    reachable: Mask = timing.fits(np.arange(problem.steps)[:, None], timing.ready, classes.duration_from(mode))
    reachable[:, mode] = True
    return reachable


def any_path(problem: Problem) -> bool:
    """Whether outages and transition times alone leave a sequence."""
    return cheapest_path(problem, np.where(problem.available, 0.0, np.inf)) is not None


def _search(
    problem: Problem, costs: Array, staying: Array, ahead: RemainingCosts, bound: float
) -> tuple[Indices, float] | None:
    classes = problem.network.cached(SwitchClasses)
    labels = _Labels(
        np.array([problem.initial.mode]), np.array([problem.timing.ready]), np.zeros(1), np.zeros(1, np.intp)
    )
    history = []
    for step, step_costs in enumerate(costs):
        kept = labels.cost + staying[step, labels.mode]
        alive = np.flatnonzero(kept + ahead.being_in[step, labels.mode] <= bound)
        modes = labels.mode[alive]
        parts = [_Labels(modes, labels.ready[alive], kept[alive] + step_costs[modes], alive)]
        if (may_leave := labels.cost + ahead.leaving[step, labels.mode] <= bound).any():
            budget = bound - ahead.being_in[step]
            switches = [_switches_by_class(problem, step, labels, may_leave, budget)]
            if classes.has_listed.any():
                switches += _listed_switches(problem, classes, step, labels, np.flatnonzero(budget > -np.inf))
            for part in switches:
                if (affordable := part.cost <= budget[part.mode]).any():
                    part = part.take(affordable)
                    parts.append(_Labels(part.mode, part.ready, part.cost + step_costs[part.mode], part.parent))
        labels = (
            parts[0] if len(parts) == 1 else _undominated(parts, problem.timing.seconds[step] - classes.longest / 2)
        )
        if not len(labels.cost):
            return None
        history.append(labels)

    index, path = int(labels.cost.argmin()), []
    total = float(labels.cost[index])
    for labels in reversed(history):
        path.append(labels.mode[index])
        index = labels.parent[index]
    return np.array(path[::-1]), total


def _switches_by_class(problem: Problem, step: int, labels: _Labels, may_leave: Mask, budget: Array) -> _Labels:
    """`budget` is, per mode, the most that may have been spent on arriving in it."""
    classes, switching, count = problem.network.cached(SwitchClasses), problem.costs.switching, len(budget)
    can_switch = may_leave & ~classes.has_listed[labels.mode]
    fits = problem.timing.fits(step, labels.ready[:, None], classes.durations) & can_switch[:, None]
    label, level = np.nonzero(fits)
    klass = classes.class_of[level, labels.mode[label]]
    order = np.lexsort((labels.cost[label], klass))
    label, klass = label[order], klass[order]

    # A source is of use only for the starts that it saves over the cheapest of its class.
    cheapest = label[np.searchsorted(klass, klass)]
    saving = switching.starts(labels.mode[cheapest], labels.mode[label])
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
    cost = np.where(source == paired, np.inf, labels.cost[parent] + switching.starts(source, paired))

    least = np.minimum.reduceat(cost, offsets)
    wins = np.flatnonzero(cost == np.repeat(least, sizes))
    ready = problem.timing.ready_after(step, classes.durations)[target_class // count]
    return _Labels(target, ready, least + switching.change, parent[wins[np.searchsorted(wins, offsets)]])


def _listed_switches(
    problem: Problem, classes: SwitchClasses, step: int, labels: _Labels, targets: Indices
) -> list[_Labels]:
    parts = []
    for source in np.unique(labels.mode[classes.has_listed[labels.mode]]).tolist():
        own, others = np.flatnonzero(labels.mode == source), targets[targets != source]
        durations = problem.durations.to_each(source, others)
        costs = np.where(problem.timing.fits(step, labels.ready[own, None], durations), labels.cost[own, None], np.inf)
        total = costs.min(axis=0) + problem.costs.switching.between(source, others)
        parts.append(_Labels(others, problem.timing.ready_after(step, durations), total, own[costs.argmin(axis=0)]))
    return parts


def _undominated(parts: list[_Labels], long_ago: float) -> _Labels:
    """Transitions that ended before `long_ago` block nothing any more, so their labels differ in cost alone."""
    labels = _Labels(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    by_cost = np.argsort(labels.cost, kind="stable")
    rank = np.lexsort((np.maximum(labels.ready, long_ago)[by_cost], labels.mode[by_cost]))
    order = by_cost[rank]
    # Shifted so that one running minimum restarts at each mode.
    key = rank - labels.mode[order] * len(rank)
    return labels.take(order[key == np.minimum.accumulate(key)])
