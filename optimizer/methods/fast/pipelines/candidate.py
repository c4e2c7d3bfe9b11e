"""From a trial to a plan that obeys the true laws."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optimizer.lp.branching import TOLERANCE
from optimizer.lp.region import Region, bits_of
from optimizer.methods.horizon import Horizon, Trial
from optimizer.methods.refinement import RefinementError, settle

_MOST_FLIP_ROUNDS = 12
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Candidate:
    horizon: Horizon
    trial: Trial


def settled(horizon: Horizon, trial: Trial, cutoff: float = math.inf) -> Candidate | None:
    """None if the choices have no true state, or none below the cutoff."""
    try:
        horizon, trial = _settled(horizon, with_gas_choosing(horizon, trial), cutoff)
        if not trial.is_plan:
            horizon.program.keep_flows_near(trial.solution, np.array(math.inf))
            if (decided := horizon.decide_directions(trial)) is None:
                return None
            region = Region.of(horizon.problem.network, decided.solution.choices)
            horizon, trial = _settled(horizon, replace(decided, region=region), cutoff)
    except RefinementError:
        return None
    return Candidate(horizon, trial)


def _settled(horizon: Horizon, trial: Trial, cutoff: float) -> tuple[Horizon, Trial]:
    solved = settle(horizon, trial, cutoff).solved
    assert solved
    return solved


def with_gas_choosing(horizon: Horizon, trial: Trial) -> Trial:
    """A check valve that is on the point of opening or closing does so, wherever the duals say that the gas would."""
    network = horizon.problem.network
    for _ in range(_MOST_FLIP_ROUNDS if len(network.automatic) else 0):
        fits = (trial.misfits.unrestricted <= TOLERANCE) & network.mode_permits[trial.modes]
        gains = np.where(fits, horizon.setting_gains(trial), 0)
        gains[:, : len(network.regulators)] = 0
        if not (flips := gains.max(axis=2) > _LEAST_GAIN).any():
            break
        region = replace(trial.region, settings=np.where(flips, bits_of(gains.argmax(axis=2)), trial.region.settings))
        if (better := horizon.solve(region, trial.total - _LEAST_GAIN, trial)) is None:
            break
        trial = better
    return trial
