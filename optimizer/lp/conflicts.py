"""The limits that make a single step infeasible, in the station file's words."""

from collections.abc import Iterator

import numpy as np

from optimizer.lp.duals import infeasibility_proof
from optimizer.lp.program import Program
from optimizer.station.elements.base import DROP_MAX, DROP_MIN, FLOW_MAX, FLOW_MIN, INLET_MIN, OUTLET_MAX
from schemas.gas import Array
from schemas.station import Station

_USED = 1e-7
_FLOW, _BAR = "× 1000 m³/h", "bar"


def conflicting_limits(program: Program, mode: int) -> list[str]:
    """Just after an infeasible solve."""
    network, machines = program.problem.network, []
    if program.conflicting:
        lower, upper = (side[0] for side in program.conflicting)
        binds_below = binds_above = lower > upper
    elif proof := infeasibility_proof(program):
        (duals, ray), lower, upper = proof, program.lower[0], program.upper[0]
        binds_below, binds_above = duals > _USED, duals < -_USED
        for a, (index, _), s in zip(
            network.compressors, program.machines.in_force(0), network.mode_configurations[mode], strict=True
        ):
            if (np.abs(ray[index]) > _USED).any():
                machines.append(f"the operating range of {network.arc_ids[a]} in {network.setting_names[a][s]}")
    else:
        return []
    below = _named(program, mode, np.where(binds_below, lower, np.nan), is_upper=False)
    above = _named(program, mode, np.where(binds_above, upper, np.nan), is_upper=True)
    return list(dict.fromkeys([*below, *above, *machines]))


def forcing_limits(station: Station) -> Iterator[str]:
    """The flow limits that do not let the gas stand still."""
    ranges = [(f"{name}'s inflow", b.inflow_min, b.inflow_max) for name, b in station.boundaries.items()]
    ranges += [(f"{name}'s flow", arc.flow_min, arc.flow_max) for name, arc in station.arcs.items()]
    for field, least, most in ranges:
        if least > 0 or most < 0:
            yield f"{field}_{'min' if least > 0 else 'max'} of {least if least > 0 else most:g} {_FLOW}"


def _named(program: Program, mode: int, bounds: Array, *, is_upper: bool) -> Iterator[str]:
    """`bounds` is NaN for the items that play no part. Of the limits on an item, those that set it are named."""
    problem, layout, network = program.problem, program.layout, program.problem.network
    side, most = ("max", "at most") if is_upper else ("min", "at least")
    flow, drop, pressure = (FLOW_MAX, DROP_MAX, OUTLET_MAX) if is_upper else (FLOW_MIN, DROP_MIN, INLET_MIN)
    node_limits = problem.pressure_max if is_upper else problem.pressure_min
    for n, name in enumerate(network.node_ids):
        if bounds[layout.limit[n]] == node_limits[n]:
            yield f"{name}'s pressure_{side} of {node_limits[n]:g} {_BAR}"
    if not is_upper and (bounds[layout.pressure] == 0).any():
        yield "the gas that is left in the pipes"
    for b, name in enumerate(network.boundary_ids):
        limit, bound = (network.inflow_max if is_upper else network.inflow_min)[b], bounds[layout.inflow[b]]
        if bound == limit:
            yield f"{name}'s inflow_{side} of {limit:g} {_FLOW}"
        elif bound == 0:
            yield f"the flow direction, in which {name} is no {'entry' if is_upper else 'exit'}"
        if is_upper and bounds[layout.limit[network.boundary_nodes[b]]] == network.exit_pressure_max[b]:
            yield f"{name}'s exit_pressure_max of {network.exit_pressure_max[b]:g} {_BAR}"
    rows = iter(layout.demand)
    for target in problem.costs.targets:
        for (member, *_), price, row in zip(target.quantities.members, target.price, rows, strict=False):
            if np.isinf(price) and np.isfinite(bounds[row]):
                name, bound = network.node_ids[member], f"{most} {bounds[row]:.2f} {_BAR}"
                if network.station.boundaries[name].pressure == "given":
                    yield f"the given pressure at {name}, which allows {bound}"
                else:
                    yield f"the measured pressure at {name}, which is held for lack of a forecast and allows {bound}"
    for a, name in enumerate(network.arc_ids):
        names = network.setting_names[a]
        own = (
            [network.mode_settings[mode, network.switched_position[a]]]
            if a in network.switched_position
            else range(len(names))
        )
        limits, state = network.limits[a, own], f" while {names[own[0]]}" if len(own) == 1 < len(names) else ""
        if (bound := np.fmax(bounds[layout.flow[a]], bounds[layout.outflow[a]])) in limits[:, flow]:
            yield f"a flow of {most} {bound:g} {_FLOW} through {name}{state}"
        if len(names) > 1 and np.isfinite(bound := bounds[layout.law[a]]) and bound in limits[:, drop]:
            yield f"a pressure drop of {most} {bound:g} {_BAR} across {name}{state}"
        if (bound := bounds[layout.points[a, int(is_upper)]]) in limits[:, pressure]:
            yield f"{name}'s {'outlet' if is_upper else 'inlet'}_pressure_{side}"
