"""Filling in the pressures and flows that are not metered, and setting aside the meters that are wrong."""

from dataclasses import replace

import numpy as np

from optimizer.estimation.equations import USUAL_BAR_PER_HOUR, Equations, History
from optimizer.estimation.fit import SUSPECT, Fit, fit, is_consistent
from optimizer.estimation.positions import Positions
from optimizer.estimation.readings import Readings
from optimizer.station.elements.regulator import IS_ACTIVE, IS_BYPASS, IS_CLOSED, REGULATOR_SETTINGS
from optimizer.station.linearisation import LOWEST_PRESSURE_BAR
from optimizer.station.network import Indices, Network
from optimizer.station.snapshots import inflows_at
from optimizer.station.solution import Point
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import BYPASS, CLOSED, Valve
from schemas.gas import Array
from schemas.recommendation import AlarmCode

# Meters this close in suspicion contradict only one another, so the equations cannot say which is wrong.
_EQUALLY_SUSPECT = 0.98
_MOST_NAMED = 8


def reconcile(meters: Readings, positions: Positions, history: History | None) -> Point:
    network, unknowns, values = meters.network, meters.unknowns, meters.values
    positions = replace(positions, settings=positions.settings | dict.fromkeys(_holding_back(meters)))
    equations = Equations(network, positions.settings)
    complete = not np.isnan(np.delete(values, unknowns.inflows)).any()
    if not (complete and not meters.is_vague.any() and is_consistent(equations, values, meters.sigmas)):
        result = _fit_without_bad_meters(meters, equations, _first_iterate(meters, positions, history))
        if network.pipelines:
            # No meter is blamed for a sudden change. But what is not metered follows from the gas that was there.
            equations = Equations(network, positions.settings, USUAL_BAR_PER_HOUR, history)
            result = fit(equations, meters.values, meters.sigmas, result.values, meters.guess_sigmas, result.values)
        result = _without_backflow(meters, equations, result)
        _report_undetermined(meters, result, positions)
        values = np.where(np.isnan(meters.values) | meters.is_vague, result.values, meters.values)

    pressure, flow_in, flow_out = unknowns.parts(values)
    pressure = np.maximum(pressure, LOWEST_PRESSURE_BAR)
    if not network.pipelines:
        kept = ~np.isnan(meters.values[unknowns.flows]) & ~np.isnan(meters.ends)
        flow_in, flow_out = np.where(kept, meters.ends, flow_in)
    return Point(
        positions.mode, _regulator_settings(network, positions, pressure, flow_in), pressure, flow_in, flow_out
    )


def _holding_back(meters: Readings) -> list[str]:
    """One-way valves with no flow and the higher pressure behind them. Open or not, they need not even it out."""
    network, metering = meters.network, meters.network.station.metering
    pressure, flow, _ = meters.unknowns.parts(meters.values)
    is_behind = pressure[network.head] - pressure[network.tail] > NOISE_SIGMAS * metering.pressure_sigma_bar
    stands = np.abs(flow) < NOISE_SIGMAS * metering.flow_sigma_1000m3_per_h
    arcs = ((network.arc_ids[a], network.arcs[a]) for a in np.flatnonzero(is_behind & stands).tolist())
    return [name for name, arc in arcs if isinstance(arc, Valve) and arc.flow_min >= 0]


def _first_iterate(meters: Readings, positions: Positions, history: History | None) -> Array | None:
    """From no flow, Newton's method may not find the flows inside a pipeline that is free to store gas."""
    network = meters.network
    if history:
        last = meters.unknowns.vector(*history.point.values, inflows_at(network, history.point))
        return np.where(np.isnan(meters.values), last, meters.values)
    if not network.pipelines:
        return None
    steady = Equations(network, positions.settings, bar_per_hour=0.1)
    return fit(steady, meters.values, meters.sigmas, meters.guess, meters.guess_sigmas).values


def _fit_without_bad_meters(meters: Readings, equations: Equations, start: Array | None) -> Fit:
    guess, readings = meters.guess, meters.values.copy()
    first = result = fit(equations, readings, meters.sigmas, guess, meters.guess_sigmas, start)
    most = max(2, int(0.1 * np.count_nonzero(~np.isnan(readings))))
    set_aside: dict[int, list[int]] = {}
    while result.suspicion.max() > SUSPECT:
        if len(set_aside) == most:
            worst = int(first.suspicion.argmax())
            message = (
                f"Too many readings contradict the reported positions, worst the {meters.label(worst)}. "
                "They are used as they are."
            )
            meters.alarm(AlarmCode.STATE_INCONSISTENT, "warning", message, worst)
            return first
        suspects = np.flatnonzero(result.suspicion >= _EQUALLY_SUSPECT * result.suspicion.max())
        worst = int(suspects[(np.abs(readings - guess) / meters.sigmas)[suspects].argmax()])
        set_aside[worst] = [i for i in suspects.tolist() if i != worst]
        readings[worst] = np.nan
        result = fit(equations, readings, meters.sigmas, guess, meters.guess_sigmas, start)
    for i, others in set_aside.items():
        message = (
            f"{meters.reading(i)}, but the other meters give {meters.amount(i, result.values[i])}. It is set aside."
        )
        if others:
            message += f" The fault could also lie with the {' or the '.join(map(meters.label, others[:_MOST_NAMED]))}."
        meters.alarm(AlarmCode.METER_SET_ASIDE, "warning", message, i)
    meters.values = readings
    return result


def _without_backflow(meters: Readings, equations: Equations, result: Fit) -> Fit:
    """Where the meters leave a split open, least squares may send gas backwards through a regulator. Hold it at 0."""
    network, unknowns, values = meters.network, meters.unknowns, result.values
    one_way = np.zeros(unknowns.size, dtype=bool)
    regulators = network.station.regulators.values()
    one_way[unknowns.flows][network.regulators] = [not arc.reverse_bypass for arc in regulators]
    one_way &= np.isnan(meters.values)
    guess_sigmas, noise = meters.guess_sigmas.copy(), network.station.metering.flow_sigma_1000m3_per_h
    while (flows := np.where(one_way, values, 0)).min() < -noise:
        one_way[flows.argmin()], guess_sigmas[flows.argmin()] = False, noise / 100
        start = values if network.pipelines else None
        values = fit(equations, meters.values, meters.sigmas, meters.guess, guess_sigmas, start).values
    return replace(result, values=values)


def _report_undetermined(meters: Readings, result: Fit, positions: Positions) -> None:
    """Name the undetermined values that a plan depends on. A loop of open valves has none that matter."""
    network, unknowns = meters.network, meters.unknowns
    undetermined = np.isnan(meters.values) & (result.sigmas > meters.undetermined_above)
    pipes = network.pipes.tolist()
    controlled = [*network.regulators, *network.compressors]
    active = [a for a in controlled if positions.settings[network.arc_ids[a]] not in (CLOSED, BYPASS)]
    matters = np.zeros(unknowns.size, dtype=bool)
    matters[network.tail[pipes + active]] = matters[network.head[pipes + active]] = True
    matters[unknowns.flows][[*network.passive, *active]] = True
    if not (unknown := np.flatnonzero(undetermined & matters).tolist()):
        return
    # Gas shut in behind closed valves is routine. An unknown pressure on a line, or at a working element, is not.
    serious = np.zeros(unknowns.size, dtype=bool)
    serious[network.boundary_nodes] = serious[network.tail[active]] = serious[network.head[active]] = True
    serious[unknowns.flows][[a for a in active if a in network.compressors]] = True
    unknown.sort(key=lambda i: not serious[i])
    assumed = [f"{meters.label(i)} (taken as {meters.amount(i, result.values[i])})" for i in unknown[:_MOST_NAMED]]
    more = f", and {len(unknown) - _MOST_NAMED} more" if len(unknown) > _MOST_NAMED else ""
    message = f"The meters do not determine the {', '.join(assumed)}{more}."
    meters.alarm(AlarmCode.STATE_INCOMPLETE, "warning" if serious[unknown[0]] else "info", message, unknown[0])


def _regulator_settings(network: Network, positions: Positions, pressure: Array, flow: Array) -> Indices:
    """As reported, or else as the flow and the pressure drop suggest."""
    metering = network.station.metering
    settings = np.full(len(network.regulators), IS_CLOSED)
    for k, (a, name) in enumerate(zip(network.regulators, network.station.regulators, strict=True)):
        level = abs(pressure[network.tail[a]] - pressure[network.head[a]]) < metering.pressure_sigma_bar
        if (reported := positions.settings[name]) is not None:
            settings[k] = REGULATOR_SETTINGS.index(reported)
        elif abs(flow[a]) > NOISE_SIGMAS * metering.flow_sigma_1000m3_per_h:
            settings[k] = IS_BYPASS if level and network.mode_permits[positions.mode, k, IS_BYPASS] else IS_ACTIVE
    return settings
