"""The constraints of each kind of element, for one time step."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.core as pyo

from optimizer.model.variables import Block, Scope, operating_point, outflow
from schemas.arcs import ACTIVE, BYPASS, CLOSED, OPEN, Regulator, Resistor, ShortPipe, Valve

Rows = Iterator[Any]
Range = tuple[float, float]


def _by_setting(step: Block, a: int, value: Any, ranges: Mapping[str, Range]) -> Rows:
    """Keep a value within the range of whichever setting the arc has."""
    chosen = [(step.setting[a, name], low, high) for name, (low, high) in ranges.items() if (a, name) in step.setting]
    yield value >= sum(low * selected for selected, low, _ in chosen)
    yield value <= sum(high * selected for selected, _, high in chosen)


def _possible_drop(inlet: Any, outlet: Any) -> Range:
    return inlet.lb - outlet.ub, inlet.ub - outlet.lb


def constraint_pipe_continuity(step: Block, before: Block, scope: Scope) -> Rows:
    """Scaled so that the flows have coefficients of ±1: as printed, a 1 m pipe gives thousands."""
    for a in scope.network.pipes.tolist():
        inlet, outlet, flow = operating_point(step, scope.network, a)
        inlet_before, outlet_before, _ = operating_point(before, scope.network, a)
        rise = (inlet + outlet - inlet_before - outlet_before) / 2
        yield flow - outflow(step, a) == float(scope.problem.linearisation.line_pack[a]) / step.hours * rise


def constraint_pipe_momentum(step: Block, _: Block, scope: Scope) -> Rows:
    linear = scope.problem.linearisation
    for a in scope.network.pipes.tolist():
        inlet, outlet, flow = operating_point(step, scope.network, a)
        friction = float(linear.friction_in[a]) * flow + float(linear.friction_out[a]) * outflow(step, a)
        yield inlet - outlet == friction + float(linear.gravity[a]) * (inlet + outlet) / 2


def constraint_short_pipe_pressure(step: Block, _: Block, scope: Scope) -> Rows:
    for a, _arc in scope.network.arcs_of(ShortPipe):
        inlet, outlet, _flow = operating_point(step, scope.network, a)
        yield inlet == outlet


def constraint_resistor_drop(step: Block, _: Block, scope: Scope) -> Rows:
    linear = scope.problem.linearisation
    for a, arc in scope.network.arcs_of(Resistor):
        inlet, outlet, flow = operating_point(step, scope.network, a)
        if (loss := arc.pressure_loss_bar) is None:
            yield inlet - outlet == float(linear.friction_in[a] + linear.friction_out[a]) * flow
            continue
        drops = {"idle": (-loss, loss), "backward": (-loss, -loss), "forward": (loss, loss)}
        yield from _by_setting(step, a, inlet - outlet, drops)
        yield from _by_setting(step, a, flow, {"backward": (arc.flow_min, 0), "forward": (0, arc.flow_max)})


def constraint_free_arc_choice(step: Block, _: Block, scope: Scope) -> Rows:
    for a, names in scope.free_settings():
        yield sum(step.setting[a, name] for name in names) == 1


def constraint_valve_position(step: Block, _: Block, scope: Scope) -> Rows:
    for a, valve in scope.network.arcs_of(Valve):
        inlet, outlet, flow = operating_point(step, scope.network, a)
        low, high = _possible_drop(inlet, outlet)
        if (holds := valve.pressure_difference_max_bar) is not None:
            low, high = max(low, -holds), min(high, holds)
        yield from _by_setting(step, a, inlet - outlet, {CLOSED: (low, high)})
        yield from _by_setting(step, a, flow, {OPEN: (valve.flow_min, valve.flow_max)})


def constraint_regulator_setting(step: Block, _: Block, scope: Scope) -> Rows:
    for a, arc in scope.network.arcs_of(Regulator):
        inlet, outlet, flow = operating_point(step, scope.network, a)
        low, high = _possible_drop(inlet, outlet)
        losses = arc.pressure_loss_in_bar + arc.pressure_loss_out_bar
        most = high if arc.pressure_drop_max_bar is None else min(high, losses + arc.pressure_drop_max_bar)
        drops = {CLOSED: (low, high), ACTIVE: (losses + arc.pressure_drop_min_bar, most)}
        yield from _by_setting(step, a, inlet - outlet, drops)
        # A flap trap stops reverse flow, even in bypass.
        forward = (max(arc.flow_min, 0), arc.flow_max)
        flows = {ACTIVE: forward, BYPASS: (arc.flow_min, arc.flow_max) if arc.reverse_bypass else forward}
        yield from _by_setting(step, a, flow, flows)
        active = step.setting[a, ACTIVE]
        if arc.inlet_pressure_min is not None:
            yield inlet >= inlet.lb + active * (arc.inlet_pressure_min + arc.pressure_loss_in_bar - inlet.lb)
        if arc.outlet_pressure_max is not None:
            yield outlet <= outlet.ub + active * (arc.outlet_pressure_max - arc.pressure_loss_out_bar - outlet.ub)


def constraint_compressor_station_disjunction(step: Block, _: Block, scope: Scope) -> Rows:
    """Each setting has its own copy of the operating point, which is zero unless the setting is chosen."""
    network = scope.network
    settings = {a: list(scope.modes_by_setting(a)) for a in network.compressors.tolist()}
    step.share = pyo.Var([(a, name, k) for a, names in settings.items() for name in names for k in range(3)])
    for a, names in settings.items():
        point = operating_point(step, network, a)
        for k, total in enumerate(point):
            yield total == sum(step.share[a, name, k] for name in names)
        for name in names:
            selected, shares = step.setting[a, name], [step.share[a, name, k] for k in range(3)]
            flows = (0, 0) if name == CLOSED else (network.arcs[a].flow_min, network.arcs[a].flow_max)
            for share, (low, high) in zip(shares, (point[0].bounds, point[1].bounds, flows), strict=True):
                share.bounds = min(low, 0), max(high, 0)
                yield share >= low * selected
                yield share <= high * selected
            inlet, outlet, flow = shares
            if name == BYPASS:
                yield inlet == outlet
            elif name != CLOSED:
                for w, x, y, z in scope.problem.linearisation.facets(a, name).tolist():
                    yield w * inlet + x * outlet + y * flow + z * selected <= 0


def constraint_node_balance(step: Block, _: Block, scope: Scope) -> Rows:
    network = scope.network
    terms: list[list[Any]] = [[] for _ in network.node_ids]
    for a in range(len(network.arcs)):
        terms[network.tail[a]].append(-step.flow[a])
        terms[network.head[a]].append(outflow(step, a))
    for b, node in enumerate(network.boundary_nodes):
        terms[node].append(step.inflow[b])
    return (sum(flows) == 0 for flows in terms if flows)
