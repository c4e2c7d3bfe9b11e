"""Tables in the shapes that engineers and platforms give them. All values are invented."""

import json
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pytest
from pytest import approx

from schemas.errors import InputError
from schemas.files import read_forecast, read_input, read_state
from schemas.spelling import Spelling
from schemas.station import Station
from tests.support import small

BERLIN = {"timezone": "Europe/Berlin"}
GAS_DAYS = BERLIN | {"day_start": "06:00"}
KWH = 11.25
DATA = small.station_data()
DATA["gas"]["calorific_value_kwh_per_m3"] = KWH
STATION = Station.parse(DATA)


def utc(day, hour, month=3):
    return datetime(2026, month, day, hour, tzinfo=UTC)


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    def read_table(content, mapping=None, interpolation=None, at=None, station=STATION, **spelling):
        if isinstance(content, str):
            (path := tmp_path / "export.csv").write_text(content, encoding="utf-8")
        else:
            content.save(path := tmp_path / "export.xlsx")
        if mapping:
            (tmp_path / "mapping.yaml").write_text(mapping, encoding="utf-8")
            spelling["mapping"] = tmp_path / "mapping.yaml"
        return read_forecast(path, station, Spelling(**spelling), interpolation, at=at, on_note=notes.append)

    return read_table


def table(header, *times, separator=";"):
    rows = [f"{when}{separator}{-100 * (index + 1)}" for index, when in enumerate(times)]
    return "\n".join([f"{header}{separator}inflow:south", *rows])


@pytest.mark.parametrize(
    "text",
    [
        table("time", "02.03.2026 06:00-07:00", "02.03.2026 07:00-08:00"),
        table("time", "02.03.2026 06-07", "02.03.2026 07-08"),
        table("time", "2026-03-02 0600-0700", "2026-03-02 0700-0800"),
        table("time", "02.03.2026 6 - 7 Uhr", "02.03.2026 7 - 8 Uhr"),
        table("Zeitraum", "2026-03-02 06:00 - 07:00", "2026-03-02 07:00 – 08:00"),
        table("period", "2026-03-02T06:00-07:00", "2026-03-02T07:00-08:00"),
        table("MTU (CET/CEST)", "02.03.2026 06:00 - 02.03.2026 07:00", "02.03.2026 07:00 - 02.03.2026 08:00"),
        table("interval", "2026-03-02T05:00Z/2026-03-02T06:00Z", "2026-03-02T06:00Z/2026-03-02T07:00Z"),
        table("from;to", "2026-03-02 06:00;2026-03-02 07:00", "2026-03-02 07:00;2026-03-02 08:00"),
        table("Datum;von;bis", "02.03.2026;06:00;06:59", "02.03.2026;07:00 Uhr;07:59 Uhr"),
        table("Gastag;Stunde", "02.03.2026;06-07", "02.03.2026;07-08"),
        table("Start (UTC);End (UTC)", "2026-03-02 05:00;2026-03-02 06:00", "2026-03-02 06:00;2026-03-02 07:00"),
        table("Hour ending", "2026-03-02 07:00", "2026-03-02 08:00"),
    ],
)
def test_an_intervals_value_holds_throughout(read, text):
    forecast = read(text, **GAS_DAYS)
    assert (forecast.times, forecast.interpolation) == ([utc(2, 5), utc(2, 6), utc(2, 7)], "step")
    assert forecast.inflows == {"south": [-100, -200, -200]}


@pytest.mark.parametrize(
    "text",
    [
        table("Zeitstempel", "2026030223", "2026030224"),
        table("time", "202603022300", "202603030000"),
        table("Datum/Uhrzeit", "02.03.2026 23:00", "02.03.2026 24:00"),
        table("Date;Time", "2026-03-02;23:00", "2026-03-02;24:00"),
        table("timestamp_utc", "2026-03-02 22:00", "2026-03-02 23:00"),
        table("time", "2026-03-02 15:00-07:00", "2026-03-02 16:00-07:00"),
        table("time", "2026-03-02T15:00-0700", "2026-03-02T16:00-0700"),
        table("time", "2026-03-02 15:00:00-07", "2026-03-02 16:00:00-07"),
        table("Zeit", "Mo, 02.03.2026 23:00", "Dienstag, 03.03.2026 00:00"),
        table("Lieferung am", "2026-03-02 23:00", "2026-03-03 00:00"),
        table(";time", "0;2026-03-02 23:00", "1;2026-03-03 00:00"),
        table("Nr.;Bemerkung;Zeit", "1;geprüft;2026-03-02 23:00", "2;;2026-03-03 00:00"),
        "time;outflow:south\n2026-03-03 00:00;200\n2026-03-02 23:00;100",
        "time,series,value\n2026-03-03 00:00,inflow:south,-200\n2026-03-02 23:00,inflow:south,-100",
        "Zeit;Punkt;Richtung;Wert;Einheit\n2026030223;South;Exit;100000;Nm³/h\n2026030300;South;Exit;200000;Nm³/h",
        "time,node,quantity,value\n2026030223,south,inflow,-100\n2026030300,south,inflow,-200",
    ],
)
def test_the_usual_shapes_of_single_times(read, text):
    forecast = read(text, **BERLIN)
    assert (forecast.times, forecast.interpolation) == ([utc(2, 22), utc(2, 23)], "linear")
    assert forecast.inflows == {"south": [-100, -200]}


@pytest.mark.parametrize(
    ("text", "known", "words", "settled", "first"),
    [
        (table("time", "02.03.2026 06:00-07:00"), {}, "--timezone", BERLIN, utc(2, 5)),
        (table("time", "02.03.2026 06:00-07:00"), {}, "--timezone", {"timezone": "America/Denver"}, utc(2, 13)),
        (table("time", "02.03.2026", "03.03.2026"), {}, "--timezone.*--day-start", GAS_DAYS, utc(2, 5)),
        (table("time", "2026-03-02 00:00:00", "2026-03-03 00:00:00"), BERLIN, "--day-start", GAS_DAYS, utc(2, 5)),
        (table("Date", "20260302", "20260303"), BERLIN, "--day-start", GAS_DAYS, utc(2, 5)),
        (table("Gas day;Time", "2026-03-01;05:00"), BERLIN, "--day-start", GAS_DAYS, utc(2, 4)),
        (table("Gastag;Stunde", "02.03.2026;7"), GAS_DAYS, "hours", {"mapping": "hours: numbered"}, utc(2, 11)),
        (table("Gastag;Stunde", "02.03.2026;7"), GAS_DAYS, "hours", {"mapping": "hours: clock"}, utc(2, 6)),
        (
            table("time", "2026-03-02 12:00", "2026-03-02 24:00"),
            BERLIN | {"interpolation": "step"},
            "times_mark",
            {"mapping": "times_mark: end"},
            utc(1, 23),
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_what_settles_it(read, text, known, words, settled, first):
    with pytest.raises(InputError, match=words):
        read(text, **known)
    assert read(text, **known | settled).times[0] == first


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("day", "clocks"),
    [
        ("25.10.2026", ["01:00-02:00", "02:00-03:00", "02:00-03:00", "03:00-04:00"]),
        ("25.10.2026", ["01:00-02:00", "02:00-02:00", "02:00-03:00", "03:00-04:00"]),
        ("29.03.2026", ["00:00-01:00", "01:00-03:00", "03:00-04:00", "04:00-05:00"]),
        ("29.03.2026", ["00:00-01:00", "01:00-02:00", "03:00-04:00", "04:00-05:00"]),
    ],
)
def test_hours_stay_hours_when_the_clocks_change(read, day, clocks, order):
    times = read(table("time", *(f"{day} {clock}" for clock in clocks[::order])), **BERLIN).times
    assert times == [times[0] + timedelta(hours=hours) for hours in range(5)]


ENTSOG = """\
id,indicator,periodType,periodFrom,periodTo,operatorKey,pointLabel,directionKey,unit,value,lastUpdateDateTime
a,Nomination,day,2026-03-03T06:00:00+01:00,2026-03-04T06:00:00+01:00,XX-TSO-1,Southgate (XX),exit,kWh/d,216000000,
b,Nomination,day,2026-03-02T06:00:00+01:00,2026-03-03T06:00:00+01:00,XX-TSO-1,Southgate (XX),exit,kWh/d,162000000,
c,Nomination,day,2026-03-02T06:00:00+01:00,2026-03-03T06:00:00+01:00,YY-TSO-1,Southgate (XX),entry,kWh/d,162000000,
d,GCV,day,2026-03-02T06:00:00+01:00,2026-03-03T06:00:00+01:00,XX-TSO-1,Southgate (XX),exit,kWh/Nm3,11.25,
e,Nomination,hour,2026-03-02T06:00:00+01:00,2026-03-02T07:00:00+01:00,XX-TSO-1,Northgate,entry,kWh/h,4500000,
f,Nomination,day,2026-03-02T07:00:00+01:00,2026-03-04T06:00:00+01:00,XX-TSO-1,Northgate,entry,kWh/h,9000000,
"""
POINTS = "inflows: {south: Southgate (XX), north: Northgate}\n"


def test_an_export_with_a_row_per_point_indicator_and_period(read):
    forecast = read(ENTSOG, POINTS + "where: {indicator: Nomination, operatorKey: XX-TSO-1}")
    assert forecast.times == [utc(2, 5), utc(2, 6), utc(3, 5), utc(4, 5)]
    assert forecast.inflows == {"south": approx([-600, -600, -800, -800]), "north": approx([400, 800, 800, 800])}


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        (None, "line 2.*--mapping"),
        (POINTS, "line 5.*'kWh/Nm3'.*`where`"),
        (POINTS + "where: {indicator: Nomination}", "differ in .*'operatorKey', 'directionKey'"),
        (POINTS + "where: {indicator: Nominations}", "did you mean 'Nomination'"),
        ("inflows: {south: Southgate}", "did you mean 'Southgate \\(XX\\)'"),
        ("inflows: {sout: Southgate}", "mapping.yaml: inflows.*did you mean 'south'"),
        ("inflow: {south: Southgate}", "mapping.yaml: .*did you mean 'inflows'"),
    ],
)
def test_a_mapping_that_does_not_single_out_its_rows_says_why(read, mapping, words):
    with pytest.raises(InputError, match=words):
        read(ENTSOG, mapping)


NATIONAL_GAS = """Applicable At,Applicable For,Data Item,Value,Generated Time,Quality Indicator
13/03/2026 16:10:00,14/03/2026,"Demand Forecast, LDZ (XX)",19.2,13/03/2026 16:11:02,
12/03/2026 16:10:00,13/03/2026,"Demand Forecast, LDZ (XX)",12,12/03/2026 16:11:02,
13/03/2026 00:15:00,13/03/2026,"Demand Forecast, LDZ (XX)",14.4,13/03/2026 00:16:01,A
13/03/2026 00:15:00,13/03/2026,"Composite Weather Variable, LDZ (XX)",N/A,13/03/2026 00:16:01,
"""


def test_a_name_is_one_series_however_its_blanks_are_typed(read):
    mapping = 'latest: Applicable At\ninflows: {south: {name: "Demand Forecast, LDZ (XX)", unit: mscm}}'
    copied = NATIONAL_GAS.replace("Demand Forecast", "Demand\xa0forecast", 1)
    assert read(copied, mapping, **GAS_DAYS) == read(NATIONAL_GAS, mapping, **GAS_DAYS)


def test_an_export_with_a_column_of_units_beside_each_series(read):
    text = "DayOfUse;HGasSLP;UnitHGasSLP;LGasSLP;UnitLGasSLP;Status\n02.03.2026;162000000;kWh;81000;MWh;final"
    forecast = read(text, "exits: positive\ninflows: {south: [HGasSLP, LGasSLP]}", **GAS_DAYS)
    assert (forecast.times, forecast.inflows["south"]) == ([utc(2, 5), utc(3, 5)], approx([-900, -900]))


def test_an_unknown_point_and_a_missing_first_period_are_named(read, notes):
    text = "time,point,value,unit\n2026-03-02T06:00Z,sooth,-5,kg/s"
    with pytest.raises(InputError, match="line 2, column 'point': unknown series 'sooth'; did you mean 'south'"):
        read(text)
    read("time;inflow:south\n02.03.2026 06:00-07:00;n/a\n02.03.2026 07:00-08:00;-5", **BERLIN)
    assert "so the forecast begins at 2026-03-02T06:00:00Z" in notes[0]


def test_an_export_of_gas_days_with_revisions_in_standard_cubic_metres(read):
    mapping = """
        timezone: Europe/London
        day_start: 05:00
        exits: positive
        inflows: {south: {name: "Demand Forecast, LDZ (XX)", unit: mscm}}
    """
    with pytest.raises(InputError, match=r"'Applicable At'.*`latest`"):
        read(NATIONAL_GAS, mapping)
    forecast = read(NATIONAL_GAS, mapping + "    latest: Applicable At")
    assert forecast.times == [utc(13, 5), utc(14, 5), utc(15, 5)]
    assert forecast.inflows["south"] == approx([-568.8, -758.4, -758.4], abs=0.05)


TRADING_HUB = """Gasday;SLPsyn H-Gas;SLPana H-Gas;RLMmT H-Gas;State
30/03/2026;1,100,000,000;210,000,000;;preliminary
29/03/2026;1,080,000,000;200,000,000;540,000,000;preliminary
28/03/2026;1,035,000,000;800,500;517,500,000;corrected
"""


@pytest.mark.parametrize("unit", ["kWh", "kWh/d"])
def test_an_export_with_a_column_per_series_and_a_day_of_23_hours(read, notes, unit):
    mapping = f"""
        units_of_measure: {{flow: {unit}}}
        exits: positive
        inflows: {{south: [{{name: SLPsyn H-Gas, factor: 0.1}}, {{name: RLMmT H-Gas, factor: 0.1}}]}}
    """
    forecast = read(TRADING_HUB, mapping, **GAS_DAYS)
    assert forecast.times == [utc(28, 5), utc(29, 4), utc(30, 4)]
    assert forecast.inflows["south"] == approx([-600] * 3)
    assert "no value from 2026-03-30T04:00:00Z" in notes[0]


def test_an_exports_unit_and_a_two_way_points_sign_are_not_guessed(read):
    with pytest.raises(InputError, match="gives no unit"):
        read(TRADING_HUB, "inflows: {south: SLPsyn H-Gas}", **GAS_DAYS)
    two_way = Station.parse(DATA | {"flow_directions": {}, "operation_modes": {"open": {"elements": {"tie": "open"}}}})
    with pytest.raises(InputError, match="direction: exit"):
        read(table("time", "2026-03-02T06:00Z"), "exits: positive", station=two_way)


def test_each_column_has_its_own_unit(read, tmp_path):
    text = "time,inflow:north [kg/s],south (MWh),pressure:north (bar(g)),pressure_min:south [MPa]\n"
    text += "".join(f"2026-03-02T06:{minute}Z,100,-1125,59,5\n" for minute in ("00", "15"))
    forecast = read(text)
    assert forecast.inflows["north"][0] == approx(100 / STATION.gas.kg_per_s_per_flow)
    assert forecast.inflows["south"][0] == approx(-400)
    assert (forecast.pressures["north"][0], forecast.pressures_min["south"][0]) == approx((60.01325, 50))
    with pytest.raises(InputError, match="calorific_value_kwh_per_m3"):
        read(text, station=small.station())


def test_energy_is_sent_as_energy_where_the_gas_is_not_known(tmp_path):
    (path := tmp_path / "f.csv").write_text("time,inflow:south [GWh/d]\n2026-03-02T06:00Z,-162")
    assert read_input(path, "small").for_station(STATION).inflows["south"] == approx([-600])


def test_times_a_day_apart_are_not_joined_by_lines_in_silence(read, notes):
    text = table("time", "2026-03-02 06:00", "2026-03-03 06:00")
    assert read(text, interpolation="linear", **BERLIN).interpolation == "linear" and not notes
    assert read(text, **BERLIN).interpolation == "linear" and "--interpolation step" in notes[0]
    assert read(text.replace("06:00", "00:00"), interpolation="linear", **BERLIN).times[0] == utc(1, 23)


def test_a_missing_hour_ends_the_forecast_and_is_named(read, notes):
    text = table("time", "02.03.2026 06:00-07:00", "02.03.2026 07:00-08:00", "02.03.2026 09:00-10:00")
    assert read(text, at=utc(2, 5), **BERLIN).times[-1] == utc(2, 7)
    assert "2026-03-02T07:00:00Z" in notes[0] and "--missing-days hold" in notes[0]
    assert read(text, missing_days="hold", **BERLIN).times[-1] == utc(2, 9)


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.active.append(["Nominations", date(2026, 3, 2)])
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Day {index + 1}")
        for row in rows:
            sheet.append(row)
    return book


def test_a_workbook_has_dates_times_and_numbers_of_its_own(read):
    rows = [
        ["Station small"],
        [None, "Datum", "von", "bis", "inflow:south"],
        [None, date(2026, 3, 2), time(22), time(23), -1.234],
        [None, None, time(23), timedelta(days=1), "-2,5"],
    ]
    book = workbook(rows)
    book["Day 1"].merge_cells("B3:B4")
    forecast = read(book, **BERLIN)
    assert (forecast.times, forecast.inflows) == ([utc(2, 21), utc(2, 22), utc(2, 23)], {"south": [-1.234, -2.5, -2.5]})


def test_of_several_sheets_one_must_be_chosen_and_a_formula_must_have_been_saved(read):
    sheets = [[["time", "inflow:south"], ["2026-03-02T06:00Z", value]] for value in (-1, "=2*3")]
    with pytest.raises(InputError, match=r"'Day 1', 'Day 2'.*`sheet`"):
        read(workbook(*sheets))
    assert read(workbook(*sheets), "sheet: Day 1").inflows == {"south": [-1]}
    with pytest.raises(InputError, match=r"sheet 'Day 2', row 2.*formula"):
        read(workbook(*sheets), "sheet: Day 2")


def test_a_document_reads_compact_times_and_gas_days_and_refuses_an_interval(tmp_path):
    def written(data):
        (path := tmp_path / "input.json").write_text(json.dumps(data))
        return path

    assert read_state(written(small.state_data(time=2026011507)), STATION, Spelling(**BERLIN)).time == small.at(0)
    with pytest.raises(InputError, match=r"time: .* is an interval"):
        read_state(written(small.state_data(time="15.01.2026 07:00-08:00")), STATION, Spelling(**BERLIN))
    days = written(small.forecast_data(times=["2026-03-02", "2026-03-03"]))
    with pytest.raises(InputError, match="--day-start"):
        read_forecast(days, STATION, Spelling(**BERLIN))
    forecast = read_forecast(days, STATION, Spelling(**GAS_DAYS))
    assert (forecast.times, forecast.interpolation) == ([utc(2, 5), utc(3, 5)], "step")


SIX = "2026-03-02T06:00Z"
IN_NORMAL = "units_of_measure: {flow: Nm3/h}\n"


@pytest.mark.parametrize(
    ("text", "mapping", "words"),
    [
        (f"time,Flow [Sm3/h]\n{SIX},-5", "inflows: {south: {name: Flow, unit: Nm3/h}}", "the table has Sm3/h"),
        (f"time,Flow,Einheit Menge\n{SIX},-5,Sm3/h", IN_NORMAL + "inflows: {south: Flow}", "the table has Sm3/h"),
        (f"time,A,Quality\n{SIX},0,Bad", IN_NORMAL + "inflows: {south: A}", "marked 'Bad'"),
        (f"time,A,B\n{SIX},7,-9999", IN_NORMAL + "inflows: {north: [A, B]}", "'B': -9999 is negative"),
        (f"time,A,outflow:south\n{SIX},7,7", IN_NORMAL + "inflows: {north: A}", "not name 'outflow:south'"),
        (f"time,inflow:south [kWh/h]\n{SIX},-5", None, "--interpolation step"),
        ("All times in UTC\ntime,inflow:south\n2026-03-02 06:00,-5", None, "speaks of UTC"),
    ],
)
def test_what_casts_doubt_on_a_reading_is_named(read, notes, text, mapping, words):
    read(text, mapping, **BERLIN)
    assert [words in note for note in notes] == [True]


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 6), ("+02:00", 4), ("Europe/London", 6), ("CET", 5)])
def test_a_column_of_zones_and_a_unit_without_brackets_count(read, notes, zone, hour):
    text = f"Zeit;Zeitzone;Flow Sm3/h\n02.03.2026 06:00;{zone};-288150"
    forecast = read(text, IN_NORMAL + "inflows: {south: Flow Sm3/h}", **BERLIN)
    assert (forecast.times, forecast.inflows["south"], notes) == ([utc(2, hour)], approx([-273.15]), [])


def test_the_repeated_hour_as_2a_and_2b(read):
    hours = ("01:00;2A:00", "2A:00;2B:00", "2B:00;03:00")
    times = read(table("Datum;von;bis", *(f"25.10.2026;{hour}" for hour in hours)), **BERLIN).times
    assert times == [utc(24, 23, 10) + timedelta(hours=hours) for hours in range(4)]


def test_a_historians_tags_may_be_stamped_seconds_apart(read):
    rows = [f"2026-03-02T06:00:0{second}Z,inflow:{name},0" for second, name in enumerate(("north", "south"))]
    assert read("\n".join(["time,tag,value", *rows])).inflows == {"north": [0, 0], "south": [0, 0]}
