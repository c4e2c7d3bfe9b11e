"""What the log makes of a run of plans, and what the measured schematic is given."""

import pytest

from schemas.directive import Directive
from schemas.recommendation import Alarm
from streams.console import views
from streams.console.board import Entry
from streams.console.events import acknowledgement, directive_entry, plan_entries
from streams.console.log_views import desk_view
from streams.console.logbook import Logbook, LogEntry
from streams.console.measured import positions, present_units
from tests.support import small

STATION = small.station()


def planned(state, previous=None, phases=small.BOOST_AT_TWO_HOURS, **options):
    return small.planned(STATION, state, small.forecast(phases), previous, **options)


@pytest.fixture(scope="module")
def first():
    return planned(small.state())


def logged(book, plan, published_at):
    entries = [
        entry for entry in plan_entries(book, STATION, plan, published_at, plan.based_on.state_time) if book.add(entry)
    ]
    return [entry.kind for entry in entries]


def restarted(book):
    fresh = Logbook()
    for entry in book.entries.values():
        fresh.add(LogEntry.model_validate_json(entry.model_dump_json(exclude_none=True)))
    return fresh


def with_alarm(plan, severity):
    return plan.with_alarms(Alarm(code="unmet_flow", severity=severity, message="Short.", element="south"))


def test_advice_and_moves_are_logged_once_across_a_restart_and_a_gap(first):
    book = Logbook()
    assert logged(book, first, 1) == ["seen", "advice"]
    book = restarted(book)
    assert logged(book, first, 1) == logged(book, planned(small.state(5), first), 2) == []
    # The console missed every plan of the switch.
    assert logged(book, planned(small.state(180, first.actions[0].to_mode)), 9) == ["seen"]
    *_, advice, seen = book.entries.values()
    assert advice.text.startswith("New at 2026-01-15T07:45:00Z: switch from free_flow") and advice.author == "planner"
    assert (seen.time, seen.author) == (small.at(180), "plant") and seen.text.startswith("tie is closed, hall is ")
    assert logged(book, first, 1) == []


def test_a_switch_that_is_finished_early_is_seen_and_not_dropped(first):
    logged(book := Logbook(), first, 1)
    early = planned(small.state(110, first.actions[0].to_mode), phases=small.BOOSTING)
    assert first.actions[0].switch_time > small.at(110) and logged(book, early, 2) == ["seen"]


def test_having_no_plan_neither_drops_the_advice_nor_ends_an_alarm(first):
    logged(book := Logbook(), with_alarm(first, "warning"), 1)
    assert logged(book, first.model_copy(update={"current": None}).without_plan("it crashed"), 2) == ["alarm"]


def test_an_alarm_stays_until_it_is_both_gone_and_acknowledged(first):
    def acknowledge(known):
        book.add(acknowledgement(known, "desk 2", small.at(1)))

    def state():
        return [(bool(known.acknowledged), bool(known.normal)) for known in restarted(book).alarms.values()]

    logged(book := Logbook(), with_alarm(first, "warning"), 1)
    (earlier,) = book.alarms.values()
    assert logged(book, first, 2) == ["normal"] and state() == [(False, True)]
    assert logged(book, with_alarm(first, "warning"), 3) == ["alarm"]
    acknowledge(earlier)
    assert state() == [(False, False)]
    acknowledge(*book.alarms.values())
    assert logged(book, with_alarm(first, "warning"), 4) == [] and state() == [(True, False)]
    assert logged(book, with_alarm(first, "critical"), 5) == ["alarm"] and state() == [(False, False)]
    assert views.summary("small", Entry(first), small.at(0), 300, book)["sounding"]
    logged(book, first, 6)
    acknowledge(*book.alarms.values())
    assert state() == []


def test_a_directive_that_leaves_the_plan_has_ended_even_if_its_withdrawal_was_not_seen(first):
    def listed(plan):
        return [directive["pending"] for directive in desk_view(plan, restarted(book), small.at(0), None)["directives"]]

    directive = Directive(station="small", id="wo-1", issued_at=small.at(0), element="tie", settings=["open"])
    logged(book := Logbook(), first, 1)
    book.add(directive_entry(directive, small.at(0), book))
    assert listed(first) == [True]
    held = first.model_copy(update={"directives": [directive]})
    assert logged(book, held, 2) == ["in_force"] and listed(held) == [False]
    assert logged(book, first, 3) == ["ended"] and listed(first) == []


def test_a_warning_does_not_hide_an_action_that_is_due(first):
    row = views.summary("small", Entry(with_alarm(first, "warning")), small.at(100), float("inf"))
    assert (row["attention"], row["action_due"], row["worst_alarm"]["severity"]) == ("action_due", True, "warning")


@pytest.mark.parametrize(
    ("reported", "tie", "hall"),
    [
        ({"elements": {"tie": "Open", "hall": "first"}}, ("open", "measured"), ("first", "measured")),
        (
            {"operation_mode": "free_flow", "elements": {"tie": "closed"}},
            ("closed", "measured"),
            ("closed", "measured"),
        ),
        ({"elements": {"tie": "travel", "hall": None}}, (None, "travelling"), (None, "unknown")),
        (
            {
                "operation_mode": "free_flow",
                "transition": {"from": "free_flow", "to": "first", "started_at": small.at(-1)},
            },
            (None, "switching"),
            (None, "switching"),
        ),
    ],
)
def test_positions_are_those_reported_and_not_the_nearest_modes(reported, tie, hall):
    found = positions(STATION, planned(small.state(**{"operation_mode": None} | reported)))
    assert [(found[name].setting, found[name].quality) for name in ("tie", "hall")] == [tie, hall]


def test_a_running_unit_has_its_present_operating_point_and_a_tripped_one_has_none():
    plan = planned(small.state(mode="first"), phases=small.BOOSTING, physics="refined")
    (now,), (next_step,) = present_units(STATION, plan), plan.steps[0].units
    assert now["pressure_ratio"] == pytest.approx(70 / 60, abs=1e-3)
    assert now["power_kw"] == pytest.approx(next_step.power_kw, rel=0.03)
    tripped = small.state(mode="first", tripped_units=[{"compressor_station": "hall", "unit": "u1"}])
    assert present_units(STATION, planned(tripped)) == []
