"""Who may write, and what follows, on a real worker and console."""

import csv
import json
import urllib.error
import urllib.request
from typing import get_args

import pytest
from typer.testing import CliRunner

from gastwin.cli import build_app
from schemas.errors import InputError
from streams.console import logins
from streams.console.access import Access
from streams.console.logbook import Kind
from streams.settings import ConsoleSettings
from tests.streams.console.conftest import PASSWORD, start_console
from tests.support import small
from tests.support.service import until

DESK = "stations/desk"
LOCK_OUT = {"element": "tie", "settings": ["open"]}
READER = {"Authorization": "Bearer sesame"}
PROXIED = {"X-Proxy-Token": "from the proxy", "X-Forwarded-User": "desk 3"}


def call(console, path, body=None, headers=READER):
    """The status, and the answer as JSON if it is that."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    url = f"{console.events('listening')[0]['address']}/api/v1/{path}"
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"} | headers)
    try:
        response = urllib.request.urlopen(request, timeout=300)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode()
        return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text


@pytest.fixture(scope="module")
def console(guarded_console):
    until(lambda: not call(guarded_console, "stations")[1]["access"]["read_only"])
    until(lambda: call(guarded_console, f"{DESK}/what-if", {"directive": LOCK_OUT})[0] == 200)
    return guarded_console


@pytest.fixture(scope="module")
def operator(console):
    session = call(console, "session", {"name": "desk 2", "password": PASSWORD}, {})[1]["session"]
    return {"Authorization": f"Bearer {session}"}


def test_only_an_operator_on_the_consoles_own_page_may_write(console, operator):
    def status(headers):
        return call(console, f"{DESK}/acknowledgements", {"entries": []}, headers)[0]

    forged = {"Authorization": operator["Authorization"].replace(".1", ".2", 1)}
    assert [status(headers) for headers in (operator, PROXIED, {}, forged)] == [200, 200, 401, 401]
    assert status(READER) == status(READER | PROXIED | {"X-Proxy-Token": "sesame"}) == 403
    assert call(console, f"{DESK}/directives", LOCK_OUT)[0] == 403
    for foreign in ({"Origin": "http://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert status(PROXIED | foreign) == 403
    assert status(PROXIED | {"Content-Type": "text/plain"}) == 415
    assert call(console, "session", {"name": "desk 2", "password": "other"}, {}) == (403, "wrong name or password\n")
    assert PASSWORD not in console.log.read_text()


def test_without_logins_nobody_writes(plain_console):
    status, reason = call(plain_console, f"{DESK}/directives", LOCK_OUT, PROXIED)
    assert status == 403 and "no logins are configured" in reason


def test_on_loopback_alone_a_name_of_another_site_is_refused_and_missing_topics_are_named(planned_site):
    console = start_console(planned_site, console_local_author="desk 1", topic_prefix="no-topics")
    until(lambda: "no-topics.log does not exist" in (call(console, "stations")[1]["access"]["log_not_kept"] or ""))
    rebound = {"Host": "other.example", "Origin": "http://other.example", "Sec-Fetch-Site": "same-origin"}
    assert [call(console, f"{DESK}/directives", LOCK_OUT, h)[0] for h in (rebound, {"X-Forwarded-For": "a"})] == [
        403
    ] * 2
    refusal = call(console, f"{DESK}/directives", LOCK_OUT, {})
    assert refusal == (503, "the console is read-only: the topic no-topics.log does not exist\n")
    console.process.terminate()
    with pytest.raises(InputError, match="on loopback"):
        Access(ConsoleSettings.load(broker="127.0.0.1:9", stations=".", host="0.0.0.0", console_local_author="desk 1"))


def test_a_what_if_compares_two_plans_and_publishes_nothing(console, planned_site):
    def compared(**supposed):
        answer = call(console, f"{DESK}/what-if", supposed)[1]
        return answer["old"], answer["new"]

    published = len(planned_site.plans("desk"))
    old, new = compared(directive=LOCK_OUT)
    assert (old["figures"]["starts"], new["figures"]["starts"], new["actions"]) == (1, 0, [])
    assert old["based_on"] == new["based_on"] and new["figures"]["cost"] > old["figures"]["cost"]
    assert new["figures"]["pressure_miss_bar"] > 1 and new["figures"]["energy_mwh"] == 0
    (unit,) = old["actions"][0]["start_units"]
    assert compared(trip=unit)[1]["actions"][0]["start_units"] not in ([unit], [])
    # The south may take 4000 of these 6000, for twelve hours.
    assert compared(scale={"fence_group": "south", "percent": 1000})[1]["figures"]["unmet_1000m3"] >= 24_000
    assert old["figures"]["unmet_1000m3"] < 10
    assert len(planned_site.plans("desk")) == published and not call(console, DESK)[1]["directives"]


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("directives", LOCK_OUT | {"element": "tei"}, "did you mean 'tie'"),
        ("directives", LOCK_OUT | {"until": "2026-01-15T06:30"}, "until: that time has passed"),
        ("directives", LOCK_OUT | {"untill": "2026-01-16T06:30"}, "did you mean 'until'"),
        ("directives", {"id": "other", "withdrawn": True}, "no directive 'other' stands"),
        ("directives", b"[1", "JSON"),
        ("what-if", {}, "at least one of"),
        ("what-if", {"scale": {"fence_group": "east", "percent": 110}}, "unknown nomination 'east'"),
        ("what-if", {"trip": {"compressor_station": "hall", "unit": "u9"}}, "'u9'"),
    ],
)
def test_bad_input_is_named(console, operator, route, body, words):
    status, reason = call(console, f"{DESK}/{route}", body, operator)
    assert status == 400 and words in reason


def test_a_directive_is_planned_logged_exported_as_text_and_withdrawn(console, operator, planned_site):
    def view():
        return call(console, DESK)[1]

    note = "=cmd|'x';@SUM(1) at 50 bar"
    asked = LOCK_OUT | {"note": note, "author": "someone else", "until": "2026-01-16T07:00"}
    status, sent = call(console, f"{DESK}/directives", asked, operator)
    assert (status, sent["author"], sent["until"]) == (202, "desk 2", "2026-01-16T06:00:00Z")
    until(lambda: [directive["pending"] for directive in view()["directives"]] == [False])
    assert view()["plan"]["actions"] == []
    entries = [alarm["entry"] for alarm in view()["alarms"] if alarm["entry"]]
    assert entries and call(console, f"{DESK}/acknowledgements", {"entries": entries[:1]}, PROXIED)[0] == 200
    assert view()["alarms"][0]["acknowledged_by"] == "desk 3"
    assert call(console, f"{DESK}/directives", {"id": sent["id"], "withdrawn": True}, PROXIED)[0] == 202
    until(lambda: not view()["directives"] and view()["plan"]["actions"])

    rows = list(csv.DictReader(call(console, f"{DESK}/log.csv")[1].lstrip("\ufeff").splitlines()))
    assert [(row["author"], row["text"], row["note"]) for row in rows if row["kind"] == "directive"] == [
        ("desk 2", f"{sent['id']}: tie stays open until 2026-01-16 07:00 CET.", "'=cmd|'x';'@SUM(1) at 50 bar"),
        ("desk 3", f"Withdrawal of {sent['id']}: tie stays open until 2026-01-16 07:00 CET.", ""),
    ]
    assert {row["kind"] for row in rows} == set(get_args(Kind)) - {"refused"}
    assert rows[0]["time"] == "2026-01-15T07:00:00+01:00"

    # One that comes by another way is logged too, and so is the worker's refusal of it.
    planned_site.send(
        "directives", LOCK_OUT | {"station": "desk", "id": "x", "issued_at": small.at(0).isoformat(), "element": "tei"}
    )
    assert "did you mean 'tie'" in until(lambda: view()["refusals"])[0]["text"]
    assert not view()["directives"]


def test_a_session_ends_with_its_password_or_its_time(tmp_path, monkeypatch):
    logins.add_login(path := tmp_path / "logins", "Pult: Süd", PASSWORD)
    session = logins.Logins(path).sign_in("Pult: Süd", PASSWORD)
    assert logins.Logins(path).operator_of(session) == "Pult: Süd" and path.stat().st_mode & 0o777 == 0o600
    monkeypatch.setattr(logins, "SESSION_SECONDS", -1)
    assert logins.Logins(path).operator_of(logins.Logins(path).sign_in("Pult: Süd", PASSWORD)) is None
    assert (
        CliRunner()
        .invoke(build_app(["add-login"]), ["add-login", str(path), "Pult: Süd"], input="another password\n")
        .exit_code
        == 0
    )
    assert logins.Logins(path).operator_of(session) is None and len(logins.read_logins(path)) == 1
    path.write_text(f"desk 2:{PASSWORD}\n")
    with pytest.raises(InputError, match=r"logins: line 1 is not NAME:HASH; write it with gastwin add-login$"):
        logins.Logins(path)
