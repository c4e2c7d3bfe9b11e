import json
import re

import pytest

from gastwin import __version__
from gastwin.cli import all_commands
from streams.embedded import embedded_broker
from tests.support import small
from tests.support.cli import gastwin
from tests.support.service import Site

INPUTS = ("station.json", "--state", "state.json", "--forecast", "forecast.json")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    documents = {
        "station": small.station_data(),
        "state": small.state_data(),
        "forecast": small.forecast_data(small.BOOST_AT_TWO_HOURS),
    }
    for name, data in documents.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(data))
    return tmp_path


def test_every_command_has_help_and_a_version():
    for path, command in all_commands().items():
        assert command.help and all(parameter.help for parameter in command.params), path
        assert "--version" in command.params[-1].opts
    assert "..." not in gastwin("--help").stdout.partition("Commands:")[2]
    for words in ([], ["plan"], ["opcua", "run"]):
        assert gastwin(*words, "--version").stdout == f"gastwin {__version__}\n"


def test_a_plan_is_saved_checked_and_used_as_a_warm_start(folder):
    plan = json.loads(saved := gastwin("plan", *INPUTS, "--json", "--horizon", "4x15m,3x60m").stdout)
    assert (plan["status"], len(plan["steps"]), plan["solver"]["method"], plan["solver"]["physics"]) == (
        "ok",
        7,
        "fast",
        "refined",
    )
    (folder / "plan.json").write_text(saved)
    assert "passes" in gastwin("check", *INPUTS, "--plan", "plan.json").stdout
    assert json.loads(gastwin("plan", *INPUTS, "--json", "--previous", "plan.json").stdout)["solver"]["warm_started"]
    plan["steps"][2]["pressures"]["suction"] += 1
    (folder / "plan.json").write_text(json.dumps(plan))
    assert "inlet" in gastwin("check", *INPUTS, "--plan", "plan.json", status=1).stdout


def test_a_plan_obeys_its_directives_and_fails_a_check_for_one_that_it_breaks(folder):
    for unit in ("u1", "u2"):
        lock_out = {"station": "small", "id": unit, "issued_at": "2026-01-15T05:00:00Z", "unit": unit, "running": False}
        (folder / f"{unit}.json").write_text(json.dumps(lock_out))
    (folder / "plan.json").write_text(saved := gastwin("plan", *INPUTS, "--json", "--directives", "u1.json").stdout)
    assert json.loads(saved)["steps"][-1]["operation_mode"] == "second"
    assert "u2" in gastwin("check", *INPUTS, "--plan", "plan.json", "--directives", "u2.json", status=1).stdout


def test_a_person_gets_a_short_summary(folder):
    lines = gastwin("plan", *INPUTS).stdout
    assert "07:45" in lines and "Why" in lines and len(lines.splitlines()) < 20


def test_linear_physics_on_pipelines_comes_with_a_warning(folder):
    assert "bars off" not in gastwin("plan", *INPUTS, "--physics", "linear").stderr
    data = small.station_data()
    data["arcs"]["inlet"]["length_m"] = 6000
    (folder / "station.json").write_text(json.dumps(data))
    assert "bars off" in gastwin("plan", *INPUTS, "--physics", "linear").stderr


def test_no_plan_exits_with_1(folder):
    output = gastwin("plan", *INPUTS, "--method", "paper", "--time-limit", "0.001", "--json", status=1).stdout
    assert json.loads(output)["status"] == "no_plan"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("plan", "missing.yaml", *INPUTS[1:]), "missing.yaml: No such file"),
        (("plan", *INPUTS, "--horizon", "13"), "horizon"),
        (("check", "station.json", "--state", "forecast.json"), "forecast.json: .*time"),
        (("serve", "--stations", "."), "GASTWIN_BROKER"),
        (("send", "state.json", "--broker", "nowhere"), "HOST:PORT"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(folder, arguments, words):
    result = gastwin(*arguments, status=2)
    assert re.search(words, result.stderr, re.DOTALL) and not result.stdout


def test_send_takes_a_state_and_a_csv_forecast_and_watch_shows_the_plan(folder):
    rows = "time;pressure:north;pressure:south;inflow:north;inflow:south\n"
    (folder / "forecast.csv").write_text(
        rows + "15.01.2026 07:00;60;70;600,5;-600,5\n15.01.2026 20:00;60;70;600,5;-600,5\n"
    )
    with embedded_broker() as address, Site(address, folder) as site:
        site.start()
        settings = {"broker": address, "topic_prefix": site.settings.topic_prefix}
        gastwin("send", "state.json", "forecast.csv", "--timezone", "Europe/Berlin", **settings)
        plan = json.loads(gastwin("watch", "--json", "--count", 1, "--timeout", 60, **settings).stdout)
        assert plan["steps"][-1]["demand"]["inflows"]["north"] == 600.5
        assert "hall: " in gastwin("watch", "--setpoints", "--count", 1, "--timeout", 60, **settings).stdout


def test_plan_loads_nothing_that_it_does_not_need(folder, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    loaded = {line.rpartition("|")[2].strip() for line in gastwin("plan", *INPUTS).stderr.splitlines()}
    assert "highspy" in loaded
    assert not loaded & {"pyomo", "networkx", "pydantic_settings", "openpyxl", "confluent_kafka", "numpy.f2py.f2py2e"}
