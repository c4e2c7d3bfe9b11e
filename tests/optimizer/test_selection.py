"""Mode selection against brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from benchmarks.generator import SIZES, generate_scenario, generate_station
from optimizer.clock import Clock, NoPlanError
from optimizer.methods import paper
from optimizer.methods.fast.path import cheapest_path
from optimizer.methods.fast.prices import Prices
from optimizer.methods.fast.selection import Selection
from optimizer.methods.paper.improvement import convex_combination
from optimizer.methods.paper.stationary import StationaryCosts
from optimizer.problem.building import build_problem
from optimizer.station.network import network_of
from schemas.station import Station
from tests.support import small

MODES = list(small.station_data()["operation_modes"])
SECONDS = st.sampled_from([0, 300, 900, 1800, 2700, 5400])


def brute_force(station, problem, costs, staying=0):
    """The rules once more, from the station's own definitions."""
    names, best = list(station.operation_modes), np.inf
    for sequence in itertools.product(range(len(names)), repeat=problem.steps):
        cost, free_from, mode = costs[range(problem.steps), sequence].sum(), 0, names[problem.initial.mode]
        locked = {}
        for time, target in zip(problem.timing.seconds, (names[m] for m in sequence), strict=True):
            cost += staying * (target == mode)
            if target != mode and cost < best:
                half = station.transition_seconds(mode, target) / 2
                starts = len(set(station.running_units(target)) - set(station.running_units(mode)))
                cost += 1000 + 1200 * starts if time - half >= free_from else np.inf
                for name, unit in set(station.running_units(target)) ^ set(station.running_units(mode)):
                    rules, runs = station.arcs[name].units[unit], (name, unit) in station.running_units(target)
                    cost += np.inf if time < locked.get((name, unit), 0) else 0
                    rest = rules.cool_down_s + rules.min_rest_s + rules.warm_up_s
                    locked[name, unit] = time + (rules.min_run_s if runs else rest)
                free_from, mode = time + half, target
        best = min(best, cost)
    return best


@st.composite
def small_stations(draw):
    data = small.station_data()
    for element in ("tie", "hall"):
        data["arcs"][element]["switch_time_s"] = draw(SECONDS)
    if draw(st.booleans()):
        times = st.fixed_dictionaries(dict.fromkeys(["min_run_s", "min_rest_s", "cool_down_s"], SECONDS))
        data["arcs"]["hall"]["units"] = {name: small.unit(**draw(times)) for name in ("u1", "u2")}
    data["operation_modes"]["shut"] = {"flow_directions": ["southbound"]}
    pairs = draw(st.dictionaries(st.tuples(st.sampled_from(MODES), st.sampled_from(MODES)), SECONDS, max_size=4))
    data["transition_times"] = {
        "default_s": draw(SECONDS),
        "pairs": [{"from": a, "to": b, "seconds": s} for (a, b), s in pairs.items()],
    }
    return Station.parse(data)


@settings(max_examples=150)
@given(small_stations(), st.sampled_from(MODES), st.integers(0, 10**6), st.sampled_from([0, 0, 400, 1500]))
def test_the_path_search_is_exact_for_any_costs(station, mode, seed, staying):
    random = np.random.default_rng(seed)
    problem = build_problem(station, small.state(mode=mode), small.forecast(), "3x15m,1x60m")
    costs = random.choice([0, 100, 900, 2500, 9000, np.inf], (4, 6)) * random.uniform(0.8, 1.2, (4, 6))
    found = cheapest_path(problem, costs, guess=random.uniform(0, 9000), staying=np.full((4, 6), staying))
    expected = brute_force(station, problem, costs, staying)
    assert (found[1] if found else np.inf) == approx(expected)
    if found:
        assert problem.allows(found[0])
        stays = 4 - len(list(problem.switches(found[0])))
        assert costs[range(4), found[0]].sum() + problem.switching_cost(found[0]) + stays * staying == approx(expected)


@pytest.mark.parametrize("seed", range(40))
def test_the_path_search_is_exact_where_the_units_times_bind(seed):
    random, data = np.random.default_rng(seed), small.station_data()
    for unit in data["arcs"]["hall"]["units"].values():
        unit |= {rule: int(random.choice([0, 1800, 2700, 4500])) for rule in ("min_run_s", "min_rest_s")}
    data["arcs"]["hall"]["switch_time_s"] = int(random.choice([0, 600, 1200]))
    del data["operation_modes"]["series"]
    station = Station.parse(data)
    problem = build_problem(station, small.state(mode=random.choice(MODES[:4])), small.forecast(), "6x15m")
    costs = random.choice([0, 8000, 20_000, np.inf], (6, 4)) * random.uniform(0.8, 1.2, (6, 4))
    found = cheapest_path(problem, costs)
    assert (found[1] if found else np.inf) == approx(brute_force(station, problem, costs))
    assert not found or problem.allows(found[0])


def assert_selection_is_exact(station, problem):
    reference = StationaryCosts(problem, Clock())
    reference.prepare(range(len(station.operation_modes)))
    costs = np.array(
        [
            [reference.of_mode(m, t) if free else np.inf for m, free in enumerate(row)]
            for t, row in enumerate(problem.available)
        ]
    )
    prices = Prices(problem, Clock())
    path = Selection(prices).cheapest()
    cost = np.inf if path is None else costs[range(problem.steps), path].sum() + problem.switching_cost(path)
    assert cost == approx(brute_force(station, problem, costs), rel=2e-4, abs=0.1)
    # Whatever the duals proved about modes that were never solved must be true.
    assert (prices.lower <= costs * (1 + 1e-6) + 0.05).all()
    return path


PHASE = st.tuples(st.sampled_from([60, 66, 75, 84]), st.sampled_from([0, 350, 700, 1400]))
OUTAGE = st.tuples(st.sampled_from(["u1", "u2"]), st.integers(0, 100), st.integers(5, 90))


@settings(max_examples=30)
@given(small_stations(), st.sampled_from(MODES), st.lists(PHASE, min_size=3, max_size=3), st.lists(OUTAGE, max_size=3))
def test_lazy_pricing_finds_the_optimum_whenever_there_is_one(station, mode, phases, outages):
    demand = small.forecast(
        [(25 * i, *phase) for i, phase in enumerate(phases)],
        [(u, start, start + length) for u, start, length in outages],
    )
    assert_selection_is_exact(station, build_problem(station, small.state(mode=mode), demand, "3x15m,1x60m"))


@pytest.mark.parametrize("direction", ["forward", "backward"])
@pytest.mark.parametrize("south", [50, 60, 70])
@pytest.mark.parametrize("flow", [600, -600])
def test_lazy_pricing_is_exact_where_a_direction_limits_a_compressors_flow(direction, south, flow):
    data = small.station_data()
    data["arcs"]["hall"]["flow_min"] = -4000
    data["flow_directions"]["northbound"] = {"entries": ["south"], "exits": ["north"]}
    rules = {"flow_directions": list(data["flow_directions"]), "arc_directions": {"hall": direction}}
    data["operation_modes"] = {name: rules | {"elements": {"hall": name}} for name in ("bypass", "closed", "first")}
    station, demand = Station.parse(data), small.forecast(((0, south, flow),))
    assert_selection_is_exact(station, build_problem(station, small.state(mode="bypass"), demand, "2x60m"))


@pytest.mark.parametrize("seed", [1, 2, 5, 8])
def test_lazy_pricing_is_exact_with_regulators_and_directions(seed):
    station = generate_station(replace(SIZES["C"], nodes=16, regulators=2, configurations=(3,), modes=12), seed)
    assert_selection_is_exact(station, build_problem(station, *generate_scenario(station, seed), "1x240m,2x240m"))


@pytest.mark.parametrize("second_outage", [50, 55, 59])
def test_a_sequence_is_found_where_the_greedy_start_aborts(second_outage):
    """The only way out of `first` in time leads to `second`, which has no way out. The look-ahead sees one move."""
    data = small.station_data()
    data["transition_times"]["pairs"] = [
        {"from": "free_flow", "to": "first", "seconds": 0},
        {"from": "first", "to": "second", "seconds": 0},
    ]
    data["arcs"]["hall"]["switch_time_s"] = 7200
    station = Station.parse(data)
    demand = small.forecast(small.BOOSTING, [("u1", 35, 500), ("u2", second_outage, 500)])
    problem = build_problem(station, small.state(), demand, "4x15m")
    with pytest.raises(NoPlanError, match="greedy"):
        paper.solve(problem, None, Clock())
    assert assert_selection_is_exact(station, problem) is not None
    assert small.modes(small.planned(station, small.state(), demand, horizon="4x15m")) == ["free_flow"] * 4


def test_the_convex_combination_lies_between_the_running_units():
    network = network_of(small.station())

    def between(first, second):
        return [
            network.mode_ids[m]
            for m in convex_combination(network, network.mode_index[first], network.mode_index[second])
        ]

    assert between("first", "both") == ["first", "both", "series"]
    assert between("free_flow", "second") == ["free_flow", "second"]


def test_the_improvement_heuristic_drops_a_switch_that_the_greedy_start_made():
    """Greedy starts one unit and then the other; both from the outset save a mode change."""
    plan = small.planned(
        small.station(), small.state(), small.forecast(((0, 70, 700), (150, 70, 1300))), method="paper", horizon="4x60m"
    )
    assert small.modes(plan) == ["both"] * 4
