import re
from datetime import timedelta
from itertools import product

import pytest

from benchmarks.cases import REFERENCE, gaslib_station
from benchmarks.generator import START
from gastwin.demo.scenario import invented_scenario
from optimizer.planner import check, plan
from schemas.errors import InputError
from schemas.files import read_station
from schemas.gaslib import import_gaslib
from tests.support.cli import gastwin


def every_station():
    for net in sorted(REFERENCE.glob("gaslib/*/*.net")):
        names = re.findall(r'<compressorStation [^>]*\bid="([^"]+)"', net.read_text())
        for name, cdf in product(names, [None, *net.parent.glob("*.cdf")]):
            marks = [pytest.mark.slow] * ("582" in net.name)
            yield pytest.param(net, name, cdf, id=f"{net.parent.name}-{name}-{bool(cdf)}", marks=marks)


STATIONS = list(every_station())


@pytest.fixture
def eleven(reference):
    return reference / "gaslib" / "GasLib-11" / "GasLib-11.net"


@pytest.mark.parametrize(("net", "around", "cdf"), STATIONS or [(None, None, None)])
@pytest.mark.slow
def test_every_compressor_station_imports_and_gets_a_plan(reference, net, around, cdf):
    station = import_gaslib(net, around, cdf=cdf).station
    plant = invented_scenario(station, START).plant()
    inputs = plant.measure(), plant.demand.forecast(START)
    recommendation = plan(station, *inputs)
    assert recommendation.steps[-1].time - recommendation.based_on.state_time == timedelta(hours=12)
    assert check(station, *inputs, recommendation).passed


@pytest.mark.parametrize(("around", "sizes"), [("compressorStation_1", (25, 31)), ("compressorStation_4", (63, 70))])
def test_the_stations_of_gaslib_582_have_their_elements_and_real_machines(reference, around, sizes):
    station = gaslib_station(around)
    assert (len(station.nodes), len(station.arcs)) == sizes
    units = [unit for hall in station.compressor_stations.values() for unit in hall.units.values()]
    assert all(unit.drive and (unit.turbo or unit.piston) for unit in units)


def test_the_command_writes_a_readable_station_and_says_what_it_assumed(eleven, tmp_path):
    output = gastwin("import-gaslib", eleven, "--around", "CS01_entry03_N01", "-o", tmp_path / "s.yaml").stdout
    assert "Assumed" in output and "transition times" in output
    assert (
        read_station(tmp_path / "s.yaml").fingerprint == import_gaslib(eleven, "CS01_entry03_N01").station.fingerprint
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_usual_encoding_gives_the_same_station(eleven, tmp_path, encoding):
    for source in (eleven, eleven.with_suffix(".cs")):
        (tmp_path / source.name).write_bytes(source.read_text().replace("\n", "\r\n").encode(encoding))
    assert import_gaslib(tmp_path / eleven.name, "CS01_entry03_N01") == import_gaslib(eleven, "CS01_entry03_N01")


def test_an_unknown_element_gets_a_suggestion(eleven):
    with pytest.raises(InputError, match=r"GasLib-11\.net.*CS01_entry03_N01"):
        import_gaslib(eleven, "CS01_entry03")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE network [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><network>&b;</network>', "entities is refused"),
        ("<network>\n<nodes></network>", "not valid XML.*line 2"),
        ("<boundaryValue/>", "expected a GasLib <network>"),
    ],
)
def test_bad_xml_is_refused_with_its_cause(tmp_path, text, words):
    (tmp_path / "bad.net").write_text(text)
    with pytest.raises(InputError, match=f"bad.net: .*{words}"):
        import_gaslib(tmp_path / "bad.net", "any")
