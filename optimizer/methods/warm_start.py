"""Starting from the published plan, and telling whether anything but noise has changed since."""

import hashlib
import math

import numpy as np

from optimizer.methods.result import WarmStart
from optimizer.options import PlanOptions
from optimizer.problem.problem import Problem
from optimizer.station.network import IS_CLOSED, REGULATOR_SETTINGS
from optimizer.station.solution import Choices
from optimizer.station.tolerances import allowed_gaps
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation
from schemas.state import State


def search_key(problem: Problem, state: State, forecast: Forecast, options: PlanOptions) -> str:
    """Changes with everything that calls for a new search, however small: the grid moving on is one such thing."""
    outages = forecast.outages_within(problem.now, problem.times[-1])
    facts = (
        problem.network.station.fingerprint,
        problem.times[-1].timestamp(),
        (options.horizon, options.method, options.physics),
        sorted(item.model_dump_json() for item in [*outages, *state.tripped_units]),
    )
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def warm_start(problem: Problem, previous: Recommendation | None, key: str, options: PlanOptions) -> WarmStart | None:
    if previous is None or previous.objective is None or (choices := shifted_choices(problem, previous)) is None:
        return None
    cost, settled_below = previous.solver.search_cost or previous.objective.total, -math.inf
    if previous.solver.search_key == key and not previous.solver.timed_out and _only_noise_changed(problem, previous):
        # Noise on trapped gas moves the cost too. A rise that could pay for a switch is more than that.
        settled_below = cost * (1 + options.margin) + problem.network.station.weights.mode_change
    return WarmStart(choices, options.margin, options.least_saving, settled_below)


def _only_noise_changed(problem: Problem, previous: Recommendation) -> bool:
    network, earlier = problem.network, {step.time: step for step in previous.steps}
    in_force = [step for step in (previous.current, *previous.steps) if step and step.time <= problem.now][-1:]
    settings = zip(network.station.regulators, problem.initial.settings, strict=False)
    now = network.mode_ids[problem.initial.mode], {name: REGULATOR_SETTINGS[setting] for name, setting in settings}
    if [(step.operation_mode, step.regulators) for step in in_force] != [now]:
        return False
    common = [t for t, time in enumerate(problem.times) if time in earlier]
    demands = [earlier[problem.times[t]].demand for t in common]
    if not demands or None in demands:
        return False
    old = np.array([[*demand.pressures.values(), *demand.inflows.values()] for demand in demands if demand])
    new = np.hstack([problem.pressure_demand, problem.flow_demand])[common]
    return old.shape == new.shape and bool((np.abs(new - old) <= allowed_gaps(network, old)).all())


def shifted_choices(problem: Problem, previous: Recommendation) -> Choices | None:
    """The previous plan's choices at this problem's times, or None if the station no longer has them."""
    network = problem.network
    if not previous.steps or previous.steps[-1].time <= problem.now:
        return None
    old_times = [step.time.timestamp() for step in previous.steps]
    in_force = np.searchsorted(old_times, [time.timestamp() for time in problem.times], side="right") - 1
    steps = [previous.steps[index] for index in np.maximum(in_force, 0)]
    settings = np.full((problem.steps, len(network.free_arcs)), IS_CLOSED)
    try:
        modes = np.array([network.mode_index[step.operation_mode] for step in steps])
        directions = np.array([network.direction_index[step.flow_direction] for step in steps])
        for k, name in enumerate(network.station.regulators):
            settings[:, k] = [REGULATOR_SETTINGS.index(step.regulators[name]) for step in steps]
        for k, a in enumerate(network.fixed_losses, start=len(network.regulators)):
            flows = np.array([step.flow_at_ends(network.arc_ids[a])[0] for step in steps])
            settings[:, k] = (flows < 0) + 2 * (flows > 0)
    except KeyError:
        return None
    # Ahead of the old plan's first step, the plant is still as it is now.
    modes[in_force < 0] = problem.initial.mode
    settings[in_force < 0, : len(network.regulators)] = problem.initial.settings[: len(network.regulators)]
    return Choices(modes, directions, settings)
