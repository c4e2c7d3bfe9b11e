import os
import shutil
import sys
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.cases import REFERENCE
from benchmarks.rig.apache_kafka import JARS, ApacheKafka
from gastwin.demo.example import EXAMPLE_STATION
from schemas.files import read_station

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

_ONLY_WITH_EVERYTHING = {"kafka": "needs Java for Apache Kafka", "node": "needs Node.js for node-opcua", "slow": "slow"}


def pytest_addoption(parser):
    parser.addoption("--everything", action="store_true", help="also run the slow tests and those on Apache Kafka")
    parser.addoption("--no-skips", action="store_true", help="fail a test that lacks a tool, in place of skipping it")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    long = [(item, marker) for item in items for marker in _ONLY_WITH_EVERYTHING if item.get_closest_marker(marker)]
    # The files with long tests go first, so that no core idles at the end.
    counts = Counter(item.path for item, _ in long)
    items.sort(key=lambda item: (-counts[item.path], item.path))
    for item, marker in [] if config.getoption("--everything") else long:
        item.add_marker(pytest.mark.skip(reason=f"{_ONLY_WITH_EVERYTHING[marker]}; run make test-kafka"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    # The reference data is not part of the project, so no set-up can install it.
    if report.skipped and item.config.getoption("--no-skips") and "GASTWIN_REFERENCE_DATA" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def reference():
    if not (REFERENCE / "cases").is_dir():
        pytest.skip("no reference data; set GASTWIN_REFERENCE_DATA")
    return REFERENCE


@pytest.fixture(scope="session")
def example():
    return read_station(EXAMPLE_STATION)


@pytest.fixture(scope="session")
def tool():
    def find(*names):
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        found = (shutil.which(name, path=path) for name in names)
        return next(filter(None, found), None) or pytest.skip(f"needs {names[0]}")

    return find


# A broker that idles through the rest of a run takes more time than a new one for each file.
@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    assert JARS.is_dir(), "the broker's jars are missing; run make test-kafka"
    broker = ApacheKafka(tmp_path_factory.mktemp("kafka")).start()
    yield broker
    broker.stop()
