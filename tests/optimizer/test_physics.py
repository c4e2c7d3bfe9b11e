"""The worked values: 288.15 K, 18.05 kg/kmol, 60 bar at both ends and 2000 × 1000 m³/h."""

import numpy as np
import pytest
from pytest import approx

from optimizer.station.elements import pipe
from optimizer.station.linearisation import Linearisation
from optimizer.station.network import Network
from tests.support import small

GAS = small.station().gas


@pytest.fixture
def linear():
    arcs = {
        "pipe": small.pipe("north", "south", 1000),
        "drag": small.arc("resistor", "north", "south", drag_factor=10, diameter_m=1),
    }
    station = small.station(arcs=arcs, operation_modes={"only": {"flow_directions": ["southbound"]}})
    return Linearisation.at(Network(station), np.full(3, 60.0), np.full(2, 2000.0), np.full(2, 2000.0))


def test_compressibility():
    assert GAS.compressibility(60.0) == approx(0.850057, abs=1e-6)


def test_mass_flow():
    assert 2000 * GAS.kg_per_s_per_flow == approx(455.556, abs=1e-3)


def test_friction_factor():
    assert pipe.friction_factor(1.0, 0.000012) == approx(0.00829515, abs=1e-8)


def test_pressure_drops_of_the_pipe_and_the_resistor(linear):
    assert -2000 * linear.drop[2:4].sum(axis=0) == approx([0.262403, 0.316334], abs=1e-6)


def test_line_pack(linear):
    assert linear.stored[:2].sum(axis=0) == approx([0.848892, 0], abs=1e-6)


def test_a_climb_costs_the_weight_of_the_gas():
    density = 60e5 * 18.05 / (8314.462618 * 288.15 * 0.850057)
    ends = np.array([60.0, 60, 0, 0, 1])
    assert -pipe.momentum(GAS, 0, 100, ends) @ ends == approx(density * 9.80665 * 100 / 1e5)


def test_the_tangent_of_the_momentum_law_is_its_derivative():
    def residual(ends):
        return pipe.momentum(GAS, 500.0, 80.0, ends) @ ends

    ends = np.array([62.0, 55, 900, -300, 1])
    slopes = [(residual(ends + nudge) - residual(ends - nudge)) / 2e-4 for nudge in 1e-4 * np.eye(4, 5)]
    tangent = pipe.momentum(GAS, 500.0, 80.0, ends, least_flow=0)
    assert tangent[:4] == approx(slopes, rel=1e-6) and tangent @ ends == approx(residual(ends))


def test_head_and_pressure_ratio_are_inverse():
    assert GAS.head(1.3, 0.85) == approx(
        0.85 * 8314.462618 / 18.05 * 288.15 * 1.296 / 0.296 * (1.3 ** (0.296 / 1.296) - 1) / 1000
    )
    assert GAS.pressure_ratio(GAS.head(1.3, 0.85), 0.85) == approx(1.3)
