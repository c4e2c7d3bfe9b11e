"""Stations as engineers build them: units behind their own valves, lines of different ratings, standby runs."""

from schemas.forecast import Forecast
from schemas.state import State
from schemas.station import Station
from tests.support import small
from tests.support.small import arc, at, boundary, node, pipe


def _station(nodes, arcs, modes):
    modes = {name: {"elements": elements} for name, elements in modes.items()}
    data = {"id": "s", "gas": dict(small.GAS), "nodes": nodes, "arcs": arcs, "operation_modes": modes}
    return Station.parse(data | {"transition_times": {"default_s": 600}})


def hall(**bypass):
    nodes = {"in": boundary(inflow_min=0), "out": boundary(inflow_max=0), "low": node(), "high": node()}
    arcs = {"feed": pipe("in", "low"), "send": pipe("high", "out"), "bypass": arc("valve", "low", "high", **bypass)}
    arcs["recycle"] = arc("regulator", "high", "low", flow_min=0, internal_bypass=False)
    modes = {"idle": {"bypass": "open"}}
    for k in "12":
        nodes |= {f"s{k}": node(pressure_min=1), f"d{k}": node(pressure_min=1)}
        machine = {"units": {"u": small.unit()}, "configurations": {"run": [["u"]]}, "internal_bypass": False}
        arcs |= {f"sv{k}": arc("valve", "low", f"s{k}"), f"dv{k}": arc("valve", f"d{k}", "high")}
        arcs[f"c{k}"] = arc("compressor_station", f"s{k}", f"d{k}", flow_min=0, **machine)
        modes[f"m{k}"] = {f"sv{k}": "open", f"dv{k}": "open", f"c{k}": "run"}
    return _station(nodes, arcs, modes)


def crossing(modes=("from_hp", "from_mp"), **mp_valve):
    """A town behind a regulator, fed from a line rated 100 bar or from one rated 64."""
    ratings = {"hp": 100, "mp": 64, "town": 50}
    nodes = {name: boundary() | {"pressure_min": 20, "pressure_max": most} for name, most in ratings.items()}
    nodes["header"] = node(pressure_min=1, pressure_max=100)
    arcs = {"v_hp": arc("valve", "hp", "header"), "v_mp": arc("valve", "mp", "header", **mp_valve)}
    arcs["pcv"] = arc("regulator", "header", "town", flow_min=0, pressure_drop_min_bar=1)
    known = {"from_hp": {"v_hp": "open"}, "from_mp": {"v_mp": "open"}, "tied": {"v_hp": "open", "v_mp": "open"}}
    return _station(nodes, arcs, {name: known[name] for name in modes})


def gate():
    nodes = {"grid": boundary(inflow_min=0), "town": boundary(inflow_max=0) | {"pressure_min": 20, "pressure_max": 26}}
    arcs = {}
    for run in ("duty", "standby"):
        nodes[run] = node(pressure_min=1)
        arcs[f"v_{run}"] = arc("valve", "grid", run)
        arcs[f"r_{run}"] = arc("regulator", run, "town", flow_min=0, internal_bypass=False)
    return _station(nodes, arcs, {run: {f"v_{run}": "open"} for run in ("duty", "standby")})


def state(minutes, where, pressures, inflows, **regulators):
    """`where` is a mode, or the positions."""
    place = {"operation_mode" if isinstance(where, str) else "elements": where}
    return State(station="s", time=at(minutes), pressures=pressures, inflows=inflows, regulators=regulators, **place)


def forecast(*phases, **fields):
    """Each phase is (minute from which it holds, pressures, inflows)."""
    phases = [*phases, (2000, *phases[-1][1:])]
    pressures, inflows = ({name: [phase[k][name] for phase in phases] for name in phases[0][k]} for k in (1, 2))
    series = {"times": [at(phase[0]) for phase in phases], "pressures": pressures, "inflows": inflows}
    return Forecast(station="s", issued_at=at(0), interpolation="step", **series, **fields)


def steps(action):
    return [" ".join(filter(None, [step.kind, step.element, step.setting])) for step in action.procedure]
