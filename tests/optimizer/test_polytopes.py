import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from optimizer.compressors.polytope import DegenerateError, Polytope
from optimizer.compressors.ranges import station_ranges, unusable_configurations
from schemas.station import Station
from tests.support import small

Z = 0.85


def hall(configurations, **units):
    data = small.station_data()
    data["arcs"]["hall"] |= {"units": units, "configurations": configurations}
    data["operation_modes"] = {"free_flow": data["operation_modes"]["free_flow"]}
    return Station.parse(data)


def depth(operating_range, points):
    facets = operating_range.facets(Z)
    return -(np.atleast_2d(points) @ facets[:, :3].T + facets[:, 3]).max(axis=1)


def can_share(ranges, stages, inlet, outlet, flow):
    """Brute force: an LP over every unit's flow and every pressure between two stages."""
    names = [name for stage in stages for name in stage]
    size = len(stages) + 1 + len(names)
    rows, limits, sums = [], [], []
    for index, stage in enumerate(stages):
        columns = [len(stages) + 1 + names.index(name) for name in stage]
        sums.append(np.isin(np.arange(size), columns))
        for name, column in zip(stage, columns, strict=True):
            for facet in ranges.units[name].facets(Z):
                rows.append(np.zeros(size))
                rows[-1][[index, index + 1, column]] = facet[:3]
                limits.append(-facet[3])
    bounds = [(inlet, inlet), *[(0, None)] * (len(stages) - 1), (outlet, outlet), *[(0, None)] * len(names)]
    return linprog(np.zeros(size), rows, limits, np.array(sums, float), [flow] * len(stages), bounds).success


@pytest.mark.parametrize(
    "stages",
    [[["a", "b"]], [["a"], ["b"]], [["b"], ["a"]], [["a", "b", "c"]], [["a", "b"], ["c"]], [["a"], ["b"], ["c"]]],
)
def test_a_configuration_holds_exactly_the_points_that_its_units_can_share(stages):
    wide = [[1.4 * flow, 1 + 0.8 * (ratio - 1)] for flow, ratio in small.ENVELOPE]
    station = hall(
        {"it": stages},
        a=small.unit(max_power_kw=5000),
        b=small.unit(max_pressure_increase_bar=12),
        c=small.unit(envelope=wide),
    )
    ranges = station_ranges(station, "hall")
    composed = ranges.configurations["it"]
    corners = composed.vertices(Z)
    points = np.random.default_rng(0).uniform(corners.min(axis=0), corners.max(axis=0), (3000, 3))
    depths = depth(composed, points)
    # The points nearest to the surface, from both sides, say the most.
    chosen = [np.flatnonzero(side > 1e-4)[np.argsort(side[side > 1e-4])[:25]] for side in (depths, -depths)]
    assert min(map(len, chosen)) == 25
    for index in np.concatenate(chosen):
        assert can_share(ranges, stages, *points[index]) == (depths[index] > 0)


def test_lifting_keeps_the_envelope_at_any_inlet_pressure():
    station = hall({"it": [["a"]]}, a=small.unit())
    lifted = station_ranges(station, "hall").units["a"]
    for inlet in (35, 45, 55):
        per_volume = 1 / station.gas.volumetric_flow(1.0, inlet, Z)
        corners = [[inlet, inlet * ratio, volume * per_volume] for volume, ratio in small.ENVELOPE]
        assert depth(lifted, corners) == approx(0, abs=1e-7)


def test_the_power_plane_follows_the_true_power():
    free, limited = (station_ranges(hall({}, a=small.unit(max_power_kw=kw)), "hall").units["a"] for kw in (1e6, 4000))
    inlet, outlet, flow = (points := free.polytope.sample(2000, np.random.default_rng(1)) * [1, 1, 20 / Z]).T
    power = small.station().gas.compression_power(flow, outlet / inlet, Z, 0.82)
    inside = depth(limited, points) >= 0
    assert 0.2 < inside.mean() < 0.8
    assert (inside == (power <= 4000)).mean() > 0.93


def test_sampling_is_uniform():
    # A pyramid, whose tetrahedra differ in volume: a quarter of the way up lies its centre of mass.
    faces = [[0, 0, -1, 0], [1, 0, 1, -1], [-1, 0, 1, -1], [0, 1, 1, -1], [0, -1, 1, -1], [0, 0, 1, -5]]
    pyramid = Polytope.from_halfspaces(np.array(faces, dtype=float))
    points = pyramid.sample(40_000, np.random.default_rng(0))
    assert len(pyramid.facets) == 5
    assert points.mean(axis=0) == approx([0, 0, 0.25], abs=0.01)
    assert (points[:, 2] > 0.5).mean() == approx(1 / 8, abs=0.01)


@pytest.mark.parametrize(("gap", "fault"), [(0, "flat"), (-1, "empty")])
def test_a_set_with_no_volume_is_named(gap, fault):
    box = np.array([[1, 0, 0, -gap], [-1, 0, 0, 0], [0, 1, 0, -1], [0, -1, 0, 0], [0, 0, 1, -1], [0, 0, -1, 0]], float)
    with pytest.raises(DegenerateError, match=fault):
        Polytope.from_halfspaces(box)


def test_empty_and_flat_configurations_are_reported():
    high, line = [[flow, ratio + 0.5] for flow, ratio in small.ENVELOPE], [[1, 1.1], [2, 1.2], [3, 1.3]]
    station = hall(
        {"fine": [["a"]], "apart": [["a", "b"]], "thin": [["c"]]},
        a=small.unit(),
        b=small.unit(envelope=high),
        c=small.unit(envelope=line),
    )
    assert unusable_configurations(station) == [
        "arcs.hall.configurations.apart: its operating range is empty, so no plan uses it",
        "arcs.hall.configurations.thin: its operating range is flat, so no plan uses it",
    ]
