"""The check's own statement of the pipe laws. It shares only the gas's properties with the planner."""

import math
from typing import Any

from schemas.arcs import Pipe
from schemas.gas import Gas

_PASCAL_PER_BAR, _GRAVITY = 1e5, 9.80665


def area(diameter_m: float) -> float:
    return math.pi / 4 * diameter_m * diameter_m


def loss_coefficient(pipe: Pipe) -> float:
    """λL/D, with Nikuradse's λ unless the pipe has its own."""
    friction = pipe.friction_factor or 1 / (2 * math.log10(pipe.diameter_m / (pipe.roughness_m or 1)) + 1.138) ** 2
    return friction * pipe.length_m / pipe.diameter_m


def bar_per_flow(gas: Gas, coefficient: Any, cross_section: Any, flow: Any, pressure: Any, z: Any) -> Any:
    """Darcy-Weisbach's loss, divided by the flow."""
    mass_flux_per_flow = gas.kg_per_s_per_flow / cross_section
    velocity = abs(flow) * mass_flux_per_flow / gas.density(pressure, z)
    return coefficient * mass_flux_per_flow * velocity / 2 / _PASCAL_PER_BAR


def weight_of_gas(gas: Gas, rise_m: Any, pressure: Any, z: Any) -> Any:
    """In bar."""
    return gas.density(pressure, z) * _GRAVITY * rise_m / _PASCAL_PER_BAR


def gas_held(gas: Gas, volume_m3: Any, pressure: Any, z: Any) -> Any:
    """In 1000 m³ at normal conditions."""
    return volume_m3 * gas.density(pressure, z) / gas.normal_density_kg_per_m3 / 1000
