"""Series that are more likely a slip in the forecast than what the grid will ask for."""

from collections.abc import Iterator

from schemas.forecast import PRESSURE_FIELDS, Forecast
from schemas.likely_units import Reading, flow_hint, likely_flow_units, likely_pressure_units, unit_hint
from schemas.recommendation import Alarm, AlarmCode, Severity
from schemas.state import State
from schemas.station import Station

# A nomination may pass a limit, but not by these factors.
_FAR_FLOW, _FAR_PRESSURE = 3, 2
_ROUNDING = 1e-3
# In million m³/d, a flow reads 42 times too small.
_FAR_BELOW_MEASURED = 20
_MOST_NAMED = 3


def forecast_slips(station: Station, forecast: Forecast, state: State | None) -> Iterator[Alarm]:
    """The inputs are in standard units."""
    measured = _measured_inflows(station, state) if state else {}
    yield from _signs(station, forecast, measured)
    yield from _flow_sizes(station, forecast, measured)
    yield from _pressures(station, forecast)


def _alarm(found: dict[str, str], advice: str, severity: Severity = "warning") -> Iterator[Alarm]:
    """`found` has a phrase per series, by its dotted path."""
    if found:
        phrases = [f"{path} {phrase}" for path, phrase in found.items()]
        more = f"; and {len(found) - _MOST_NAMED} more" * (len(found) > _MOST_NAMED)
        message = f"The forecast's {'; '.join(phrases[:_MOST_NAMED])}{more}. {advice}"
        element = next(iter(found)).partition(".")[2]
        yield Alarm(code=AlarmCode.FORECAST_IMPLAUSIBLE, severity=severity, message=message, element=element)


def _measured_inflows(station: Station, state: State) -> dict[str, float]:
    """By fence group, where it is clearly more than noise and within the limits."""
    measured = {}
    for group, members in station.fence_groups.items():
        flows = [flow for node in members if (flow := state.inflows.get(node)) is not None]
        least, most = station.inflow_limits[group]
        noticeable = abs(sum(flows)) > station.tolerances.flow_1000m3_per_h
        if len(flows) == len(members) and noticeable and least <= sum(flows) <= most:
            measured[group] = sum(flows)
    return measured


def _signs(station: Station, forecast: Forecast, measured: dict[str, float]) -> Iterator[Alarm]:
    nothing_leaves = all(min(values) >= 0 for values in forecast.inflows.values())
    found = {}
    for group, values in forecast.inflows.items():
        (least, most), low, high = station.inflow_limits[group], min(values), max(values)
        if most == 0 and high > -least * _ROUNDING:
            found[f"inflows.{group}"] = f"is {high:+,.6g}, but no gas can enter there"
        elif least == 0 and low < -most * _ROUNDING:
            found[f"inflows.{group}"] = f"is {low:+,.6g}, but no gas can leave there"
        elif nothing_leaves and low > 0 and low / 2 < -measured.get(group, 0) < 2 * high:
            found[f"inflows.{group}"] = f"is positive throughout, but the state has {measured[group]:,.0f}"
    advice = (
        "The sign may be reversed: an inflow is negative at an exit. For a table, a mapping can say `exits: positive`."
    )
    return _alarm(found, advice)


def _flow_sizes(station: Station, forecast: Forecast, measured: dict[str, float]) -> Iterator[Alarm]:
    far, beyond, readings = {}, {}, list[Reading]()
    peaks = {group: max(values, key=abs) for group, values in forecast.inflows.items()}
    for group, peak in peaks.items():
        least, most = station.inflow_limits[group]
        phrase = f"reaches {peak:,.10g}, and its limits are {least:,.10g} to {most:,.10g} × 1000 m³/h"
        if abs(peak) > _FAR_FLOW * max(-least, most) > 0:
            far[f"inflows.{group}"] = phrase
            readings.append((peak, least, most))
        elif abs(peak) > (1 + _ROUNDING) * (most if peak > 0 else -least) > 0:
            beyond[f"inflows.{group}"] = phrase
    if far:
        sizes = {group: max(-least, most) for group, (least, most) in station.inflow_limits.items()}
        ranked = zip(sorted(map(abs, peaks.values())), sorted(sizes[group] for group in peaks), strict=True)
        swapped = " Or two series are swapped." * all(peak <= size for peak, size in ranked)
        yield from _alarm(far, flow_hint(likely_flow_units(station, readings), forecast.units_of_measure) + swapped)
    yield from _alarm(beyond, "No plan goes beyond them.", "info")

    compared = [group for group in peaks if group in measured]
    if all(0 < abs(peaks[group]) * _FAR_BELOW_MEASURED < abs(measured[group]) for group in compared):
        small = {
            f"inflows.{g}": f"stays within {peaks[g]:,.4g}, but the state has {measured[g]:,.0f}" for g in compared
        }
        yield from _alarm(small, flow_hint(["million m3/d"], forecast.units_of_measure))


def _pressures(station: Station, forecast: Forecast) -> Iterator[Alarm]:
    far, unreachable, readings = {}, {}, list[Reading]()
    for field in PRESSURE_FIELDS:
        for name, values in getattr(forecast, field).items():
            node, low, high = station.nodes[name], min(values), max(values)
            limits = node.pressure_min, node.pressure_max
            phrase = f"reaches {{:,.6g}} bar, and the node's limits are {limits[0]:g} to {limits[1]:g}"
            if high > _FAR_PRESSURE * node.pressure_max or high < node.pressure_min / _FAR_PRESSURE:
                # A band may be wide open on purpose, so there a slip counts only if some unit explains it.
                is_open = field == ("pressures_max" if high > node.pressure_max else "pressures_min")
                if not is_open or likely_pressure_units(station, [(high, *limits)]):
                    far[f"{field}.{name}"] = phrase.format(high)
                    readings.append((high, *limits))
            elif field == "pressures_min" and high > node.pressure_max:
                unreachable[f"{field}.{name}"] = phrase.format(high)
            elif field == "pressures_max" and low < node.pressure_min:
                unreachable[f"{field}.{name}"] = phrase.format(low)
    if far:
        yield from _alarm(far, unit_hint(likely_pressure_units(station, readings)))
    yield from _alarm(unreachable, "The band lies outside the limits, so no plan can keep it.")
