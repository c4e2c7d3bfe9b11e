"""A check valve opens by itself, forwards only."""

from optimizer.station.elements.base import Chooser, Element, Limits
from schemas.arcs import CLOSED, OPEN, CheckValve
from schemas.station import Station


def describe(arc: CheckValve, _: Station) -> Element:
    return Element(Chooser.GAS, {CLOSED: Limits(drop_max=0), OPEN: Limits(max(arc.flow_min, 0), arc.flow_max, 0, 0)})
