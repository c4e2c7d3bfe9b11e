"""What each link obeys, as a residual in bar that rises with the link's flow.

An element that picks among several equations is a nest of `larger` and `smaller`, so Newton's method picks for it.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.plant.machines import Machines
from optimizer.plant.mesh import Indices, Mask, Mesh
from schemas.gas import Array

Term = Array
"""Four rows: a residual, and its slopes in the flow, the tail's pressure and the head's pressure."""

NEVER_BAR = 1e4
EMPTY_BAR = 1.5
"""No offtake or machine draws a line below this."""
# Weighs a flow against a pressure. The solution does not depend on it.
_BAR_PER_FLOW = 0.01
# Even an open valve resists a little, which settles the flow in a loop of them.
_LEAST_LOSS_PER_FLOW = 1e-6
_CREEPING_FLOW = 0.1


@dataclass(frozen=True)
class Passages:
    """Per link, how it lets gas through. A threshold is the difference of pressure that it takes."""

    forward_threshold: Array
    backward_threshold: Array
    throttle: Array
    """A part-open valve's loss per flow squared."""


@dataclass(frozen=True)
class Controls:
    """Each active element passes all that it can, until it meets one of three limits. Its setpoint is one of them."""

    links: Indices
    inlet_min: Array
    outlet_max: Array
    flow_max: Array
    machines: dict[int, Machines]
    """By position in `links`. The others are regulators."""


@dataclass(frozen=True)
class Supplies:
    """Per boundary: `flow` comes in at `pressure`, and `flow_per_bar` more for each bar below it."""

    flow: Array
    pressure: Array
    flow_per_bar: Array
    pinned: Mask
    """It holds `pressure` at any flow."""
    ceiling: Array
    """Nothing can be pushed in above this."""


def larger(one: Term, other: Term, blur: float) -> Term:
    """With `blur`, the corner is rounded over about that many bar."""
    gap = one[0] - other[0]
    if not blur:
        return np.where(gap >= 0, one, other)
    root = np.hypot(gap, 2 * blur)
    share = (1 + gap / root) / 2
    term: Term = share * one + (1 - share) * other
    term[0] = (one[0] + other[0] + root) / 2
    return term


def smaller(one: Term, other: Term, blur: float) -> Term:
    return -larger(-one, -other, blur) if blur else np.where(one[0] <= other[0], one, other)


def _term(value: Array, by_flow: Array | float, by_tail: Array | float = 0, by_head: Array | float = 0) -> Term:
    term = np.empty((4, len(value)))
    term[0], term[1], term[2], term[3] = value, by_flow, by_tail, by_head
    return term


def link_laws(
    mesh: Mesh,
    passages: Passages,
    controls: Controls,
    pressure: Array,
    density: Array,
    slope: Array,
    flow: Array,
    blur: float,
) -> Term:
    """`slope` is that of the density in the pressure."""
    tail, head = mesh.tail, mesh.head
    mean, speed = (density[tail] + density[head]) / 2, np.hypot(flow, _CREEPING_FLOW)
    friction, linear = mesh.drag / mean, mesh.loss_per_flow.copy()
    linear[: len(mesh.arc)] += _LEAST_LOSS_PER_FLOW
    square = friction + passages.throttle
    by_density = (mesh.weight - friction * flow * speed / mean) / 2
    free = _term(
        (square * speed + linear) * flow + mesh.weight * mean - pressure[tail] + pressure[head],
        square * (speed + flow**2 / speed) + linear,
        by_density * slope[tail] - 1,
        by_density * slope[head] + 1,
    )
    forward, backward = free.copy(), free
    forward[0] += passages.forward_threshold
    backward[0] -= passages.backward_threshold
    if len(at := controls.links):
        forward[:, at] = _control_laws(controls, forward[:, at], pressure[tail[at]], pressure[head[at]], flow[at], blur)
    return larger(smaller(_term(_BAR_PER_FLOW * flow, _BAR_PER_FLOW), forward, blur), backward, blur)


def _control_laws(controls: Controls, wide_open: Term, inlet: Array, outlet: Array, flow: Array, blur: float) -> Term:
    droop = _LEAST_LOSS_PER_FLOW * flow
    by_pressure = larger(
        _term(controls.inlet_min - inlet + droop, _LEAST_LOSS_PER_FLOW, by_tail=-1),
        _term(outlet - controls.outlet_max + droop, _LEAST_LOSS_PER_FLOW, by_head=1),
        blur,
    )
    wanted = larger(by_pressure, _term(_BAR_PER_FLOW * (flow - controls.flow_max), _BAR_PER_FLOW), blur)
    if not controls.machines:
        return larger(wanted, wide_open, blur)
    idling, utmost = _term(np.full(len(flow), NEVER_BAR), _LEAST_LOSS_PER_FLOW), wide_open
    for index, machines in controls.machines.items():
        idling[:, index], utmost[:, index] = machines.lift_terms(
            float(inlet[index]), float(outlet[index]), float(flow[index])
        )
        for term in (idling, utmost):
            term[:2, index] += droop[index], _LEAST_LOSS_PER_FLOW
    # A running machine cannot hold gas back, so it passes at least what flows without a lift.
    return larger(smaller(wanted, idling, blur), utmost, blur)


def supply_laws(supplies: Supplies, pressure: Array, flow: Array, blur: float) -> Term:
    """A supply is a link from nowhere, whose head has `pressure`."""

    def above(level: Array | float) -> Term:
        return _term(pressure - level + _LEAST_LOSS_PER_FLOW * flow, _LEAST_LOSS_PER_FLOW, by_head=1)

    surplus = flow - supplies.flow + supplies.flow_per_bar * (pressure - supplies.pressure)
    law = _term(_BAR_PER_FLOW * surplus, _BAR_PER_FLOW, by_head=_BAR_PER_FLOW * supplies.flow_per_bar)
    none = _term(_BAR_PER_FLOW * flow, _BAR_PER_FLOW)
    law = smaller(law, larger(none, above(EMPTY_BAR), blur), blur)
    law = larger(law, smaller(none, above(supplies.ceiling), blur), blur)
    return np.where(supplies.pinned, above(supplies.pressure), law)
