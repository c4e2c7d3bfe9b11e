"""The manual's examples. A block with `title=NAME` is saved as that file, and `sh` and `python` blocks are run.

A `shell` block holds what runs until it is stopped, or needs other tools. Its commands and make targets must exist.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from gastwin.cli import all_commands
from schemas.recommendation import AlarmCode
from streams.embedded import embedded_broker
from streams.metrics import Metrics
from streams.settings import ConsoleSettings, OpcUaSettings, ServiceSettings
from tests.support.service import Site

ROOT = Path(__file__).parents[1]
# The first page makes the files that the others use.
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")], key=lambda page: (page.name != "stations.md", page.name))
TEXT = "".join(page.read_text(encoding="utf-8") for page in PAGES)


def blocks(*languages):
    found = re.findall(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", TEXT, re.MULTILINE | re.DOTALL)
    return [(language, title, code) for language, title, code in found if not languages or language in languages]


def test_the_examples_run(tmp_path):
    for _, title, code in blocks():
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
    with embedded_broker() as address, Site(address, tmp_path, ()) as site:
        site.write_station(yaml.safe_load((tmp_path / "station.yaml").read_text()))
        site.start()
        variables = {"GASTWIN_BROKER": address, "GASTWIN_TOPIC_PREFIX": site.settings.topic_prefix}
        variables["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        for language, _, code in blocks("sh", "python"):
            command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
            result = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
            assert result.returncode == 0, code + result.stdout + result.stderr


def test_the_other_commands_exist():
    lines = [line for *_, code in blocks("shell") for line in code.replace("\\\n", " ").splitlines()]
    commands = [shlex.split(line, comments=True) for line in lines]
    for program, *arguments in filter(None, commands):
        if program == "make":
            assert f"\n{arguments[0]}:" in (ROOT / "Makefile").read_text()
        elif program == "gastwin":
            command = all_commands()["gastwin"]
            while hasattr(command, "commands"):
                command = command.commands[arguments.pop(0)]
            assert not command.make_context("gastwin", arguments).args


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (target := page.parent / path if path else page).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text(encoding="utf-8").lower()


def test_every_setting_metric_and_alarm_is_documented():
    settings = {
        name.upper() for kind in (ServiceSettings, ConsoleSettings, OpcUaSettings) for name in kind.model_fields
    }
    settings = {re.sub("(PASSWORD|TOKEN)_FILE", r"\1", name) for name in settings}
    families = [family for family in Metrics().registry.collect() if family.name.startswith("gastwin_")]
    metrics = {family.name + "_total" * (family.type == "counter") for family in families}
    assert not [name for name in (*settings, *metrics, *AlarmCode) if f"`{name}`" not in TEXT]
