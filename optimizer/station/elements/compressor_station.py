"""A compressor station is closed, in bypass, or inside the operating range of one configuration."""

from optimizer.compressors.ranges import ranges_of
from optimizer.station.elements.base import SHUT, Chooser, Element, Limits, Machines
from optimizer.station.elements.pipe import drag
from schemas.arcs import BYPASS, CLOSED, CompressorStation, Drag
from schemas.station import Station


def describe(arc: CompressorStation, station: Station) -> Element:
    ranges = ranges_of(arc, station)
    idle = {CLOSED: SHUT, BYPASS: Limits(arc.flow_min, arc.flow_max, 0, 0)}
    losses = arc.pressure_loss_in_bar, arc.pressure_loss_out_bar
    return Element(
        Chooser.MODE,
        {name: idle.get(name, Limits(arc.flow_min, arc.flow_max)) for name in arc.settings},
        impossible=frozenset(ranges.unusable),
        working=frozenset(arc.configurations),
        machines=Machines(ranges.configurations, losses, (_drag(arc.drag_in), _drag(arc.drag_out))),
    )


def _drag(given: Drag | None) -> float:
    return drag(given.drag_factor, given.diameter_m) if given else 0.0
