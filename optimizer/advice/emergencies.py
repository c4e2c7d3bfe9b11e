"""What is wrong in the plant now. These alarms are critical, and the first action then starts at once."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import product

import numpy as np

from optimizer.compressors.curves import surge_margin
from optimizer.compressors.sharing import share_work
from optimizer.estimation.positions import is_on_time
from optimizer.problem.problem import Problem
from optimizer.procedures.headers import Headers, Settings
from optimizer.procedures.switches import settings_at
from optimizer.station.snapshots import inflows_at
from optimizer.station.tolerances import NOISE_SIGMAS
from schemas.arcs import CLOSED, CompressorStation
from schemas.forecast import Forecast
from schemas.recommendation import Alarm, AlarmCode, Recommendation
from schemas.state import State
from schemas.station import Station

EMERGENCIES = (
    AlarmCode.UNIT_OUT_OF_RANGE,
    AlarmCode.UNIT_TRIPPED,
    AlarmCode.SUPPLY_LOST,
    AlarmCode.MEASUREMENT_OUT_OF_BOUNDS,
    AlarmCode.PRESSURE_NEAR_LIMIT,
)
"""The most telling first."""
# Plans run units along their limits, so only this share of a machine's range beyond the meters' noise counts.
_OUTSIDE = 0.02
# Just after a start the ratio is still too low, which is no fault.
_LOADING, _RAISED_RATIOS = timedelta(hours=1), np.linspace(1, 1.25, 11)
_LOST_SHARE, _SHORT_HOURS = 0.2, 1
_PATIENCE, _RESTORED_WITHIN = timedelta(minutes=5), timedelta(hours=1)


def worst_emergency(alarms: list[Alarm]) -> Alarm | None:
    critical = [alarm for alarm in alarms if alarm.severity == "critical"]
    return next((alarm for code in EMERGENCIES for alarm in critical if alarm.code == code), None)


def _critical(code: AlarmCode, message: str, time: datetime, element: str) -> Alarm:
    return Alarm(code=code, severity="critical", message=message, time=time, element=element)


def unit_alarms(problem: Problem, state: State, reported: Settings, *, trusts_meters: bool) -> Iterator[Alarm]:
    network, point, headers = problem.network, problem.initial, problem.network.cached(Headers)
    tripped = {(unit.compressor_station, unit.unit) for unit in state.tripped_units}
    shut_in = headers.line_up(reported).endangered - headers.line_up(settings_at(network, point)).endangered
    for a, arc in network.arcs_of(CompressorStation):
        name = network.arc_ids[a]
        units = arc.running_units(reported[name])
        if not units or any((name, unit) in tripped for unit in units):
            continue
        if name in shut_in:
            suction, discharge = headers.ends[name]
            is_joined = suction in headers.line_up(reported).downstream(discharge)
            where = "its discharge joined to its suction" if is_joined else "no way for gas through it"
            message = f"{name} is loaded, and the reported positions leave {where}."
            yield _critical(AlarmCode.UNIT_OUT_OF_RANGE, message, state.time, name)
        elif trusts_meters:
            at_nodes = [point.pressure[network.tail[a]], point.pressure[network.head[a]], point.flow_in[a], 1]
            inlet, outlet, flow, _ = problem.linearisation.to_machine(a) @ at_nodes
            if fault := _fault(problem, name, reported[name], inlet, outlet, flow):
                yield _critical(AlarmCode.UNIT_OUT_OF_RANGE, fault, state.time, name)


def _fault(problem: Problem, name: str, configuration: str, inlet: float, outlet: float, flow: float) -> str | None:
    station, metering = problem.network.station, problem.network.station.metering
    arc, bar = station.compressor_stations[name], NOISE_SIGMAS * metering.pressure_sigma_bar
    noise = NOISE_SIGMAS * (metering.flow_sigma_1000m3_per_h + metering.flow_sigma_share * abs(flow))
    if flow <= -noise:
        return None
    if flow < noise and not all(arc.units[unit].recycle for unit in arc.running_units(configuration)):
        return f"{name} runs with no flow through it."
    # A surge margin is for plans to keep. Inside it, the unit is still sound.
    units = {key: unit.model_copy(update={"surge_margin_percent": 0}) for key, unit in arc.units.items()}
    arc = arc.model_copy(update={"units": units})
    just_switched = problem.transition and problem.now < problem.transition.started_at + _LOADING
    ratios = _RAISED_RATIOS if just_switched or problem.rules.pipelines else [1]
    tried = product((0, -noise, noise), (0, -bar, bar), ratios)
    points = np.array([(inlet, outlet * ratio + lift, max(flow + more, 0)) for more, lift, ratio in tried])
    duties = share_work(station.gas, arc, configuration, points).duties(points)
    if np.min([duty.least_margin for duty in duties.values()], axis=0).max() >= -_OUTSIDE:
        return None
    unit, duty = min(duties.items(), key=lambda item: item[1].least_margin[0])
    where = f"{flow:.0f} × 1000 m³/h from {inlet:.1f} to {outlet:.1f} bar"
    if (spare := surge_margin(arc.units[unit], duty)) is not None and spare[0] < 0:
        return f"Unit {unit} of {name} is in surge: at {where} it needs {-spare[0]:.0%} more flow."
    limit = min(duty.margins, key=lambda limit: duty.margins[limit][0])
    return f"Unit {unit} of {name} is beyond its {limit}, at {where}."


def supply_alarms(
    problem: Problem, state: State, forecast: Forecast, reported: Settings, *, trusts_meters: bool
) -> Iterator[Alarm]:
    """An exit that gets next to nothing of its nomination, or that no way leads to and whose line pack is short."""
    network, headers, now = problem.network, problem.network.cached(Headers), [problem.now]
    station, inflows = network.station, network.group_members @ inflows_at(network, problem.initial)
    wanted = dict(zip(forecast.inflows, -forecast.interpolate(forecast.inflows.values(), now)[0], strict=True))
    levels, line_up = (
        forecast.pressures | forecast.pressures_min,
        headers.line_up({**reported, **_stopped(station, state, reported)}),
    )
    noise = NOISE_SIGMAS * station.metering.flow_sigma_1000m3_per_h
    # A procedure may part a pipeline from its feed for a while.
    is_switching = reported != settings_at(network, problem.initial) and is_on_time(
        station, state, state.operation_mode or ""
    )
    for (group, nodes), taken in zip(station.fence_groups.items(), -inflows, strict=True):
        if wanted.get(group, 0) <= 2 * noise:
            continue
        entries = (headers.named[n] for n, b in station.boundaries.items() if b.inflow_max > 0 and n not in nodes)
        is_cut_off = line_up.supplied(entries).isdisjoint(headers.named[node] for node in nodes)
        if taken < _LOST_SHARE * wanted[group]:
            fallen = trusts_meters and any(
                problem.initial.pressure[network.node_index[node]]
                < forecast.interpolate([levels[node]], now)[0, 0] - 2 * station.tolerances.pressure_bar
                for node in levels.keys() & nodes
            )
            # Gas that goes the wrong way through an open line-up is more likely a slip of the sign.
            if is_cut_off or (fallen and -taken < _LOST_SHARE * wanted[group]):
                message = f"{group} has no supply: it gets {max(taken, 0):z.0f} of {wanted[group]:.0f} × 1000 m³/h."
                yield _critical(AlarmCode.SUPPLY_LOST, message, problem.now, group)
        elif (
            is_cut_off
            and not is_switching
            and (gas := _spare_gas(problem, nodes)) is not None
            and gas < taken * _SHORT_HOURS
        ):
            message = f"{group} has no supply: no way leads to it, and it draws {taken:.0f} × 1000 m³/h from line pack."
            yield _critical(AlarmCode.SUPPLY_LOST, message, problem.now, group)


def _spare_gas(problem: Problem, nodes: list[str]) -> float | None:
    """In 1000 m³, what their pipelines give until the nearest to its minimum is there. None without pipelines."""
    network, gas, pressure = problem.network, problem.network.station.gas, problem.initial.pressure
    part, exits = network.parts(network.passive), [network.node_index[node] for node in nodes]
    cells = [a for some in network.pipelines.values() for a in some if part[network.tail[a]] in part[exits]]
    if not cells:
        return None
    ends = pressure[exits], np.fmax(problem.demand.pressures_min[0], network.pressure_min)[exits]
    now, least = (gas.density(bar, gas.compressibility(bar)) for bar in ends)
    return float(network.volume[cells].sum() * (now - least).min() / (1000 * gas.normal_density_kg_per_m3))


def _stopped(station: Station, state: State, reported: Settings) -> dict[str, str]:
    """The compressor stations that pass no gas, since a whole stage has tripped."""
    tripped = {(unit.compressor_station, unit.unit) for unit in state.tripped_units}
    return {
        name: CLOSED
        for name, arc in station.compressor_stations.items()
        if any(all((name, unit) in tripped for unit in stage) for stage in arc.configurations.get(reported[name], []))
    }


def is_answered(plan: Recommendation, station: Station, emergency: Alarm | None) -> bool:
    """The plan has an action for the emergency. For a lost supply, it begins now and brings the gas back."""
    if emergency and emergency.code == AlarmCode.SUPPLY_LOST:
        nodes, noise = station.fence_groups[emergency.element or ""], station.metering.flow_sigma_1000m3_per_h
        now = plan.based_on.state_time
        soon = [sum(step.inflows[node] for node in nodes) for step in plan.steps if step.time <= now + _RESTORED_WITHIN]
        return any(action.start_time <= now for action in plan.actions) and min(soon, default=0) < -NOISE_SIGMAS * noise
    return bool(plan.actions) or not emergency


def unresponsive(previous: Recommendation | None, reported: Settings, now: datetime, *, urgent: bool) -> dict[str, str]:
    """The element whose move an emergency has been waiting for. It is passed over until it is seen to move."""
    if previous is None:
        return {}
    known = {name: setting for name, setting in previous.unresponsive.items() if reported.get(name) == setting}
    if not (urgent and (emergency := worst_emergency(previous.alarms))):
        return known
    since = emergency.since or now
    # One element for each emergency. If its standby does not move either, more likely nobody is acting.
    if known and any(a.code == AlarmCode.NO_RESPONSE and (a.since or now) >= since for a in previous.alarms):
        return known
    for action in previous.to_do[:1]:
        if action.start_time <= now and now - since >= max(action.end_time - action.start_time, _PATIENCE):
            for step in action.procedure:
                if step.kind == "move" and (name := step.element or "") in reported and reported[name] != step.setting:
                    return known | {name: reported[name]}
    return known


def unresponsive_alarms(held: dict[str, str], now: datetime) -> Iterator[Alarm]:
    for name, setting in held.items():
        message = f"{name} has not answered, and is still {setting}. The plan does without it until it moves."
        yield Alarm(code=AlarmCode.NO_RESPONSE, severity="warning", message=message, time=now, element=name)
