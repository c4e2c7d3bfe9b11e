"""Which of a network's many delivery points and charts come first."""

import math
from itertools import chain

from schemas.recommendation import HoldTime, Recommendation
from schemas.station import Station


def ranked_hold_times(plan: Recommendation) -> list[HoldTime]:
    """What fails by itself, then what fails only after a trip, then what the plan takes nearest to its minimum."""

    def urgency(hold: HoldTime) -> tuple[float, ...]:
        lowest = min((step.pressures.get(hold.node, math.inf) for step in plan.steps), default=math.inf)
        times = (math.inf if seconds is None else seconds for seconds in (hold.unchanged_s, hold.tripped_s))
        return *times, lowest - hold.pressure_min

    return sorted(plan.hold_times, key=urgency)


def banded_nodes(plan: Recommendation) -> list[str]:
    bands = (step.demand.pressures_min | step.demand.pressures_max for step in plan.steps if step.demand)
    return list(dict.fromkeys(chain.from_iterable(bands)))


def ranked_charts(station: Station, plan: Recommendation) -> list[dict[str, str]]:
    """Each fence group, and each inner node with a band.

    Those with an alarm come first. Then the nearest to a pressure limit and the largest flow take turns.
    """
    charts = {("group", name): nodes for name, nodes in station.fence_groups.items()}
    inner = (name for name in banded_nodes(plan) if name in station.nodes and name not in station.boundaries)
    charts |= {("node", name): [name] for name in inner}
    alarmed = [
        key
        for alarm in plan.alarms
        for key, nodes in charts.items()
        if alarm.severity != "info" and alarm.element in (key[1], *nodes)
    ]
    by_margin = sorted(charts, key=lambda key: min(_margin(station, plan, node) for node in charts[key]))
    by_flow = sorted(charts, key=lambda key: -max(_largest_flow(plan, node) for node in charts[key]))
    order = dict.fromkeys(chain(alarmed, *zip(by_margin, by_flow, strict=True)))
    return [{"kind": kind, "name": name} for kind, name in order]


def _margin(station: Station, plan: Recommendation, name: str) -> float:
    node, margin = station.nodes[name], math.inf
    for step in plan.steps:
        # The station file may have changed since the plan was made.
        if (pressure := step.pressures.get(name)) is not None:
            lows, highs = (step.demand.pressures_min, step.demand.pressures_max) if step.demand else ({}, {})
            low, high = max(node.pressure_min, lows.get(name, 0)), min(node.pressure_max, highs.get(name, math.inf))
            margin = min(margin, pressure - low, high - pressure)
    return margin


def _largest_flow(plan: Recommendation, name: str) -> float:
    return max((abs(step.inflows.get(name, 0)) for step in plan.steps), default=0)
