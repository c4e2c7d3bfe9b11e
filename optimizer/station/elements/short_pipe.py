"""A short pipe gives its two nodes one pressure."""

from optimizer.station.elements.base import Element
from schemas.arcs import ShortPipe
from schemas.station import Station


def describe(arc: ShortPipe, _: Station) -> Element:
    return Element.passive(arc.flow_min, arc.flow_max, joins_nodes=True)
