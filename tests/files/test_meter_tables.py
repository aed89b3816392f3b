from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.files.meter.data import Intervals
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.meter.readings import Gap
from tariffdsl.files.tables.table import TableFormat

NEW_YORK = "America/New_York"


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "m.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_meter(tmp_path / "m.csv", **options)

    return read


def codes(result):
    return [notice.code for notice in result.notices]


def starts(clocked):
    return [
        f"{datetime(1970, 1, 1) + timedelta(seconds=s):%d %H:%M}"
        for s in clocked.local_start.tolist()
    ]


def hours(day, *clock):
    return [f"{day} {hour:02}:00,{at + 1}" for at, hour in enumerate(clock)]


@pytest.mark.parametrize(
    "text",
    [
        "start,end,therms|2024-01-15,2024-02-14,80|2024-02-14,2024-03-15,1200.5",
        "Name,A Customer||TYPE,START DATE,END DATE,USAGE,UNITS,COST,NOTES|"
        'Gas billing,1/15/24,2/13/24,80,therms,$90|Gas billing,2/14/24,3/14/24,"1,200.5",therms,$1',
        "Read Date,Number of Days,Usage per day,Usage (Therms)|"
        "3/15/2024,30,40,1200.5|2/14/2024,30,3,80",
        "End Date,Days In Bill,Meter Read,Usage (CCF),Usage (Therms),Usage (Cost)|"
        "2/14/2024,30,45000,77,80,$9|3/15/2024,30,46160,1160,1200.5,$99",
        "Read date,Therms|2024-01-15,7|2024-02-14,80|2024-03-15,1200.5",
        "Billing period;Consumption|15.01.2024 - 13.02.2024;80 therms|"
        "14.02.2024 - 14.03.2024;1.200,5 therms|Total;1.280,5 therms",
        "From,To,Previous Read,Current Read,Therms Used|"
        "2024-01-15 09:30,2024-02-14 14:00,45000,45077,80|"
        "2024-02-14 14:00,2024-03-15 08:00,1,2,1200.5",
    ],
)
def test_layouts_of_billing_periods(read, text):
    meter = read(*text.split("|"))
    assert meter.unit == "therm"
    assert [(p.start, p.end, p.delivered) for p in meter.periods] == [
        (date(2024, 1, 15), date(2024, 2, 14), 80),
        (date(2024, 2, 14), date(2024, 3, 15), Decimal("1200.5")),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "start,kwh|2024-02-29 23:30,1.5|2024-02-29 23:45,0.25|2024-03-01,2",
        "timestamp,usageKwh|2024-03-01T00:00,2|2024-02-29T23:45,0.25|2024-02-29T23:30,1.5",
        "start,kwh|2024-03-01T04:30Z,1.5|2024-02-29T23:45-05:00,0.25|1709269200,2",
        "TYPE,DATE,START TIME,END TIME,USAGE (kWh),COST|"
        "Electric usage,2024-02-29,23:30,23:44,1.5,$1|"
        "Electric usage,2024-02-29,23:45,23:59,0.25,$1|Electric usage,2024-03-01,00:00,00:14,2,$1",
        "UOM,kWh|Meter Number,Date,Start Time,Duration,Consumption|"
        "1,2/29/2024,11:30 PM,15,1.5|1,2/29/2024,11:45 PM,15,0.25|1,3/1/2024,12:00 AM,15,2",
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality|"
        "2024-02-29 23:30:00 to 2024-02-29 23:45:00,1.5,|"
        "2024-02-29 23:45:00 to 2024-03-01 00:00:00,.25|"
        "Data for period starting: 2024-03-01|"
        "Energy consumption time period,Usage(Real energy in kilowatt-hours),Reading quality|"
        "2024-03-01 00:00:00 to 2024-03-01 00:14:59,2,",
        "Interval End,kWh,kW|2024-02-29 23:45,1.5,6|2024-02-29 24:00,0.25,1|2024-03-01 00:15,2,8",
        "Date,End Time,kWh|2024-02-29,23:45,1.5|2024-02-29,00:00,0.25|2024-03-01,00:15,2",
        "USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH|"
        "02/29/2024,x,23:30,23:45,1.5|02/29/2024,x,23:45,00:00,0.25|03/01/2024,x,00:00,00:15,2",
    ],
)
def test_layouts_of_intervals(read, text):
    meter = read(*text.split("|"))
    clocked = meter.on_clock(NEW_YORK)
    assert meter.unit == "kWh"
    assert starts(clocked) == ["29 23:30", "29 23:45", "01 00:00"]
    assert (clocked.delivered.tolist(), clocked.scale) == ([150, 25, 200], 2)
    assert clocked.duration.tolist() == [900] * 3
    assert (clocked.received, clocked.gaps) == (None, ())
    assert clocked.end == datetime(2024, 3, 1, 0, 15)


def test_hours_numbered_down_or_across(read):
    down = read("Date,Hour,kWh", *(f"2024-01-15,{h},{h}" for h in range(1, 25)))
    ends = [f"{h % 24}:00" for h in range(1, 25)]
    across = read(
        "Date," + ",".join(ends), "2024-01-15," + ",".join(map(str, range(1, 25))), unit="kwh"
    )
    for meter in (down, across):
        clocked = meter.on_clock(None)
        assert (clocked.start, clocked.end) == (datetime(2024, 1, 15), datetime(2024, 1, 16))
        assert clocked.delivered.tolist() == list(range(1, 25))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Start time", "End time", "kWh"])
    book.active.append([date(2024, 1, 15), time(23), time(0), 0.1])
    book.active.append([date(2024, 1, 16), time(0), time(1), 0.2])
    book.save(tmp_path / "m.xlsx")
    clocked = read_meter(tmp_path / "m.xlsx").on_clock(None)
    assert (starts(clocked), clocked.delivered.tolist()) == (["15 23:00", "16 00:00"], [1, 2])


def test_months(read):
    meter = read("Month,kWh,Peak demand (kW)", "Jan 2024,500,7.5", "2024-02,400,", "2024-04,1,2")
    assert [(p.end, p.demand) for p in meter.periods] == [
        (date(2024, 2, 1), Decimal("7.5")),
        (date(2024, 3, 1), None),
        (date(2024, 5, 1), 2),
    ]
    assert meter.demand_unit == "kW"
    assert meter.gaps == (Gap(datetime(2024, 3, 1), datetime(2024, 4, 1)),)


@pytest.mark.parametrize(
    "text",
    [
        "start,Import (kWh),Export (kWh)|@0,3,0|@1,0,2",
        "start,Import (kWh),Export (kWh)|@0,3,0|@1,0,-2",
        "start,kwh|@0,3|@1,-2",
        "start,Consumption,Generation,Net,Unit|@0,3,0,3,kWh|@1,0,2,-2,kWh",
        "start,Delivered kWh,Net kWh|@0,3,3|@1,0,-2",
        "start,kWh,Flow direction|@0,3,Delivered|@0,0,Received|@1,0,Delivered|@1,2,Received",
        "start,kWh,CONSUMPTION_SURPLUSGENERATION|@0,3,Consumption|@1,0,Consumption|"
        "@1,2,Surplus Generation",
    ],
)
def test_exports(read, text):
    text = text.replace("@0", "2024-06-15 11:00").replace("@1", "2024-06-15 12:00")
    assert [(i.delivered, i.received) for i in read(*text.split("|")).intervals] == [(3, 0), (0, 2)]


def test_generation_alone_is_not_an_export(read):
    meter = read("start,kWh,Solar kWh", "2024-06-15 11:00,3,1", "2024-06-15 12:00,1,4")
    assert (meter.intervals[0].received, codes(meter)) == (None, ["column-unread"])


def test_units(read):
    both = ("start,end,ccf,therms", "2024-01-15,2024-02-14,77,80")
    assert codes(read(*both)) == ["series-chosen"]
    assert read(*both, unit="CCF").periods[0].delivered == 77
    assert read(*both, prefer="Mcf").unit == "ccf"
    assert read(*both, prefer="kWh").unit == "therm"
    with pytest.raises(FileError, match="is in ccf and therm, not Dth"):
        read(*both, unit="Dth")
    bare = ("start,end,usage", "2024-01-15,2024-02-14,77")
    assert read(*bare, unit="gallons").unit == "gallon"
    with pytest.raises(FileError, match="--unit"):
        read(*bare)
    with pytest.raises(FileError, match="not a unit of usage"):
        read(*bare, unit="kW")


def test_estimates(read):
    meter = read(
        "start,end,kwh,Read Type,Estimated,Notes",
        "2024-01-15,2024-02-15,1,ACTUAL,no,",
        "2024-02-15,2024-03-15,1,E,,",
        "2024-03-15,2024-04-15,1,,Y,",
        "2024-04-15,2024-05-15,1,,,* This data was estimated",
    )
    assert [period.estimated for period in meter.periods] == [False, True, True, True]


def test_one_period_says_how_its_end_was_read(read):
    meter = read("Start Date,End Date,kWh", "2024-01-15,2024-02-14,1")
    assert (meter.periods[0].end, codes(meter)) == (date(2024, 2, 15), ["end-date-assumed"])


def test_date_order_from_periods_that_join_up(read):
    meter = read("Read date,Days,kWh", "2/8/2021,30,1", "3/9/2021,29,1", "4/9/2021,31,1")
    assert (meter.periods[0].start, codes(meter)) == (date(2021, 1, 9), ["date-order-inferred"])
    days = ("Date,kWh", "01/03/2021,1", "02/03/2021,1", "04/03/2021,1", "05/03/2021,1")
    with pytest.raises(FileError, match="--date-order"):
        read(*days)
    assert len(read(*days, format=TableFormat(date_order="dmy")).intervals) == 4


def test_gaps_and_repeats(read):
    day = "2024-01-15"
    meter = read(
        "start,kwh", *hours(day, 0, 1, 2), f"{day} 01:00,2", f"{day} 03:00,", f"{day} 04:00,9"
    )
    clocked = meter.on_clock(None)
    assert clocked.delivered.tolist() == [1, 2, 3, 9]
    assert codes(clocked) == ["readings-empty", "meter-duplicates"]
    assert [gap.notice.message for gap in clocked.gaps] == [
        "The meter file has no readings from 2024-01-15 03:00 to 2024-01-15 04:00."
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,kwh|2024-01-15 00:00,1|2024-01-15 01:00,2|2024-01-15 01:00,3", "row 4.*row 3"),
        ("start,end,kwh|2024-01-15,2024-02-15,1|2024-02-10,2024-03-15,1", "row 3.*overlaps row 2"),
        ("start,end,kwh|2024-02-15,2024-01-15,1", "row 2: the end is not after the start"),
        ("start,end,therms|2024-01-15,2024-02-15,-4", "row 2: usage of -4 is negative"),
        ("start,end,usage|2024-01-15,2024-02-15,$4", "money, not usage"),
        ("start,kwh|2024-01-15 00:00,1", "one date only"),
        ("start,kwh|2024-01-15T00:00Z,1|2024-01-15T01:00,1", "row 3.*offset"),
        ("start,kwh|2024-01-15 00:00,1|,1|2024-01-15 02:00,1", "row 3.*empty"),
        ("start,kw|2024-01-15 00:00,1|2024-01-15 01:00,1", "no readings of usage"),
        ("Date,Meter Read (kWh)|2024-01-15,100", "two readings of the dial"),
        ("start,kwh", "no readings"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(FileError, match=message):
        read(*text.split("|"))


@pytest.mark.parametrize("zone", [NEW_YORK, None])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("day", "clock"), [("2024-03-10", (0, 1, 3, 4, 5)), ("2024-11-03", (0, 1, 1, 2, 3))]
)
def test_clock_changes_are_neither_gaps_nor_repeats(read, zone, step, day, clock):
    clocked = read("start,kwh", *hours(day, *clock)[::step]).on_clock(zone)
    assert clocked.delivered.tolist() == [1, 2, 3, 4, 5]
    assert [int(start[3:5]) for start in starts(clocked)] == list(clock)
    assert np.diff(clocked.elapsed).tolist() == [3600] * 4
    assert clocked.gaps == ()
    assert codes(clocked) == ([] if zone else ["clock-change-assumed"])


@pytest.mark.parametrize("ends_only", [False, True])
@pytest.mark.parametrize(
    ("day", "clock"), [("2024-03-10", (0, 1, 3, 4, 5)), ("2024-11-03", (0, 1, 1, 2, 3))]
)
def test_ends_written_on_the_new_clock(read, ends_only, day, clock):
    rows = [f"{day} {clock[n]}:00,{day} {clock[n + 1]}:00,{n}" for n in range(4)]
    clocked = read("x,end,kwh" if ends_only else "start,end,kwh", *rows).on_clock(NEW_YORK)
    assert [int(start[3:5]) for start in starts(clocked)] == list(clock[:4])
    assert (clocked.delivered.tolist(), clocked.gaps) == ([0, 1, 2, 3], ())


def test_a_repeated_hour_with_equal_usage_counts_twice(read):
    rows = [f"2024-11-03 {hour}:00,1" for hour in (0, 1, 1, 2)]
    assert read("start,kwh", *rows).on_clock(NEW_YORK).delivered.sum() == 4
    assert read("start,kwh", *rows, *rows).on_clock(NEW_YORK).delivered.sum() == 4
    assert read("start,kwh", *rows).on_clock("America/Phoenix").delivered.sum() == 3


def test_a_repeat_where_clocks_dont_change_is_refused(read):
    meter = read("start,kwh", *hours("2024-11-03", 0, 1, 1, 2))
    with pytest.raises(FileError, match=r"row 4.*row 3.*did not go back"):
        meter.on_clock("America/Phoenix")
    with pytest.raises(InputError, match="not a time zone"):
        meter.on_clock("Eastern")


def test_a_year_of_24_hour_days(read):
    rows = [f"{datetime(2018, 1, 1) + timedelta(hours=n)},1" for n in range(8760)]
    meter = read("start,kwh", *rows)
    clocked = meter.on_clock(NEW_YORK)
    assert (clocked.delivered.sum(), clocked.gaps) == (8760, ())
    assert set(np.diff(clocked.elapsed).tolist()) == {3600}
    assert codes(clocked) == ["clock-change-absent"]
    assert codes(meter.on_clock(None)) == []
    rows.remove("2018-03-11 02:00:00,1")
    assert read("start,kwh", *rows).on_clock(NEW_YORK).gaps == (
        Gap(datetime(2018, 11, 4, 1), datetime(2018, 11, 4, 2)),
    )


@pytest.mark.parametrize("times", [("", "", ""), ("T00:00-05:00", "T00:00-05:00", "T00:00-04:00")])
def test_days_follow_the_clock(read, times):
    rows = [f"2024-03-{day:02}{time},1" for day, time in zip((9, 10, 11), times, strict=True)]
    clocked = read("date,kwh", *rows).on_clock(NEW_YORK)
    assert (clocked.duration.tolist(), clocked.gaps) == ([86400, 82800, 86400], ())


def test_instants_with_no_zone_say_so(read):
    meter = read("Start (UTC),kwh", "2024-01-15 05:00,1", "2024-01-15 06:00,1")
    assert meter.on_clock(NEW_YORK).start == datetime(2024, 1, 15)
    assert codes(meter.on_clock(None)) == ["time-zone-unknown"]


def test_float_noise_cannot_overflow(read):
    meter = read("start,kwh", "2024-01-15 00:00,0.30000000000000004", "2024-01-15 01:00,400")
    clocked = meter.on_clock(None)
    assert (clocked.scale, codes(clocked)) == (17, [])
    assert clocked.delivered.tolist() == [3 * 10**16 + 4, 400 * 10**17]


def test_dial_readings_are_questioned(read):
    rows = [f"2024-01-{day},{9000 + 30 * day}" for day in range(10, 25)]
    assert codes(read("date,kwh", *rows)) == ["readings-rising"]


SAMPLE = (
    "Date,Start Time,End Time,Import (kWh),Export,Days\n"
    "11/3/2024,00:30,00:59,1.5,0,1\n11/3/2024,01:00,01:29,1,2,1\n11/13/2024,01:30,01:59,2,0,1"
)
WORDS = ["", "0", "-1", "1e30", "24:00", "2024-11-03", "9999-12-31", "0:00", "end", "hour", "x y z"]


@seed(3)
@settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.integers(0, 23), st.sampled_from(WORDS), max_size=4))
def test_a_damaged_file_is_read_or_refused(read, damage):
    cells = [damage.get(at, cell) for at, cell in enumerate(SAMPLE.replace("\n", ",").split(","))]
    try:
        meter = read(*(",".join(cells[at : at + 6]) for at in range(0, 24, 6)))
        if isinstance(meter, Intervals):
            assert (np.diff(meter.on_clock(NEW_YORK).elapsed) > 0).all()
    except FileError as error:
        assert "m.csv" in str(error)


def usage(meter):
    rows = meter.intervals if isinstance(meter, Intervals) else meter.periods
    return [row.delivered for row in rows]


def months(header, first, second):
    return (
        f"start,end,{header}",
        f"2024-01-01,2024-02-01,{first}",
        f"2024-02-01,2024-03-01,{second}",
    )


@pytest.mark.parametrize(
    "lines",
    [
        months("kWh,Meter Multiplier", "10,40", "10,40"),
        months("kWh,Multiplier,Previous Read,Current Read", "10,40,0,10", "10,40,10,20"),
        ("Meter Multiplier,40", *months("kWh", 10, 10)),
        ("Multiplier: 40", *months("kWh", 10, 10)),
    ],
)
def test_a_multiplier_that_may_not_be_applied_is_refused(read, lines):
    with pytest.raises(FileError, match=r"multiplier is 40.*multiply the usage"):
        read(*lines)


@pytest.mark.parametrize(
    "lines",
    [
        months("kWh,Multiplier", "400,1.0", "80,1"),
        months("kWh,Multiplier,Previous Read,Current Read", "400,40,0,10", "80,40,10,12"),
        ("Multiplier,40", *months("kWh,Meter Read", "400,10", "80,12")),
        months("Therms,Multiplier,CCF", "400,1.037,386", "80,1.037,77"),
    ],
)
def test_a_multiplier_that_is_one_or_is_shown_applied(read, lines):
    assert usage(read(*lines)) == [400, 80]


@pytest.mark.parametrize(("zone", "hour"), [("UTC", 7), ("PST", 15), ("-06:00", 13), ("UTC+1", 6)])
def test_a_time_zone_in_a_column_or_a_title(read, zone, hour):
    rows = hours("2024-01-15", 12, 13)
    in_column = "start,kwh,Time Zone", *(f"{row},{zone}" for row in rows)
    for lines in (in_column, (f"Time zone,{zone}", "start,kwh", *rows)):
        assert starts(read(*lines).on_clock(NEW_YORK))[0] == f"15 {hour:02}:00"


def test_a_zone_that_is_not_applied_has_a_notice(read):
    rows = hours("2024-01-15", 12, 13)
    in_column = "start,kwh,tz", *(f"{row},US/Pacific" for row in rows)
    for lines in (in_column, ("Start Time (PST),kwh", *rows)):
        assert codes(meter := read(*lines)) == ["times-taken-as-local"]
        assert starts(meter.on_clock(NEW_YORK))[0] == "15 12:00"


def test_readings_of_the_dial_are_not_usage(read):
    rows = "2024-03-15,11100", "2024-02-15,10500", "2024-01-15,10000"
    for header in ("Meter Value (kWh)", "Meter kWh"):
        with pytest.raises(FileError, match="readings of the dial"):
            read(f"Read Date,{header}", *rows)
    assert "readings-rising" in codes(read("Read Date,kWh", *rows))
    assert usage(read("Read Date,Meter Usage (kWh)", *rows)) == [10500, 11100]


def test_the_series_that_fits_is_read(read):
    both = months("Electric Usage,Gas Usage", "500,10", "600,20")
    assert usage(read(*both, unit="therms")) == [10, 20]
    assert usage(read(*months("Gas Usage,Electric Usage", "1,5", "2,6"), unit="kWh")) == [5, 6]
    assert usage(read(*months("Value,Usage,Unit", "1.5,10,kWh", "1.5,20,kWh"))) == [10, 20]
    with pytest.raises(FileError, match="not metered in therm"):
        read(*months("Water Usage", 1, 2), unit="therms")
    with pytest.raises(FileError, match="which to bill"):
        read(*months("Water Usage,Gas Usage", "1,2", "3,4"), unit="ccf")


def test_rows_that_differ_in_an_unread_column_are_no_repeats(read):
    with pytest.raises(FileError, match=r'"Meter" has "A", "B".*--meter-id "A"'):
        read("Meter,start,end,kWh", *(f"{name},2024-01-01,2024-02-01,10" for name in "AB"))


@pytest.mark.parametrize(
    ("text", "start", "seconds"),
    [
        ("Date,Daily Usage (kWh)|2024-01-02,5|2024-01-03,4", "2024-01-02", 86_400),
        ("Date (DD/MM/YYYY),kWh|02/01/2024,5|03/01/2024,4", "2024-01-02", 86_400),
        ("Time,Hourly Usage (kWh)|2024-01-02 00:00,5|2024-01-02 01:00,4", "2024-01-02", 3600),
        ("Interval,kWh|2024-01-02 00:00,5|2024-01-02 00:15,4", "2024-01-02", 900),
        ("Date,Interval,kWh|2024-01-02,00:00,5|2024-01-02,00:15,4", "2024-01-02", 900),
        ("Time,Interval,kWh|2024-01-02 00:00,0:15,5|2024-01-02 00:15,0:15,4", "2024-01-02", 900),
    ],
)
def test_more_headers_of_intervals(read, text, start, seconds):
    first = read(*text.split("|")).intervals[0]
    assert datetime(1970, 1, 1) + timedelta(seconds=first.start) == datetime.fromisoformat(start)
    assert (first.duration, first.delivered) == (seconds, 5)


@pytest.mark.parametrize(
    "text",
    [
        "Last Read Date,Billing Days,Electric Usage (kWh)|2024-02-01,31,5|2024-03-01,29,4",
        "Last Read Date,Current Read Date,kWh|2024-01-01,2024-02-01,5|2024-02-01,2024-03-01,4",
        "Month,Daily Usage (kWh),Monthly Usage (kWh)|2024-01,0.16,5|2024-02,0.14,4",
    ],
)
def test_more_headers_of_billing_periods(read, text):
    first = read(*text.split("|")).periods[0]
    assert (first.start, first.end, first.delivered) == (date(2024, 1, 1), date(2024, 2, 1), 5)


def test_a_months_daily_usage_is_not_its_usage(read):
    with pytest.raises(FileError, match="may be an average"):
        read(*months("Daily Usage (kWh)", 16, 14))


def test_sections_of_delivered_and_received_usage(read):
    lines = []
    for day, flow, value in (
        (15, "Delivered", 3),
        (15, "Received", 1),
        (16, "Delivered", 4),
        (16, "Received", 2),
    ):
        lines.append(f"Energy  {flow} time period,Usage {flow}(Real energy in kilowatt-hours)")
        lines.append(f"2024-01-{day} 00:00:00 to 2024-01-{day} 01:00:00,{value}")
    assert [(each.delivered, each.received) for each in read(*lines).intervals] == [(3, 1), (4, 2)]
