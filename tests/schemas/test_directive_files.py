import json

import pytest

from gastwin import InputError, Spelling, Station, read_directives
from tests.support import small

HOLD = {"station": "small", "id": "wo-1", "issued_at": "2026-01-15T05:00:00Z", "element": "tie", "settings": ["closed"]}
LIST = """
- {station: small, id: 4711, issued_at: 15/01/2026 06:00, unit: u1, running: no, until: 01/02/2026 08:00}
- {station: small, id: 4712, issued_at: 15/01/2026 06:00, withdrawn: true}
"""


@pytest.fixture
def read(tmp_path):
    def read(content, **flags):
        path = tmp_path / ("directives.yaml" if isinstance(content, str) else "directives.json")
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        return read_directives(path, Station.parse(small.station_data()), Spelling(**flags))

    return read


def test_one_directive_or_a_list(read):
    assert read(HOLD) == read([HOLD]) == read({"directives": [HOLD]}) and read([]) == []
    lock_out, withdrawal = read(LIST, timezone="Europe/Berlin")
    assert (lock_out.compressor_station, lock_out.summary) == ("hall", "unit u1 stays off until 2026-02-01T07:00:00Z")
    assert withdrawal.withdrawn
    (hold,) = read(HOLD | {"until": "16.01.2026"}, timezone="Europe/Berlin", day_start="6:00")
    assert hold.summary == "tie stays closed until 2026-01-16T05:00:00Z"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HOLD | {"untill": "2026-01-15T08:00:00Z"}, "directives.json: unknown field 'untill'; did you mean 'until'"),
        ([HOLD, HOLD | {"id": "b", "element": "tye"}], "directive 2: element: .*did you mean 'tie'"),
        ([HOLD, HOLD | {"settings": ["open"]}], "two directives have the id 'wo-1'"),
        (HOLD | {"to": "2026-01-15T08:00:00Z"}, "'to'; did you mean 'until'"),
        (HOLD | {"from_time": "2026-01-15T08:00:00Z"}, "'from_time'; did you mean 'from'"),
        (HOLD | {"until": "2026-01-16"}, "until: '2026-01-16' does not say when on that day.*--day-start"),
        (LIST, "directive 1: issued_at: .*--timezone"),
    ],
)
def test_a_slip_is_named(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)
