"""`gastwin init`, and `gastwin check` on what it writes. The commands run in this process, which is quicker."""

import json
from typing import get_args
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from gastwin import InputError, read_station
from gastwin.cli import build_app
from gastwin.cli.commissioning import Starter

APP = build_app(["init", "check", "plan"])
INPUTS = ("station.yaml", "--state", "state.yaml", "--forecast", "forecast.csv")


def run(*arguments, status=0):
    result = CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("kind", get_args(Starter))
def test_a_starter_passes_its_check_and_plans_at_once(kind):
    check, plan = (line.split()[1:] for line in run("init", kind, "-o", "new").stdout.splitlines()[1:])
    assert "passes: 0 errors, 0 warnings" in run(*check).stdout
    recommendation = json.loads(run(*plan, "--json").stdout)
    assert recommendation["status"] == "ok" and recommendation["actions"]


def test_init_overwrites_nothing(folder):
    (folder / "forecast.csv").write_text("mine")
    with pytest.raises(InputError, match=r"forecast\.csv exists"):
        run("init")
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]


def test_the_drawing_names_everything_as_text_and_marks_a_finding(folder):
    run("init")
    edit(folder / "station.yaml", "  bypass: {", "  <b>&: {like: upstream, diameter_m: 900}\n  bypass: {")
    run("check", "station.yaml", "--draw", "station.svg", "--strict", status=1)
    texts = {t.text: t.get("class") for t in ElementTree.parse(folder / "station.svg").findall("{*}text")}
    station = read_station("station.yaml")
    assert texts.keys() >= {*station.nodes, *station.arcs}
    assert [text for text, kinds in texts.items() if "odd" in kinds] == ["<b>&"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("station.yaml", "max_power_kw: 9000", "max_power_kw: 9", "Is it in MW"),
        ("station.yaml", "id: my", "units_of_measure: {pressure: barg}\nid: my", "though the station file is in barg"),
        ("forecast.csv", ",-", ",", "The sign may be reversed"),
        ("forecast.csv", "-950,", "-950000,", "as if m3/h were read as 1000m3/h"),
        ("state.yaml", "950", "950000", "would fit as m3/h"),
        ("state.yaml", "2026-03-02", "2026-04-02", "The forecast ended"),
    ],
)
def test_check_and_plan_both_name_a_slip(folder, name, old, new, words):
    run("init")
    edit(folder / name, old, new)
    checked = run("check", *INPUTS).stdout
    assert words in checked and ("fits the station" in checked) == ("MW" in words)
    assert words in CliRunner().invoke(APP, ["plan", *INPUTS, "--horizon", "2x15m"]).output
