"""Controllers, valves, the dispatcher, the demand and the meters."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from gastwin.demo.scenario import Scenario
from optimizer.compressors.curves import unit_duty
from optimizer.plant.demand import Demand, ForecastError
from optimizer.plant.meters import Meters
from optimizer.plant.start import Steady
from schemas.errors import InputError
from schemas.recommendation import Action
from tests.support import corridor, small
from tests.support.corridor import after, publish
from tests.support.small import START, at


def running(mode="u1", offtake=450, **unit):
    scenario = corridor.scenario(((0, offtake),), corridor.station_data(2, **unit))
    return replace(
        scenario, start=Steady(mode, {"supply": 60} | ({} if mode == "bypass" else {"discharge": 60}))
    ).plant()


def regulated(**fields):
    data = corridor.station_data() | {"operation_modes": {"only": {}}}
    data["arcs"]["hall"] = small.arc("regulator", "suction", "discharge", **fields)
    return corridor.scenario(((0, 250),), data).plant()


def point(state):
    return {
        "inlet_pressure": state.pressures["suction"],
        "outlet_pressure": state.pressures["discharge"],
        "flow": state.flows["hall"],
    }


def margins(plant, share=1):
    inlet, outlet, flow = point(plant.true_state()).values()
    unit = plant.station.arcs["hall"].units["u1"]
    return {
        name: float(m) for name, m in unit_duty(plant.station.gas, unit, inlet, outlet, share * flow).margins.items()
    }


@pytest.mark.parametrize(
    ("control", "quantity", "value"),
    [
        ("flow", "flow", 470),
        ("inlet_pressure", "inlet_pressure", 51),
        ("outlet_pressure", "outlet_pressure", 64),
        (None, "outlet_pressure", 64),
    ],
)
def test_a_compressor_station_holds_the_named_quantity(control, quantity, value):
    plant = running()
    publish(plant, "hall", setting="u1", control=control, **{quantity: value})
    assert point(after(plant, 3))[quantity] == approx(value, abs=0.01)


@pytest.mark.parametrize(
    ("limit", "quantity", "value"),
    [
        ("flow_max", "flow", 460),
        ("inlet_pressure_min", "inlet_pressure", 52),
        ("outlet_pressure_max", "outlet_pressure", 63),
    ],
)
def test_an_override_limit_wins(limit, quantity, value):
    plant = running()
    publish(plant, "hall", setting="u1", control="flow", flow=600, **{limit: value})
    assert point(after(plant, 3))[quantity] == approx(value, abs=0.01)


@pytest.mark.parametrize(
    ("mode", "unit", "limit"),
    [
        ("u1", {}, "envelope"),
        ("u1", {"max_power_kw": 2500}, "drive power"),
        ("u1", {"max_pressure_increase_bar": 9}, "pressure increase"),
        ("parallel", {"max_power_kw": 2200}, "drive power"),
    ],
)
def test_a_compressor_station_saturates_at_its_true_limit(mode, unit, limit):
    plant = running(mode, **unit)
    publish(plant, "hall", setting=mode, outlet_pressure=84)
    assert after(plant, 12).pressures["discharge"] < 80
    room = margins(plant, 0.5 if mode == "parallel" else 1)
    assert room[limit] == approx(0, abs=0.005) and min(room.values()) > -0.005


def test_units_in_series_lift_more_and_the_energy_is_the_gas_laws():
    plant = running("series")
    publish(plant, "hall", setting="series", outlet_pressure=82)
    inlet, outlet, flow = point(after(plant, 24)).values()
    before = plant.tally.energy_mwh
    after(plant, 1)
    gas = plant.station.gas
    assert outlet == approx(82, abs=0.01) and outlet / inlet > 1.5
    expected = gas.compression_power(flow, outlet / inlet, gas.compressibility(inlet), 0.82) / 1000
    assert plant.tally.energy_mwh - before == approx(expected, rel=0.05)


def test_below_its_least_flow_a_unit_recycles_and_pays_for_it():
    energies = []
    for offtake in (40, 80):
        plant = running(offtake=offtake, recycle=True)
        plant.controllers.hold_outlet("hall", 70)
        after(plant, 12)
        before = plant.tally.energy_mwh
        assert after(plant, 1).flows["hall"] == approx(offtake, abs=0.5) and plant.tally.recycling_hours > 6
        energies.append(plant.tally.energy_mwh - before)
    assert energies[0] == approx(energies[1], rel=0.03) and energies[0] > 0.5


def test_a_unit_that_cannot_recycle_surges_and_takes_only_the_power_of_its_flow():
    plants = [running(offtake=40, recycle=recycle) for recycle in (False, True)]
    for plant in plants:
        plant.controllers.hold_outlet("hall", 70)
        after(plant, 12)
    without, fitted = (plant.tally for plant in plants)
    assert without.surge_hours == approx(fitted.recycling_hours) and fitted.surge_hours == without.recycling_hours == 0
    assert without.energy_mwh < 0.7 * fitted.energy_mwh


def test_a_unit_warms_up_and_cools_down_at_its_idle_power_and_moves_no_gas_meanwhile():
    plant = running("bypass", warm_up_s=1200, cool_down_s=600, max_power_kw=6000, idle_power_share=0.2)
    plant.lineup.change_mode("u1")
    after(plant, minutes=19)
    assert plant.lineup.settings["hall"] == "bypass" and plant.tally.energy_mwh == approx(1.2 * 19 / 60)
    assert after(plant, minutes=2).operation_mode == "u1"
    plant.lineup.command("hall", "bypass")
    after(plant, minutes=7.5)
    before = plant.tally.energy_mwh
    after(plant, 1)
    assert plant.tally.energy_mwh - before == approx(1.2 * 10 / 60)


def test_stops_and_restarts_that_come_too_soon_are_counted_and_a_trip_is_not():
    plant = running("bypass", min_run_s=3600, min_rest_s=1800)
    units, counts = plant.lineup.units, []
    for setting, minutes in (("u1", 30), ("bypass", 20), ("u1", 70), ("bypass", 40), ("u1", 10)):
        plant.lineup.command("hall", setting)
        after(plant, minutes=minutes)
        counts.append((units.early_stops, units.early_restarts))
    plant.lineup.trip("hall", "u1")
    assert counts == [(0, 0), (1, 0), (1, 1), (1, 1), (1, 1)] and (units.early_stops, units.stops) == (1, 3)


def test_a_regulator_holds_its_outlet_until_it_is_wide_open_and_never_flows_back():
    plant = regulated(pressure_loss_in_bar=0.5, pressure_loss_out_bar=0.25, pressure_drop_min_bar=1)
    publish(plant, "hall", outlet_pressure=50)
    assert point(after(plant, 12))["outlet_pressure"] == approx(50, abs=0.01)
    publish(plant, "hall", outlet_pressure=70)
    inlet, outlet, _ = point(after(plant, 12)).values()
    assert inlet - outlet == approx(1.75, abs=0.01)
    publish(plant, "hall", outlet_pressure=30)
    assert after(plant, minutes=10).flows["hall"] == approx(0, abs=1e-3)


def test_a_setpoint_counts_only_once_it_is_valid_and_is_then_kept():
    plant = regulated()
    first = plant.true_state().pressures["discharge"]
    publish(plant, "hall", valid=(-30, -1), control="flow", flow=100)
    assert after(plant, minutes=10).pressures["discharge"] == approx(first, abs=0.01)
    publish(plant, "hall", valid=(15, 30), control="flow", flow=200)
    assert [after(plant, minutes=m).flows["hall"] for m in (14, 1, 45)] == approx([250, 200, 200], abs=0.1)


def test_a_trip_stops_the_unit_at_once_and_its_partner_runs_on():
    plant = running("parallel")
    publish(plant, "hall", setting="parallel", control="flow", flow=450)
    plant.lineup.trip("hall", "u2")
    assert after(plant, minutes=5).flows["hall"] == approx(450, abs=0.1)
    plant.lineup.trip("hall", "u1")
    state = after(plant, minutes=5)
    assert state.flows["hall"] == approx(0, abs=1e-3) and len(state.tripped_units) == plant.tally.stops == 2


def junction(**options):
    return Scenario(small.station(), small.forecast()).plant(**options)


def test_a_valve_takes_its_time_and_a_lineup_that_is_no_mode_is_reported_by_position():
    plant = junction()
    plant.lineup.command("tie", "closed")
    half, late, shut = (after(plant, minutes=minutes) for minutes in (5, 4, 1))
    assert 550 < half.flows["tie"] < 599 and 1 < late.flows["tie"] < 200 and shut.flows["tie"] == approx(0, abs=1e-3)
    assert (half.operation_mode, half.elements["tie"], shut.elements["tie"]) == (None, "travel", "closed")
    plant.lineup.command("hall", "second")
    assert after(plant, minutes=15).operation_mode == "second"
    with pytest.raises(InputError, match="ajar"):
        plant.lineup.command("tie", "ajar")


def test_behind_a_boundary_without_a_pipeline_there_is_line_pack():
    plant = junction()
    assert plant.true_state().pressures == approx(dict.fromkeys(("north", "suction", "south"), 60), abs=0.01)
    plant.lineup.command("tie", "closed")
    soon, later = after(plant, minutes=12).pressures, after(plant, minutes=10).pressures
    assert 45 < later["south"] < soon["south"] - 1 < 58
    assert 60 < soon["north"] < later["north"] < 75


@pytest.mark.parametrize(("habit", "begins"), [("prompt", 20), ("late", 40), ("absent", None)])
def test_a_mode_change_with_no_procedure_takes_hold_halfway_if_the_dispatcher_begins_it(habit, begins):
    plant = junction(dispatcher=habit)
    times = {"start_time": at(20), "switch_time": at(35), "end_time": at(50)}
    moves = [{"element": "tie", "from": "open", "to": "closed"}, {"element": "hall", "from": "closed", "to": "first"}]
    action = Action(kind="mode_change", from_mode="free_flow", to_mode="first", elements=moves, **times)
    states = []
    for _ in range(16):
        plant.dispatcher.read([action])
        states.append(after(plant, minutes=5))
    assert [s.time for s in states if s.operation_mode == "first"][:1] == ([at(begins + 15)] if begins else [])
    assert {s.transition.started_at for s in states if s.transition} == ({at(begins)} if begins else set())
    assert plant.tally.starts == bool(begins)
    for state in states:
        assert state.flows["tie" if state.operation_mode == "first" else "hall"] == approx(0, abs=1e-3)


def test_the_forecast_error_has_its_size_a_memory_and_a_seed():
    scenario = corridor.scenario()

    def errors(size, seed):
        demand = Demand(scenario.station, scenario.nominations, ForecastError(size), seed)
        city = list(scenario.station.fence_groups).index("city")
        return np.array([demand.truth(at(60 * h)).inflows[city] for h in range(3000)]) / -350 - 1

    some = errors(0.05, 1)
    assert some.std() == approx(0.05, rel=0.15) and 0.75 < np.corrcoef(some[1:], some[:-1])[0, 1] < 0.95
    assert (some == errors(0.05, 1)).all() and (some != errors(0.05, 2)).any() and not errors(0, 1).any()


def test_a_daily_forecast_repeats_with_its_outages_and_reaches_two_days_ahead():
    day = small.forecast(((0, 60, 600), (120, 70, 500)), [("u1", 60, 90)], times=[at(m) for m in (0, 119, 120, 1440)])
    issued = START + timedelta(days=3, hours=5)
    forecast = Demand(small.station(), day, daily=True).forecast(issued).for_station(small.station())
    assert forecast.times[0] <= issued and forecast.times[-1] >= issued + timedelta(hours=48)
    assert forecast.interpolate([forecast.inflows["north"]], [at(4 * 1440 + 30), at(4 * 1440 + 120)]).T.tolist() == [
        [600, 500]
    ]
    assert [outage.from_time for outage in forecast.outages] == [at(4 * 1440 + 60), at(5 * 1440 + 60)]


def test_a_given_pressure_follows_its_forecast():
    plant = replace(corridor.scenario(((0, 350), (1, 350)), pressures={"supply": [60, 63, 63]}), start=Steady()).plant()
    assert [after(plant, minutes=m).pressures["supply"] for m in (30, 60)] == approx([60, 63], abs=0.01)


def test_meters_are_noisy_seeded_and_only_where_asked():
    data = corridor.station_data()
    data["nodes"]["middle"] = small.node()
    data["arcs"] |= {
        "downstream": small.pipe("discharge", "middle", 30_000),
        "last": small.pipe("middle", "city", 30_000),
    }
    scenario = corridor.scenario(data=data)
    plant = scenario.plant(meters=Meters(0.1, 0.01, everywhere=False))
    states = [plant.measure() for _ in range(200)]
    assert ("middle" in states[0].pressures, list(states[0].flows), len(states[0].inflows)) == (False, ["hall"], 2)
    assert np.std([s.pressures["city"] for s in states]) == approx(0.1, rel=0.2)
    assert np.std([s.flows["hall"] for s in states]) == approx(3.5, rel=0.2)
    assert scenario.plant(seed=3).measure() == scenario.plant(seed=3).measure() != scenario.plant(seed=4).measure()
