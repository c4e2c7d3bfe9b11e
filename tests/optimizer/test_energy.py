"""Fuel and electricity in the objective."""

import pytest
from pytest import approx

from optimizer.planner import check
from schemas.forecast import Forecast
from schemas.station import Station
from tests.support import small
from tests.support.small import BOOSTING, at, modes, planned

METHODS = ["fast", "paper", "full"]


def station(prices, **second_unit):
    data = small.station_data() | {"prices": prices}
    data["arcs"]["hall"]["units"]["u2"] = small.unit(**second_unit)
    return Station.parse(data)


def shaft_megawatts(flow, inlet, outlet, efficiency):
    """Adiabatic compression, from the textbook."""
    gas = small.station().gas
    kilograms, exponent = flow * 1000 / 3600 * gas.normal_density_kg_per_m3, 1 - 1 / 1.296
    head = 8314.46 / gas.molar_mass_kg_per_kmol * gas.temperature_k * gas.compressibility(inlet) / exponent
    return kilograms * head * ((outlet / inlet) ** exponent - 1) / efficiency / 1e6


def test_the_cost_is_the_fuel_bought_at_its_price():
    both = station({"fuel_per_mwh": 25}, drive_efficiency=0.4)
    inputs = both, small.state(mode="second"), small.forecast(BOOSTING, outages=[("u1", -10, 2000)])
    plan = planned(*inputs, physics="refined")
    shaft = 12 * shaft_megawatts(600, 60, 70, 0.82)
    assert plan.energy_mwh == approx(shaft, rel=0.005)
    assert plan.objective.energy == approx(25 * shaft / 0.4, rel=0.005)
    wrong = plan.model_copy(update={"objective": plan.objective.model_copy(update={"energy": 0})})
    assert [violation.element for violation in check(*inputs, wrong).violations] == ["energy"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("price", "last_mode"), [(40, "free_flow"), (0, "first")])
def test_a_unit_that_is_not_needed_stops_unless_fuel_is_free(method, price, last_mode):
    series = {"inflows": {"south": [-600] * 2}, "pressures_min": {"south": [50] * 2}}
    forecast = Forecast(station="small", issued_at=at(0), times=[at(0), at(2000)], **series)
    plan = planned(
        station({"fuel_per_mwh": price}), small.state(mode="first"), forecast, method=method, physics="refined"
    )
    assert modes(plan)[-1] == last_mode
    assert [action.reason.message.split(":")[0] for action in plan.actions] == ["It saves energy"] * (price > 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("electricity", "cheaper"), [(20, "second"), (400, "first")])
def test_the_cheaper_unit_is_started(method, electricity, cheaper):
    mixed = station({"fuel_per_mwh": 40, "electricity_per_mwh": electricity}, electric=True)
    plan = planned(mixed, small.state(), small.forecast(small.BOOST_AT_TWO_HOURS), method=method, physics="refined")
    assert set(modes(plan)) == {"free_flow", cheaper}


def test_a_forecasts_prices_override_the_stations():
    mixed = station({"fuel_per_mwh": 40, "electricity_per_mwh": 400}, electric=True)
    forecast = small.forecast(small.BOOST_AT_TWO_HOURS, prices={"electricity_per_mwh": [20] * 4})
    assert modes(planned(mixed, small.state(), forecast, physics="refined"))[-1] == "second"


def test_linear_physics_prices_no_energy_unless_the_inputs_do():
    inputs = small.state(mode="first"), small.forecast(BOOSTING)
    assert planned(small.station(), *inputs).objective.energy == 0
    assert planned(station({"fuel_per_mwh": 40}), *inputs).objective.energy > 1000
