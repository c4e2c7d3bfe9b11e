"""Limits of pressure and flow: each against its usual range, and against those next to it."""

from collections.abc import Iterator

from optimizer.commissioning.finding import IN_MPA, IN_PSI_OR_PASCAL, Finding, Usual, at_least, listed, number, warning
from schemas.arcs import ControlledArc, Regulator, Valve
from schemas.station import NO_FLOW_LIMIT, Station, ample_flow
from schemas.units import ATMOSPHERE_BAR, STANDARD_UNITS, pressure_measure

FLOW_UNIT = "× 1000 m³/h"
IN_LARGER_FLOW_UNIT = {"in million m³/d": 1000 / 24, "in million m³/h": 1000.0}
_IN_SMALLER_FLOW_UNIT = {"in m³/h": 1e-3, "in kWh/h": 1 / 11_300, "in m³/d": 1 / 24_000, "in kWh/d": 1 / 271_200}
RATING = Usual(ATMOSPHERE_BAR, 300, "bar", IN_PSI_OR_PASCAL | IN_MPA)
# Up to one bar above the atmosphere, a lower limit only says that there is none.
_NO_MINIMUM_BAR = 2.1
_FAR_PRESSURE, _FAR_FLOW = 5, 8


def limit_findings(station: Station) -> Iterator[Finding]:
    yield from _node_pressures(station)
    yield from _element_pressures(station)
    yield from _boundary_flows(station)
    yield from _arc_flows(station)


def stated_flow(station: Station, name: str) -> float | None:
    """The most that an arc may carry. None where its limits only say that there are none."""
    arc = station.arcs[name]
    most = max(-arc.flow_min, arc.flow_max)
    return most if most < min(NO_FLOW_LIMIT, ample_flow(station.boundaries.values())) else None


def boundary_flow(station: Station, node: str) -> float:
    boundary = station.boundaries.get(node)
    return max(-boundary.inflow_min, boundary.inflow_max) if boundary else 0


def _node_pressures(station: Station) -> Iterator[Finding]:
    nodes, odd = station.nodes, set[str]()
    for name, node in nodes.items():
        if found := RATING.check(f"nodes.{name}.pressure_max", node.pressure_max):
            odd.add(name)
            yield from found
        elif node.boundary and _NO_MINIMUM_BAR < node.pressure_min <= node.pressure_max / 10:
            yield from at_least(node.pressure_max / 5, "bar", _in_mpa(station, node.pressure_min, name)).check(
                f"nodes.{name}.pressure_min", node.pressure_min, f"is very low for a line of {node.pressure_max:g} bar"
            )
    for name, arc in station.arcs.items():
        low, high = sorted((arc.from_node, arc.to_node), key=lambda end: nodes[end].pressure_max)
        rating, other = nodes[low].pressure_max, nodes[high].pressure_max
        if not arc.is_piping or {low, high} & odd:
            continue
        if other > _FAR_PRESSURE * rating or nodes[high].pressure_min > rating:
            limits = {end: f"{nodes[end].pressure_min:g} to {nodes[end].pressure_max:g} bar" for end in (low, high)}
            problem = (
                f"its limits are {limits[low]}, but {name} joins it to {high}, with {limits[high]}. "
                "Is one of them in MPa or psi, or is a regulator missing?"
            )
            yield Finding("warning", f"nodes.{low}", problem, "joined", (f"nodes.{high}",))


def _element_pressures(station: Station) -> Iterator[Finding]:
    for name, boundary in station.boundaries.items():
        yield from _among_limits(station, f"nodes.{name}.boundary.exit_pressure_max", boundary.exit_pressure_max, name)
    for name, arc in station.arcs.items():
        inlet, outlet = station.nodes[arc.from_node], station.nodes[arc.to_node]
        rating = max(inlet.pressure_max, outlet.pressure_max)
        for field in ("pressure_difference_max_bar", "opening_difference_max_bar", "pressure_drop_max_bar"):
            yield from Usual(0, 3 * rating, "bar", IN_PSI_OR_PASCAL).check(
                f"arcs.{name}.{field}", getattr(arc, field, None), f"is far above the limit of {rating:g} bar there"
            )
        for field in ("pressure_loss_bar", "pressure_loss_in_bar", "pressure_loss_out_bar"):
            usual = Usual(0, min(5, rating / 5), "bar", IN_PSI_OR_PASCAL)
            yield from usual.check(f"arcs.{name}.{field}", getattr(arc, field, None))
        if isinstance(arc, Regulator):
            yield from _regulator(station, name, arc)
        if isinstance(arc, ControlledArc):
            if (arc.inlet_pressure_min or 0) > _NO_MINIMUM_BAR:
                path = f"arcs.{name}.inlet_pressure_min"
                yield from _among_limits(station, path, arc.inlet_pressure_min, arc.from_node, is_minimum=True)
            yield from _among_limits(station, f"arcs.{name}.outlet_pressure_max", arc.outlet_pressure_max, arc.to_node)


def _among_limits(
    station: Station, path: str, value: float | None, node: str, *, is_minimum: bool = False
) -> list[Finding]:
    """A limit may be slack, but it cannot exclude all of its node's range."""
    low, high = station.nodes[node].pressure_min, station.nodes[node].pressure_max
    span = (low / 4, high) if is_minimum else (max(low, high / _FAR_PRESSURE), max(3 * high, 100))
    because = f"does not fit the limits of {node}, {low:g} to {high:g} bar"
    return Usual(*span, "bar", IN_PSI_OR_PASCAL | _in_mpa(station, value, node)).check(path, value, because)


def _in_mpa(station: Station, bar: float | None, node: str) -> dict[str, float]:
    """The slip, if it would fit the node. In a file of gauge pressures, the atmosphere was added afterwards."""
    _, zero = pressure_measure((station.converted_from or STANDARD_UNITS).pressure)
    meant = 10 * ((bar or 0) - zero) + zero
    return {"in MPa": meant / bar} if bar and meant <= 1.25 * station.nodes[node].pressure_max else {}


def _regulator(station: Station, name: str, arc: Regulator) -> Iterator[Finding]:
    inlet, outlet = station.nodes[arc.from_node], station.nodes[arc.to_node]
    most = inlet.pressure_max - outlet.pressure_min
    if most < 0 or (inlet.pressure_max < 0.7 * outlet.pressure_max and inlet.pressure_min < outlet.pressure_min):
        problem = (
            f"it leads from {arc.from_node}, of up to {inlet.pressure_max:g} bar, to {arc.to_node}, of up to "
            f"{outlet.pressure_max:g}, and a regulator only lowers the pressure. Are `from` and `to` swapped?"
        )
        yield Finding("warning", f"arcs.{name}", problem, "uphill", (f"nodes.{arc.from_node}", f"nodes.{arc.to_node}"))
        return
    if arc.pressure_drop_max_bar is not None:
        least = max(inlet.pressure_min - outlet.pressure_max, arc.pressure_drop_min_bar)
        because = f"is below the drop of {least:g} bar that the other limits need"
        path = f"arcs.{name}.pressure_drop_max_bar"
        yield from at_least(least, "bar", IN_MPA).check(path, arc.pressure_drop_max_bar, because)
    yield from Usual(0, most, "bar", IN_PSI_OR_PASCAL).check(
        f"arcs.{name}.pressure_drop_min_bar",
        arc.pressure_drop_min_bar,
        f"is above the {most:g} bar that its ends allow",
    )


def _boundary_flows(station: Station) -> Iterator[Finding]:
    usual = Usual(0, 2 * NO_FLOW_LIMIT, FLOW_UNIT, _IN_SMALLER_FLOW_UNIT)
    sides = {
        "inflow_max": {name: b.inflow_max for name, b in station.boundaries.items() if b.inflow_max > 0},
        "inflow_min": {name: -b.inflow_min for name, b in station.boundaries.items() if b.inflow_min < 0},
    }
    for field, flows in sides.items():
        for name, flow in flows.items():
            if flow > usual.high:
                yield from usual.check(f"nodes.{name}.boundary.{field}", flow, "is more than any station carries")
    (field, less), (_, more) = sorted(sides.items(), key=lambda side: sum(side[1].values()))
    if less and max(more.values()) < NO_FLOW_LIMIT and sum(more.values()) > _FAR_FLOW * sum(less.values()):
        ways = ("enter", "leave") if field == "inflow_max" else ("leave", "enter")
        totals = [f"{number(sum(side.values()))} {FLOW_UNIT} at {listed([*side])}" for side in (less, more)]
        problem = (
            f"{totals[0]} can {ways[0]}, but {totals[1]} can {ways[1]}. "
            "Is a limit in another unit, such as million m³/d, or has an exit a positive one?"
        )
        yield Finding("warning", "nodes", problem, elements=tuple(f"nodes.{name}" for name in (*less, *more)))
    for name, boundary in station.boundaries.items():
        # The other limit is left out, or it would show that a least flow is meant.
        if boundary.inflow_max < 0 and boundary.inflow_min <= -NO_FLOW_LIMIT:
            field, least = "inflow_max", -boundary.inflow_max
        elif boundary.inflow_min > 0 and boundary.inflow_max >= NO_FLOW_LIMIT:
            field, least = "inflow_min", boundary.inflow_min
        else:
            continue
        problem = (
            f"at least {number(least)} {FLOW_UNIT} must always pass. Is it the capacity? "
            "That is a positive inflow_max at an entry, and a negative inflow_min at an exit."
        )
        yield warning(f"nodes.{name}.boundary.{field}", problem, "forced")


def _arc_flows(station: Station) -> Iterator[Finding]:
    most = {name: max(-arc.flow_min, arc.flow_max) for name, arc in station.arcs.items()}
    meeting: dict[str, list[str]] = {node: [] for node in station.nodes}
    for name, arc in station.arcs.items():
        meeting[arc.from_node].append(name)
        meeting[arc.to_node].append(name)
    usual = Usual(0, max(5 * NO_FLOW_LIMIT, ample_flow(station.boundaries.values())), FLOW_UNIT, _IN_SMALLER_FLOW_UNIT)
    for name, arc in station.arcs.items():
        path = f"arcs.{name}.{'flow_max' if arc.flow_max >= -arc.flow_min else 'flow_min'}"
        yield from usual.check(path, most[name], "is more than any station carries")
        if most[name] == 0:
            yield warning(path, "it is 0, so no gas can pass. Leave it out for no limit.", "no flow")
        beside = {*meeting[arc.from_node]} & {*meeting[arc.to_node]}
        # A small valve or regulator run beside a large one is for equalising, or for the summer.
        if isinstance(arc, Valve | Regulator) and sum(station.arcs[other].type == arc.type for other in beside) > 1:
            continue
        around = min(
            max([boundary_flow(station, end), *(most[other] for other in meeting[end] if other != name)])
            for end in (arc.from_node, arc.to_node)
        )
        if around < min(NO_FLOW_LIMIT, ample_flow(station.boundaries.values())):
            yield from at_least(around / _FAR_FLOW, FLOW_UNIT, IN_LARGER_FLOW_UNIT).check(
                path, most[name], f"is little beside the {number(around)} that can pass at both its ends"
            )
