"""Pipe and resistor physics, in bar and 1000 m³/h. Each law is a coefficient that the models multiply by a variable."""

import math
from typing import Any

from schemas.gas import Gas
from schemas.units import PASCAL_PER_BAR

GRAVITY_M_PER_S2 = 9.80665


def cross_section(diameter_m: float) -> float:
    return math.pi * diameter_m**2 / 4


def friction_factor(diameter_m: float, roughness_m: float) -> float:
    """Nikuradse's formula.

    >>> round(friction_factor(1.0, 0.000012), 8)
    0.00829515
    """
    return (2 * math.log10(diameter_m / roughness_m) + 1.138) ** -2


def mean_compressibility(gas: Gas, inlet_pressure: Any, outlet_pressure: Any) -> Any:
    return (gas.compressibility(inlet_pressure) + gas.compressibility(outlet_pressure)) / 2


def drag_shape(drag_factor: float, diameter_m: float) -> float:
    """The geometry in Darcy-Weisbach's law, in 1/m⁴."""
    return drag_factor / (2 * cross_section(diameter_m) ** 2)


def pipe_shape(length_m: float, diameter_m: float, roughness_m: float) -> float:
    """A pipe resists like a drag of friction factor × length / diameter."""
    return drag_shape(friction_factor(diameter_m, roughness_m) * length_m / diameter_m, diameter_m)


def resistance(gas: Gas, shape: Any, flow: Any, pressure: Any, z: Any) -> Any:
    """The pressure drop per unit of flow, with the gas velocity frozen at this flow and pressure."""
    return shape * abs(gas.volumetric_flow(flow, pressure, z)) * gas.kg_per_s_per_flow / PASCAL_PER_BAR


def gravity(gas: Gas, rise_m: Any, z: Any) -> Any:
    """The pressure lost by climbing, as a share of the mean pressure."""
    return GRAVITY_M_PER_S2 * rise_m / (gas.rt * z)


def line_pack(gas: Gas, volume_m3: Any, z: Any) -> Any:
    """The 1000 m³ that a pipe stores per bar of mean pressure."""
    return volume_m3 * gas.density(1.0, z) / gas.normal_density_kg_per_m3 / 1000
