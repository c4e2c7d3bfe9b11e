"""A city gate with two runs and a small third supply, behind a line that holds only minutes of gas."""

from optimizer.planner import check, plan
from schemas.forecast import Forecast
from schemas.station import Station
from tests.optimizer.test_directives import directive
from tests.support import small, stations
from tests.support.small import arc, at, boundary, node, pipe

READINGS = {"hp": 72, "mp": 50, "outlet": 36}, {"hp": 200, "mp": 0, "city": -200}
REGULATORS = {"r_a": "active", "r_b": "closed", "r_c": "closed"}


def gate():
    nodes = {name: boundary(inflow_min=0, pressure="given") for name in ("hp", "mp")}
    nodes |= {"outlet": node(pressure_min=20, pressure_max=40), "city": boundary(inflow_max=0) | {"pressure_min": 20}}
    arcs = {"main": pipe("outlet", "city", 15_000, diameter_m=0.6)}
    for run, source, most in (("a", "hp", 350), ("b", "hp", 350), ("c", "mp", 150)):
        nodes[run], arcs[f"v_{run}"] = node(pressure_min=1), arc("valve", source, run, switch_time_s=120)
        arcs[f"r_{run}"] = arc("regulator", run, "outlet", flow_min=0, flow_max=most, internal_bypass=False)
    modes = {name: {"elements": {f"v_{run}": "open" for run in name}} for name in ("a", "b", "ab", "c")}
    return Station.parse({"id": "s", "gas": dict(small.GAS), "nodes": nodes, "arcs": arcs, "operation_modes": modes})


def planned(offtakes=((0, 200),), where="a", directives=(), state=None):
    offtakes = [*offtakes, (2000, offtakes[-1][1])]
    series = {"inflows": {"city": [-flow for _, flow in offtakes]}, "pressures_min": {"city": [31] * len(offtakes)}}
    forecast = Forecast(
        station="s", issued_at=at(0), times=[at(m) for m, _ in offtakes], interpolation="step", **series
    )
    inputs = gate(), state or stations.state(0, where, *READINGS, **REGULATORS), forecast
    found = plan(*inputs, directives=directives)
    assert check(*inputs, found).passed
    return found


def test_two_runs_are_serviced_in_turn_without_a_shortage():
    services = [
        directive(name, "s", start, until, element=name, settings=["closed"])
        for name, start, until in (("r_b", None, 120), ("r_a", 240, 360))
    ]
    found = planned(directives=services)
    assert not found.alarms and found.to_do[0].reason.directive == "r_a"


def test_the_second_run_is_open_when_a_short_peak_begins():
    found = planned(((0, 200), (130, 520), (150, 200)))
    assert at(60) <= found.to_do[0].switch_time <= at(130)


def test_of_two_open_runs_the_one_with_more_to_spare_holds_the_pressure():
    flows = {"hp": 500, "mp": 0, "city": -500}
    state = stations.state(0, "ab", READINGS[0], flows, **REGULATORS | {"r_b": "active"})
    state = state.model_copy(update={"flows": state.flows | {"r_a": 320, "r_b": 180}})
    controls = planned(((0, 500),), state=state).controls
    assert {name: control.quantity for name, control in controls.items()} == {"r_a": "flow", "r_b": "outlet_pressure"}


def test_a_hold_time_starts_from_the_reported_positions():
    (held,), (cut_off,) = (planned(where=where).hold_times for where in ("a", {"v_a": "closed"}))
    assert held.unchanged_s is None and cut_off.unchanged_s < 900
