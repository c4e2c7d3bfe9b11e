"""A GasLib network, or a station cut out of it, as the nodes, arcs and gas of a station file."""

from dataclasses import dataclass
from statistics import mean
from typing import Any

import networkx as nx

from schemas.errors import InputError, require_known, unknown
from schemas.gaslib.xml import FLOW, LENGTH, PRESSURE, PRESSURE_DIFFERENCE, TEMPERATURE, Item, plain

LONGEST_PIPE_M = 500.0
VALVE_SECONDS = 300
COMPRESSOR_SECONDS = 1800

Fields = dict[str, Any]

_TYPES = {
    "pipe": "pipe",
    "shortPipe": "short_pipe",
    "resistor": "resistor",
    "valve": "valve",
    "controlValve": "regulator",
    "compressorStation": "compressor_station",
}
_GAS = {
    "temperature_k": ("gasTemperature", TEMPERATURE),
    "molar_mass_kg_per_kmol": ("molarMass", plain("kg_per_kmol")),
    "normal_density_kg_per_m3": ("normDensity", plain("kg_per_m_cube")),
    "pseudocritical_pressure_bar": ("pseudocriticalPressure", PRESSURE),
    "pseudocritical_temperature_k": ("pseudocriticalTemperature", TEMPERATURE),
}
_THERMAL = {"heatTransferCoefficient", "calorificValue", *(f"coefficient-{letter}-heatCapacity" for letter in "ABC")}


@dataclass(frozen=True)
class Cut:
    gas: Fields
    nodes: dict[str, Fields]
    arcs: dict[str, Fields]
    whole: bool
    kinds: dict[str, str]
    """Per boundary node: `source`, `sink`, or `pipe` where a cut pipe ends."""


def cut_station(network: Item, around: str | None, longest_pipe_m: float, notes: list[str]) -> Cut:
    nodes = {node.id: node for node in network.children("nodes/*")}
    arcs = {arc.id: arc for arc in network.children("connections/*")}
    for arc in arcs.values():
        require_known(f"{arc.tag} {arc.id}", "node", _ends(arc), nodes)
    inside, long = (set(nodes), set[str]()) if around is None else _around(around, nodes, arcs, longest_pipe_m)
    touching = {name: arc for name, arc in arcs.items() if inside.intersection(_ends(arc))}
    own_nodes = {name: node for name, node in nodes.items() if name in inside}

    cut = Cut(
        _gas(own_nodes, nodes, notes),
        {name: _node(node) for name, node in own_nodes.items()},
        {name: _arc(arc) for name, arc in touching.items() if name not in long},
        whole=around is None,
        kinds={name: node.tag for name, node in own_nodes.items() if node.tag in ("source", "sink")},
    )
    if nominal := [name for name in cut.kinds if nodes[name].value("flowMin", FLOW) > 0]:
        notes.append(f"The flowMin of {', '.join(nominal)} is taken as 0, so that any nomination up to flowMax fits.")
    for name, arc in touching.items():
        if arc.tag == "pipe":
            _apply_pipe_rating(arc, cut, notes)
        if name in long:
            _open_boundary(arc, cut, notes)
    notes.append(
        "Temperature is constant: coolers, preheaters, heat transfer, calorific values and fuel gas are left out."
    )
    for item in [*own_nodes.values(), *(touching[name] for name in cut.arcs)]:
        notes += [f"{item.id}: {tag} is not modelled." for tag in item.unread() if tag not in _THERMAL]
    return cut


def _around(
    element: str, nodes: dict[str, Item], arcs: dict[str, Item], longest_pipe_m: float
) -> tuple[set[str], set[str]]:
    """The station's nodes, and the pipes that are cut."""
    if element not in nodes | arcs:
        raise InputError(f"--around: {unknown('element', element, nodes | arcs)}")
    long = {name for name, arc in arcs.items() if arc.tag == "pipe" and arc.value("length", LENGTH) > longest_pipe_m}
    long.discard(element)
    graph = nx.Graph([_ends(arc) for name, arc in arcs.items() if name not in long])
    seed = _ends(arcs[element])[0] if element in arcs else element
    if seed not in graph:
        raise InputError(
            f"--around: only pipes longer than {longest_pipe_m:g} m meet {element!r}, so there is no station"
        )
    return nx.node_connected_component(graph, seed), long


def _ends(arc: Item) -> tuple[str, str]:
    return arc.attribute("from"), arc.attribute("to")


def _gas(own: dict[str, Item], everything: dict[str, Item], notes: list[str]) -> Fields:
    for place, nodes in (("station", own), ("network", everything)):
        if sources := [node for node in nodes.values() if node.tag == "source"]:
            notes.append(f"The gas is the mean of the {place}'s {len(sources)} source(s).")
            return {name: round(mean(source.value(*spec) for source in sources), 5) for name, spec in _GAS.items()}
    raise InputError("the network has no source, so the gas is unknown")


def _node(node: Item) -> Fields:
    fields: Fields = {
        "pressure_min": node.value("pressureMin", PRESSURE),
        "pressure_max": node.value("pressureMax", PRESSURE),
        "height_m": round(node.optional("height", LENGTH) or 0, 3),
    }
    if node.tag in ("source", "sink"):
        low, high = min(node.value("flowMin", FLOW), 0), node.value("flowMax", FLOW)
        low, high = (low, high) if node.tag == "source" else (0 - high, 0 - low)
        fields["boundary"] = {"inflow_min": low, "inflow_max": high}
    if all(position := [node.attribute(axis, "") for axis in "xy"]):
        fields["position"] = position
    return fields


def _arc(arc: Item) -> Fields:
    require_known(arc.id, "kind of element", [arc.tag], _TYPES)
    tail, head = _ends(arc)
    fields: Fields = {"type": _TYPES[arc.tag], "from": tail, "to": head}
    fields |= {"flow_min": arc.value("flowMin", FLOW), "flow_max": arc.value("flowMax", FLOW)}
    if arc.tag == "pipe":
        fields |= {f"{name}_m": arc.value(name, LENGTH) for name in ("length", "diameter", "roughness")}
    elif arc.tag == "resistor":
        fields["pressure_loss_bar"] = arc.optional("pressureLoss", PRESSURE_DIFFERENCE)
        fields |= {"drag_factor": arc.optional("dragFactor", plain()), "diameter_m": arc.optional("diameter", LENGTH)}
    elif arc.tag == "valve":
        fields["pressure_difference_max_bar"] = arc.optional("pressureDifferentialMax", PRESSURE_DIFFERENCE)
        fields["switch_time_s"] = VALVE_SECONDS
    elif arc.tag != "shortPipe":
        fields |= _controlled(arc)
    return {name: value for name, value in fields.items() if value is not None}


def _controlled(arc: Item) -> Fields:
    bypass = arc.attribute("internalBypassRequired", "1") not in ("0", "false")
    fields: Fields = {
        "internal_bypass": bypass,
        "inlet_pressure_min": arc.optional("pressureInMin", PRESSURE),
        "outlet_pressure_max": arc.optional("pressureOutMax", PRESSURE),
    }
    for side in ("In", "Out"):
        fields[f"pressure_loss_{side.lower()}_bar"] = round(
            arc.optional(f"pressureLoss{side}", PRESSURE_DIFFERENCE) or 0, 6
        )
    if arc.tag == "controlValve":
        return fields | {
            "pressure_drop_min_bar": arc.optional("pressureDifferentialMin", PRESSURE_DIFFERENCE),
            "pressure_drop_max_bar": arc.optional("pressureDifferentialMax", PRESSURE_DIFFERENCE),
            "reverse_bypass": bypass and arc.value("flowMin", FLOW) < 0,
        }
    for side in ("In", "Out"):
        factor, diameter = arc.optional(f"dragFactor{side}", plain()), arc.optional(f"diameter{side}", LENGTH)
        fields[f"drag_{side.lower()}"] = {"drag_factor": factor, "diameter_m": diameter} if factor else None
    return fields | {"switch_time_s": COMPRESSOR_SECONDS, "units": {}, "configurations": {}}


def _apply_pipe_rating(pipe: Item, cut: Cut, notes: list[str]) -> None:
    rating = pipe.optional("pressureMax", PRESSURE)
    for name in _ends(pipe):
        if rating is not None and name in cut.nodes and rating < cut.nodes[name]["pressure_max"]:
            cut.nodes[name]["pressure_max"] = rating
            notes.append(f"{name}: pressure_max is lowered to {rating:g} bar, the rating of {pipe.id}.")


def _open_boundary(pipe: Item, cut: Cut, notes: list[str]) -> None:
    low, high = pipe.value("flowMin", FLOW), pipe.value("flowMax", FLOW)
    for name, (least, most) in zip(_ends(pipe), ((0 - high, 0 - low), (low, high)), strict=True):
        if name in cut.nodes:
            boundary = cut.nodes[name].setdefault("boundary", {"inflow_min": 0, "inflow_max": 0})
            boundary["inflow_min"] += least
            boundary["inflow_max"] += most
            cut.kinds[name] = "pipe"
            notes.append(f"{pipe.id} is cut, so {name} is a boundary node with that pipe's flow limits.")
