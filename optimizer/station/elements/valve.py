"""A valve is open or closed, as the operation mode says."""

from optimizer.station.elements.base import SHUT, Chooser, Element, Limits
from schemas.arcs import CLOSED, OPEN, Valve
from schemas.station import Station


def describe(arc: Valve, _: Station) -> Element:
    rating = arc.pressure_difference_max_bar
    closed = SHUT if rating is None else Limits(drop_min=-rating, drop_max=rating)
    return Element(Chooser.MODE, {CLOSED: closed, OPEN: Limits(arc.flow_min, arc.flow_max, 0, 0)}, rating=rating)
