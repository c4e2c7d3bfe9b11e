"""Alarms about the outside: a forecast that the meters contradict, and a pressure that a plan must count on moving."""

from collections.abc import Iterator

import numpy as np

from optimizer.advice.wording import clock_time
from optimizer.problem.demand import present_pressures
from optimizer.problem.problem import Problem
from optimizer.station.solution import Solution
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, Recommendation

_MOST_NAMED = 4
_RAISED_AT_TOLERANCES = 2


def disputed(problem: Problem, forecast: Forecast, previous: Recommendation | None) -> dict[str, float]:
    """By how much a boundary reads above its forecast. Once that is noticed, it takes less to stay so."""
    network = problem.network
    if not problem.rules.reconciled:
        return {}
    errors = problem.initial.pressure[network.boundary_nodes] - present_pressures(network, forecast, problem.now)
    noticed = previous and any(alarm.code == AlarmCode.FORECAST_MISMATCH for alarm in previous.alarms)
    large = np.abs(errors) > network.station.tolerances.pressure_bar * (1 if noticed else _RAISED_AT_TOLERANCES)
    return {network.boundary_ids[b]: float(errors[b]) for b in np.flatnonzero(large)}


def mismatch_alarms(problem: Problem, errors: dict[str, float]) -> Iterator[Alarm]:
    """One notice for all boundaries, which also says what the plan has made of the forecast."""
    network, demand = problem.network, problem.demand
    changes = np.nan_to_num(demand.targets - demand.forecast_pressures)
    worst = changes[np.abs(changes).argmax(axis=0), np.arange(changes.shape[1])].tolist()
    least = network.station.tolerances.pressure_bar * (1 if errors else _RAISED_AT_TOLERANCES)
    changed = {name: change for name, change in zip(network.boundary_ids, worst, strict=True) if abs(change) >= least}
    sentences = [f"The meters disagree with the pressure forecast: {_listed(errors, 'reads')}."] if errors else []
    if changed:
        sentences.append(f"In the plan, {_listed(changed, 'is')} than forecast.")
    if changed and not errors:
        sentences.append(
            f"No unit is run for a lift of under {network.station.tolerances.pressure_forecast_share:.0%}."
        )
    if sentences:
        yield Alarm(code=AlarmCode.FORECAST_MISMATCH, severity="info", message=" ".join(sentences), time=problem.now)


def _listed(amounts: dict[str, float], verb: str) -> str:
    largest = sorted(amounts.items(), key=lambda item: -round(abs(item[1]), 1))
    phrases = [f"{name} {verb} {abs(bar):.1f} bar {'higher' if bar > 0 else 'lower'}" for name, bar in largest]
    more = f", and {len(phrases) - _MOST_NAMED} more differ" if len(phrases) > _MOST_NAMED else ""
    return ", ".join(phrases[:_MOST_NAMED]) + more


def drift_alarms(problem: Problem, solution: Solution) -> Iterator[Alarm]:
    network, demand = problem.network, problem.demand
    pressure = solution.pressure[:, network.boundary_nodes]
    beyond = np.fmax(demand.drift_min - pressure, pressure - demand.drift_max) > network.station.tolerances.pressure_bar
    for b in np.flatnonzero(beyond.any(axis=0)).tolist():
        step, name = int(beyond[:, b].argmax()), network.boundary_ids[b]
        message = (
            f"The plan has {name} at {pressure[step, b]:.1f} bar at {clock_time(problem.times[step], problem.now)}, "
            f"where {demand.targets[step, b]:.1f} is expected. The outside may not move that fast, "
            "but no plan was found that does without it."
        )
        yield Alarm(
            code=AlarmCode.PRESSURE_DRIFT, severity="warning", message=message, time=problem.times[step], element=name
        )
