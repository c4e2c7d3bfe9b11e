"""The sizes of pipes and resistors, and the nodes' heights."""

from collections.abc import Iterator

from optimizer.commissioning.finding import Finding, Usual, number, warning
from optimizer.commissioning.limits import FLOW_UNIT, boundary_flow, stated_flow
from optimizer.station.elements.pipe import cross_section
from schemas.arcs import CompressorStation, Drag, Pipe, Resistor
from schemas.station import NO_FLOW_LIMIT, Station

_FOOT_M = 0.3048
_DIAMETER = Usual(0.02, 2.5, "m", {"in mm": 1e-3, "in inches": 0.0254, "in cm": 0.01})
_LENGTH = Usual(0, 700_000, "m", {"in mm": 1e-3, "in feet": _FOOT_M})
_ROUGHNESS = Usual(5e-7, 3e-3, "m", {"in mm": 1e-3, "in µm": 1e-6})
_FRICTION = Usual(0.005, 0.06, "", {"Fanning's, a quarter of Darcy's": 4, "in percent": 0.01})
_HEIGHT = Usual(-3000, 5000, "m", {"in cm": 0.01, "in mm": 1e-3})
# Lines are sized for 10 m/s, and station piping for 20.
_FASTEST_M_PER_S = 70
# This much is worth 0.2 bar in a transmission line.
_NOTABLE_RISE_M = 40
_STEEPEST = 0.5


def piping_findings(station: Station) -> Iterator[Finding]:
    for name, arc in station.arcs.items():
        path = f"arcs.{name}"
        if isinstance(arc, Pipe):
            yield from _LENGTH.check(f"{path}.length_m", arc.length_m)
            yield from _ROUGHNESS.check(f"{path}.roughness_m", arc.roughness_m)
            yield from _FRICTION.check(f"{path}.friction_factor", arc.friction_factor)
        bores: dict[str, Pipe | Resistor | Drag | None] = {path: arc} if isinstance(arc, Pipe | Resistor) else {}
        if isinstance(arc, CompressorStation):
            bores = {f"{path}.drag_in": arc.drag_in, f"{path}.drag_out": arc.drag_out}
        for part, bore in bores.items():
            if bore and bore.diameter_m:
                field = f"{part}.diameter_m"
                yield from _DIAMETER.check(field, bore.diameter_m) or _velocity(station, name, field, bore.diameter_m)
    yield from _heights(station)


def _velocity(station: Station, name: str, path: str, diameter_m: float) -> Iterator[Finding]:
    arc, gas = station.arcs[name], station.gas
    flows = [flow] if (flow := stated_flow(station, name)) else []
    for end in station.boundaries.keys() & {arc.from_node, arc.to_node}:
        if sum(end in (other.from_node, other.to_node) for other in station.arcs.values()) == 1:
            flows.append(boundary_flow(station, end))
    if (flow := min(flows, default=NO_FLOW_LIMIT)) >= NO_FLOW_LIMIT:
        return
    pressure = max(station.nodes[arc.from_node].pressure_max, station.nodes[arc.to_node].pressure_max, 1)
    if (speed := gas.volumetric_flow(flow, pressure, 1.0) / cross_section(diameter_m)) > _FASTEST_M_PER_S:
        problem = (
            f"in {diameter_m:g} m, the limit of {number(flow)} {FLOW_UNIT} would move at {number(speed)} m/s even at "
            f"{pressure:g} bar. Is the bore too small, the flow in another unit, or the pressure in MPa?"
        )
        yield Finding("warning", path, problem, "velocity", (f"nodes.{arc.from_node}", f"nodes.{arc.to_node}"))


def _heights(station: Station) -> Iterator[Finding]:
    nodes, odd = station.nodes, set[str]()
    around: dict[str, list[str]] = {name: [] for name in nodes}
    for arc in station.arcs.values():
        around[arc.from_node].append(arc.to_node)
        around[arc.to_node].append(arc.from_node)
    for name, node in nodes.items():
        given = [nodes[other].height_m for other in around[name] if "height_m" in nodes[other].model_fields_set]
        found = _HEIGHT.check(f"nodes.{name}.height_m", node.height_m)
        if "height_m" not in node.model_fields_set and min(map(abs, given), default=0) > _NOTABLE_RISE_M / 4:
            problem = f"it is left out and taken as 0, but the next nodes lie at {given[0]:g} m. Is it forgotten?"
            found = [warning(f"nodes.{name}.height_m", problem, "no height")]
        odd |= {name} if found else set()
        yield from found
    for name, arc in station.arcs.items():
        ends = arc.from_node, arc.to_node
        rise = abs(nodes[arc.to_node].height_m - nodes[arc.from_node].height_m)
        most = min(arc.length_m, max(_STEEPEST * arc.length_m, _NOTABLE_RISE_M)) if isinstance(arc, Pipe) else None
        if odd.intersection(ends) or rise <= (_NOTABLE_RISE_M if most is None else most):
            continue
        heights = " and ".join(f"{end} at {nodes[end].height_m:g} m" for end in ends)
        if isinstance(arc, Pipe):
            path, problem = f"arcs.{name}.length_m", f"{number(arc.length_m)} m is too short to join {heights}."
            problem += " Is the length in km, or a height_m wrong?"
        else:
            path, problem = f"arcs.{name}", f"it has no length, but joins {heights}. Is a height_m wrong, or in feet?"
        yield Finding("warning", path, problem, f"rise {most is None}", tuple(f"nodes.{end}" for end in ends))
