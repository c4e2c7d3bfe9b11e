"""What the transient model has shown the stationary costs to leave out, for the next search over sequences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.methods.fast.prices import Prices
from optimizer.methods.horizon import Trial
from optimizer.problem.costs.switching import mode_kept
from schemas.gas import Array


@dataclass(frozen=True)
class Correction:
    """Per step and mode."""

    always: Array
    staying: Array
    """Only where the mode is kept from the step before."""


def learn_correction(prices: Prices, trials: Sequence[Trial], best: Trial) -> Correction:
    """A family pays the least by which a trial in it exceeded the stationary cost at that step."""
    problem, families = prices.problem, prices.families
    steps = np.arange(problem.steps)
    always, staying = np.full((2, problem.steps, len(families.members)), np.inf)
    entering = always.copy()
    for trial in trials:
        family, switched = families.of_mode[trial.modes], ~mode_kept(problem.initial.mode, trial.modes)
        regulators = trial.costs["regulator_mode_changes"] + trial.costs["regulator_moves"]
        extra = np.nan_to_num(trial.hourly - prices.of(trial.modes), neginf=0)
        # The step before a switch may be spent on bringing gas to the pressure at which it will be shut in.
        prepared = np.flatnonzero(switched[1:])
        entries, moved = (prepared + 1, family[prepared + 1]), np.maximum(extra[prepared], 0)
        entering[entries] = np.minimum(entering[entries], moved)
        extra[prepared] -= moved
        always[steps, family] = np.minimum(always[steps, family], extra + regulators)
        stays = steps[~switched], family[~switched]
        staying[stays] = np.minimum(staying[stays], trial.costs["compressor_moves"][~switched])

    # Where line pack eased the best sequence, it will ease an untried one too.
    relief = np.minimum(always[steps, families.of_mode[best.modes]], 0)
    always = np.where(np.isinf(always), relief[:, None], always)
    staying, entering = (np.where(np.isinf(costs), 0, costs) for costs in (staying, entering))
    return Correction((always + entering)[:, families.of_mode], (staying - entering)[:, families.of_mode])
