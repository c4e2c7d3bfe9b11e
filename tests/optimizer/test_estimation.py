import pytest
from pytest import approx

from benchmarks.cases import Case
from benchmarks.generator import START
from benchmarks.twin import sparsely_metered
from benchmarks.yard import yard_scenario
from optimizer.estimation import estimate_state
from optimizer.planner import check
from optimizer.plant.meters import EXACT, Meters
from tests.support import small
from tests.support.small import BOOSTING, alarms, forecast, planned, state

STATION = small.station()


@pytest.fixture(scope="module")
def day():
    return yard_scenario(START)


def estimate(day, change, meters=EXACT):
    measured = day.plant(meters=meters).measure()
    return measured, estimate_state(day.station, change(measured), day.nominations)


def reading(field, **values):
    return lambda measured: measured.model_copy(update={field: getattr(measured, field) | values})


@pytest.mark.parametrize(
    "elements", [{"tie": "closed", "hall": "second"}, {"hall": "second"}, {"tie": "CLOSED", "hall": "Second"}]
)
def test_positions_give_the_mode(elements):
    plan = planned(STATION, state(mode="second", operation_mode=None, elements=elements), forecast(BOOSTING))
    assert (plan.current_mode, plan.status, plan.alarms) == ("second", "ok", [])


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ("travel", "tie is 'travel', not 'closed'"),
        ("open", "tie is 'open', not 'closed'"),
        (None, "tie is not reported"),
    ],
)
def test_positions_that_match_no_mode_name_the_nearest_and_planning_goes_on(position, words):
    measured = state(mode="second", operation_mode=None, elements={"tie": position, "hall": "second"})
    previous = planned(STATION, state(mode="second"), forecast(BOOSTING))
    plan = planned(STATION, measured, forecast(BOOSTING), previous)
    (alarm,) = alarms(plan, "unknown_mode")
    assert "nearest, second" in alarm.message and words in alarm.message and alarm.element == "tie"
    assert plan.status == "degraded" and check(STATION, measured, forecast(BOOSTING), plan).passed


def test_a_complete_noisy_state_is_kept_as_it_is(day):
    measured, result = estimate(day, lambda measured: measured, Meters(0.1, 0.01))
    assert (result.state.pressures, result.state.flows, result.alarms) == (measured.pressures, measured.flows, [])


def test_boundary_meters_give_the_rest_and_what_they_do_not_is_said(day):
    measured, result = estimate(
        day, lambda measured: sparsely_metered(day.station, measured).model_copy(update={"regulators": {}})
    )
    for node in ("north_header", "south_header", "town_header"):
        assert result.state.pressures[node] == approx(measured.pressures[node], abs=0.003)
    for arc in measured.flows:
        assert result.state.flow_at_ends(arc) == approx(measured.flow_at_ends(arc), abs=1)
    assert result.state.regulators == {"town_regulator": "active"} and not result.alarms


def test_a_pressure_that_nothing_determines_is_named(day):
    _, result = estimate(day, reading("pressures", town=None, town_header=None))
    (alarm,) = result.alarms
    assert (alarm.code, alarm.severity, alarm.element) == ("state_incomplete", "warning", "town")
    assert "do not determine the pressure at town (taken as " in alarm.message


@pytest.mark.parametrize(
    ("field", "element", "value"),
    [
        ("pressures", "south_header", 55),
        ("pressures", "north", 70),
        ("pressures", "north", -1),
        ("pressures", "south", 1e9),
        ("flows", "tie", 300),
        ("flows", "hall", 400),
    ],
)
def test_a_meter_that_contradicts_the_rest_is_named_and_set_aside(day, field, element, value):
    measured, result = estimate(day, reading(field, **{element: value}), Meters())
    assert [(alarm.code, alarm.element) for alarm in result.alarms] == [("meter_set_aside", element)]
    assert getattr(result.state, field)[element] == approx(
        getattr(measured, field)[element], abs=0.1 if field == "pressures" else 10
    )


def test_of_two_meters_that_contradict_only_each_other_both_are_named(day):
    _, result = estimate(day, reading("pressures", town=33))
    assert (
        result.alarms[0].element == "town"
        and "could also lie with the pressure at town_header" in result.alarms[0].message
    )


def test_a_state_that_contradicts_its_mode_is_still_planned_from(day):
    wrong = day.plant().measure().model_copy(update={"operation_mode": "shut"})
    plan = planned(day.station, wrong, day.nominations)
    assert plan.status == "degraded" and plan.steps


def test_a_state_with_no_values_at_all_is_planned_from_and_marked():
    plan = planned(STATION, state(pressures={}, flows={}), forecast())
    assert plan.status == "degraded" and alarms(plan, "state_incomplete") and plan.steps


@pytest.mark.parametrize(
    "case",
    [Case(kind, seed, generated=True) for kind, seed in zip("ABCD", (1, 3, 4, 6), strict=True)],
    ids=lambda case: case.name,
)
def test_a_plan_from_few_meters_costs_about_the_same(case):
    station, measured, demand = case.load()
    full, sparse = (planned(station, known, demand) for known in (measured, sparsely_metered(station, measured)))
    assert sparse.objective.total == approx(full.objective.total, rel=0.02)


def test_an_unmetered_regulator_is_not_given_a_backward_flow():
    data = small.station_data()
    data["arcs"]["spill"] = small.arc("regulator", "south", "suction", flow_min=0)
    measured = state(regulators={"spill": "active"}, flows={"inlet": 600})
    flows = planned(small.Station.parse(data), measured, forecast()).current.flows
    assert (flows["spill"], flows["tie"]) == approx((0, 600), abs=1)


def test_the_gap_to_the_last_plan_is_reported_and_alarmed_when_large():
    previous = planned(STATION, state(), forecast())
    near = planned(STATION, state(5, flow=608), forecast(), previous)
    assert near.gap.flow_1000m3_per_h == approx(8, abs=0.01) and not alarms(near, "plan_mismatch")
    far = planned(STATION, state(5, pressures=dict.fromkeys(STATION.nodes, 57)), forecast(), previous)
    assert far.gap.pressure_bar == approx(3, abs=0.01)
    assert [(alarm.element, round(alarm.amount)) for alarm in alarms(far, "plan_mismatch")] == [
        ("north", -3),
        ("south", -3),
    ]


def test_gas_behind_an_open_one_way_valve_is_no_meter_fault():
    data = small.station_data()
    data["nodes"]["pocket"] = small.node()
    data["arcs"]["flap"] = small.arc("valve", "suction", "pocket", flow_min=0)
    data["operation_modes"]["free_flow"]["elements"]["flap"] = "open"
    measured = state()
    measured.pressures["pocket"], measured.flows["flap"] = 63.0, 0.0
    assert not estimate_state(STATION.parse(data), measured, forecast()).alarms
