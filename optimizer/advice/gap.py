"""How far the plant is from where the previous plan said it would be."""

from collections.abc import Container

import numpy as np

from optimizer.station.network import Network
from optimizer.station.tolerances import allowed_flow_gap
from schemas.recommendation import Alarm, AlarmCode, Gap, Recommendation, Snapshot

# Both the plan and the measurement may be off by a tolerance.
_LARGE = 2
_CODE = AlarmCode.PLAN_MISMATCH


def gap_to_plan(
    network: Network, current: Snapshot, previous: Recommendation | None, explained: Container[str] = ()
) -> tuple[Gap | None, list[Alarm]]:
    """A plan says nothing of the way between two steps, so any value between theirs is on plan.

    A pressure that is `explained` by another alarm gets none here.
    """
    if previous is None or previous.current is None or current.time <= previous.current.time:
        return None, []
    planned = [previous.current, *previous.steps]
    # On pipelines a step has its mean flows, and spreads a change of pressure sooner than the gas does.
    count = 2 if network.pipelines else 1
    before = [snapshot for snapshot in planned if snapshot.time <= current.time][-count:]
    after = [snapshot for snapshot in planned if snapshot.time >= current.time][:count]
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
    names, count = [*network.boundary_ids, *network.group_ids], len(network.boundary_ids)
    # Where the plant was off its plan, the last plan began from there. It is on plan again only once it has moved.
    standing = {(a.element, a.message.startswith("The pressure")) for a in previous.alarms if a.code == _CODE}
    off = [(name, column < count) in standing for column, name in enumerate(names)]
    ends[0] = np.where(off, ends[len(before)], ends[0])
    expected = np.clip(measured, np.min(ends, axis=0), np.max(ends, axis=0))
    gaps = measured - expected
    alarms = []
    allowed = np.append(
        np.full(count, network.station.tolerances.pressure_bar), allowed_flow_gap(network, expected[count:])
    )
    if network.pipelines and previous.steps and (demand := previous.steps[0].demand):
        # What a pipeline draws from a given pressure swings with every switch, and nobody has asked for it.
        allowed[count:][[name not in demand.inflows for name in network.group_ids]] = np.inf
    allowed[:count][[name in explained for name in network.boundary_ids]] = np.inf
    for column in np.flatnonzero(np.abs(gaps) > np.where(off, 1, _LARGE) * allowed).tolist():
        element = names[column]
        what, unit, digits = ("pressure", "bar", 2) if column < count else ("inflow", "× 1000 m³/h", 0)
        found, foreseen = (f"{values[column]:z.{digits}f} {unit}" for values in (measured, expected))
        message = f"The {what} at {element} is {found}; the last plan had {foreseen}."
        amount = round(float(gaps[column]), 3)
        alarms.append(
            Alarm(
                code=_CODE,
                severity="warning",
                message=message,
                time=current.time,
                element=element,
                amount=amount,
            )
        )
    largest = np.abs(gaps).round(4)
    return Gap(pressure_bar=largest[:count].max(), flow_1000m3_per_h=largest[count:].max()), alarms
