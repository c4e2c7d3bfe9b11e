import json

import pytest

from optimizer.advice.slips import slip_alarms
from optimizer.options import PlanOptions
from schemas.errors import InputError
from schemas.files import read_forecast, read_state
from schemas.recommendation import Recommendation
from schemas.station import Station
from streams.intake import validate_input
from streams.service.jobs import Job, run_job
from tests.support import small

STATION = small.station()
OUTAGE = small.forecast_data(outages=[("u1", 0, 60)])["outages"]
TRIP = [{"compressor_station": "hall", "unit": "u1"}]


def slips(station=STATION, state=None, **series):
    forecast = small.forecast(**{field: {n: [v, v] for n, v in values.items()} for field, values in series.items()})
    inputs = (state or small.state(inflows={"north": 600, "south": -600})), forecast
    found = slip_alarms(station, *(document.for_station(station) for document in inputs), {})
    return [f"{alarm.severity} {alarm.code}: {alarm.message}" for alarm in found]


@pytest.mark.parametrize(
    ("key", "value", "field"),
    [
        ("outage", OUTAGE, "outages"),
        ("Outages", OUTAGE, "outages"),
        ("outgaes", OUTAGE, "outages"),
        ("interpolaton", "step", "interpolation"),
        ("min_pressures", {"south": [50, 50]}, "pressures_min"),
        ("outflows", {"south": [600, 600]}, "inflows"),
        ("tripped_units", TRIP, "outages"),
        ("outages", OUTAGE, "tripped_units"),
        ("tripped", ["u1"], "tripped_units"),
        ("units", "barg", "units_of_measure"),
        ("pressure_unit", "barg", "units_of_measure"),
        ("tripped_unit", TRIP, "tripped_units"),
        ("trippedUnits", TRIP, "tripped_units"),
        ("tripped", TRIP, "tripped_units"),
        ("unit_of_measure", {"pressure": "barg"}, "units_of_measure"),
        ("units", {"pressure": "barg"}, "units_of_measure"),
    ],
)
def test_a_key_that_nearly_matches_a_field_is_refused_in_a_file(tmp_path, key, value, field):
    is_state = field in ("tripped_units", "units_of_measure")
    data = small.state_data() if is_state else small.forecast_data()
    (path := tmp_path / "input.json").write_text(json.dumps(data | {key: value}))
    with pytest.raises(InputError, match=f"'{key}'; did you mean '{field}'"):
        (read_state if is_state else read_forecast)(path, STATION)


def test_a_producers_own_fields_are_no_near_misses():
    own = {
        "timestamp": 1,
        "times": [1],
        "station_id": 4,
        "transaction": "t",
        "revision": 3,
        "outputs": [1],
        "mode": "x",
    }
    own |= {"units": {"u1": "running"}, "outflows": {"south": 1}, "raw_pressures": {"north": 1}, "outage": None}
    assert small.state(**own).misspelt == {}
    assert small.forecast(**{key: value for key, value in own.items() if key != "times"}).misspelt == {}


def test_in_a_message_it_is_planned_on_with_an_alarm():
    state, forecast = small.state_data(Tripped_Units=TRIP), small.forecast_data(outage=OUTAGE)
    validate_input("forecast", forecast, {"small": STATION}, float("inf"))
    payloads = (json.dumps(data).encode() for data in (state, forecast))
    job = Job(*payloads, [], None, small.at(0), small.at(0), PlanOptions(physics="linear"), [])
    plan = Recommendation.model_validate_json(run_job(STATION, job).recommendation)
    assert plan.steps and plan.status == "degraded"
    meant = [alarm.message.split()[-1] for alarm in small.alarms(plan, "field_ignored")]
    assert meant == ["'tripped_units'?", "'outages'?"]


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"inflows": {"south": 600}}, "inflows.south is +600, but no gas can enter there. The sign"),
        ({"inflows": {"south": -600_000}}, "would fit as m3/h"),
        ({"inflows": {"south": -14.4}}, "would fit as million m3/d"),
        ({"inflows": {"south": -4100}}, "info forecast_implausible"),
        ({"pressures": {"south": 6}}, "would fit as MPa"),
        ({"pressures_min": {"south": 5}}, "would fit as MPa"),
        ({"pressures_min": {"south": 90}}, "pressures_min.south reaches 90 bar, and the node's limits are 30 to 85"),
        ({"pressures_max": {"south": 25}}, "The band lies outside the limits"),
    ],
)
def test_a_forecast_that_does_not_fit_names_its_likely_slip(series, words):
    (found,) = slips(**series)
    assert words in found


def test_sound_inputs_and_open_bands_pass():
    assert slips(pressures_min={"south": 0}, pressures_max={"south": 200}, inflows={"south": 0}) == []


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"inflows": {"south": -6.6e6}}, "kWh/h"),
        ({"pressures": {"south": 870}}, "psia"),
        ({"pressures_min": {"south": 60}, "pressures_max": {"south": 50}}, "minimum 60 is above the maximum 50 at"),
        ({"prices": {"electricity_per_mwh": -5}}, "electricity_per_mwh.0: the price -5 is negative.*write 0"),
    ],
)
def test_an_impossible_forecast_is_refused_with_its_likely_slip(series, words):
    with pytest.raises(InputError, match=words):
        slips(**series)


def test_at_a_two_way_boundary_the_state_shows_the_sign():
    station = small.station(flow_directions={}, operation_modes={"free_flow": {"elements": {"tie": "open"}}})
    assert "The sign" in slips(station, inflows={"north": 600, "south": 600})[0]
    assert slips(station, inflows={"north": -600, "south": 600}) == []


def test_a_states_pressure_unit_is_doubted_only_if_every_reading_is_off():
    assert "would fit as kPa" in slips(state=small.state(pressures={"north": 6000, "south": 5990}))[0]
    assert slips(state=small.state(pressures={"north": 60, "south": 6})) == []


def test_inputs_that_state_no_unit_are_noted_where_the_station_declares_another():
    # The solver process gets the station as JSON.
    station = Station.model_validate_json(small.station(units_of_measure={"pressure": "barg"}).to_json())
    assert [found[:28] for found in slips(station)] == ["info units_assumed: The stat", "info units_assumed: The fore"]
    assert len(slips(station, small.state(units_of_measure={"pressure": "bar"}))) == 1


def test_a_fields_name_in_python_is_not_taken_for_it_in_silence():
    with pytest.raises(InputError, match="did you mean 'compressibility'"):
        small.station(gas=small.GAS | {"constant_compressibility": 0.9})


@pytest.mark.parametrize(("pressure", "suspect"), [(61, "state"), (59, "forecast")])
def test_one_atmosphere_between_state_and_forecast_suggests_gauge_pressures(pressure, suspect):
    (found,) = slips(pressures={"north": pressure, "south": pressure})
    assert f"Is the {suspect} in barg?" in found
