"""Directives in the worker: kept, replaced and withdrawn, and planned for."""

import json
import random
from contextlib import closing
from datetime import timedelta

import pytest

from gastwin.demo.loop import kafka_loop
from schemas.errors import InputError
from streams.intake import MOST_MESSAGE_BYTES
from streams.service.directives import MOST_ENDED, MOST_STANDING, DirectiveBook, Issue
from streams.service.records import Record, Source
from tests.support import corridor, small
from tests.support.cli import gastwin
from tests.support.service import Site, metric, solvers, until

NOW = small.at(0).timestamp()
VETO = {"unit": "u1", "running": False}


def directive(name="wo-1", issued=0, station="small", **fields):
    times = {key.strip("_"): small.at(fields.pop(key)).isoformat() for key in ("from_", "until") if key in fields}
    return {"station": station, "id": name, "issued_at": small.at(issued).isoformat()} | times | fields


def taken(book, name="wo-1", issued=0, offset=0, **fields):
    """The book after this issue, read back from its record."""
    end = small.at(fields["until"]).timestamp() if "until" in fields else None
    payload = json.dumps(directive(name, issued, **fields)).encode()
    record = Record("directive", "small", small.at(issued).timestamp(), NOW, payload, end, Source("t", 0, offset))
    after = book.with_issue(Issue.of(record), NOW, NOW + 600)
    return after if isinstance(after, str) else DirectiveBook.of(Record.decode(after.record("small", NOW).encode()))


def test_in_any_order_the_last_issue_of_each_id_counts():
    issues = [("a", 1, VETO), ("a", 2, {"withdrawn": True}), ("b", 1, {"withdrawn": True}), ("b", 2, VETO)]
    issues += [("c", 1, VETO), ("c", 2, VETO | {"until": -5}), ("d", 1, VETO), ("d", 2, {"forbidden_modes": ["both"]})]
    for seed in range(30):
        book = DirectiveBook()
        for offset, (name, issued, fields) in enumerate(random.Random(seed).sample(issues * 2, 16)):
            try:
                after = taken(book, name, issued, offset, **fields)
            except InputError as error:
                assert issued == 1 and "give a later time" in str(error)
            else:
                book = book if after == "duplicate" else after
        assert [(d.id, d.rule) for d in book.standing(NOW)] == [
            ("b", "unit u1 stays off"),
            ("d", "the mode is not both"),
        ]


def test_an_issue_that_is_read_again_is_no_fault_and_a_replays_time_masks_nothing():
    book = taken(DirectiveBook(), issued=2, offset=8, withdrawn=True)
    assert taken(book, issued=1, offset=7, **VETO) == "late"
    assert not taken(taken(DirectiveBook(), issued=100_000, **VETO), withdrawn=True).standing(NOW)


def test_ended_directives_make_room_and_still_cannot_be_revived():
    book = taken(DirectiveBook(), "old but standing", -9000, **VETO)
    for number in range(MOST_ENDED + 5):
        book = taken(
            book, f"wo-{number}", number - 1000, **({"withdrawn": True} if number % 2 else VETO | {"until": -1})
        )
    assert len(book.issues) == MOST_ENDED + 1 and [d.id for d in book.standing(NOW)] == ["old but standing"]
    for name in ("wo-1", "wo-100"):
        with pytest.raises(InputError, match="issued_at"):
            taken(book, name, -1001, offset=1, **VETO)
    assert len(taken(book, "wo-1", **VETO).standing(NOW)) == 2


@pytest.mark.parametrize(
    ("fields", "most"),
    [(VETO, MOST_STANDING), ({"forbidden_modes": ["x" * 200] * 1000}, MOST_MESSAGE_BYTES // 204_000)],
)
def test_a_full_book_refuses_one_more_but_takes_a_replacement_or_a_withdrawal(fields, most):
    book = DirectiveBook()
    for number in range(most):
        book = taken(book, f"wo-{number}", **fields)
    with pytest.raises(InputError, match="withdraw one first"):
        taken(book, "more", **fields)
    book = taken(taken(book, "wo-0", 1, **fields), "wo-1", 1, withdrawn=True)
    assert len(taken(book, "more", 2, **fields).standing(NOW)) == most


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    with Site(broker, tmp_path_factory.mktemp("site"), ["small", "timed", "edited", "bad", "files"]) as site:
        site.worker = site.start()
        yield site


def listing(site, minutes, station, *names):
    return site.plan_for(minutes, station, lambda plan: [d["id"] for d in plan["directives"]] == [*names])


def modes(plan):
    return {step["operation_mode"] for step in plan["steps"]}


def rejection(site, sent):
    place = sent.topic, sent.partition, sent.offset
    return until(lambda: [r for r in site.read("rejected") if (r["topic"], r["partition"], r["offset"]) == place])[0]


def test_each_directive_causes_a_plan_and_a_late_issue_revives_none(site):
    before = metric(site.worker, "gastwin_messages_total", input="directive", outcome="accepted")
    site.send_inputs()
    (used,) = modes(site.plan_for(0)) - {"free_flow"}
    site.send("directives", directive(forbidden_modes=[used], ticket_url="ours"), key=None)
    assert modes(listing(site, 0, "small", "wo-1")) == {"free_flow", "first", "second"} - {used}
    until(lambda: metric(site.worker, "gastwin_directives", station="small", holds="now") == 1)

    site.send("directives", directive(issued=2, withdrawn=True), partition=0)
    until(lambda: not site.plans()[-1]["directives"])
    late = site.send("directives", directive(issued=1, **VETO), partition=1)
    assert "directive 'wo-1': issued_at: it has an issue of 2026-01-15T06:02:00Z" in rejection(site, late)["reason"]
    site.send_state(3)
    assert not site.plan_for(3)["directives"]
    assert metric(site.worker, "gastwin_messages_total", input="directive", outcome="accepted") == before + 2
    assert metric(site.worker, "gastwin_directives_enabled") == 1


def test_one_that_comes_before_any_state_begins_and_ends_with_no_further_word(site):
    site.send("directives", directive(station="timed", from_=30, until=300, operation_modes=["free_flow"]))
    site.send_inputs(station="timed")
    for minutes, holds in ((0, "later"), (30, "now")):
        site.send_state(minutes, "timed")
        (start,) = listing(site, minutes, "timed", "wo-1")["actions"]
        assert start["start_time"] >= "2026-01-15T11:00:00Z"
        until(lambda holds=holds: metric(site.worker, "gastwin_directives", station="timed", holds=holds) == 1)
    site.send_state(300, "timed")
    assert not site.plan_for(300, "timed")["directives"]


def test_one_that_a_changed_station_file_no_longer_fits_is_named_and_can_be_withdrawn(site):
    site.send("directives", directive(station="edited", forbidden_modes=["series"]))
    site.send_inputs(station="edited")
    listing(site, 0, "edited", "wo-1")
    data = small.station_data() | {"id": "edited"}
    del data["operation_modes"]["series"]
    site.write_station(data)
    plan = site.plan_for(0, "edited", lambda plan: "directive_unusable" in [alarm["code"] for alarm in plan["alarms"]])
    assert plan["steps"] and plan["status"] == "degraded"
    site.send("directives", directive(issued=1, station="edited", withdrawn=True))
    until(lambda: site.plans("edited")[-1]["status"] == "ok")


def test_a_bad_one_is_rejected_with_its_field_and_a_misspelt_field_is_named(site):
    for value, words in (
        (directive(station="bad", element="tei", settings=["closed"]), "directive 'wo-1': element: unknown"),
        (directive(station="bad", element="tie", settings=["active"]), "settings: unknown setting 'active'"),
        (directive(station="bad"), "names just one of"),
        (directive(station="nowhere", **VETO), "unknown station 'nowhere'"),
        (json.dumps([directive(station="bad", **VETO)]).encode(), "one directive, not a list"),
    ):
        assert words in rejection(site, site.send("directives", value))["reason"]
    site.send("updates", Record("directive", "bad", 0, 0, b"junk", source=Source("t", 0, 0)).encode())
    site.send("directives", directive(station="bad", untill=small.at(60).isoformat(), **VETO))
    site.send_inputs(station="bad")
    (alarm,) = (alarm for alarm in listing(site, 0, "bad", "wo-1")["alarms"] if alarm["code"] == "field_ignored")
    assert "'untill' of directive 'wo-1'" in alarm["message"] and alarm["since"]
    for value, words in (
        (directive(station="bad", withdrawn=True), "give a later time"),
        (
            directive("wo1", 1, "bad", withdrawn=True),
            "nothing is withdrawn: unknown directive 'wo1'; did you mean 'wo-1'",
        ),
        (directive("wo1", 0, "bad", **VETO), "has an issue of"),
        (directive("past", station="bad", until=-1, **VETO), "never holds"),
    ):
        assert words in rejection(site, site.send("directives", value))["reason"]


def test_send_takes_a_list_beside_other_inputs_and_sends_nothing_if_one_is_wrong(site):
    def send(*directives, status=0):
        (site.folder / "orders.json").write_text(json.dumps(directives))
        (site.folder / "state.json").write_text(json.dumps(small.state_data() | {"station": "files"}))
        files = site.folder / "state.json", site.folder / "orders.json", "--station", site.stations / "files.json"
        return gastwin("send", *files, status=status, **site.settings.model_dump(include={"broker", "topic_prefix"}))

    first, second = directive("a", station="files", **VETO), directive("b", station="files", operation_modes=["frist"])
    assert "orders.json: directive 2: operation_modes" in send(first | {"id": "unsent"}, second, status=2).stderr
    assert "a, unit u1 stays off." in send(first, second | {"operation_modes": ["free_flow"]}).stdout
    site.send("forecasts", small.forecast_data() | {"station": "files"})
    assert listing(site, 0, "files", "a", "b")


def test_a_refused_directive_does_not_stop_the_simulated_plant(site):
    site.write_station(corridor.station_data())
    until(lambda: any(line["station"] == "corridor" for line in site.worker.events("station loaded")))
    loop = kafka_loop(corridor.scenario().plant(), site.settings, timedelta(minutes=1), site.worker.check_alive)
    with closing(loop) as ticks:
        next(ticks)
        rejection(site, site.send("directives", directive(station="corridor")))
        assert next(ticks).plan.steps


@pytest.mark.kafka
def test_they_outlast_a_kill_a_handover_and_a_reset(kafka, tmp_path):
    names = [f"station-{number}" for number in range(6)]
    with Site(kafka.address, tmp_path, names) as site:
        first = site.start()
        for name in names:
            site.send_inputs(station=name)
            site.send("directives", directive("kept", station=name, **VETO))
            site.send("directives", directive("ended", 1, name, withdrawn=True))
            listing(site, 0, name, "kept")
        second = site.start()
        assert second.events("ready")[-1]["stations"]
        for process in [*solvers(first), first.process]:
            process.kill()
        for name in names:
            site.send("directives", directive("ended", 0, name, **VETO))
            site.send("directives", directive("new", 2, name, forbidden_modes=["series"]))
            site.send_state(1, name)
        for name in names:
            assert listing(site, 1, name, "kept", "new")
        gastwin("reset", names[0], **site.settings.model_dump(include={"broker", "topic_prefix"}))
        assert len(site.plan_for(1, names[0], lambda plan: plan["status"] == "no_plan")["directives"]) == 2
        site.send_inputs(2, names[0])
        assert listing(site, 2, names[0], "kept", "new")
