"""A pipe loses pressure to friction and slope, and stores gas. Values are in bar and 1000 m³/h, as floats or arrays."""

import math
from typing import Any

import numpy as np

from optimizer.station.elements.base import Element
from schemas.arcs import Pipe
from schemas.gas import Array, Gas
from schemas.station import Station
from schemas.units import PASCAL_PER_BAR

_GRAVITY_M_PER_S2 = 9.80665


def describe(arc: Pipe, station: Station) -> Element:
    factor = arc.friction_factor or friction_factor(arc.diameter_m, arc.roughness_m or 0)
    return Element.passive(
        arc.flow_min,
        arc.flow_max,
        drag=drag(factor * arc.length_m / arc.diameter_m, arc.diameter_m),
        volume_m3=arc.length_m * cross_section(arc.diameter_m),
        rise_m=station.nodes[arc.to_node].height_m - station.nodes[arc.from_node].height_m,
    )


def cross_section(diameter_m: float) -> float:
    return math.pi * diameter_m**2 / 4


def friction_factor(diameter_m: float, roughness_m: float) -> float:
    """Nikuradse's formula.

    >>> round(friction_factor(1.0, 0.000012), 8)
    0.00829515
    """
    return (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2


def drag(drag_factor: float, diameter_m: float) -> float:
    """The geometry in Darcy-Weisbach's law, in 1/m⁴."""
    return drag_factor / (2 * cross_section(diameter_m) ** 2)


def resistance(gas: Gas, drag: Any, flow: Any, pressure: Any, z: Any) -> Any:
    """The pressure drop per unit of flow, with the gas velocity frozen at this flow and pressure."""
    return drag * abs(gas.volumetric_flow(flow, pressure, z)) * gas.kg_per_s_per_flow / PASCAL_PER_BAR


def mean_compressibility(gas: Gas, inlet: Any, outlet: Any) -> Any:
    return (gas.compressibility(inlet) + gas.compressibility(outlet)) / 2


def momentum(gas: Gas, drag: Array, rise_m: Array, ends: Array, least_flow: Array | None = None) -> Array:
    """The momentum law as coefficients of `ends`, whose first axis is (inlet, outlet, flow in, flow out, 1).

    Half of the drag acts at each end. The velocity is frozen, as in the paper. With a `least_flow` the result is the
    tangent instead, and is no flatter than at that flow.
    """
    pressures, flows = ends[:2], ends[2:4]
    z = mean_compressibility(gas, *pressures)
    per_flow_squared = resistance(gas, drag / 2, 1.0, pressures, z)
    friction = per_flow_squared * np.abs(flows)
    weight = _GRAVITY_M_PER_S2 * rise_m / (gas.rt * z) / 2
    frozen: Array = np.array([1 - weight, -1 - weight, *-friction, np.zeros_like(z)])
    if least_flow is None:
        return frozen
    lost = friction * flows
    through_z = (weight * pressures.sum(axis=0) - lost.sum(axis=0)) / z * gas.compressibility_slope(pressures) / 2
    tangent = frozen.copy()
    tangent[:2] += lost / pressures + through_z
    tangent[2:4] = -2 * per_flow_squared * np.maximum(np.abs(flows), least_flow)
    tangent[4] = ((frozen - tangent) * ends).sum(axis=0)
    return tangent


def storage(gas: Gas, volume_m3: Array, pressures: Array, *, tangent: bool) -> Array:
    """The 1000 m³ in a pipe, as coefficients of (inlet, outlet, 1). The paper freezes z; the tangent follows p/z(p)."""
    per_bar = volume_m3 * gas.density(1.0, 1.0) / gas.normal_density_kg_per_m3 / 1000 / 2
    if not tangent:
        frozen = per_bar / mean_compressibility(gas, *pressures)
        return np.array([frozen, frozen, np.zeros_like(frozen)])
    z = gas.compressibility(pressures)
    slopes = per_bar * (1 - pressures * gas.compressibility_slope(pressures) / z) / z
    return np.array([*slopes, ((per_bar / z - slopes) * pressures).sum(axis=0)])
