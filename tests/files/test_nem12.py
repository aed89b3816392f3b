import csv
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.read_meter import read_meter
from tariffdsl.files.tables.cells import TableFormat

SAMPLES = Path(__file__).parents[3] / "shared" / "data" / "nem12"


def channel(suffix, unit="kWh", minutes=30, nmi="6001234567"):
    return f"200,{nmi},,1,{suffix},N1,M1,{unit},{minutes},"


def day(number, value, count=48, quality="A", updated="20240201000000"):
    return f"300,202401{number:02},{f'{value},' * count}{quality},,,{updated},"


def nem12(*records):
    return "\n".join(["100,NEM12,202402010000,MDP,RETAIL", *records, "900", ""])


@pytest.fixture
def read(tmp_path):
    def read(*records, meter_id=None, **options):
        (tmp_path / "m.csv").write_text(nem12(*records))
        return read_meter(tmp_path / "m.csv", format=TableFormat(meter_id=meter_id), **options)

    return read


def totals(meter):
    intervals = meter.intervals
    return sum(i.delivered for i in intervals), sum(i.received or 0 for i in intervals)


def test_channels_are_added_across_units_and_intervals(read):
    records = [channel("E1"), day(1, "0.1"), channel("E2", "WH", 15), day(1, 250, 96)]
    records += [channel("B1"), day(1, 2), channel("Q1", "kVArh"), day(1, "junk")]
    assert totals(read(*records)) == (Decimal("28.8"), 96)
    assert totals(read(*records, meter_id="6001234567:E2")) == (24, 0)


def test_market_time_has_no_daylight_saving(read):
    meter = read(channel("E1"), day(1, 1))
    assert meter.on_clock("Australia/Sydney").start == datetime(2024, 1, 1, 1)
    assert meter.on_clock(None).start == datetime(2024, 1, 1)


def test_null_data_is_a_gap_and_substitutes_are_estimates(read):
    events = ["400,1,10,A,,", "400,11,12,N,,", "400,13,48,S14,,"]
    meter = read(channel("E1"), day(1, 1, quality="V"), *events)
    assert [i.estimated for i in meter.intervals] == [False] * 10 + [True] * 36
    [gap] = meter.on_clock(None).gaps
    assert (gap.start.hour, gap.end.hour) == (5, 6)


def test_a_meter_changed_at_noon(read):
    old = [
        channel("E1").replace(",,1", ",E1,1"),
        day(1, 1, quality="V"),
        "400,1,24,A",
        "400,25,48,N",
    ]
    new = [
        channel("E2").replace(",,1", ",E2,1"),
        day(1, 2, quality="V"),
        "400,1,24,N",
        "400,25,48,A",
    ]
    assert [i.delivered for i in read(*old, *new).intervals] == [1] * 24 + [2] * 24


def test_a_day_sent_again_is_read_as_last_updated(read):
    assert totals(read(channel("E1"), day(1, 2, updated="20240301000000"), day(1, 1))) == (96, 0)


def test_a_fault_on_other_dates_or_meters_is_passed_over(read):
    records = [channel("E1"), day(1, "x"), day(9, 1), channel("E1", nmi="7"), day(9, "x")]
    meter = read(*records, meter_id="6001234567", within=(date(2024, 1, 9), None))
    assert totals(meter) == (48, 0)
    assert "fault-outside-dates" in [notice.code for notice in meter.notices]


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([day(1, 1, 96)], "row 3: the day has 96 readings"),
        ([day(1, 1), day(1, 2)], "don't show which is later"),
        ([day(1, 1, quality="V"), "400,1,47,A,,"], "interval 48"),
        ([day(1, -1)], "row 3, interval 1"),
        ([day(1, 1), channel("E1", nmi="7"), day(1, 1)], "--meter-id 6001234567"),
        ([day(1, 1), channel("E2"), day(1, 0, quality="N")], "E2 has no data"),
        ([day(1, 1), channel("E2", "kW"), day(1, 1)], "not Wh, kWh or MWh"),
    ],
)
def test_refusals(read, records, message):
    with pytest.raises(FileError, match=message):
        read(channel("E1"), *records)


@pytest.mark.skipif(not SAMPLES.exists(), reason="the market operator's samples are absent")
def test_sample_files_give_their_totals_or_are_refused():
    expected, meters = defaultdict(lambda: defaultdict(Decimal)), defaultdict(set)
    for row in csv.DictReader((SAMPLES / "totals.csv").read_text().splitlines()):
        meters[row["file"]].add(row["nmi"])
        scale = 1000 if row["unit"].lower() == "wh" else 1
        expected[row["file"]][row["suffix"][0]] += Decimal(row["total"]) / scale
    single = [file for file in meters if len(meters[file]) == 1]
    right = 0
    for file in single:
        try:
            meter = read_meter(SAMPLES / "valid" / file)
        except FileError as error:
            assert ("no readings of usage" in str(error)) == ("E" not in expected[file]), file
            continue
        assert totals(meter) == (expected[file]["E"], expected[file]["B"]), file
        right += 1
    # Ten samples have only reactive energy or exports, and so nothing to bill.
    assert right >= 0.9 * sum("E" in expected[file] for file in single)
