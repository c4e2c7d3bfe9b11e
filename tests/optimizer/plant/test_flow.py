"""The plant's physics, against outside references and conservation."""

import csv
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from benchmarks.cases import Case
from gastwin.demo.scenario import Scenario
from optimizer.plant.start import Steady
from schemas.forecast import Forecast
from schemas.station import Station
from tests.support import corridor, small
from tests.support.corridor import after, publish
from tests.support.small import START, arc, at, boundary, node, pipe


def network(nodes, arcs, offtakes, pressure=60, gas=small.GAS):
    """Fed at `source`, with every valve open. `offtakes` are by minute, and leave at `sink`."""
    nodes = {"source": boundary(pressure="given"), "sink": boundary()} | nodes
    valves = {name: "open" for name, fields in arcs.items() if fields["type"] == "valve"}
    station = Station.parse(
        {"id": "net", "gas": gas, "nodes": nodes, "arcs": arcs, "operation_modes": {"open": {"elements": valves}}}
    )
    inflows = {"sink": [-flow for flow in offtakes.values()]}
    nominations = Forecast(station="net", issued_at=START, times=list(map(at, offtakes)), inflows=inflows)
    return Scenario(station, nominations, Steady(pressures={"source": pressure})).plant()


def test_a_transient_agrees_with_the_yamal_reference(reference):
    gas = small.GAS | {"temperature_k": 285.11, "molar_mass_kg_per_kmol": 0.6 * 28.9626, "compressibility": 1}
    per_kg = 3.6 / gas["normal_density_kg_per_m3"]
    offtakes = {60 * hour: kg * per_kg for hour, kg in ((0, 400), (6, 400), (7, 600), (15, 600), (16, 400))}
    plant = network(
        {}, {"line": pipe("source", "sink", 122_000, diameter_m=1.422, friction_factor=0.03)}, offtakes, 84, gas
    )
    with (reference / "pipelines" / "yamal" / "ends.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if float(row["time_s"]) >= 4 * 3600]
    states = [after(plant, minutes=(at(float(row["time_s"]) / 60) - plant.time).seconds / 60) for row in rows]
    assert len(rows) > 40
    assert [s.pressures["sink"] for s in states] == approx([float(row["outlet_bar"]) for row in rows], abs=0.15)
    assert [s.inflows["source"] / per_kg for s in states] == approx([float(r["inlet_kg_s"]) for r in rows], rel=0.01)


def test_a_steady_state_agrees_with_pandapipes():
    pandapipes = pytest.importorskip("pandapipes")
    from pandapipes.properties.fluids import FluidPropertyLinear, create_constant_fluid

    heights = {"source": 0, "hill": 400, "east": 50, "sink": -30}
    pipes = [
        ("source", "hill", 42, 0.9),
        ("source", "east", 65, 0.7),
        ("east", "hill", 18, 0.5),
        ("hill", "sink", 80, 0.9),
    ]
    nodes = {"source": boundary(pressure="given"), "sink": boundary(), "hill": node(), "east": node()}
    state = network(
        {name: fields | {"height_m": heights[name]} for name, fields in nodes.items()},
        {tail + head: pipe(tail, head, 1000 * km, diameter_m=diameter) for tail, head, km, diameter in pipes},
        {0: 1200},
        gas=small.GAS | {"compressibility": 0.88},
    ).true_state()

    # pandapipes takes the gas constant from the normal density, as if the gas were ideal there.
    density = 101325 * 18.05 / (8314.462618 * 273.15)
    fluid = create_constant_fluid(
        "gas", "gas", density=density, viscosity=1e-9, heat_capacity=2000, molar_mass=18.05, der_compressibility=0
    )
    fluid.add_property("compressibility", FluidPropertyLinear(0, 0.88))
    net = pandapipes.create_empty_network(fluid=fluid)
    junction = {name: pandapipes.create_junction(net, 59, 288.15, height) for name, height in heights.items()}
    for tail, head, km, diameter in pipes:
        ends = junction[tail], junction[head]
        pandapipes.create_pipe_from_parameters(
            net, *ends, km, inner_diameter_mm=1000 * diameter, k_mm=0.012, sections=20
        )
    pandapipes.create_ext_grid(net, junction["source"], 60 - 1.01325, 288.15)
    pandapipes.create_sink(net, junction["sink"], 1200 * 0.82 / 3.6)
    pandapipes.pipeflow(net, friction_model="nikuradse", iter=100, use_numba=False)

    # Its pressures are above an atmosphere that thins with height.
    air = [1.01325 * (1 - 0.0065 * height / 288.15) ** 5.255 for height in heights.values()]
    assert state.pressures["sink"] < 46
    assert [state.pressures[name] for name in heights] == approx(list(net.res_junction.p_bar + air), abs=0.02)
    assert [flow[0] * 0.82 / 3.6 for flow in state.flows.values()] == approx(
        list(net.res_pipe.mdot_from_kg_per_s), rel=2e-3
    )


def test_mass_is_conserved_through_a_start_a_trip_and_a_peak():
    plant = corridor.scenario(corridor.EVENING_PEAK).plant(flow_error=0.05)
    gas, first = plant.station.gas, plant.line_pack
    plant.lineup.change_mode("u1")
    publish(plant, "hall", setting="u1", outlet_pressure=70)
    metered = 0
    for minute in range(0, 360, 2):
        if minute == 300:
            plant.lineup.trip("hall", "u1")
        state = after(plant, minutes=2)
        metered += sum(state.inflows.values()) / 30
        assert state.flows["upstream"][1] == approx(state.flows["hall"], abs=1)
        if minute == 200:
            assert plant.line_pack > 1.05 * first
    assert plant.line_pack - first == approx(plant.tally.net_inflow, abs=1e-6 * first)
    assert metered == approx(plant.tally.net_inflow, abs=0.002 * first)

    at_rest = corridor.scenario(((0, 0),)).plant()
    density = gas.density(60, gas.compressibility(60.0))
    assert at_rest.line_pack == approx(np.pi * 0.3**2 * 100_000 * density / 0.82 / 1000, rel=1e-3)


def test_each_kind_of_loss():
    arcs = {
        "drag": arc("resistor", "source", "a", drag_factor=10, diameter_m=1),
        "fixed": arc("resistor", "b", "a", pressure_loss_bar=1.5),
        "short": arc("short_pipe", "b", "c"),
        "flap": arc("check_valve", "c", "sink"),
        "against": arc("check_valve", "sink", "source"),
        "one_way": arc("valve", "sink", "source", flow_min=0),
    }
    state = network(dict.fromkeys("abc", node()), arcs, {0: 2000}).true_state()
    assert [60 - state.pressures[name] for name in ("a", "sink")] == approx([0.317, 1.817], abs=0.015)
    assert list(state.flows.values()) == approx([2000, -2000, 2000, 2000, 0, 0], abs=0.01)


def test_a_loop_of_open_valves_shares_the_flow_and_a_pocket_keeps_its_gas():
    ends = {"direct": ("source", "sink"), "in": ("source", "pocket"), "out": ("pocket", "sink")}
    plant = network({"pocket": node()}, {name: arc("valve", *pair) for name, pair in ends.items()}, {0: 900})
    assert list(plant.true_state().flows.values()) == approx([600, 300, 300], abs=0.1)
    for name in ends:
        plant.lineup.command(name, "closed")
    state = after(plant, 12)
    assert state.pressures["pocket"] == approx(60, abs=0.01) and state.pressures["sink"] < 2


def test_a_line_runs_empty_and_fills_again():
    plant = corridor.scenario().plant()
    plant.lineup.command("hall", "closed")
    state = after(plant, 24)
    assert 1 < state.pressures["city"] < 2 and state.inflows["city"] == approx(0, abs=1)
    assert (plant.tally.limit_breach.bar, plant.tally.band_breach.bar) == approx((28.5, 43.5), abs=0.01)
    plant.lineup.command("hall", "bypass")
    assert after(plant, 24).pressures == approx(corridor.scenario().plant().true_state().pressures, abs=0.01)


def test_a_plant_starts_again_from_its_own_few_meters():
    scenario = corridor.scenario()
    state = scenario.plant().true_state()
    known = {"pressures": {name: state.pressures[name] for name in ("supply", "suction", "city")}, "flows": {}}
    again = Scenario(scenario.station, scenario.nominations, state.model_copy(update=known)).plant()
    assert again.true_state().pressures == approx(state.pressures, abs=0.3)
    assert after(again, 6).pressures == approx(state.pressures, abs=0.1)


def abuse(station, state, nominations, seed=1, moves=15):
    """Any element goes to any setting, with any setpoint."""
    plant, random = Scenario(station, nominations, state).plant(flow_error=0.05), np.random.default_rng(seed)
    first, elements = plant.line_pack, station.switched_elements | station.regulators
    for _ in range(moves):
        if random.random() < 0.3:
            plant.lineup.change_mode(random.choice(list(station.operation_modes)).item())
        name = random.choice(list(elements)).item()
        plant.lineup.command(name, random.choice(elements[name].settings).item())
        name = random.choice([*station.regulators, *station.compressor_stations]).item()
        values = {"inlet_pressure": random.uniform(1, 90), "outlet_pressure": random.uniform(1, 90)}
        publish(plant, name, control=random.choice([*values, "flow"]).item(), flow=random.uniform(0, 3000), **values)
        plant.advance(timedelta(minutes=random.uniform(1, 40)))
        assert min(plant.true_state().pressures.values()) > 0
    assert plant.line_pack - first == approx(plant.tally.net_inflow, abs=0.01 + 1e-4 * first)


@pytest.mark.parametrize("kind", "BDG")
def test_no_abuse_of_a_generated_station_makes_it_diverge(kind):
    abuse(*Case(kind, 1, generated=True).load())


@pytest.mark.parametrize("kind", ["582-1", "582-4"])
@pytest.mark.slow
def test_no_abuse_of_a_real_station_makes_it_diverge(reference, kind):
    abuse(*Case(kind, 1).load())
