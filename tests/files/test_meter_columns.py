"""Named columns, dial readings, and what rows say of themselves."""

from datetime import date
from decimal import Decimal

import pytest

import tariffdsl
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.files.meter.data import Intervals
from tariffdsl.files.meter.download import read_download
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.tables.table import TableFormat


def read(text, stated=None, meter_id=None, within=None, **columns):
    format = TableFormat(columns=columns, meter_id=meter_id)
    data = text.replace("|", "\n").encode()
    recording = read_download(data, "m.csv", format, lambda headers: (), within)
    return assemble(recording, stated, None, meter_id=meter_id, within=within)


def rows(data):
    return data.intervals if isinstance(data, Intervals) else data.periods


def usage(data):
    return " ".join(f"{each.delivered.normalize():f}" for each in rows(data))


def codes(data):
    return {notice.code for notice in data.notices}


def hourly(header, *cells):
    return "|".join([header, *(f"2024-05-14 {at:02}:00,{each}" for at, each in enumerate(cells))])


def monthly(header, *cells):
    return "|".join([header, *(f"2024-{at:02}-15,{each}" for at, each in enumerate(cells, 1))])


def test_headers_in_any_language_are_named():
    text = "Kunde;Ola|Fra;Volum;Enhet|14.05.2024 00:00;2,5;kWh|14.05.2024 01:00;1,25;kWh"
    with pytest.raises(FileError, match=r'"Fra", "Volum", "Enhet".*--column start=.*usage='):
        read(text)

    assert usage(read(text, start="Fra", usage="Volum", unit="Enhet")) == "2.5 1.25"


def test_a_named_column_replaces_a_recognised_one_and_keeps_its_unit():
    data = read(hourly("time,kWh,Verbrauch [Wh]", "9,500", "9,250"), usage="Verbrauch [Wh]")

    assert (usage(data), data.unit) == ("500 250", "Wh")


def test_a_named_date_keeps_a_recognised_time():
    text = "Datum,Time,kWh|2024-05-14,00:00,2|2024-05-14,00:30,1"

    assert [each.duration for each in rows(read(text, start="Datum"))] == [1800, 1800]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"usage": "Volum"}, 'no column "Volum"'),
        ({"usgae": "kWh"}, "can't be read as usgae"),
        ({"usage": "kWh", "exports": "kWh"}, "two roles"),
    ],
)
def test_slips_in_naming_are_refused(columns, message):
    with pytest.raises(FileError, match=message):
        read(hourly("time,kWh", 2, 1), **columns)


def test_a_creeping_column_is_billed_only_once_named():
    text = hourly("time,Import kWh", "4100.0", "4100.1", "4100.4")
    with pytest.raises(FileError, match='--column reading="Import kWh"'):
        read(text)

    assert usage(read(text, reading="Import kWh")) == "0.1 0.3"
    assert usage(read(text, usage="Import kWh")) == "4100 4100.1 4100.4"


def test_creeping_exports_are_refused():
    with pytest.raises(FileError, match="export_reading"):
        read(hourly("time,Import kWh,Export kWh", "2,900.1", "1,900.2", "2,900.4"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (monthly("Date,Meter Reading,Multiplier", "4100,40", "4110,40", "4125,40"), "400 600"),
        ("Multiplier: 10|" + monthly("Date,Reading", 5, 7), "20"),
        (monthly("Date,Reading", 99900, 99950, 30), "50 80"),
        (monthly("Date,Reading,Status", "10,ok", "0,invalid", "25,ok"), "15"),
        (monthly("Date,Reading,Meter", "500,A", "520,A", "900,B", "907,B"), "20 7"),
        (monthly("Date,Previous Read,Current Read,Days", "10,30,31", "0,5,31"), "20 5"),
    ],
)
def test_dial_readings_give_their_differences(text, expected):
    assert usage(read(text, "kWh")) == expected


@pytest.mark.parametrize("reads", [(54000, 12), (99950, 99940), (95, 2)])
def test_a_fall_that_is_no_clear_rollover_is_refused(reads):
    with pytest.raises(FileError, match=r"row 3.*no clear rollover"):
        read(monthly("Date,Reading", *reads), "kWh")


@pytest.mark.parametrize(("day", "hours"), [("11-03", (0, 1, 1, 2, 3)), ("03-10", (0, 1, 3, 4, 5))])
def test_a_dial_loses_nothing_when_the_clocks_change(day, hours):
    lines = [f"2024-{day} {hour:02}:00,{100 + 2 * at}" for at, hour in enumerate(hours)]
    clocked = read("|".join(["time,Reading", *lines]), "kWh").on_clock("America/New_York")

    assert clocked.delivered.sum() == 8 * 10**clocked.scale


def test_power_is_usage_only_once_named():
    text = "time,Usage,Read Type|2024-05-14 06:00,2,Import (kW)|2024-05-14 06:30,4,Import (kW)"
    with pytest.raises(FileError, match="average power"):
        read(text, "kWh")
    with pytest.raises(FileError, match="both kWh and kW"):
        read(text.replace("Usage", "kWh").replace("(kW)", "(kW)|2024-05-14 07:00,1,Import", 1))

    assert usage(read(text, usage="Usage")) == "1 2"


def test_rows_marked_as_exports_are_exports():
    kinds = ["Offtake Day,3,kWh", "Injection Day,7,kWh", "Reactive,x,kvarh"]
    lines = [f"2024-05-14 0{hour}:00,{each}" for hour in (1, 2) for each in kinds]
    data = read("|".join(["time,Register,Volume,Unit", *lines]))

    assert [(each.delivered, each.received) for each in rows(data)] == [(3, 7), (3, 7)]
    with pytest.raises(FileError, match="no readings of usage"):
        read(hourly("time,kWh,Stream", "2,Export", "1,Export"))


@pytest.mark.parametrize(
    ("header", "mark", "expected"),
    [
        ("Status", "invalid", "2 1"),
        ("Quality", "Missing", "2 1"),
        ("Valid", "false", "2 1"),
        ("Export Status", "invalid", "2 0 1"),
        ("Notes", "bad weather", "2 0 1"),
    ],
)
def test_an_invalid_reading_is_a_gap(header, mark, expected):
    data = read(hourly(f"time,kWh,{header}", "2,", f"0,{mark}", "1,"))

    assert usage(data) == expected
    assert ("readings-invalid" in codes(data)) == (expected == "2 1")


def test_one_of_several_meters_is_chosen():
    lines = [f"2024-05-14 0{hour}:00,{each}" for hour in (1, 2) for each in ("007,3", "8,oops")]
    text = "|".join(["time,Meter Number,kWh", *lines])

    assert usage(read(text, meter_id="7")) == "3 3"
    assert usage(read(text.replace("Meter Number", "Måler"), meter_id="7", meter="Måler")) == "3 3"
    with pytest.raises(FileError, match='no meter "9"; it has "007", "8"'):
        read(text, meter_id="9")


def test_only_what_is_billed_can_refuse_a_file():
    text = hourly("time,kWh,therms,Demand (kW)", "2,oops,?", "1,1,1")

    assert usage(read(text)) == "2 1"
    with pytest.raises(FileError, match='row 2, column "therms"'):
        read(text, "therm")


def test_rows_outside_the_dates_are_not_read():
    within = (date(2024, 2, 15), date(2024, 3, 15))

    assert usage(read(monthly("Date,Reading", "oops", 10, 25, 3), "kWh", within=within)) == "15"
    assert usage(read(monthly("Read Date,kWh", 1, "oops", 25, "x"), within=within)) == "25"


def test_demand_in_megawatts_and_a_column_of_units():
    data = read("start,end,kwh,kwh_unit,demand|2024-01-15,2024-02-15,9,kWh,5 MW")

    assert (usage(data), rows(data)[0].demand, data.demand_unit) == ("9", 5000, "kW")


def test_a_column_for_the_repeated_hour_is_billed():
    header = ",".join(["Date", *(f"{hour:02}:00" for hour in range(24)), "01:00 DST"])
    text = f"{header}|2024-11-02{',1' * 24},|2024-11-03{',1' * 24},5"

    assert sum(each.delivered for each in rows(read(text, "kWh"))) == 53
    with pytest.raises(FileError, match="time of this reading"):
        read(text.replace("-11-", "-12-"), "kWh")


def test_unread_columns_may_share_a_name():
    assert usage(read(hourly("time,kWh,Notes,Notes", "2,a,b", "1,c,d"))) == "2 1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (hourly("time,Usage,Einheit", "2,kW", "1,kW"), "average power"),
        ("Unit,kW|" + hourly("time,Usage", 2, 1), "average power"),
        (hourly("time,kWh,Read Type", "2,Cumulative", "9,Cumulative"), "marked cumulative"),
        (hourly("time,Reading,Export kWh", "2,5", "9,8"), "export_reading"),
    ],
)
def test_a_stated_unit_does_not_overrule_the_file(text, message):
    with pytest.raises(FileError, match=message):
        read(text, "kWh")


BOOK = """book "Example"
  language 1
  currency USD
  input usage: kWh
  periods:
    on_peak   weekdays 14:00 to 20:00
    off_peak  all other hours

schedule tou "Time of use"
  charge "All": $0.01 per kWh of usage
  charge "Peak": $1.00 per kWh of usage during on_peak
  charge "Other": $0.10 per kWh of usage during off_peak
"""


def test_a_column_for_each_period_adds_up_to_usage(tmp_path):
    (tmp_path / "b.tariff").write_text(BOOK, encoding="utf-8")
    path = tmp_path / "m.csv"
    path.write_text("start,end,HT (kWh),NT (kWh)\n2024-01-01,2024-02-01,100,200", encoding="utf-8")
    book = tariffdsl.load(tmp_path / "b.tariff")

    def bill(**columns):
        return book.bill_meter("tou", path, table_format=TableFormat(columns=columns))

    assert bill(usage_on_peak="HT (kWh)", usage_off_peak="NT (kWh)").total == Decimal("123.00")
    with pytest.raises(InputError, match="each hour"):
        bill(usage_on_peak="HT (kWh)")
