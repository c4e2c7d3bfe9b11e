"""The order of an action's moves, and advice that starts from the reported positions."""

import pytest

from benchmarks.sites import site_scenario
from optimizer.advice.wording import instructions
from optimizer.planner import check, plan
from schemas.directive import Directive
from schemas.setpoints import Setpoints
from schemas.state import State
from schemas.station import Station
from tests.support.small import alarms, at, modes, pipe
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


def edited(station, name, **fields):
    data = station.model_dump()
    arc = data["arcs"][name]
    (arc["units"]["u"] if "units" in arc else arc).update(fields)
    return Station.parse(data)


def with_rules(**rules):
    return edited(edited(hall(), "c1", **rules), "c2", **rules)


def test_a_unit_warms_up_before_anything_moves_and_is_not_started_twice():
    station = with_rules(warm_up_s=600)
    first = checked(station, idle(), BOOST)
    k, (_, wait, *_) = first.actions[0].to_mode[1], first.actions[0].procedure
    assert steps(first.actions[0])[:3] == [f"start_unit c{k}", f"wait c{k}", f"move sv{k} open"]
    assert (first.actions[0].start_time, wait.unit, wait.seconds) == (at(15), "u", 600)
    later = checked(station, idle(26, {"bypass": "open", f"sv{k}": "open"}), BOOST, previous=first)
    assert [step.done for step in later.actions[0].procedure] == [True] * 3 + [False] * 3


@pytest.mark.parametrize("tripped", [False, True])
def test_a_stopped_unit_cools_down_and_a_tripped_one_is_not_stopped(tripped):
    unit = {"compressor_station": "c1", "unit": "u"}
    running = state(0, "m1", LIFTED, THROUGH, recycle="closed").model_dump() | {"tripped_units": [unit] * tripped}
    demand = forecast((0, LIFTED, THROUGH), outages=[unit | {"from": at(120), "until": at(2000)}])
    (action,) = checked(with_rules(cool_down_s=300), idle().parse(running), demand).actions
    stops = [step.text for step in action.procedure if step.kind == "stop_unit"]
    assert stops == ["Stop unit u of c1, and let it cool down for 5 min."] * (not tripped)
    assert len(action.stop_units) == len(stops)


def test_a_travelling_valve_keeps_its_step():
    first = checked(hall(), idle(15), BOOST)
    k = first.actions[0].to_mode[1]
    (action,) = checked(hall(), idle(26, {"bypass": "open", f"sv{k}": "travel"}), BOOST, previous=first).actions
    assert steps(action) == steps(first.actions[0]) and action.under_way
    assert not action.overdue_since and not any(step.done for step in action.procedure)


def test_no_unit_is_loaded_while_its_bypass_may_be_open():
    stopped = idle(0, {"bypass": "travel", "sv1": "open", "dv1": "open"})
    first = checked(hall(), state(-5, "m1", LIFTED, THROUGH, recycle="closed"), forecast((0, LIFTED, THROUGH)))
    found = steps(checked(hall(), stopped, forecast((0, LIFTED, THROUGH)), previous=first).actions[0])
    assert found.index("move bypass closed") < found.index("move c1 run")


@pytest.mark.parametrize("held", [False, True])
def test_a_regulator_pauses_while_its_header_is_pressurised_unless_it_is_held(held):
    station = edited(crossing(), "v_hp", opening_difference_max_bar=3)
    inputs = state(0, "from_mp", LINES, FROM_MP, pcv="active"), forecast((0, LINES, FROM_MP), (60, LINES, FROM_HP))
    hold = Directive(station="s", id="hold", issued_at=at(0), element="pcv", settings=["active"])
    found = [steps(action) for action in plan(station, *inputs, directives=[hold] * held).to_do]
    paused = ["move pcv closed", "wait v_hp", "move v_hp open", "move pcv active"]
    assert [[step for step in some if "v_mp" not in step] for some in found] == [paused] * (not held)


def test_a_valve_with_a_limit_is_looked_at_before_it_opens_even_if_little_is_expected_across_it():
    lines = LINES | {"hp": 48.5}
    demand = forecast((0, lines, FROM_HP), (60, lines, FROM_MP))
    found = checked(crossing(opening_difference_max_bar=3), state(0, "from_hp", lines, FROM_HP, pcv="active"), demand)
    assert steps(found.actions[0])[:2] == ["wait v_mp", "move v_mp open"]


def test_a_line_that_stands_above_the_towns_rating_is_regulated_and_not_bypassed():
    wished, high = LINES | {"mp": 46, "town": 46}, LINES | {"mp": 53, "town": 46}
    stranded = state(0, {}, high | {"header": 46}, dict.fromkeys(FROM_MP, 0), pcv="active")
    found = checked(crossing(("from_mp",)), stranded, forecast((0, wished, FROM_MP)))
    assert "move v_mp open" in steps(found.to_do[0]) and not alarms(found, "no_safe_procedure")


def test_gas_that_stands_behind_a_given_entry_may_read_above_it():
    data = crossing().model_dump()
    data["nodes"]["mp"]["boundary"] |= {"inflow_min": 0, "pressure": "given"}
    data["nodes"]["stub"] = data["nodes"]["header"]
    data["arcs"]["spur"] = pipe("mp", "stub")
    standing = state(0, "from_hp", LINES | {"stub": 48.05}, FROM_HP, pcv="active")
    standing.flows["spur"] = 0.0
    assert checked(Station.parse(data), standing, forecast((0, LINES, FROM_HP))).status == "ok"


def test_a_switch_under_way_may_shut_in_gas_that_reads_above_a_given_entry():
    data = crossing().model_dump()
    data["nodes"]["mp"]["boundary"] |= {"inflow_min": 0, "pressure": "given"}
    data["nodes"]["stub"] = data["nodes"]["header"]
    data["arcs"] |= {"spur": pipe("mp", "stub"), "v_mp": data["arcs"]["v_mp"] | {"from": "stub"}}
    feeding = state(12, "from_mp", LINES | {"mp": 48.1, "stub": 48.1}, FROM_MP, pcv="active").model_dump()
    begun = {"transition": {"from": "from_mp", "to": "from_hp", "started_at": at(10)}}
    found = checked(
        Station.parse(data), State.parse(feeding | begun), forecast((0, LINES, FROM_MP), (20, LINES, FROM_HP))
    )
    assert {step.operation_mode for step in found.steps} == {"from_hp"}


def test_a_start_is_ticked_off_once_the_next_valve_travels_and_a_switch_that_ends_early_is_not_dropped():
    first = checked(hall(), idle(15), BOOST)
    k = first.actions[0].to_mode[1]
    closing = checked(hall(), idle(26, {"bypass": "travel", f"sv{k}": "open", f"dv{k}": "open"}), BOOST, previous=first)
    assert [step.done for step in closing.actions[0].procedure] == [True] * 3 + [False] * 2
    ended = checked(hall(), state(28, f"m{k}", LIFTED, THROUGH, recycle="closed"), BOOST, previous=closing)
    assert not ended.actions and not ended.changes


def test_a_switch_that_stalls_halfway_becomes_overdue():
    found = checked(hall(), idle(15), BOOST)
    half, messages = {"bypass": "open", f"sv{found.actions[0].to_mode[1]}": "open"}, []
    for minutes in (26, 30, 45):
        found = checked(hall(), idle(minutes, half), BOOST, previous=found)
        messages.append([alarm.message.split(": ")[0] for alarm in alarms(found, "action_overdue")])
    assert messages == [[], [], ["Due at 06:36 UTC, and not finished"]] and found.actions[0].under_way


@pytest.mark.parametrize("injects_first", [True, False])
def test_where_the_flow_reverses_one_direction_stops_before_the_other_begins(injects_first):
    station, lines = site_scenario("storage", 1).station, {"line": 58, "cavern": 74}
    phases = [("inject_u1", 750, "closed"), ("withdraw_run1", -750, "active")][:: 1 if injects_first else -1]
    (mode, _, pcv1), flows = phases[0], [{"line": flow, "cavern": -flow} for _, flow, _ in phases]
    inputs = (
        state(0, mode, lines, flows[0], pcv1=pcv1, pcv2="closed"),
        forecast((0, lines, flows[0]), (120, lines, flows[1])),
    )
    action = checked(station, *(one.model_copy(update={"station": station.id}) for one in inputs)).to_do[0]
    settings = station.operation_modes[mode].elements | {"pcv1": pcv1}
    for step in (step for step in action.procedure if step.kind == "move"):
        settings[step.element] = step.setting
        withdraws = any((settings.get(f"rv{k}"), settings.get(f"pcv{k}")) == ("open", "active") for k in "12")
        assert not (withdraws and "run" in settings.values())
    assert ("run" in settings.values()) != injects_first
