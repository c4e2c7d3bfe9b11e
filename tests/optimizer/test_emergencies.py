"""What is wrong now raises a critical alarm on the first state, and its action starts at once."""

import pytest

from optimizer.planner import plan
from schemas.state import State
from schemas.station import Station
from tests.support.small import alarms, at, pipe
from tests.support.stations import forecast, gate, hall, state, steps

LIFTED, THROUGH, NOTHING = {"in": 60, "out": 70}, {"in": 600, "out": -600}, {"in": 0, "out": 0}
GATE, TAKING, CUT_OFF = {"grid": 60, "town": 24}, {"grid": 80, "town": -80}, {"grid": 0, "town": 0}


def running(flow, pressures=LIFTED, **unit):
    inflows, data = {"in": flow, "out": -flow}, hall().model_dump()
    data["arcs"]["c1"]["units"]["u"] |= unit
    return plan(
        Station.parse(data), state(2, "m1", pressures, inflows, recycle="closed"), forecast((0, LIFTED, inflows))
    )


def critical(found):
    return [alarm.code for alarm in found.alarms if alarm.severity == "critical"]


def test_a_unit_in_surge_gets_recycle_now():
    found = running(120)
    assert critical(found) == ["unit_out_of_range"]
    assert (found.actions[0].start_time, steps(found.actions[0])) == (at(2), ["move recycle active"])
    assert "in surge" in found.actions[0].reason.message


@pytest.mark.parametrize(("flow", "words"), [(0, "no flow"), (1100, "beyond its envelope")])
def test_a_unit_with_no_flow_or_too_much_is_named(flow, words):
    assert words in alarms(running(flow), "unit_out_of_range")[0].message


def test_a_unit_inside_its_envelope_raises_nothing():
    assert not running(600).alarms


@pytest.mark.parametrize(("flow", "unit"), [(120, {"recycle": True}), (330, {"surge_margin_percent": 30})])
def test_a_unit_that_recycles_or_is_only_inside_its_margin_is_no_emergency(flow, unit):
    assert not critical(running(flow, **unit))


def test_a_unit_that_recycles_is_still_named_beyond_its_curves():
    assert "beyond its envelope" in alarms(running(1100, recycle=True), "unit_out_of_range")[0].message


@pytest.mark.parametrize("inflows", [NOTHING, {"in": -90, "out": 90}])
def test_a_tripped_unit_is_no_way_for_the_supply_even_if_gas_flows_back(inflows):
    measured = state(2, "m1", LIFTED, inflows, recycle="active").model_dump()
    tripped = State.parse(measured | {"tripped_units": [{"compressor_station": "c1", "unit": "u"}]})
    assert "supply_lost" in critical(plan(hall(), tripped, forecast((0, LIFTED, THROUGH))))


@pytest.mark.parametrize(("also", "words"), [({}, "no way for gas"), ({"dv1": "open", "bypass": "open"}, "joined to")])
def test_a_loaded_unit_that_the_positions_endanger_is_an_emergency_even_if_it_recycles(also, words):
    data = hall().model_dump()
    data["arcs"]["c1"]["units"]["u"]["recycle"] = True
    measured = state(2, {"sv1": "open", "c1": "run"} | also, LIFTED, NOTHING, recycle="closed")
    found = plan(Station.parse(data), measured, forecast((0, LIFTED, THROUGH)))
    assert words in alarms(found, "unit_out_of_range")[0].message and found.actions[0].start_time == at(2)


@pytest.mark.parametrize(("metres", "expected"), [(5000, ["supply_lost"]), (60_000, [])])
def test_an_exit_that_is_cut_off_is_critical_while_it_still_draws_on_a_short_line_pack(metres, expected):
    data = gate().model_dump()
    data["nodes"]["gate"] = data["nodes"]["town"] | {"boundary": None}
    data["arcs"] |= {name: data["arcs"][name] | {"to": "gate"} for name in ("r_duty", "r_standby")}
    data["arcs"]["line"] = pipe("gate", "town", metres)
    shut = state(2, "duty", GATE | {"gate": 24}, CUT_OFF | {"town": -80}, r_duty="closed", r_standby="closed")
    found = plan(Station.parse(data), shut, forecast((0, GATE, TAKING)))
    assert critical(found) == expected and (found.actions[0].start_time == at(2)) == bool(expected)


def test_a_unit_that_has_stopped_is_started_now():
    stopped = state(2, {"sv1": "open", "dv1": "open"}, LIFTED, NOTHING, recycle="closed")
    found = plan(hall(), stopped, forecast((0, LIFTED, THROUGH)))
    assert critical(found) == ["supply_lost"]
    assert (found.actions[0].start_time, steps(found.actions[0])) == (at(2), ["start_unit c1", "move c1 run"])


def test_a_regulator_that_does_not_answer_is_replaced_by_the_standby_run():
    plans, demand = [None], forecast((0, GATE, TAKING))
    for minutes in (1, 3, 9):
        shut = state(minutes, "duty", GATE, CUT_OFF, r_duty="closed", r_standby="closed")
        plans.append(plan(gate(), shut, demand, plans[-1]))
        assert critical(plans[-1]) == ["supply_lost"] and plans[-1].to_do[0].start_time == at(minutes)
    assert [steps(found.to_do[0])[0] for found in plans[1:]] == ["move r_duty active"] * 2 + ["move r_standby active"]
    assert alarms(plans[-1], "no_response")[0].element == "r_duty"
    mended = state(20, "standby", GATE, TAKING, r_duty="closed", r_standby="active")
    assert not plan(gate(), mended, demand, plans[-1]).actions


@pytest.mark.parametrize(("town", "code"), [(25.2, "pressure_near_limit"), (27, "measurement_out_of_bounds")])
def test_a_pressure_beyond_its_limit_or_about_to_be_is_critical(town, code):
    demand, regulators = forecast((0, GATE, TAKING)), {"r_duty": "active", "r_standby": "closed"}
    previous = plan(gate(), state(0, "duty", GATE, TAKING, **regulators), demand)
    assert code in critical(
        plan(gate(), state(5, "duty", GATE | {"town": town}, TAKING, **regulators), demand, previous)
    )


def in_turn(*towns, **bands):
    """The critical alarms of each plan, for states that come five minutes apart."""
    demand = forecast((0, {"grid": 60}, TAKING), **{field: {"town": [bar, bar]} for field, bar in bands.items()})
    plans = [None]
    for index, town in enumerate(towns):
        measured = state(5 * index, "duty", GATE | {"town": town}, TAKING, r_duty="active", r_standby="closed")
        plans.append(plan(gate(), measured, demand, plans[-1]))
    return [critical(found) for found in plans[1:]]


@pytest.mark.parametrize(
    ("towns", "band"), [((24, 22.9, 21.5), {"pressures_min": 22}), ((20, 21.1, 22.5), {"pressures_max": 22})]
)
def test_a_contract_band_is_a_limit_too(towns, band):
    assert in_turn(*towns, **band) == [[], ["pressure_near_limit"], ["measurement_out_of_bounds"]]


def test_a_pressure_alarm_does_not_flicker_with_noise():
    standing = ["measurement_out_of_bounds" in codes for codes in in_turn(21.8, 21.65, 21.8, 21.95, pressures_min=22)]
    assert standing == [False, True, True, False]


def test_a_pressure_that_is_only_a_guess_is_no_emergency():
    blind = state(0, "duty", GATE, TAKING, r_duty="active", r_standby="closed").model_copy(update={"pressures": {}})
    found = plan(gate(), blind, forecast((0, {"grid": 60, "town": 28}, TAKING)))
    assert alarms(found, "state_incomplete") and not alarms(found, "measurement_out_of_bounds")


@pytest.mark.parametrize(
    ("flow", "pressures", "slip"),
    [(-600, LIFTED, "sign"), (600_000, LIFTED, "unit may be wrong"), (600, {"in": 58.99, "out": 68.99}, "barg")],
)
def test_a_likely_slip_in_the_state_is_named(flow, pressures, slip):
    measured = state(0, "m1", pressures, {"in": flow, "out": -flow}, recycle="closed")
    found = plan(hall(), measured, forecast((0, LIFTED, THROUGH)))
    assert slip in alarms(found, "state_implausible")[0].message and found.status != "ok"
