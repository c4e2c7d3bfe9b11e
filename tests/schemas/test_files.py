import json
from datetime import UTC, datetime

import pytest
import yaml

from gastwin.demo.example import EXAMPLE_STATION
from schemas.errors import InputError
from schemas.files import read_forecast, read_state, read_station
from schemas.spelling import Spelling
from schemas.writing import write_station
from tests.support import small

HEADER = "time,pressure:north,pressure:south,inflow:north,inflow:south"
ROWS = "2026-01-15T06:00:00Z,60.5,70,1200.5,-1200.5\n2026-01-15T18:00:00Z,60,70,600,-600\n"
TABLE = f"{HEADER}\n{ROWS}"
BERLIN = {"timezone": "Europe/Berlin"}


@pytest.fixture
def read_csv(tmp_path):
    def read(text, encoding="utf-8", interpolation=None, at=None, **spelling):
        (path := tmp_path / "forecast.csv").write_bytes(text.encode(encoding))
        return read_forecast(path, small.station(), Spelling(**spelling), interpolation, at=at)

    return read


def with_times(*times):
    return f"{HEADER}\n" + "".join(f"{time},60,70,600,-600\n" for time in times)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_any_usual_encoding_and_crlf_give_the_same_station(tmp_path, encoding, suffix):
    data = small.station_data() | {"description": "Übergabe Süd – 5 €"}
    text = (
        json.dumps(data, indent=1, ensure_ascii=False)
        if suffix == "json"
        else yaml.dump(data, allow_unicode=True, sort_keys=False)
    )
    (path := tmp_path / f"station.{suffix}").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_station(path).fingerprint == small.station(description=data["description"]).fingerprint


def test_a_written_station_reads_back_the_same(tmp_path, example):
    for name in ("station.yaml", "station.json"):
        write_station(tmp_path / name, example, ["A note."])
        assert read_station(tmp_path / name).fingerprint == example.fingerprint


def test_yaml_keeps_names_that_look_like_other_things(tmp_path):
    (path := tmp_path / "station.yaml").write_text(
        EXAMPLE_STATION.read_text().replace("tie:", "no:").replace("shut:", "010:")
    )
    station = read_station(path)
    assert "no" in station.arcs and "010" in station.operation_modes


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace("\n", "\r\n"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        TABLE.replace(",", "\t"),
        f"{HEADER},Remarks\n" + ROWS.replace("\n", ",checked\n", 1),
        f"Forecast for Thursday,,\n\n{HEADER}\n,,,,\n{ROWS}\n\n",
        f" Time , PRESSURE: North,pressure : south,Inflow:north,inflow:South\n{ROWS}",
        TABLE.replace("pressure:north", "pressure:north [bar]"),
        TABLE.replace("-1200.5", "(1200.5)").replace("-600", "600-"),
        f"{HEADER}\nUTC,[bar],-,1000 m³/h,\n{ROWS}",
        f"{TABLE.strip()}\nTotal,120.5,140,1800.5,-1800.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_reads_the_same_however_it_was_saved(read_csv, text, encoding):
    forecast = read_csv(text, encoding)
    assert forecast.times == [small.at(0), small.at(720)]
    assert forecast.pressures == {"north": [60.5, 60], "south": [70, 70]}
    assert forecast.inflows == {"north": [1200.5, 600], "south": [-1200.5, -600]}


@pytest.mark.parametrize(
    "time",
    [
        "2026-01-15 07:00",
        "15.01.2026 07:00",
        "15/01/2026 07:00",
        "1/15/2026 7:00 AM",
        "15 Jan 2026 06:00 UTC",
        "1768456800",
    ],
)
def test_the_usual_date_spellings(read_csv, time):
    assert read_csv(with_times(time), **BERLIN).times == [small.at(0)]


@pytest.mark.parametrize(
    ("time", "known", "option", "value", "expected"),
    [
        ("2026-02-01 07:00", {}, "timezone", "Europe/Berlin", (2, 1, 6)),
        ("01/02/2026 07:00", BERLIN, "date_order", "dmy", (2, 1, 6)),
        ("01/02/2026 07:00", BERLIN, "date_order", "mdy", (1, 2, 6)),
        ("2026-10-25 02:00", BERLIN, "repeated_hour", "first", (10, 25, 0)),
        ("2026-10-25 02:00", BERLIN, "repeated_hour", "second", (10, 25, 1)),
    ],
)
def test_an_ambiguous_time_names_the_option_that_settles_it(read_csv, time, known, option, value, expected):
    with pytest.raises(InputError, match=f"forecast.csv: line 2.*--{option.replace('_', '-')}"):
        read_csv(with_times(time), **known)
    assert read_csv(with_times(time), **known, **{option: value}).times == [datetime(2026, *expected, tzinfo=UTC)]


def test_a_series_through_the_repeated_hour_needs_no_option(read_csv):
    times = read_csv(with_times(*(f"2026-10-25 0{hour}:00" for hour in (1, 2, 2, 3))), **BERLIN).times
    assert [time.hour for time in times] == [23, 0, 1, 2]


def test_a_mark_that_may_group_thousands_is_asked_about(read_csv):
    text = with_times("2026-01-15T06:00Z").replace(",", ";").replace("600", "1.200")
    with pytest.raises(InputError, match="--decimal"):
        read_csv(text)
    assert read_csv(text, decimal="comma").inflows["north"] == [1200]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE.replace("60.5", "sixty"), "line 2, column 'pressure:north': 'sixty' is not a number"),
        (TABLE.replace("60.5", ""), "line 2.*empty"),
        (f"{TABLE}2026-01-15T12:00Z,60,70,600,-600", "line 4.*sort"),
        (TABLE.replace("pressure:north", "pressure:nort"), "nort.*north"),
        (TABLE.replace("pressure:north", "flow:north"), "'flow:north': .*called inflow:GROUP"),
        (TABLE.replace("pressure:north", "price:diesel"), "unknown price 'diesel'"),
        (TABLE.replace("pressure:north", "price:fuel [ct/kWh]"), "per MWh"),
        (f"{HEADER},unit\n" + ROWS.replace("\n", ",barg\n"), "line 2, column 'unit'.*'barg' for a flow"),
        (f"{HEADER}\n,psx,bar,,\n{ROWS}", "unknown unit 'psx'"),
        (f"{HEADER}\n,60,70,600,-600\n{ROWS}", "line 2, column 'time'"),
        (TABLE.replace("60.5", "$60.5"), "is not a number"),
        (ROWS, "no header"),
        ("", "empty"),
        ("PK\x03\x04", "save it as .xlsx or CSV"),
    ],
)
def test_a_bad_table_names_its_place(read_csv, text, words):
    with pytest.raises(InputError, match=f"forecast.csv: .*{words}"):
        read_csv(text)


def test_a_table_may_hold_any_series_bands_and_prices_as_steps(read_csv):
    text = (
        "timestamp,inflow:south,pressure_min:suction [barg],Pressure max: South [barg],price:fuel [EUR/MWh]\n"
        "2026-01-15T06:00Z,-600,44,70,40\n2026-01-15T08:00Z,-800,44,70,55\n"
    )
    linear, steps = read_csv(text), read_csv(text, interpolation="step")
    assert (steps.pressures, steps.prices.fuel_per_mwh, steps.prices.electricity_per_mwh) == ({}, [40, 55], None)
    assert (steps.pressures_min, steps.pressures_max) == ({"suction": [45.01325] * 2}, {"south": [71.01325] * 2})
    assert [f.interpolate(f.inflows.values(), [small.at(60)]).item() for f in (linear, steps)] == [-700, -600]


def test_a_row_of_units_counts_and_a_price_may_show_its_currency(read_csv):
    forecast = read_csv(
        "time;inflow:south;pressure_min:south;price:fuel\n;m3/h;barg;€\n2026-01-15T06:00Z;-5000;44;40,5 €"
    )
    assert (forecast.inflows, forecast.pressures_min) == ({"south": [-5]}, {"south": [45.01325]})
    assert forecast.prices.fuel_per_mwh == [40.5]


DAYS = "day,inflow:south\n2026-03-28,-1\n2026-03-29,-2\n2026-04-02,-3\n"
DAY_OPTIONS = BERLIN | {"missing_days": "hold", "day_start": "6:00"}


def test_a_gas_day_begins_at_its_local_hour_and_the_last_holds_until_it_ends(read_csv):
    forecast = read_csv(DAYS, **DAY_OPTIONS)
    assert [(time.day, time.hour) for time in forecast.times] == [(28, 5), (29, 4), (2, 4), (3, 4)]
    assert forecast.inflows == {"south": [-1, -2, -3, -3]}


@pytest.mark.parametrize("option", DAY_OPTIONS)
def test_a_table_of_days_asks_for_what_it_leaves_open(read_csv, option):
    with pytest.raises(InputError, match=f"--{option.replace('_', '-')}"):
        read_csv(DAYS.replace("day", "Gas day"), **DAY_OPTIONS | {option: None})


@pytest.mark.parametrize(("day", "read"), [(1, [28, 29, 30]), (2, [2, 3])])
def test_a_table_of_days_is_not_carried_across_a_gap(read_csv, day, read):
    forecast = read_csv(DAYS, interpolation="step", timezone="UTC", at=datetime(2026, 4, day, tzinfo=UTC))
    assert [time.day for time in forecast.times] == read


def test_the_interpolation_option_does_not_overrule_a_file(tmp_path):
    data = {"station": "small", "issued_at": 1768456800, "times": [1768456800], "inflows": {"south": [-1]}}
    (path := tmp_path / "forecast.json").write_text(json.dumps(data))
    assert read_forecast(path, small.station(), interpolation="step").interpolation == "step"
    path.write_text(json.dumps(data | {"interpolation": "linear"}))
    with pytest.raises(InputError, match="the file says 'linear'"):
        read_forecast(path, small.station(), interpolation="step")


def test_a_state_file_may_spell_its_time_locally(tmp_path):
    (path := tmp_path / "state.json").write_text(json.dumps(small.state_data(time="15.01.2026 07:00")))
    assert read_state(path, small.station(), Spelling(**BERLIN)) == small.state()


ALIAS_BOMB = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("s.yaml", ALIAS_BOMB, "aliases"),
        ("s.yaml", "id: a\nid: b\n", "line 2.*twice"),
        ("s.yaml", "id: [a\nnodes: 1\n", "not valid YAML.*line 2"),
        ("s.yaml", "gas:\n\ttemperature_k: 285\n", "line 2 is indented with a tab"),
        ("s.yaml", "version:\xa01\nid: a\n", "line 1 has a no-break space"),
        ("s.yaml", "id: !!python/name:os.getcwd\n", "not valid YAML"),
        ("s.json", '{"id": 1,\n}', "not valid JSON.*line"),
        ("s.json", "[" * 100_000, "nested"),
        ("s.json", "[]", "expected an object"),
    ],
    ids=lambda value: value[:12],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        read_station(tmp_path / name)
