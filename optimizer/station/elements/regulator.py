"""A regulator lowers the pressure while it is active. A flap trap stops reverse flow, even in bypass."""

from math import inf

from optimizer.station.elements.base import SHUT, Chooser, Element, Limits
from schemas.arcs import ACTIVE, BYPASS, CLOSED, Regulator, RegulatorMode
from schemas.station import Station

REGULATOR_SETTINGS: tuple[RegulatorMode, ...] = (CLOSED, BYPASS, ACTIVE)
IS_CLOSED, IS_BYPASS, IS_ACTIVE = range(3)


def describe(arc: Regulator, _: Station) -> Element:
    forward, losses = max(arc.flow_min, 0), arc.pressure_loss_in_bar + arc.pressure_loss_out_bar
    bypass = Limits(arc.flow_min if arc.reverse_bypass else forward, arc.flow_max, 0, 0)
    active = Limits(
        forward,
        arc.flow_max,
        drop_min=losses + arc.pressure_drop_min_bar,
        drop_max=inf if arc.pressure_drop_max_bar is None else losses + arc.pressure_drop_max_bar,
        inlet_min=-inf if arc.inlet_pressure_min is None else arc.inlet_pressure_min + arc.pressure_loss_in_bar,
        outlet_max=inf if arc.outlet_pressure_max is None else arc.outlet_pressure_max - arc.pressure_loss_out_bar,
    )
    return Element(
        Chooser.PLANNER,
        dict(zip(REGULATOR_SETTINGS, (SHUT, bypass, active), strict=True)),
        impossible=frozenset([] if arc.internal_bypass else [BYPASS]),
        working=frozenset([ACTIVE]),
    )
