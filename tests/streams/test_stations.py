import json

from streams.stations import StationFolder
from tests.support import small


def test_a_likely_slip_in_a_station_file_is_logged_once(tmp_path, caplog):
    data = small.station_data()
    data["arcs"]["inlet"]["diameter_m"] = 900
    (tmp_path / "small.json").write_text(json.dumps(data))
    assert not StationFolder(tmp_path).refresh()
    (record,) = (record for record in caplog.records if "diameter_m" in getattr(record, "reason", ""))
    assert (record.message, record.station) == ("station value doubtful", "small")
