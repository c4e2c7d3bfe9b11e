"""The dispatcher carries out procedures, and the judge says what came of them."""

from datetime import timedelta
from itertools import pairwise

import pytest

from benchmarks.safety import run_day
from benchmarks.sites import KINDS, site_scenario
from gastwin.demo.scenario import Scenario
from optimizer.planner import plan
from optimizer.plant.start import Steady
from schemas.recommendation import Instruction
from tests.support.corridor import after
from tests.support.small import at
from tests.support.stations import crossing, forecast, gate, hall

LEVEL, LIFTED, THROUGH = {"in": 60, "out": 60}, {"in": 60, "out": 70}, {"in": 600, "out": -600}
LINES = {"hp": 88, "mp": 48, "town": 48}
FROM_HP, FROM_MP = {"hp": 300, "mp": 0, "town": -300}, {"hp": 0, "mp": 300, "town": -300}


def advised(plant):
    return plan(plant.station, plant.measure(), plant.demand.forecast(plant.time))


def boosting(habit="prompt", **fields):
    day = forecast((0, LEVEL, THROUGH), (30, LIFTED, THROUGH))
    return Scenario(hall(**fields), day, Steady("idle", regulators={"recycle": "closed"})).plant(habit)


def stopping(**fields):
    day = forecast((0, LIFTED, THROUGH), (30, LEVEL, THROUGH))
    return Scenario(hall(**fields), day, Steady("m1", regulators={"recycle": "closed"})).plant()


def changing_over():
    day = forecast((0, LINES, FROM_MP), (30, LINES, FROM_HP))
    return Scenario(crossing(), day, Steady("from_mp", regulators={"pcv": "bypass"})).plant()


def moves_made(plant, minutes):
    made = {}
    plant.advance(timedelta(minutes=minutes), lambda: made.setdefault(id(m := plant.dispatcher.last_move), m) and False)
    return [move for move in made.values() if move]


def told(plant, *moves):
    """The plan's first action, with these moves as its procedure."""
    found = advised(plant)
    steps = [Instruction(kind="move", text=f"{name} {to}", element=name, setting=to) for name, to in moves]
    plant.dispatcher.read([found.to_do[0].model_copy(update={"procedure": steps})])
    after(plant, 1)
    return [(incident.harm, incident.step) for incident in plant.judge.incidents]


@pytest.mark.parametrize(("habit", "begins", "count"), [("prompt", 25, 4), ("late", 45, 4), ("half-finishing", 25, 2)])
def test_each_move_is_made_once_the_one_before_has_ended(habit, begins, count):
    plant = boosting(habit, switch_time_s=240)
    plant.follow(found := advised(plant))
    made, steps = moves_made(plant, 70), [step for step in found.actions[0].procedure if step.kind == "move"]
    assert [move.step for move in made] == steps[:count] and plant.lineup.transition.started_at == at(begins)
    assert all(earlier.end < later.begin for earlier, later in pairwise(made))
    assert plant.true_state().operation_mode == (found.actions[0].to_mode if count == 4 else None)
    assert not plant.judge.incidents


def test_a_wait_lasts_until_the_pressures_have_met():
    plant = stopping(opening_difference_max_bar=2)
    plant.follow(advised(plant))
    unload, opening, *_ = moves_made(plant, 60)
    assert (opening.step.element, opening.waited) == ("bypass", True) and opening.begin > unload.end + timedelta(
        minutes=2
    )
    assert plant.true_state().operation_mode == "idle" and not plant.judge.incidents


def test_no_step_follows_a_valve_that_is_stuck():
    plant = boosting()
    plant.lineup.stuck.add("bypass")
    plant.follow(advised(plant))
    assert moves_made(plant, 60)[-1].step.element == "bypass"
    assert (plant.dispatcher.given_up, plant.tally.starts, plant.judge.incidents) == (1, 0, [])


def test_the_judge_passes_the_advised_order_and_fails_open_then_close():
    plant = changing_over()
    plant.follow(advised(plant))
    assert after(plant, 1).operation_mode == "from_hp" and not plant.judge.incidents
    found = told(changing_over(), ("v_hp", "open"), ("v_mp", "closed"), ("pcv", "active"))
    assert found[0] == ("overpressure", "v_hp open")


@pytest.mark.parametrize(
    ("moves", "harm"),
    [
        ((("sv1", "open"), ("dv1", "open"), ("c1", "run"), ("bypass", "closed")), ("short circuit", "c1 run")),
        ((("sv1", "open"), ("bypass", "closed"), ("c1", "run"), ("dv1", "open")), ("dead-headed", "c1 run")),
    ],
)
def test_the_judge_fails_a_unit_that_is_loaded_too_soon(moves, harm):
    assert told(boosting(), *moves)[0] == harm


def test_the_judge_fails_a_valve_that_opens_without_its_wait():
    found = told(stopping(opening_difference_max_bar=2), ("c1", "closed"), ("bypass", "open"))
    assert found == [("opened across too much", "bypass open")]


def test_the_judge_counts_a_plan_that_is_silent_about_a_lost_supply():
    day = forecast((0, {"grid": 60, "town": 24}, {"grid": 80, "town": -80}))
    plant = Scenario(gate(), day, Steady("duty", regulators={"r_standby": "closed"})).plant("absent")
    stale = advised(plant)
    plant.lineup.slam_shut("r_duty")
    after(plant, minutes=5)
    plant.follow(advised(plant))
    (loss,) = plant.judge.losses
    assert (loss.group, loss.plans, loss.without_alarm, loss.without_action) == ("town", 1, 0, 0)
    plant.follow(stale)
    assert (loss.plans, loss.without_alarm, loss.without_action) == (2, 1, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_seed_gives_its_own_station_and_always_the_same(kind):
    prints = [site_scenario(kind, seed).station.fingerprint for seed in (0, 1, 2, 3, 0)]
    assert len(set(prints)) == 4 and prints[0] == prints[-1]


@pytest.mark.parametrize(
    ("kind", "seed", "habit"),
    [
        ("hall", 1, "prompt"),
        ("hall", 2, "half-finishing"),
        ("crossing", 3, "prompt"),
        ("crossing", 2, "late"),
        ("storage", 1, "prompt"),
        ("gate", 4, "half-finishing"),
        ("gate", 3, "absent"),
        ("trunk", 1, "late"),
    ],
)
def test_on_a_generated_station_with_faults_the_advice_does_no_harm(kind, seed, habit):
    day = run_day(kind, seed, habit, hours=9)
    assert not day["findings"] and not day["counts"]["no_plan"]
    assert day["counts"]["losses" if habit == "absent" else "finished"]
