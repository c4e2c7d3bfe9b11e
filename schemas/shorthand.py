"""The short forms of a station file, written out: `like`, configurations left out, and modes with alternatives."""

from itertools import combinations, product
from math import prod
from typing import Any

from schemas.arcs import BYPASS, CLOSED, OPEN
from schemas.errors import InputError, quote, require_known

ANY = "any"
_MOST_COMBINED, _MOST_MODES, _MOST_COPIES_OF_COPIES = 6, 5000, 100

Entries = dict[str, Any]
Choice = tuple[list[str], Entries]
"""The words that it adds to a mode's name, and its elements' settings."""


def written_out(station: Entries) -> Entries:
    """Whatever has the wrong shape is left for the schema to refuse."""
    station = station | {part: _with_copies(part, station[part]) for part in ("nodes", "arcs") if part in station}
    if not isinstance(station.get("arcs"), dict):
        return station
    station["arcs"] = arcs = {name: _with_units(f"arcs.{name}", arc) for name, arc in station["arcs"].items()}
    if isinstance(entries := station.get("operation_modes"), dict):
        station["operation_modes"] = modes = {}
        for entry, fields in entries.items():
            for name, mode in _modes(entry, fields, arcs).items():
                if name in modes or (name != entry and name in entries):
                    raise InputError(f"operation_modes.{entry}: it gives the name {name!r} to a second mode")
                modes[name] = mode
    return station


def _with_copies(field: str, entries: Any) -> Any:
    if not isinstance(entries, dict):
        return entries

    def whole(name: str, chain: tuple[str, ...]) -> Any:
        entry = entries[name]
        if not (isinstance(entry, dict) and "like" in entry):
            return entry
        require_known(f"{field}.{name}.like", "name", [model := str(entry["like"])], entries)
        if model in chain or len(chain) > _MOST_COPIES_OF_COPIES or not isinstance(entries[model], dict):
            raise InputError(f"{field}.{name}.like: it leads to no entry that is written out")
        # Two nodes in one place could not be drawn.
        return _without(whole(model, (*chain, model)), "position") | _without(entry, "like")

    return {name: whole(name, (name,)) for name in entries}


def _without(entry: Entries, *names: str) -> Entries:
    return {name: value for name, value in entry.items() if name not in names}


def _with_units(field: str, arc: Any) -> Any:
    if not (isinstance(arc, dict) and isinstance(arc.get("units"), dict)):
        return arc
    arc = arc | {"units": _with_copies(f"{field}.units", arc["units"])}
    if "configurations" not in arc:
        if len(arc["units"]) > _MOST_COMBINED:
            raise InputError(f"{field}.configurations: list them, since there are more than {_MOST_COMBINED} units")
        arc["configurations"] = {"_".join(units): [units] for units in _subsets(list(map(str, arc["units"])))}
    return arc


def _subsets(names: list[str]) -> list[list[str]]:
    """In alphabetical order, so that a mode keeps its name however a tool orders the file's keys."""
    return [list(subset) for size in range(len(names)) for subset in combinations(sorted(names, key=str), size + 1)]


def _modes(entry: str, mode: Any, arcs: Entries) -> Entries:
    if not isinstance(mode, dict) or not isinstance(elements := mode.get("elements", {}), dict):
        return {entry: mode}
    field = f"operation_modes.{entry}"
    lists = {name: found for name, given in elements.items() if (found := _settings(given, arcs.get(name))) is not None}
    axes: list[list[Choice]] = []
    if "one_of" in mode:
        axes.append([([name], group) for name, group in _groups(f"{field}.one_of", mode["one_of"]).items()])
    if "any_of" in mode:
        groups = _groups(f"{field}.any_of", mode["any_of"])
        if 2 ** len(groups) > _MOST_MODES:
            raise InputError(f"{field}.any_of: {len(groups)} groups make more than {_MOST_MODES} modes")
        axes.append([(names, _joined(field, [groups[n] for n in names])) for names in _subsets(list(groups))])
    for name, settings in lists.items():
        if not settings or not all(isinstance(s, str) for s in settings) or len(set(settings)) < len(settings):
            raise InputError(f"{field}.elements.{name}: expected a list of different settings, got {quote(settings)}")
        # A configuration's name speaks for itself, unless another element has a choice too.
        plain = len(lists) == 1
        axes.append([([s] if plain and s not in (OPEN, CLOSED, BYPASS) else [name, s], {name: s}) for s in settings])
    if not axes:
        return {entry: mode}
    if (count := prod(map(len, axes))) > _MOST_MODES:
        raise InputError(f"{field}: its alternatives make {count} modes, and the limit is {_MOST_MODES}")
    modes = {
        "_".join([str(entry), *(str(word) for words, _ in choices for word in words)]): _without(
            mode, "one_of", "any_of"
        )
        # An alternative overrides what the entry sets for all.
        | {"elements": _without(elements, *lists) | _joined(field, [settings for _, settings in choices])}
        for choices in product(*axes)
    }
    if len(modes) < count:
        raise InputError(f"{field}: two of its alternatives get the same name; rename one")
    return modes


def _settings(given: Any, arc: Any) -> list[Any] | None:
    """None unless the element is given alternatives."""
    configurations = arc.get("configurations") if isinstance(arc, dict) else None
    if given == ANY and isinstance(configurations, dict) and ANY not in configurations:
        return list(configurations)
    return given if isinstance(given, list) else None


def _groups(field: str, groups: Any) -> dict[str, Entries]:
    if not (groups and isinstance(groups, dict) and all(isinstance(group, dict) for group in groups.values())):
        raise InputError(f"{field}: expected named groups of settings, like {{a: {{valve_a: open}}, b: {{...}}}}")
    return groups


def _joined(field: str, groups: list[Entries]) -> Entries:
    joined: Entries = {}
    for name, setting in (pair for group in groups for pair in group.items()):
        if joined.setdefault(name, setting) != setting:
            raise InputError(f"{field}: its alternatives set {name!r} to both {joined[name]!r} and {setting!r}")
    return joined


def add_to_schema(schema: Entries) -> None:
    """Let the station's JSON Schema accept the short forms."""
    definitions, name = schema["$defs"], {"type": "string"}
    for title, model in definitions.items():
        if title in ("Node", "CompressorUnit") or ("from" in model["properties"] and "type" in model["properties"]):
            model["properties"]["like"] = name | {"description": "Another entry, whose fields are the defaults."}
            required = [field for field in model.pop("required") if field != "configurations"]
            model["anyOf"] = [{"required": required}, {"required": ["like"]}]
    arc = schema["properties"]["arcs"]
    for choice in (*arc.get("patternProperties", {}).values(), arc.get("additionalProperties")):
        if isinstance(choice, dict):
            choice["anyOf"] = choice.pop("oneOf")
    mode = definitions["OperationMode"]["properties"]
    groups = {"type": "object", "additionalProperties": {"type": "object", "additionalProperties": name}}
    mode["one_of"] = groups | {"description": "Named groups of settings. Each makes a mode."}
    mode["any_of"] = groups | {"description": "Named groups of settings. Each combination of them makes a mode."}
    mode["elements"] = {
        "type": "object",
        "description": f"{mode['elements']['description']} A list makes a mode for each setting, and `{ANY}` for each "
        "configuration.",
        "additionalProperties": {"anyOf": [name, {"type": "array", "items": name}]},
    }
