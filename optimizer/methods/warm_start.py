"""Starting from the published plan, and telling whether anything but noise has changed since."""

import hashlib
import math
from collections.abc import Sequence
from datetime import timedelta
from itertools import islice

import numpy as np

from optimizer.methods.result import WarmStart
from optimizer.options import PlanOptions
from optimizer.problem.availability import available_modes
from optimizer.problem.holds import Hold
from optimizer.problem.problem import Problem
from optimizer.problem.unit_times import Wait
from optimizer.station.elements.regulator import REGULATOR_SETTINGS
from optimizer.station.snapshots import settings_in, values_of
from optimizer.station.solution import Choices, Solution
from optimizer.station.tolerances import allowed_flow_gap
from schemas.forecast import Forecast
from schemas.recommendation import Recommendation

_HOUR_S, _SOON = 3600, timedelta(hours=2)
# This share of a mode change may pay for making one sooner.
_RISE = 0.25


def search_key(
    problem: Problem, forecast: Forecast, holds: Sequence[Hold], previous: Recommendation | None, options: PlanOptions
) -> str:
    """Changes with everything that calls for a new search, however small. Its last part is the grid's end."""
    end = problem.times[-1].timestamp()
    # On pipelines a search is slow, and a switch that is hours away need not be placed anew with every step.
    if problem.rules.pipelines and not (previous and any(a.start_time < problem.now + _SOON for a in previous.actions)):
        end -= end % _HOUR_S
    causes = [*(absence.cause for absence in problem.absences), *(hold.cause for hold in holds)]
    facts = (
        problem.network.station.fingerprint,
        (options.horizon, options.method, options.physics),
        forecast.prices.model_dump_json(),
        sorted(cause.model_dump_json() for cause in causes if not isinstance(cause, Wait)),
        sorted((cause.unit, cause.over) for cause in causes if isinstance(cause, Wait) and cause.over > problem.now),
    )
    return f"{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}-{end:.0f}"


def warm_start(problem: Problem, previous: Recommendation | None, key: str, options: PlanOptions) -> WarmStart | None:
    if previous is None or previous.objective is None or (choices := shifted_choices(problem, previous)) is None:
        return None
    costs = problem.costs
    cost = (previous.solver.search_cost or previous.objective.total) / costs.unit
    old_key, settled_below, tested_below = previous.solver.search_key or "", -math.inf, -math.inf
    same_facts = old_key.partition("-")[0] == key.partition("-")[0]
    if same_facts and not previous.solver.timed_out and _only_noise_changed(problem, previous):
        tested_below = cost * (1 + options.margin) + costs.switching.change * _RISE
        # Noise on trapped gas moves the cost too. A rise that could pay for a switch is more than that.
        if old_key == key:
            settled_below = tested_below + costs.switching.change * (0 if problem.rules.pipelines else 1 - _RISE)
    least_saving, values = options.least_saving / costs.unit, _shifted_values(problem, previous, choices)
    return WarmStart(choices, options.margin, least_saving, settled_below, values, tested_below)


def _only_noise_changed(problem: Problem, previous: Recommendation) -> bool:
    in_force = [step for step in (previous.current, *previous.steps) if step and step.time <= problem.now][-1:]
    settings = zip(problem.network.station.regulators, problem.initial.settings, strict=False)
    mode = problem.network.mode_ids[problem.initial.mode]
    now = mode, {name: REGULATOR_SETTINGS[setting] for name, setting in settings}
    return [(step.operation_mode, step.regulators) for step in in_force] == [now] and same_demand(problem, previous)


def same_demand(problem: Problem, previous: Recommendation) -> bool:
    """Within the station's tolerances, at the steps that both plans have."""
    network, demand, earlier = problem.network, problem.demand, {step.time: step.demand for step in previous.steps}
    # On pipelines a step's flows are its mean, and the first step has become shorter.
    common = [(t, old) for t, time in enumerate(problem.times) if (old := earlier.get(time))][problem.rules.pipelines :]
    for field, names in (
        ("pressures", network.boundary_ids),
        ("inflows", network.group_ids),
        ("pressures_min", network.node_ids),
        ("pressures_max", network.node_ids),
    ):
        new = (demand.forecast_pressures if field == "pressures" else getattr(demand, field))[[t for t, _ in common]]
        asked = np.flatnonzero(~np.isnan(new).all(axis=0))
        if not common or any(list(getattr(old, field)) != [names[n] for n in asked] for _, old in common):
            return False
        before = np.array([list(getattr(old, field).values()) for _, old in common])
        allowed = allowed_flow_gap(network, before) if field == "inflows" else network.station.tolerances.pressure_bar
        if (np.abs(new[:, asked] - before) > allowed).any():
            return False
    return True


def shifted_choices(problem: Problem, previous: Recommendation) -> Choices | None:
    """The previous plan's choices at this problem's times, or None if the station no longer has them."""
    network = problem.network
    if not previous.steps or previous.steps[-1].time <= problem.now:
        return None
    old_times = [step.time.timestamp() for step in previous.steps]
    in_force = np.searchsorted(old_times, [time.timestamp() for time in problem.times], side="right") - 1
    steps = [previous.steps[index] for index in np.maximum(in_force, 0)]
    try:
        modes = np.array([network.mode_index[step.operation_mode] for step in steps])
        directions = np.array([network.direction_index[step.flow_direction] for step in steps])
        settings = np.array([settings_in(network, step) for step in steps]).reshape(len(steps), -1)
    except KeyError:
        return None
    # Ahead of the old plan's first step, the plant is still as it is now.
    modes[in_force < 0] = problem.initial.mode
    settings[in_force < 0, : len(network.regulators)] = problem.initial.settings[: len(network.regulators)]
    cold = ~available_modes(network, (a for a in problem.absences if isinstance(a.cause, Wait)), problem.timing.seconds)
    # A switch that nobody has begun comes as soon as it still can, and goes to the same mode.
    for step, source, target in islice(problem.switches(modes), 1):
        duration = problem.durations.between(source, target)
        # Or as soon as its units are warm.
        while step < problem.steps and not (
            problem.timing.fits(step, problem.timing.ready, duration) and not cold[step, target]
        ):
            modes[step], settings[step], step = source, problem.initial.settings, step + 1
    return Choices(modes, directions, settings)


def _shifted_values(problem: Problem, previous: Recommendation, choices: Choices) -> Solution | None:
    if not problem.rules.pipelines:
        return None
    old_times = [step.time.timestamp() for step in previous.steps]
    covering = np.minimum(np.searchsorted(old_times, [time.timestamp() for time in problem.times]), len(old_times) - 1)
    try:
        values = [array[covering] for array in values_of(problem.network, previous.steps)]
    except KeyError:
        return None
    return Solution(choices, *values, np.zeros((problem.steps, len(problem.network.boundary_ids))))  # type: ignore[call-arg]
