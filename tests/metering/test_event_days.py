"""Periods with dates, conditions, later days and intersections. Amounts are worked out by hand."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

import tariffdsl
from metering.sample import codes, rows
from support import ROOT, book_of, diagnostics_of
from tariffdsl.base.errors import InputError

HEAD = """
book "Events"
  input usage: kWh
  seasons:
    summer  June through September
    winter  October through May
"""
CRITICAL = """
  periods:
    critical  2024-07-02, 2024-07-20 16:00 to 21:00
    ordinary  2024-07-31
    ordinary  all other hours
"""
COLOURS = """
  periods day, days begin at 06:00:
    red   2024-07-15, 2024-12-31
    blue  all other days
  periods clock:
    night  22:00 to 06:00
    light  all other hours
"""
SERIES = """
  input colour: one of (blue, red), series
  input alert: yes/no, series
  input price: $ per MWh, series
"""


def priced(periods, formula):
    return book_of(f"{HEAD}{periods}\nschedule s\n  charge c: {formula}\n")


def repriced(periods, formula):
    """At $1 before July 16 and $10 from then."""
    sheets = (
        f"schedule s\n  effective {day}\n  charge c: {formula.replace('PRICE', price)}\n"
        for day, price in (("2024-01-01", "$1"), ("2024-07-16", "$10"))
    )
    return book_of(HEAD + periods + "".join(sheets))


def amounts(bill):
    return [line.amount for line in bill.lines]


@pytest.mark.parametrize(
    ("name", "schedule", "start"),
    [("edf-tempo", "tempo", "2024-12-01"), ("pge-smartrate-cca", "E-TOU-D", "2024-07-01")],
)
def test_the_gallery_bills_as_the_long_way_does(name, schedule, start):
    readings = rows(start, [at * 7 % 23 for at in range(744)])
    short, long = (
        tariffdsl.load(folder / f"{name}.tariff").bill_meter(schedule, readings).bills[0]
        for folder in (ROOT / "tariffs/gallery", Path(__file__).parent / "awkward")
    )
    assert (sorted(amounts(short)), codes(short)) == (sorted(amounts(long)), [])


@pytest.mark.parametrize(
    ("periods", "part", "expected"),
    [(CRITICAL, "critical", 5 + 50), (COLOURS, "red during night", 2 + 60)],
)
def test_measured_events_in_a_split_period(periods, part, expected):
    book = repriced(periods, f"PRICE per kWh of usage during {part}")
    assert book.bill_meter("s", rows("2024-07-01", [1] * 744)).bills[0].total == expected


@pytest.mark.parametrize(
    ("periods", "part", "end", "expected"),
    [
        (CRITICAL, "critical", "2024-07-20", 10),
        (CRITICAL, "critical", "2024-08-01", 5 + 50),
        (COLOURS, "red during light", "2024-08-01", 10),
        (COLOURS, "red during night", "2024-08-01", 5 + 50),
    ],
)
def test_typed_usage_falls_on_the_events_days(periods, part, end, expected):
    book = repriced(periods, f"PRICE per kWh of usage during {part}")
    inputs = {f"usage_{part.replace(' during ', '_')}": 10}
    assert book.bill("s", start="2024-07-01", end=end, inputs=inputs).total == expected
    reads = [{"start": "2024-07-01", "end": end, **inputs}]
    assert Decimal(str(book.bill_many(pl.DataFrame(reads), schedule="s")["total"][0])) == expected


@pytest.mark.parametrize(
    ("periods", "days", "start", "end", "expected"),
    [
        ("", "summer", "2024-05-20", "2024-06-10", 9),
        ("", "winter", "2024-02-01", "2024-03-01", 29),
        (CRITICAL, "critical", "2024-07-01", "2024-08-01", 1 + 10),
        (COLOURS, "red", "2024-07-01", "2024-08-01", 1),
        (COLOURS, "red during winter", "2024-07-01", "2025-01-10", 10),
        ("", "summer", "2024-07-10", "2024-10-10", 6 + 770),
    ],
)
def test_days_during(periods, days, start, end, expected):
    book = repriced(periods, f"PRICE per day of days during {days}")
    assert book.bill("s", start=start, end=end).total == expected


def test_an_allowance_for_some_days_goes_with_the_usage():
    book = repriced("", "PRICE per kWh of min(usage, 1 kWh per day * days during summer)")
    readings = rows("2024-07-01", [1] * 24 + [0] * 720)
    assert book.bill_meter("s", readings).bills[0].total == 24


@pytest.mark.parametrize(
    ("start", "end", "usage", "words"),
    [
        ("2024-07-01", "2024-08-01", 5, None),
        ("2024-01-01", "2024-02-01", 0, None),
        ("2024-07-02", "2024-08-02", 5, "only through 2024-07-31"),
        ("2023-07-01", "2023-08-01", 0, "only from 2024-07-02"),
        ("2024-06-01", "2024-07-01", 5, "no day of this bill has any critical"),
    ],
)
def test_a_bill_beyond_the_list_has_a_notice(start, end, usage, words):
    book = priced(CRITICAL, "$1 per kWh of usage during critical")
    bill = book.bill("s", start=start, end=end, inputs={"usage_critical": usage})
    assert [words in each.message for each in bill.notices] == [True] * bool(words)


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2024-01-01", "2024-02-01", None),
        ("2025-12-01", "2026-01-01", None),
        ("2025-12-02", "2026-01-02", "only through 2025"),
        ("2023-12-31", "2024-01-31", "only from 2024"),
    ],
)
def test_a_bill_beyond_the_dated_holidays_has_a_notice(start, end, words):
    periods = """
  holidays:
    "Good Friday"  2024-03-29, 2025-04-18
  periods:
    work  weekdays
    free  all other hours
"""
    book = priced(periods, "$1 per kWh of usage during work")
    bill = book.bill("s", start=start, end=end, inputs={"usage_work": 5})
    assert [words in each.message for each in bill.notices] == [True] * bool(words)


def test_a_grid_by_type_of_day_notices_that_its_holidays_ran_out():
    grid = "charge per kWh of usage, by day_type:\n    weekday  $0.20\n    otherwise  $0.10\n"
    book = book_of(f'{HEAD}  holidays:\n    "Good Friday"  2023-04-07\nschedule s\n  {grid}')
    (bill,) = book.bill_meter("s", rows("2024-07-01", [1] * 744)).bills
    assert [each.code for each in bill.notices] == ["holidays-not-listed"]


def by_day(name, usual, day, value):
    """June 30 through August 1, with another value on one day of July."""
    dates = (date(2024, 6, 30) + timedelta(at) for at in range(33))
    return [
        {"start": str(each), name: value if each == date(2024, 7, day) else usual} for each in dates
    ]


@pytest.mark.parametrize(
    ("heading", "row", "series", "expected"),
    [
        # The reading of each hour is its number in the month.
        ("periods", "16:00 to 18:00 when alert", by_day("alert", "no", 2, "yes"), 40 + 41),
        (
            "periods, days begin at 06:00",
            "02:00 to 03:00 when colour is red",
            by_day("colour", "blue", 2, "red"),
            50,
        ),
        ("periods", "01:00 to 02:00 when price > $0.50 per kWh", by_day("price", 500, 3, 501), 49),
    ],
)
def test_a_series_decides(heading, row, series, expected):
    periods = f"  {heading}:\n    high  {row}\n    low  all other hours\n{SERIES}"
    book = priced(periods, "$1 per kWh of usage during high")
    readings = rows("2024-07-01", range(744))
    assert book.bill_meter("s", readings, series=series).bills[0].total == expected
    with pytest.raises(InputError, match="series"):
        book.bill_meter("s", readings)
    with pytest.raises(InputError, match="2024-07-1"):
        book.bill_meter("s", readings, series=series[:10] + series[15:])


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (
            "a 2024-07-02 16:00 to 21:00; b weekdays 20:00 to 22:00; c all other hours",
            "both a and b hold 20:00 to 21:00 on 2024-07-02",
        ),
        ("a 2024-07-06; b weekdays; c all other days", None),
        ("a when colour is red; b when colour is blue", None),
        ("a when colour is red", "when colour is blue"),
        ("a when colour is red; b when alert; c all other days", "colour is red and alert is yes"),
        ("a when price < $5 per MWh; b when price > $5 per MWh", "when price is $5"),
        ("a when usage > 5 kWh; b all other days", "must depend on series"),
        ("a when price * price > price * price; b all other days", "only with a fixed figure"),
        ("a 2024-07-02 through 2023-07-02; b all other days", "before it begins"),
        ("a summer 2024-07-02; b all other days", "dates of one year"),
        ("a 2024-07-02 22:00 to 02:00; b all other days", "past the end of a listed day"),
        ("a 2024-07-02 22:00 to 24:00; a 2024-07-03 00:00 to 02:00; b all other days", None),
    ],
)
def test_gaps_overlaps_and_mistakes(written, words):
    periods = "".join(f"    {row}\n" for row in written.split("; "))
    found = diagnostics_of(f"{HEAD}{SERIES}  periods:\n{periods}schedule s\n  charge c: $1\n")
    errors = [each.message for each in found if each.severity == "error"]
    assert [words in each for each in errors] == [True] * bool(words), errors
