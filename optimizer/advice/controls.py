"""What each controller is to hold. A controller can hold one quantity; the network settles the other two."""

import numpy as np

from optimizer.problem.problem import Problem
from optimizer.station.network import Indices, Mask, Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import ControlledArc
from schemas.recommendation import Control, Quantity, Recommendation

_ROUNDING_BAR = 0.005


def control_quantities(problem: Problem, point: Point, step: int) -> dict[int, Quantity]:
    """Per working element. It holds the pressure on a side where nothing else does, and otherwise its flow."""
    network = problem.network
    working, joining = _working_and_joining(network, point)
    part, inflows = network.parts(joining), inflows_at(network, point)
    noise = NOISE_SIGMAS * network.station.metering.flow_sigma_1000m3_per_h
    fed = set(part[network.boundary_nodes[(inflows > noise) | ~np.isnan(problem.demand.held[step])]])
    stores = {part[network.tail[cells[0]]] for cells in network.pipelines.values()}
    quantities: dict[int, Quantity] = {}
    settled = fed | stores
    arcs = np.flatnonzero(working)
    for a in sorted(arcs.tolist(), key=lambda a: a not in network.compressors):
        upstream, downstream = part[network.tail[a]], part[network.head[a]]
        # A line that only regulators feed is kept at a pressure, so that it gets whatever its customers take.
        feeds = arcs[part[network.head[arcs]] == downstream].tolist()
        roomiest = max(feeds, key=lambda feed: network.arcs[feed].flow_max - point.flow_in[feed])
        is_leader = a == roomiest and (len(feeds) == 1 or downstream in stores)
        follows_demand = is_leader and downstream not in fed and set(feeds) <= set(network.regulators)
        recycles = downstream in part[network.tail[working]] and upstream in part[network.head[working]]
        if downstream not in settled or (follows_demand and not recycles):
            quantities[a] = "outlet_pressure"
            settled.add(downstream)
        elif upstream not in settled and upstream not in part[network.head[working]]:
            quantities[a] = "inlet_pressure"
            settled.add(upstream)
        else:
            quantities[a] = "flow"
    return quantities


def plan_controls(problem: Problem, point: Point, previous: Recommendation | None) -> dict[str, Control]:
    """For the plan's first step."""
    network, controls, yard = problem.network, {}, yards(problem.network, point)
    highest = network.pressure_max.copy()
    leaving = inflows_at(network, point) < 0
    highest[network.boundary_nodes] = np.minimum(
        highest[network.boundary_nodes], np.where(leaving, network.exit_pressure_max, np.inf)
    )
    for a, quantity in control_quantities(problem, point, 0).items():
        name, arc = network.arc_ids[a], network.arcs[a]
        assert isinstance(arc, ControlledArc)
        old = previous.controls.get(name) if previous else None
        value = _value(network, point, a, quantity)
        if old and old.quantity == quantity and _still_serves(problem, point, yard, a, old):
            value = old.value
        inlet_min = least_inlet(network, yard, a)
        outlet_max = np.inf if arc.outlet_pressure_max is None else arc.outlet_pressure_max - arc.pressure_loss_out_bar
        outlet_max = min(outlet_max, highest[yard == yard[network.head[a]]].min())
        # A plan may have to pass a limit. A controller is never asked to.
        value = {"inlet_pressure": max(value, inlet_min), "outlet_pressure": min(value, outlet_max)}.get(
            quantity, value
        )
        limits = {"inlet_pressure_min": inlet_min, "outlet_pressure_max": outlet_max, "flow_max": arc.flow_max}
        controls[name] = Control(quantity=quantity, value=value, **limits)
    return controls


def yards(network: Network, point: Point) -> Indices:
    """Per node, a number that it shares with those that no pipeline, controller or shut element parts it from."""
    _, joining = _working_and_joining(network, point)
    for cells in network.pipelines.values():
        joining[cells] = False
    return network.parts(joining)


def least_inlet(network: Network, yard: Indices, a: int) -> float:
    """The pressure at which a controller's override cuts its flow."""
    arc = network.arcs[a]
    assert isinstance(arc, ControlledArc)
    own = 0 if arc.inlet_pressure_min is None else arc.inlet_pressure_min + arc.pressure_loss_in_bar
    return float(max(own, network.pressure_min[yard == yard[network.tail[a]]].max()))


def _working_and_joining(network: Network, point: Point) -> tuple[Mask, Mask]:
    working = network.working[np.arange(len(network.arcs)), network.settings_of(point.mode, point.settings)]
    return working, network.open_arcs(point.mode, point.settings) & ~working


def _value(network: Network, point: Point, a: int, quantity: Quantity) -> float:
    if quantity == "flow":
        return round(float(point.flow_in[a]), 5) + 0.0
    return round(float(point.pressure[(network.head if quantity == "outlet_pressure" else network.tail)[a]]), 6)


def _still_serves(problem: Problem, point: Point, yard: Indices, a: int, old: Control) -> bool:
    """The plan's value differs from the published one by no more than the meters' noise can explain."""
    network, demand, metering = problem.network, problem.demand, problem.network.station.metering
    planned, measured = (_value(network, at, a, old.quantity) for at in (point, problem.initial))
    shift = old.value - planned
    if old.quantity == "flow":
        sigma = metering.flow_sigma_1000m3_per_h + metering.flow_sigma_share * abs(planned)
        within_limits = network.arcs[a].flow_min <= old.value <= network.arcs[a].flow_max
    else:
        sigma, near = (
            metering.pressure_sigma_bar,
            yard == yard[(network.head if old.quantity == "outlet_pressure" else network.tail)[a]],
        )
        lowest, highest = (
            np.fmax(network.pressure_min, demand.pressures_min[0]),
            np.fmin(network.pressure_max, demand.pressures_max[0]),
        )
        excess, planned_excess = (
            np.maximum(lowest - p, p - highest).clip(0)[near] for p in (point.pressure + shift, point.pressure)
        )
        within_limits = bool((excess <= planned_excess + _ROUNDING_BAR).all())
    # Moves cost, so a plan that wants no change repeats the reading, with all of its noise.
    repeats_reading = abs(planned - measured) <= sigma / 2 and abs(measured - old.value) <= NOISE_SIGMAS * sigma
    return within_limits and (abs(shift) <= sigma or repeats_reading)
