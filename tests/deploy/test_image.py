"""No container engine is needed: the Dockerfile's and compose.yaml's own commands run as processes."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from benchmarks.rig.apache_kafka import ONE_NODE
from gastwin.demo.example import EXAMPLE_STATION
from tests.support.service import get, until

ROOT = Path(__file__).parents[2]
DOCKERFILE = re.sub(r"\\\n\s*", "", (ROOT / "Dockerfile").read_text())
COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())


def instruction(name):
    return re.findall(rf"^{name} (.*)$", DOCKERFILE, re.MULTILINE)


@pytest.fixture
def stations(tmp_path):
    (folder := tmp_path / "stations").mkdir()
    shutil.copy(EXAMPLE_STATION, folder)
    return {"GASTWIN_STATIONS": str(folder)}


def test_hadolint_finds_nothing(tool):
    result = subprocess.run([tool("hadolint"), ROOT / "Dockerfile"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.slow
def test_the_image_installs_starts_and_turns_healthy(tmp_path, containers, stations):
    (context := tmp_path / "src").mkdir()
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, context / name)
    home = tmp_path / "opt"
    install = instruction("RUN")[0].replace("/opt/gastwin", str(home)).replace("python ", f"{sys.executable} ", 1)
    # Compiling every module of every library would take most of the time.
    subprocess.run(install, shell=True, cwd=context, check=True, env=os.environ | {"PIP_COMPILE": "false"})
    shutil.rmtree(context)

    variables = dict(pair.split("=") for pair in instruction("ENV")[0].split()) | stations
    variables["PATH"] = f"{home}/bin"
    entry, health = (
        json.loads(instruction("ENTRYPOINT")[0]),
        json.loads(instruction("HEALTHCHECK")[0].partition("CMD")[2]),
    )
    for arguments in (json.loads(instruction("CMD")[0]), ["console"]):
        port = containers(arguments, variables, entry)
        probing = variables | {"GASTWIN_PORT": str(port)}
        until(lambda probing=probing: subprocess.run(health, env=probing, stderr=subprocess.DEVNULL).returncode == 0)
    assert "StationPage" in get(f"http://127.0.0.1:{port}/app.js")[1]


@pytest.mark.slow
def test_the_services_of_compose_bring_a_plan_to_the_console(containers, stations):
    services = COMPOSE["services"]
    for volume in (volume for service in services.values() for volume in service.get("volumes", ())):
        source = volume.partition(":")[0]
        assert source in COMPOSE["volumes"] or (ROOT / source).is_file()

    def start(name):
        return f"http://127.0.0.1:{containers(services[name]['command'], services[name]['environment'] | stations)}"

    worker, console = start("worker"), start("console")
    until(lambda: get(f"{worker}/readyz")[0] == 200)
    start("plant")
    assert until(lambda: '"operation_mode": "free_flow"' in get(f"{console}/api/v1/stations")[1])


def test_composes_broker_keeps_its_data_and_has_the_settings_under_which_transactions_are_tested():
    kafka = COMPOSE["services"]["kafka"]
    settings = {name[len("KAFKA_") :].lower().replace("_", "."): value for name, value in kafka["environment"].items()}
    assert ONE_NODE.items() <= settings.items()
    assert f"kafka:{settings['log.dirs']}" in kafka["volumes"] and "kafka" in COMPOSE["volumes"]
