"""A resistor is a pipe that has only drag, or it takes a fixed loss against the flow."""

from optimizer.station.elements.base import Chooser, Element, Limits
from optimizer.station.elements.pipe import drag
from schemas.arcs import Resistor
from schemas.station import Station


def describe(arc: Resistor, _: Station) -> Element:
    if (loss := arc.pressure_loss_bar) is None:
        return Element.passive(arc.flow_min, arc.flow_max, drag=drag(arc.drag_factor or 0, arc.diameter_m or 1))
    least_forward, least_backward = max(arc.flow_min, 0), min(arc.flow_max, 0)
    settings = {
        "idle": Limits(least_forward, least_backward, -loss, loss),
        "backward": Limits(arc.flow_min, least_backward, -loss, -loss),
        "forward": Limits(least_forward, arc.flow_max, loss, loss),
    }
    return Element(Chooser.GAS, settings)
