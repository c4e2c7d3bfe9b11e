import pytest

from optimizer.commissioning import findings
from schemas.station import Station
from tests.support import small


def found(data):
    return [f"{finding.severity}: {finding.message}" for finding in findings(Station.parse(data))]


def test_sound_stations_have_no_findings(example):
    assert findings(example) == found(small.station_data()) == []


def test_unreachable_nodes():
    data = small.station_data()
    data["nodes"] |= {name: small.node() for name in ("lost", "island", "shore", "shut_off")}
    data["arcs"] |= {"bridge": small.pipe("island", "shore"), "gate": small.arc("valve", "north", "shut_off")}
    assert found(data) == [
        "error: nodes lost, island, shore: unreachable; no arc leads there from another boundary node",
        "warning: nodes shut_off: unreachable in every operation mode",
        "warning: arcs gate: closed in every mode",
    ]


def test_an_empty_configuration():
    data = small.station_data()
    data["arcs"]["hall"]["units"]["u2"]["envelope"] = [[flow, ratio + 0.5] for flow, ratio in small.ENVELOPE]
    assert "error: arcs.hall.configurations.both: its operating range is empty, so no plan uses it" in found(data)


@pytest.mark.parametrize(
    ("mode", "words"),
    [
        ({"elements": {"hall": "first", "tie": "open"}}, "short-circuited"),
        ({"elements": {"tie": "open"}, "arc_directions": {"tie": "backward"}}, "from an entry to an exit"),
    ],
)
def test_a_mode_that_can_carry_no_flow(mode, words):
    data = small.station_data()
    data["operation_modes"]["odd"] = mode | {"flow_directions": ["southbound"]}
    (finding,) = found(data)
    assert "operation_modes odd: can carry no flow" in finding and words in finding
