"""Durations, prices, meter noise and tolerances."""

from collections.abc import Iterator

from optimizer.commissioning.finding import IN_PERCENT, IN_PSI_OR_PASCAL, Finding, Usual
from optimizer.commissioning.limits import FLOW_UNIT, boundary_flow
from schemas.arcs import CompressorStation
from schemas.station import Station, Weights

_HOUR = 3600
_TIME_SLIPS = {"in minutes": 60.0, "in hours": 3600.0, "in milliseconds": 1e-3}
_VALVE, _SWITCH = Usual(5, 4 * _HOUR, "s", _TIME_SLIPS), Usual(60, 12 * _HOUR, "s", _TIME_SLIPS)
_RUN = Usual(125, 7 * 24 * _HOUR, "s", _TIME_SLIPS)
_UNIT_TIMES = {"min_run_s": _RUN, "min_rest_s": _RUN, "warm_up_s": _SWITCH, "cool_down_s": _SWITCH}
_PRICE = Usual(1, 3000, "per MWh", {"per kWh": 1000})
_SHARE = Usual(0, 0.3, "", IN_PERCENT)


def setting_findings(station: Station) -> Iterator[Finding]:
    yield from _durations(station)
    # Other weights may be in any currency.
    if station.weights == Weights():
        for field, price in station.prices:
            yield from _PRICE.check(f"prices.{field}", price)
    for name, boundary in station.boundaries.items():
        usual = Usual(0, 40, "bar/h", IN_PSI_OR_PASCAL)
        yield from usual.check(f"nodes.{name}.boundary.pressure_drift_bar_per_h", boundary.pressure_drift_bar_per_h)
    largest = max(boundary_flow(station, name) for name in station.boundaries)
    flow = Usual(0, largest / 4, FLOW_UNIT, {"in m³/h": 1e-3})
    for part in ("metering", "tolerances"):
        record = getattr(station, part)
        for field in sorted(record.model_fields_set):
            usual = _SHARE if "share" in field else flow if "flow" in field else Usual(0, 4, "bar", IN_PSI_OR_PASCAL)
            yield from usual.check(f"{part}.{field}", getattr(record, field))


def _durations(station: Station) -> Iterator[Finding]:
    for name, arc in station.switched_elements.items():
        usual = _SWITCH if isinstance(arc, CompressorStation) else _VALVE
        yield from usual.check(f"arcs.{name}.switch_time_s", arc.switch_time_s)
    for name, hall in station.compressor_stations.items():
        for unit_name, unit in hall.units.items():
            for field, usual in _UNIT_TIMES.items():
                yield from usual.check(f"arcs.{name}.units.{unit_name}.{field}", getattr(unit, field))
    yield from _SWITCH.check("transition_times.default_s", station.transition_times.default_s)
    for index, pair in enumerate(station.transition_times.pairs):
        yield from _SWITCH.check(f"transition_times.pairs.{index}.seconds", pair.seconds)
