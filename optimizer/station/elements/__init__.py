"""One module per element type, named as in a station file. Each has `describe`, which gives its `Element`."""

from importlib import import_module

from optimizer.station.elements.base import Element
from schemas.station import Station


def describe(station: Station, name: str) -> Element:
    arc = station.arcs[name]
    element: Element = import_module(f"{__name__}.{arc.type}").describe(arc, station)
    return element
