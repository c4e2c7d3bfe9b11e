"""A plan in the few figures by which it is compared with another."""

from datetime import timedelta
from itertools import pairwise

from schemas.recommendation import AlarmCode, Recommendation
from schemas.station import Station


def figures(station: Station, plan: Recommendation) -> dict[str, float | None] | None:
    if plan.objective is None or not plan.steps:
        return None
    misses = [abs(alarm.amount or 0) for alarm in plan.alarms if alarm.code == AlarmCode.UNMET_PRESSURE]
    return {
        "cost": plan.objective.total,
        "energy_cost": plan.objective.energy,
        "energy_mwh": plan.energy_mwh,
        "starts": sum(len(action.start_units) for action in plan.to_do),
        "unmet_1000m3": round(_undelivered(station, plan), 1),
        "pressure_miss_bar": max(misses, default=0),
    }


def _undelivered(station: Station, plan: Recommendation) -> float:
    """What the exits get less than they nominated. A step's flow counts for the hours that end at it."""
    total, times = 0.0, [plan.based_on.state_time, *(step.time for step in plan.steps)]
    for (start, end), step in zip(pairwise(times), plan.steps, strict=True):
        for group, nominated in step.demand.inflows.items() if step.demand else ():
            short = sum(step.inflows[node] for node in station.fence_groups[group]) - nominated
            total += max(short, 0) * (nominated < 0) * ((end - start) / timedelta(hours=1))
    return total
