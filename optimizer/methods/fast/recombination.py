"""Sequences near the best one: the paper's second stage, on the modes and switching times that trials have shown.

What trapped gas costs depends on when it is shut in and let out, so corrections cannot rule these out.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from optimizer.methods.fast.corrections import Correction
from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import UNLIMITED, Trial
from optimizer.problem.costs.switching import mode_kept
from optimizer.station.network import Indices

# How far the corrections count in the order of trying.
_SUSPICION = 0.05


def recombinations(
    prices: Prices, trials: Sequence[Trial], best: Trial, correction: Correction, cutoff: float
) -> Iterator[Indices]:
    """The best sequence with one stretch in another mode, wherever that might cost less than the cutoff."""
    problem, steps = prices.problem, np.arange(prices.problem.steps)
    pool = sorted({problem.initial.mode, *(mode for trial in trials for mode in trial.modes.tolist())})
    if len(pool) == 1:
        return
    edges = {0, problem.steps, *(step for trial in trials for step, _, _ in problem.switches(trial.modes))}
    edges |= {step + shift for step, _, _ in problem.switches(best.modes) for shift in (-1, 1) if step + shift >= 0}
    edges |= set(np.flatnonzero(np.diff(problem.demand_periods, prepend=0)).tolist())
    stretches = np.array(list(itertools.combinations(sorted(edges), 2)))
    inside = (steps >= stretches[:, :1]) & (steps < stretches[:, 1:])
    candidates = np.vstack([np.where(inside, mode, best.modes) for mode in pool])

    relief = np.clip(best.hourly - prices.of(best.modes), -UNLIMITED, 0).sum()

    def hoped_for(sequences: Indices) -> np.ndarray:
        before = problem.before(sequences)
        # Compressors move as they did, wherever they go on running as they did.
        moves = ((sequences == best.modes) & mode_kept(problem.initial.mode, sequences)) @ best.costs[
            "compressor_moves"
        ]
        costs: np.ndarray = (prices.lower[steps, sequences] + problem.costs.switching.between(before, sequences)).sum(
            axis=1
        )
        return np.asarray(costs + moves + relief)

    hopes = hoped_for(candidates)
    candidates, hopes = candidates[hopes < cutoff], hopes[hopes < cutoff]
    seen = {best.modes.tobytes()}
    for modes in candidates[
        np.argsort(hopes + _SUSPICION * correction.always[steps, candidates].sum(axis=1), kind="stable")
    ]:
        if modes.tobytes() in seen or not problem.allows(modes):
            continue
        seen.add(modes.tobytes())
        while (hope := hoped_for(modes[None])[0]) < cutoff and len(
            unpriced := np.flatnonzero(~prices.exact[steps, modes])
        ):
            mode = int(modes[unpriced[0]])
            prices.price(mode, prices.most_telling(mode, unpriced[modes[unpriced] == mode]))
        if hope < cutoff:
            yield modes
