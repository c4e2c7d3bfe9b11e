"""A compressor unit's envelope, and its other figures against that envelope."""

from collections.abc import Iterator

import numpy as np

from optimizer.commissioning.finding import (
    IN_MPA,
    IN_PERCENT,
    IN_PSI_OR_PASCAL,
    Finding,
    Usual,
    at_least,
    number,
    warning,
)
from optimizer.commissioning.limits import FLOW_UNIT, IN_LARGER_FLOW_UNIT, RATING
from schemas.arcs import CompressorStation
from schemas.machines import CompressorUnit
from schemas.station import Station

_MOST_M3_PER_S, _MOST_RATIO = 30, 6
# No corner lies this many times further out than all the others.
_STRAY = 4
_POWER_SLIPS = {"in MW": 1000.0, "in W": 1e-3}
_POWER = Usual(10, 95_000, "kW", _POWER_SLIPS)
_EFFICIENCY = Usual(0.55, 0.97, "")
_FUEL_DRIVE, _ELECTRIC_DRIVE = Usual(0.15, 0.6, ""), Usual(0.75, 1, "")
_SURGE_MARGIN = Usual(1, 40, "%", {"a share, not a percentage": 100})
_SPEED = Usual(100, 40_000, "1/min", {"per second": 60})


def machine_findings(station: Station) -> Iterator[Finding]:
    for name, arc in station.compressor_stations.items():
        for unit_name, unit in arc.units.items():
            path = f"arcs.{name}.units.{unit_name}"
            yield from _own_ranges(path, unit)
            if problem := _odd_envelope(station, arc, unit):
                yield warning(f"{path}.envelope", problem, problem.rpartition(". ")[2])
                yield from _POWER.check(f"{path}.max_power_kw", unit.max_power_kw)
            elif max(station.nodes[end].pressure_max for end in (arc.from_node, arc.to_node)) <= RATING.high:
                yield from _against_envelope(station, name, path, unit)
                yield from _curves(station, path, unit)


def _own_ranges(path: str, unit: CompressorUnit) -> Iterator[Finding]:
    because = "is unusual for a compressor, which has about 0.8; the drive's goes in drive_efficiency"
    yield from _EFFICIENCY.check(f"{path}.efficiency", unit.efficiency, because)
    drive, kind = (_ELECTRIC_DRIVE, "an electric motor") if unit.electric else (_FUEL_DRIVE, "a unit that burns fuel")
    because = f"is unusual for {kind}, which has {drive.low:g} to {drive.high:g}; see `electric`"
    yield from drive.check(f"{path}.drive_efficiency", unit.drive_efficiency, because)
    yield from _SURGE_MARGIN.check(f"{path}.surge_margin_percent", unit.surge_margin_percent)
    yield from Usual(0, 0.5, "").check(f"{path}.idle_power_share", unit.idle_power_share)


def _odd_envelope(station: Station, arc: CompressorStation, unit: CompressorUnit) -> str | None:
    flows, ratios = np.sort(np.array(unit.envelope).T)
    volumes = f"its flows are {number(flows[0])} to {number(flows[-1])} m³/s"
    spans = f"{volumes}, and its ratios {number(ratios[0])} to {number(ratios[-1])}"
    reachable = 1 + unit.max_pressure_increase_bar / max(station.nodes[arc.from_node].pressure_min, 1)
    like_ratios = flows[0] >= 1 and flows[-1] <= 2.5 and np.ptp(ratios) > 3 * np.ptp(flows)
    if like_ratios and not unit.piston and ratios[-1] > reachable and ratios[1] > flows[1]:
        return f"{spans}. Are the columns swapped? A corner is [flow in m³/s, pressure ratio]."
    if ratios[0] > _MOST_RATIO:
        return f"{spans}. Is the second column a head or a pressure, and not outlet over inlet pressure?"
    if flows[-1] > _STRAY * flows[-2] or 0 < _STRAY * flows[0] < flows[1] or ratios[-1] > 2 * ratios[-2]:
        return f"{spans}, and one corner lies far from the others. Is it mistyped?"
    if flows[-1] > _MOST_M3_PER_S:
        if flows[-1] > 3600:
            return f"{volumes}, more than any unit takes in. Are the flows in m³/h? Divide them by 3600."
        return f"{volumes}, more than any unit takes in. Are the flows normal volumes, or per minute or hour?"
    return None


def _against_envelope(station: Station, name: str, path: str, unit: CompressorUnit) -> Iterator[Finding]:
    arc, gas = station.compressor_stations[name], station.gas
    volumes, ratios = np.array(unit.envelope).T
    rating, inlet = station.nodes[arc.to_node].pressure_max, station.nodes[arc.from_node]
    # Where it would work: discharging a little below the limit, at half of its greatest lift.
    pressure = max(min(0.9 * rating / (0.5 + 0.5 * ratios.max()), inlet.pressure_max), inlet.pressure_min, 1)
    flows, lift = volumes / gas.volumetric_flow(1.0, pressure, 1.0), pressure * (ratios.max() - 1)

    increase = unit.max_pressure_increase_bar
    because = f"does not fit an outlet of up to {rating:g} bar and an envelope that lifts by {number(lift)}"
    usual = Usual(lift / 5, 2 * rating, "bar", IN_PSI_OR_PASCAL | IN_MPA)
    yield from usual.check(f"{path}.max_pressure_increase_bar", increase, because)

    needed = float(gas.compression_power(flows, ratios, 1.0, max(unit.efficiency, _EFFICIENCY.low)).max())
    because = f"does not fit the envelope, which needs up to {number(needed)} kW at {pressure:.0f} bar"
    usual = Usual(needed / 8, min(20 * needed, max(_POWER.high, 2 * needed)), "kW", _POWER_SLIPS)
    yield from usual.check(f"{path}.max_power_kw", unit.max_power_kw, because)

    least = flows.min() * inlet.pressure_min / pressure
    if not unit.recycle and arc.flow_max > 0:
        because = f"is below the {number(least)} that the envelope of {path.rpartition('.')[2]} needs"
        yield from at_least(least, FLOW_UNIT, IN_LARGER_FLOW_UNIT).check(f"arcs.{name}.flow_max", arc.flow_max, because)


def _curves(station: Station, path: str, unit: CompressorUnit) -> Iterator[Finding]:
    if not (speeds := unit.turbo or unit.piston):
        return
    top, (volume, ratio) = speeds.speed_max_per_min, np.mean(unit.envelope, axis=0)
    kind = f"{path}.{'turbo' if unit.turbo else 'piston'}"
    if odd := _SPEED.check(f"{kind}.speed_max_per_min", top):
        yield from odd
        return
    if turbo := unit.turbo:
        head = station.gas.head(ratio, 0.9)
        because = f"at top speed does not fit the {number(head)} that the middle of the envelope needs"
        usual = Usual(head / 2, 8 * head, "kJ/kg", {"in J/kg": 1e-3, "in metres": 9.81e-3})
        yield from usual.check(f"{kind}.head_kj_per_kg", float(turbo.head_at(volume, top)), because)
        best = float(turbo.efficiency_at(volume, np.linspace(turbo.speed_min_per_min, top, 9)).max())
        yield from Usual(0.4, 1.05, "", IN_PERCENT).check(f"{kind}.efficiency", best)
    if piston := unit.piston:
        fitting = max(flow for flow, _ in unit.envelope) * 60 / top
        because = f"does not fit the envelope's largest flow, which needs {number(fitting)} m³ at top speed"
        usual = Usual(fitting / 3, 3 * fitting, "m³", {"in litres": 1e-3})
        yield from usual.check(f"{kind}.operating_volume_m3", piston.operating_volume_m3, because)
    if drive := unit.drive:
        ambient = Usual(-50, 55, "°C").check(f"{path}.drive.ambient_temperature_c", drive.ambient_temperature_c)
        because = f"at top speed does not fit max_power_kw {number(unit.max_power_kw)}"
        usual = Usual(unit.max_power_kw / 5, 5 * unit.max_power_kw, "kW", _POWER_SLIPS)
        yield from ambient or usual.check(f"{path}.drive.power_kw", float(drive.power_at(top)), because)
