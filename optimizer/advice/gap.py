"""How far the plant is from where the previous plan said it would be."""

import numpy as np

from optimizer.station.network import Network
from optimizer.station.tolerances import allowed_flow_gap
from schemas.recommendation import Alarm, AlarmCode, Gap, Recommendation, Snapshot

# Both the plan and the measurement may be off by a tolerance.
_LARGE = 2


def gap_to_plan(network: Network, current: Snapshot, previous: Recommendation | None) -> tuple[Gap | None, list[Alarm]]:
    """A plan says nothing of the way between two steps, so any value between theirs is on plan."""
    if previous is None or previous.current is None or current.time <= previous.current.time:
        return None, []
    planned = [previous.current, *previous.steps]
    before = [snapshot for snapshot in planned if snapshot.time <= current.time][-1:]
    # On pipelines a step has its mean flows, which a plant on the mark may already have left.
    after = [snapshot for snapshot in planned if snapshot.time >= current.time][: 1 + bool(network.pipelines)]
    if not after or any(snapshot.inflows.keys() != current.inflows.keys() for snapshot in before + after):
        return None, []
    measured, *ends = (
        np.concatenate(
            [
                [s.pressures[n] for n in network.boundary_ids],
                network.group_members @ [s.inflows[n] for n in network.boundary_ids],
            ]
        )
        for s in (current, *before, *after)
    )
    expected = np.clip(measured, np.min(ends, axis=0), np.max(ends, axis=0))
    gaps, count = measured - expected, len(network.boundary_ids)
    alarms = []
    allowed = np.append(
        np.full(count, network.station.tolerances.pressure_bar), allowed_flow_gap(network, expected[count:])
    )
    for column in np.flatnonzero(np.abs(gaps) > _LARGE * allowed).tolist():
        element = [*network.boundary_ids, *network.group_ids][column]
        what, unit, digits = ("pressure", "bar", 2) if column < count else ("inflow", "× 1000 m³/h", 0)
        found, foreseen = (f"{values[column]:.{digits}f} {unit}" for values in (measured, expected))
        message = f"The {what} at {element} is {found}; the last plan had {foreseen}."
        amount = round(float(gaps[column]), 3)
        alarms.append(
            Alarm(
                code=AlarmCode.PLAN_MISMATCH,
                severity="warning",
                message=message,
                time=current.time,
                element=element,
                amount=amount,
            )
        )
    largest = np.abs(gaps).round(4)
    return Gap(pressure_bar=largest[:count].max(), flow_1000m3_per_h=largest[count:].max()), alarms
