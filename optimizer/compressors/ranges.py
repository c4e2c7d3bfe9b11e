"""The operating range of each configuration, as in section 3 of the paper.

Volumetric flow and power depend on the flow only through flow × z. So a range is computed once, in the space
(inlet pressure, outlet pressure, flow × z), and one axis is rescaled for each measured state.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from optimizer.compressors.polytope import DegenerateError, Polytope, project_out_first
from schemas.arcs import CompressorStation
from schemas.gas import Array, Gas
from schemas.machines import CompressorUnit
from schemas.station import Station

POWER_SAMPLES = 50_000
_SEED = 0
# Flows are about this much larger than pressures. Qhull is most accurate on a round shape.
_FLOW_SCALE = 20.0
_LOWEST_INLET_BAR = 0.1
_STEEP = 1e-3


@dataclass(frozen=True)
class OperatingRange:
    """Pressures are those at the machines, inside the station's inlet and outlet losses."""

    polytope: Polytope

    def facets(self, z: float) -> Array:
        """Rows over (inlet pressure, outlet pressure, flow, 1), each at most zero."""
        return self.polytope.facets * [1, 1, z / _FLOW_SCALE, 1]

    def vertices(self, z: float) -> Array:
        return self.polytope.vertices * [1, 1, _FLOW_SCALE / z]

    def floors(self, z: float) -> Array:
        """The facets that bound the outlet pressure from below, each scaled to the bar by which it is too low."""
        facets = self.facets(z)
        lower = facets[facets[:, 1] < -_STEEP]
        floors: Array = lower / -lower[:, 1:2]
        return floors

    @cached_property
    def throttled(self) -> "OperatingRange":
        """With the points that the machines reach by giving up some of their lift."""
        facets = self.polytope.facets
        at_machines = np.column_stack([facets[:, 1], facets[:, 0], np.zeros(len(facets)), facets[:, 2:]])
        return OperatingRange(project_out_first(np.vstack([at_machines, [-1, 0, 1, 0, 0], [0, 1, -1, 0, 0]])))

    @cached_property
    def extent(self) -> Array:
        """The least and the most of (pressure ratio, flow × z per bar at the inlet), as two rows."""
        inlet, outlet, flow = self.vertices(1.0).T
        shares = np.array([outlet, flow]) / inlet
        return np.array([shares.min(axis=1), shares.max(axis=1)])


@dataclass(frozen=True)
class StationRanges:
    units: dict[str, OperatingRange]
    configurations: dict[str, OperatingRange]
    unusable: dict[str, str]
    """Configurations that have no range, each `empty` or `flat`."""


def station_ranges(station: Station, name: str) -> StationRanges:
    return ranges_of(station.compressor_stations[name], station)


def ranges_of(arc: CompressorStation, station: Station) -> StationRanges:
    inlet_min = station.nodes[arc.from_node].pressure_min
    outlet_max = station.nodes[arc.to_node].pressure_max
    if not arc.drag_in:
        inlet_min -= arc.pressure_loss_in_bar
    inlet_min = max(inlet_min, arc.inlet_pressure_min or 0, _LOWEST_INLET_BAR)
    outlet_max = min(outlet_max + arc.pressure_loss_out_bar, arc.outlet_pressure_max or np.inf)
    return _ranges(station.gas, arc.model_dump_json(), inlet_min, outlet_max)


def unusable_configurations(station: Station) -> list[str]:
    return [
        f"arcs.{name}.configurations.{configuration}: its operating range is {fault}, so no plan uses it"
        for name in station.compressor_stations
        for configuration, fault in station_ranges(station, name).unusable.items()
    ]


@lru_cache(maxsize=1024)
def _ranges(gas: Gas, arc_json: str, inlet_min: float, outlet_max: float) -> StationRanges:
    arc = CompressorStation.model_validate_json(arc_json)
    units: dict[str, Polytope] = {}
    faults: dict[str, str] = {}
    for name, unit in arc.units.items():
        try:
            units[name] = unit_polytope(gas, unit, inlet_min, outlet_max)
        except DegenerateError as error:
            faults[name] = str(error)

    configurations, unusable = {}, {}
    for name, stages in arc.configurations.items():
        try:
            for unit_name in faults.keys() & arc.running_units(name):
                raise DegenerateError(faults[unit_name])
            in_stages = [reduce(in_parallel, (units[unit] for unit in stage)) for stage in stages]
            configurations[name] = OperatingRange(reduce(in_series, in_stages))
        except DegenerateError as error:
            unusable[name] = str(error)
    return StationRanges({name: OperatingRange(unit) for name, unit in units.items()}, configurations, unusable)


def unit_polytope(gas: Gas, unit: CompressorUnit, inlet_min: float, outlet_max: float) -> Polytope:
    """Lift the envelope to three dimensions, then cut it with the least-squares plane of the power."""
    try:
        per_volume, per_ratio, constant = ConvexHull(np.array(unit.envelope)).equations.T
    except QhullError:
        raise DegenerateError("flat") from None
    volume_per_flow = gas.volumetric_flow(_FLOW_SCALE, pressure=1.0, z=1.0)
    if unit.surge_margin_percent and not unit.piston:
        # A turbo's other left edge is its lowest speed.
        surges = (per_volume < 0) & ((per_ratio >= 0) | (unit.turbo is None))
        per_volume = per_volume * np.where(surges, 1 - unit.surge_margin_percent / 100, 1)
    lifted = np.column_stack([constant, per_ratio, per_volume * volume_per_flow, np.zeros(len(constant))])
    limits = [[-1, 1, 0, -unit.max_pressure_increase_bar], [-1, 0, 0, inlet_min], [0, 1, 0, -outlet_max]]
    unlimited = Polytope.from_halfspaces(np.vstack([lifted, limits]))

    points = unlimited.sample(POWER_SAMPLES, np.random.default_rng(_SEED))
    inlet, outlet, flow = points.T
    power = gas.compression_power(flow * _FLOW_SCALE, outlet / inlet, z=1.0, efficiency=unit.efficiency)
    plane = np.linalg.lstsq(np.column_stack([points, np.ones(len(points))]), power)[0]
    limited = Polytope.from_halfspaces(np.vstack([unlimited.facets, plane - [0, 0, 0, unit.max_power_kw]]))
    return _with_recycle(limited) if unit.recycle else limited


def _with_recycle(unit: Polytope) -> Polytope:
    """It passes on any part of its flow. The flow inside is projected out."""
    facets = unit.facets
    inside = np.column_stack([facets[:, 2], facets[:, :2], np.zeros(len(facets)), facets[:, 3]])
    return project_out_first(np.vstack([inside, [-1, 0, 0, 1, 0], [0, 0, 0, -1, 0]]))


def in_parallel(first: Polytope, second: Polytope) -> Polytope:
    """Equal pressures, and flows that add up. The first one's flow is projected out."""
    a, b = first.facets, second.facets
    of_first = np.column_stack([a[:, 2], a[:, 0], a[:, 1], np.zeros(len(a)), a[:, 3]])
    of_second = np.column_stack([-b[:, 2], b])
    return project_out_first(np.vstack([of_first, of_second]))


def in_series(first: Polytope, second: Polytope) -> Polytope:
    """Equal flow, and one's outlet is the other's inlet. That middle pressure is projected out."""
    a, b = first.facets, second.facets
    of_first = np.column_stack([a[:, 1], a[:, 0], np.zeros(len(a)), a[:, 2:]])
    of_second = np.column_stack([b[:, 0], np.zeros(len(b)), b[:, 1:]])
    return project_out_first(np.vstack([of_first, of_second]))
