"""Operation modes from GasLib's combined decisions. An element that no decision names is free."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN
from schemas.errors import InputError, require_known
from schemas.gaslib.cut import Cut, Fields
from schemas.gaslib.directions import Topology
from schemas.gaslib.xml import Item

_MOST_PATTERNS = 2**17
_MANY_PATTERNS = 1000
_WAYS = {"0": "forward", "forward": "forward", "1": "backward", "backward": "backward"}


@dataclass
class _Decision:
    name: str
    options: dict[str, list[str]] = field(default_factory=dict)
    """Per element, what it may be; `active` stands for any configuration."""
    ways: dict[str, str] = field(default_factory=dict)


def operation_modes(cut: Cut, topology: Topology, file: Item | None, notes: list[str]) -> dict[str, Fields]:
    groups = [_decisions(group, cut, notes) for group in file.children("decisionGroup")] if file else []
    groups = [decisions for decisions in groups if any(decision.options for decision in decisions)]
    decided = {name for decisions in groups for decision in decisions for name in decision.options}
    switched = [name for name in topology.ends if cut.arcs[name]["type"] != "regulator"]
    free = [name for name in switched if name not in decided]
    if free:
        notes.append(
            f"No decision names {', '.join(free)}, so each takes every setting, "
            "except where a running compressor would be short-circuited or cut off."
        )
    usual = {name: _options(cut.arcs[name]) for name in switched}
    if never_closed := [name for name in free if cut.whole and BYPASS in usual[name] and topology.is_only_link(name)]:
        usual |= {name: usual[name][1:] for name in never_closed}
        notes.append(f"No mode closes {', '.join(never_closed)}: each has a bypass, and no other way leads round it.")
    count = math.prod(map(len, groups)) * math.prod(len(usual[name]) for name in free)
    if count > _MOST_PATTERNS:
        smaller = "cut out a station with --around" if cut.whole else "lower --max-pipe-length"
        raise InputError(f"the free elements have {count:,} combinations; give --cdf, or {smaller}")
    valves = [name for name in free if cut.arcs[name]["type"] == "valve"]
    prunable = valves if count > _MANY_PATTERNS else []
    if prunable:
        notes.append("To keep the modes few, none opens a valve that leads to a dead end or only doubles another.")
    if cut.whole and valves:
        notes.append("No mode closes valves that cut a sink off from every source.")

    stranded_anyway = topology.stranded([])
    modes: dict[str, Fields] = {}
    for decision in filter(None, map(_merge, itertools.product(*groups))):
        options = usual | decision.options
        for chosen in itertools.product(*options.values()):
            settings = dict(zip(options, chosen, strict=True))
            if free and (topology.short_circuited(settings) or topology.has_idle_valve(settings, prunable)):
                continue
            if cut.whole and topology.stranded(name for name in valves if settings[name] == CLOSED) - stranded_anyway:
                continue
            if (directions := topology.useful_directions(settings)) or not free:
                for name, mode in _with_configurations(cut, decision, options, settings):
                    name = name if 0 < len(name) <= 200 and name not in modes else f"mode_{len(modes) + 1}"
                    modes[name] = mode | {
                        "flow_directions": [] if cut.whole else directions or [*topology.flow_directions]
                    }
    return modes


def _options(arc: Fields) -> list[str]:
    if arc["type"] == "valve":
        return [CLOSED, OPEN]
    can_work = arc["type"] == "regulator" or bool(arc["configurations"])
    return [CLOSED, *[BYPASS] * arc["internal_bypass"], *[ACTIVE] * can_work]


def _decisions(group: Item, cut: Cut, notes: list[str]) -> list[_Decision]:
    decisions, outside = list[_Decision](), set[str]()
    for item in group.children("decision"):
        decision = _Decision(item.id)
        for element in item.children():
            if element.id in cut.arcs:
                _decide(decision, element, cut.arcs[element.id], notes)
            else:
                outside.add(element.id)
        if not all(decision.options.values()):
            notes.append(f"Decision {item.id} is left out: it needs a setting that one of its elements does not have.")
        elif not any((other.options, other.ways) == (decision.options, decision.ways) for other in decisions):
            decisions.append(decision)
    if outside and any(decision.options for decision in decisions):
        notes.append(
            f"{group.id} also names {', '.join(sorted(outside))} outside the station; that coupling is dropped."
        )
    return decisions


def _decide(decision: _Decision, element: Item, arc: Fields, notes: list[str]) -> None:
    where, value = f"decision {decision.name}: {element.id}", element.attribute("value")
    require_known(where, "value", [value], ["0", "1"])
    if value == "0":
        decision.options[element.id] = [CLOSED]
        return
    options = _options(arc)[1:]
    if wanted := element.attribute("mode", ""):
        require_known(where, "mode", [wanted], [ACTIVE, BYPASS])
        options = [option for option in options if option in (wanted, OPEN)]
    if way := element.attribute("flowDirection", ""):
        require_known(where, "flowDirection", [way], _WAYS)
        decision.ways[element.id] = _WAYS[way]
        if _WAYS[way] == "backward" and BYPASS in options:
            options = [BYPASS]
        elif _WAYS[way] == "backward" and options == [ACTIVE]:
            notes.append(
                f"Decision {decision.name} sends gas backwards through {element.id}, which has no bypass: none flows."
            )
    is_open_regulator = arc["type"] == "regulator" and len(options) == 2
    decision.options[element.id] = [OPEN] if is_open_regulator else options


def _merge(decisions: tuple[_Decision, ...]) -> _Decision | None:
    """One decision from each group, unless they contradict one another."""
    merged = _Decision("+".join(decision.name for decision in decisions))
    for decision in decisions:
        for name, options in decision.options.items():
            merged.options[name] = [option for option in options if option in merged.options.get(name, options)]
        if any(merged.ways.setdefault(name, way) != way for name, way in decision.ways.items()):
            return None
    return merged if all(merged.options.values()) else None


def _with_configurations(
    cut: Cut, decision: _Decision, options: dict[str, list[str]], settings: dict[str, str]
) -> Iterator[tuple[str, Fields]]:
    regulators = {name: setting for name, setting in settings.items() if cut.arcs[name]["type"] == "regulator"}
    choices = {
        name: list(cut.arcs[name]["configurations"]) if setting == ACTIVE else [setting]
        for name, setting in settings.items()
        if name not in regulators and setting != CLOSED
    }
    # A name lists what is not at rest. In a network of several compressor stations, most rest in bypass.
    bypassed = [name for name in settings if name not in regulators and BYPASS in options[name]]
    resting = bypassed if cut.whole and len(bypassed) > 1 else []
    for chosen in itertools.product(*choices.values()):
        elements = dict(zip(choices, chosen, strict=True))
        named = {name: elements.get(name, CLOSED) for name in settings if name not in regulators}
        parts = [
            _short(name) + ("" if setting == OPEN else f"={setting}")
            for name, setting in named.items()
            if setting != (BYPASS if name in resting else CLOSED)
            if len(options[name]) > 1 or len(choices.get(name, ())) > 1
        ]
        mode = {"elements": elements, "regulators": regulators, "arc_directions": decision.ways}
        yield "+".join(filter(None, [decision.name, *parts])) or ("no_compression" if resting else "all_closed"), mode


def _short(name: str) -> str:
    return name.replace("compressorStation_", "cs").replace("valve_", "v")
