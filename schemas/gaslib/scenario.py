"""A GasLib scenario (`.scn`) as a forecast: its flows are nominations, and its pressure bounds a band."""

from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from schemas.errors import InputError, require_known
from schemas.gaslib.xml import FLOW, PRESSURE, Item, Units, read_xml
from schemas.station import Station

# A scenario is stationary, so it spans every time that a document may have.
_ALWAYS = (datetime(1971, 1, 1, tzinfo=UTC), datetime(2999, 1, 1, tzinfo=UTC))
# Files round one atmosphere in several ways.
_SAME_BAR = 0.005
_MOST_NAMED = 8


def parse_scenario(path: Path, station: Station | str, notes: list[str]) -> dict[str, Any]:
    """The fields of a forecast. What has no place in it is added to `notes`."""
    scenarios = read_xml(path, "boundaryValue", notes).children("scenario")
    if len(scenarios) != 1:
        raise InputError(f"the file holds {len(scenarios)} scenarios; a forecast needs exactly one")
    nodes: dict[str, Item] = {}
    for node in scenarios[0].children("node"):
        if nodes.setdefault(node.attribute("id"), node) is not node:
            raise InputError(f"node {node.id} appears twice")
    flows = {name: flow for name, node in nodes.items() if (flow := _inflow(node)) is not None}
    bounds = {name: _bounds(node, "pressure", PRESSURE) for name, node in nodes.items()}
    lows = {name: low for name, (low, _) in bounds.items() if low is not None}
    highs = {name: high for name, (_, high) in bounds.items() if high is not None}

    unused = {child.tag for child in scenarios[0].children("node/*")} - {"flow", "pressure"}
    _note(notes, "Only flows and pressures are read, not", sorted(unused))
    if isinstance(station, str):
        notes.append("Without the station's file, each node is taken as a fence group, with all its pressure bounds.")
        _note(notes, "No single flow is given, so it is left free at", [name for name in nodes if name not in flows])
    else:
        limits = station.nodes
        lows = {n: low for n, low in lows.items() if n in limits and low > limits[n].pressure_min + _SAME_BAR}
        highs = {n: high for n, high in highs.items() if n in limits and high < limits[n].pressure_max - _SAME_BAR}
        flows = _by_group(station, nodes, flows, notes)
    if not (flows or lows or highs):
        raise InputError(" ".join(["nothing in the scenario applies to the station.", *notes]))
    series = {"inflows": flows, "pressures_min": lows, "pressures_max": highs}
    return {
        "station": station if isinstance(station, str) else station.id,
        "issued_at": _ALWAYS[0],
        "times": list(_ALWAYS),
    } | {field: {name: [value] * len(_ALWAYS) for name, value in values.items()} for field, values in series.items()}


def _bounds(node: Item, tag: str, units: Units) -> tuple[float | None, float | None]:
    found: dict[str, float] = {}
    for child in node.children(tag):
        bound = child.attribute("bound", "")
        require_known(f"node {node.id}: {tag}", "bound", [bound], ["lower", "upper", "both"])
        for side in ("lower", "upper") if bound == "both" else (bound,):
            if side in found:
                raise InputError(f"node {node.id}: {tag} has two {side} bounds")
            found[side] = node.number(child, units)
    if len(found) == 2 and found["lower"] > found["upper"]:
        raise InputError(f"node {node.id}: the lower bound of {tag} is above the upper")
    return found.get("lower"), found.get("upper")


def _inflow(node: Item) -> float | None:
    """None unless the scenario fixes it."""
    kind = node.attribute("type")
    require_known(f"node {node.id}", "type", [kind], ["entry", "exit"])
    low, high = _bounds(node, "flow", FLOW)
    if low is None or low != high:
        return None
    return low if kind == "entry" else 0 - low


def _by_group(station: Station, nodes: dict[str, Item], flows: dict[str, float], notes: list[str]) -> dict[str, float]:
    _note(notes, "Outside the station, and left out:", [name for name in nodes if name not in station.boundaries])
    if nodes.keys() != station.boundaries.keys():
        # In a cut station, a pipe may end at a source or sink. Its limits then show flow the other way.
        against = {
            name: boundary.inflow_min < 0 if nodes[name].attribute("type") == "entry" else boundary.inflow_max > 0
            for name, boundary in station.boundaries.items()
            if name in flows
        }
        shared = [name for name, two_way in against.items() if two_way]
        _note(notes, "A cut pipe's flow may add to the nomination, so it is not used at", shared)
        flows = {name: flow for name, flow in flows.items() if name not in shared}
    groups = station.fence_groups
    known = {group: sum(flows[n] for n in members) for group, members in groups.items() if flows.keys() >= {*members}}
    _note(notes, "The scenario does not fix the flow of these fence groups, so it is left free:", groups.keys() - known)
    return known


def _note(notes: list[str], text: str, names: Collection[str]) -> None:
    if names:
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        notes.append(f"{text} {', '.join(sorted(names)[:_MOST_NAMED])}{more}.")
