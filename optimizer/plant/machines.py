"""What the running units of a compressor station can lift, and the power that they take.

Below its least flow a unit recycles if it can, and below its lowest ratio it is throttled. Both waste power.
"""

import math

import numpy as np

from optimizer.compressors.curves import bare_duty, surge_margin, unit_duty
from optimizer.compressors.sharing import share_work
from optimizer.plant.mesh import drag
from schemas.arcs import CompressorStation
from schemas.gas import Array, Gas
from schemas.machines import CompressorUnit

_VOLUMES, _RATIOS, _BISECTIONS = 96, 40, 10
# Limits are tabulated at inlet pressures that are this factor apart.
_PRESSURE_SPACING = 1.04
# Past its largest flow a unit loses this much ratio per share of that flow.
_CHOKED_SLOPE = 20.0
_LOWEST_INLET_BAR, _NUDGE = 0.5, 1e-4

Curve = tuple[Array, Array]
"""Rising inlet flows in m³/s, and the falling highest ratio at each."""


class Machines:
    """`stages` are in series, and each has units in parallel."""

    def __init__(self, gas: Gas, arc: CompressorStation, stages: list[list[str]]) -> None:
        self._gas, self._arc = gas, arc.model_copy(update={"configurations": {"running": stages}})
        self._stages = [_Stage(gas, [arc.units[name] for name in stage]) for stage in stages]
        self._drags = [drag(gas, d.drag_factor, d.diameter_m) if d else 0.0 for d in (arc.drag_in, arc.drag_out)]

    def lift_terms(self, inlet: float, outlet: float, flow: float) -> Array:
        """The lift that is asked, and by how much that is too much: each with its slopes in flow, inlet and outlet."""
        points = (inlet, outlet, flow), (inlet, outlet, flow + _NUDGE), (inlet + _NUDGE, outlet, flow)
        asked, reached = [], []
        for point in points:
            suction, discharge = self.at_machines(*point)
            asked.append(discharge - suction)
            reached.append(self._highest_lift(suction, point[2]))
        by_outlet = (self.at_machines(inlet, outlet + _NUDGE, flow)[1] - self.at_machines(*points[0])[1]) / _NUDGE
        return np.array(
            [
                (value, max(by_flow - value, 0) / _NUDGE, min(by_inlet - value, 0) / _NUDGE, max(by_outlet, 0.1))
                for value, by_flow, by_inlet in (asked, [a - r for a, r in zip(asked, reached, strict=True)])
            ]
        )

    def power(self, points: list[tuple[float, float, float]]) -> tuple[Array, Array, Array]:
        """Per (inlet, outlet, flow) of the station: the shaft power in kW, and whether a unit recycles or surges."""
        inside = np.array([(*self.at_machines(*point), max(point[2], 1e-3)) for point in points])
        inside[:, 0] = np.maximum(inside[:, 0], _LOWEST_INLET_BAR)
        inside[:, 1] = np.maximum(inside[:, 1], inside[:, 0])
        shared = share_work(self._gas, self._arc, "running", inside).unit_points(inside)
        power, recycling, surging = np.zeros((3, len(points)))
        for name, (inlet, outlet, flow) in shared.items():
            unit = self._arc.units[name]
            least_volume, least_ratio = np.min(unit.envelope, axis=0)
            outlet = np.maximum(outlet, inlet * least_ratio)
            duty = unit_duty(self._gas, unit, inlet, outlet, flow)
            margin = surge_margin(unit, duty)
            recycling = np.maximum(recycling, duty.recycled > 0)
            surging = np.maximum(
                surging, (1 - least_volume / duty.volumetric_flow if margin is None else margin) < -0.01
            )
            power += np.minimum(duty.power, duty.power_limit)
        return power, recycling, surging

    def at_machines(self, inlet: float, outlet: float, flow: float) -> tuple[float, float]:
        """The two pressures inside the station's losses."""
        gas, arc = self._gas, self._arc
        lost_in, lost_out = (
            factor and factor * flow * abs(flow) / gas.density(pressure, gas.compressibility(pressure))
            for factor, pressure in zip(self._drags, (inlet, outlet), strict=True)
        )
        return inlet - arc.pressure_loss_in_bar - lost_in, outlet + arc.pressure_loss_out_bar + lost_out

    def _highest_lift(self, inlet: float, flow: float) -> float:
        """Negative past the largest flow."""
        pressure, total = max(inlet, _LOWEST_INLET_BAR), 0.0
        for stage in self._stages:
            lift = pressure * (stage.highest_ratio(pressure, flow) - 1)
            pressure, total = pressure + max(lift, 0), total + lift
        return total


class _Stage:
    def __init__(self, gas: Gas, units: list[CompressorUnit]) -> None:
        self._gas, self._units = gas, units
        self._curves: dict[int, Curve] = {}

    def highest_ratio(self, inlet: float, flow: float) -> float:
        volume = self._gas.volumetric_flow(flow, inlet, self._gas.compressibility(inlet))
        index, share = divmod(math.log(inlet, _PRESSURE_SPACING), 1)
        below, above = (float(np.interp(volume, *self._curve(int(index) + side))) for side in (0, 1))
        return below + share * (above - below)

    def _curve(self, index: int) -> Curve:
        if index not in self._curves:
            curves = [_unit_curve(self._gas, unit, _PRESSURE_SPACING**index) for unit in self._units]
            ratios = np.unique(np.concatenate([ratios for _, ratios in curves]))[::-1]
            self._curves[index] = np.sum([np.interp(-ratios, -own, volumes) for volumes, own in curves], axis=0), ratios
        return self._curves[index]


def _unit_curve(gas: Gas, unit: CompressorUnit, inlet: float) -> Curve:
    # Nothing stops a machine at its surge margin.
    corners, unit = np.array(unit.envelope), unit.model_copy(update={"surge_margin_percent": 0})
    widest, highest = corners.max(axis=0)
    volumes = np.union1d(np.linspace(0, 1.1 * widest, _VOLUMES), 0.999 * corners[:, 0])
    flows = volumes / gas.volumetric_flow(1.0, inlet, gas.compressibility(inlet))
    ratios, spacing = np.linspace(1, 1 + 1.1 * (highest - 1), _RATIOS, retstep=True)
    inside = bare_duty(gas, unit, inlet, inlet * ratios[:, None], flows).least_margin >= 0
    top = np.where(inside, ratios[:, None], 1.0).max(axis=0)
    for halving in range(1, _BISECTIONS):
        tried = top + spacing / 2**halving
        top = np.where(bare_duty(gas, unit, inlet, inlet * tried, flows).least_margin >= 0, tried, top)
    # A unit that is too weak for any point at this pressure lifts nothing.
    count = np.flatnonzero(top > 1).max(initial=1) + 1
    # Recycling or in surge, a unit reaches at a low flow what it does at a higher one. The tilt makes that invertible.
    volumes, top = volumes[:count], np.maximum.accumulate(top[:count][::-1])[::-1] - 1e-6 * volumes[:count] / widest
    return np.append(volumes, volumes[-1] + 100 * widest), np.append(top, top[-1] - 100 * _CHOKED_SLOPE)
