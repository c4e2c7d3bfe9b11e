"""The order of an action's moves, and advice that starts from the reported positions."""

import pytest

from optimizer.advice.wording import instructions
from optimizer.planner import check, plan
from schemas.setpoints import Setpoints
from tests.support.small import alarms, at, modes
from tests.support.stations import crossing, forecast, hall, state, steps

LEVEL, LIFTED, THROUGH = {"in": 60, "out": 60}, {"in": 60, "out": 70}, {"in": 600, "out": -600}
BOOST = forecast((0, LEVEL, THROUGH), (30, LIFTED, THROUGH))
LINES = {"hp": 88, "mp": 48, "town": 45}
FROM_HP, FROM_MP = {"hp": 300, "mp": 0, "town": -300}, {"hp": 0, "mp": 300, "town": -300}


def checked(*inputs, previous=None):
    found = plan(*inputs, previous)
    assert check(*inputs, found).passed
    return found


def idle(minutes=0, where="idle"):
    return state(minutes, where, LEVEL, THROUGH, recycle="closed")


def test_a_unit_is_lined_up_and_started_before_the_bypass_closes_and_is_loaded_after():
    (action,) = checked(hall(), idle(), BOOST).actions
    k = action.to_mode[1]
    start = [f"start_unit c{k}", "move bypass closed", f"move c{k} run"]
    assert steps(action) == [f"move sv{k} open", f"move dv{k} open", *start]


def test_an_action_without_a_procedure_still_names_its_moves_and_units():
    (action,) = checked(hall(), idle(), BOOST).actions
    (phrase,) = instructions(action.model_copy(update={"procedure": []}))
    assert "close bypass" in phrase and f"start unit u of c{action.to_mode[1]}" in phrase


def test_the_spare_is_loaded_before_the_other_unit_stops():
    outage = {"compressor_station": "c1", "unit": "u", "from": at(120), "until": at(2000)}
    running = state(0, "m1", LIFTED, THROUGH, recycle="closed")
    (action,) = checked(hall(), running, forecast((0, LIFTED, THROUGH), outages=[outage])).actions
    assert steps(action)[2:7] == ["start_unit c2", "move c2 run", "move c1 closed", "stop_unit c1", "move sv1 closed"]


def test_a_bypass_opens_only_once_the_stopped_units_pressures_have_met():
    running = state(0, "m1", LIFTED, THROUGH, recycle="closed")
    demand = forecast((0, LIFTED, THROUGH), (60, LEVEL, THROUGH))
    (action,) = checked(hall(opening_difference_max_bar=2), running, demand).actions
    assert steps(action)[:4] == ["move c1 closed", "stop_unit c1", "wait bypass", "move bypass open"]


def changeover():
    level = LINES | {"town": 48}
    return (
        crossing(),
        state(0, "from_mp", level, FROM_MP, pcv="bypass"),
        forecast((0, level, FROM_MP), (60, level, FROM_HP)),
    )


def test_no_line_is_joined_to_more_than_its_rating():
    (action,) = checked(*changeover()).to_do
    assert steps(action) == ["move pcv active", "move v_mp closed", "move v_hp open"]
    assert "88.0 bar on town, whose limit is 50 bar" in action.reason.message


@pytest.mark.parametrize(
    ("order", "words"), [((2, 1, 0), "88.0 bar on mp"), ((1, 2, 0), "88.0 bar on town"), ((0, 1), "does not end")]
)
def test_the_check_rejects_another_order(order, words):
    found = checked(*changeover())
    procedure = found.actions[0].procedure
    procedure[:] = [procedure[index] for index in order]
    (violation,) = check(*changeover(), found).violations
    assert words in violation.message


def test_the_check_rejects_a_unit_that_is_loaded_against_an_open_bypass():
    found = checked(hall(), idle(), BOOST)
    procedure = found.actions[0].procedure
    procedure.append(procedure.pop(-2))
    assert "short-circuited" in check(hall(), idle(), BOOST, found).violations[0].message


def test_a_header_is_drawn_down_before_it_is_opened_to_the_lower_line():
    demand = forecast((0, LINES, FROM_HP), (60, LINES, FROM_MP))
    found = checked(crossing(opening_difference_max_bar=3), state(0, "from_hp", LINES, FROM_HP, pcv="active"), demand)
    assert steps(found.actions[0]) == ["move v_hp closed", "wait v_mp", "move v_mp open"]


def test_a_transition_with_no_safe_order_is_not_chosen():
    demand = forecast((0, LINES, FROM_HP), (60, LINES, {"hp": 2300, "mp": -2000, "town": -300}))
    found = checked(crossing(("from_hp", "tied")), state(0, "from_hp", LINES, FROM_HP, pcv="active"), demand)
    assert set(modes(found)) == {"from_hp"} and alarms(found, "unmet_flow")


def test_steps_that_are_done_are_ticked_off_and_the_rest_remain():
    first = checked(hall(), idle(15), BOOST)
    k = first.actions[0].to_mode[1]
    half = idle(26, {"bypass": "open", f"sv{k}": "open", f"dv{k}": "open"})
    for minutes in (26, 50):
        later = checked(hall(), half.model_copy(update={"time": at(minutes)}), BOOST, previous=first)
        (action,) = later.actions
        assert steps(action) == steps(first.actions[0]) and action.under_way and not later.changes
        assert [step.done for step in action.procedure] == [True, True, False, False, False]
        setpoints, first = Setpoints.from_plan(hall(), later), later
        assert setpoints.valid_until <= setpoints.valid_from


def test_a_line_up_that_is_no_mode_gets_an_action_to_reach_one():
    found = checked(hall(), idle(0, {"bypass": "open", "sv2": "open"}), forecast((0, LEVEL, THROUGH)))
    assert (found.actions[0].start_time, steps(found.actions[0])) == (at(0), ["move sv2 closed"])


def test_advice_that_nobody_began_is_overdue_and_keeps_its_unit():
    previous = first = checked(hall(), idle(), BOOST)
    for minutes in (28, 35, 44, 61):
        previous = checked(hall(), idle(minutes), BOOST, previous=previous)
        (action,) = previous.actions
        assert (action.to_mode, action.under_way, previous.changes) == (first.actions[0].to_mode, False, [])
        assert (action.start_time, action.overdue_since) == (at(minutes), at(25))
        (alarm,) = alarms(previous, "action_overdue")
        assert (alarm.id, alarm.since) == ("action_overdue", at(28))
