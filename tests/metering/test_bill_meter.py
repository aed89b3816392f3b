from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest

from metering.sample import HOUR, codes, measured, rows, sample
from support import book_of
from tariffdsl import InputError, MissingInputError
from tariffdsl_compiler.calendar import Holiday, holiday_dates

QUARTER, DAY = timedelta(minutes=15), timedelta(days=1)


def periods(*readings, **columns):
    """Monthly rows from January 2021."""
    return [
        {"start": date(2021, at + 1, 1), "end": date(2021, at + 2, 1), "kwh": kwh}
        | {name: values[at] for name, values in columns.items()}
        for at, kwh in enumerate(readings)
    ]


def test_a_month_of_time_of_use():
    # July 2021 has 22 weekdays, and the 4th, a Sunday, is observed on the 5th.
    [bill] = sample().bill_meter("tou", rows("2021-07-01", [2] * 744))
    assert measured(bill) == {"demand": 2, "usage_peak": 252, "usage_off": 1236, "demand_peak": 2}
    assert bill.total == Decimal("78.12") + Decimal("86.52") + 24 + 6
    assert codes(bill) == ["demand-averaged"]


@pytest.mark.parametrize(
    ("holiday", "year", "days"),
    [
        (Holiday("", 1, 1, "observed"), 2022, ["2022-01-01", "2021-12-31"]),
        (Holiday("", 1, 1, "observed on monday"), 2022, ["2022-01-01"]),
        (Holiday("", 12, 25, "observed on monday"), 2022, ["2022-12-25", "2022-12-26"]),
        (Holiday("", 12, 25), 2022, ["2022-12-25"]),
        (Holiday("", 5, nth=-1, weekday=0), 2021, ["2021-05-31"]),
        (Holiday("", 9, nth=1, weekday=0), 2025, ["2025-09-01"]),
        (Holiday("", 11, nth=4, weekday=3, offset=1), 2024, ["2024-11-29"]),
        (Holiday("", 2, 29), 2023, []),
    ],
)
def test_holidays(holiday, year, days):
    assert [str(date.fromordinal(day)) for day in holiday_dates(holiday, year)] == days


def test_a_holiday_observed_in_the_year_before():
    book = book_of("""
        book "Test"
          input usage: kWh
          holidays:
            "New Year"  January 1, observed
          periods:
            work  weekdays
            rest  all other hours
        schedule 1
          charge a: $1 per kWh of usage during rest
    """)
    assert book.bill_meter(1, rows("2021-12-29", [1, 2, 4], DAY)).total == 4


def test_demand_windows_are_fixed_on_the_clock():
    # A rolling window would join the 5 and the 4.
    [bill] = sample().bill_meter("ratchet", rows("2021-01-01", [1, 5, 4, 1] + [0] * 92, QUARTER))
    assert measured(bill)["demand"] == 12
    assert "demand-averaged" not in codes(bill)


def test_readings_that_do_not_fit_the_window_are_refused():
    with pytest.raises(InputError, match=r"00:20 to 2021-01-01 00:40 runs across two demand"):
        sample().bill_meter("ratchet", rows("2021-01-01", [1] * 9, timedelta(minutes=20)))


def test_the_repeated_hour_has_windows_of_its_own():
    readings = rows("2021-11-07 05:00+00:00", [1] * 100, QUARTER)
    [bill] = sample("America/Chicago").bill_meter("tou", readings)
    assert measured(bill) == {"demand": 4, "usage_peak": 12, "usage_off": 88, "demand_peak": 4}
    assert (bill.days, codes(bill)) == (1, ["part-month"])


def test_a_days_average_demand_counts_its_true_hours():
    readings = rows("2021-03-13", [48, 47, 10], DAY)  # the 14th has 23 hours
    [bill] = sample("America/Chicago").bill_meter("ratchet", readings)
    assert round(measured(bill)["demand"], 6) == round(Decimal(47) / 23, 6)
    assert sample().bill_meter("ratchet", readings).total == Decimal("2.40")


def test_a_leap_year_with_clock_changes_has_no_gap():
    first = datetime(2024, 1, 1, 6, tzinfo=UTC)
    bills = sample("America/Chicago").bill_meter("flat", rows(str(first), [1] * 8784))
    assert [measured(bill)["usage"] for bill in bills] == [
        *(744, 696, 743, 720, 744, 720, 744, 744, 720, 744, 721, 744)
    ]
    assert bills.to_dict()["notices"] == []


def test_a_reading_is_never_shared():
    with pytest.raises(InputError, match=r"2021-07-01 to 2021-07-02 is only partly in peak"):
        sample().bill_meter("tou", rows("2021-07-01", [24] * 31, DAY))
    with pytest.raises(InputError, match="runs across the start of the month, 2021-02-01"):
        sample().bill_meter("flat", rows("2021-01-31 22:30", [1] * 4))
    with pytest.raises(InputError, match="use a file of intervals"):
        sample().bill_meter("tou", periods(100))


def test_a_season_needs_no_intervals():
    book = book_of("""
        book "Test"
          input usage: kWh
          seasons:
            cold  January 1 through January 31
            warm  February 1 through December 31
        schedule 1
          charge a: $1 per kWh of usage during cold
    """)
    assert [bill.total for bill in book.bill_meter(1, periods(5, 7))] == [5, 0]


def test_gaps_and_part_months():
    readings = rows("2021-01-30", [1] * 48) + rows("2021-03-01", [1] * 10 + [None] + [1] * 733)
    bills = sample().bill_meter("flat", readings)
    assert [(str(b.start), str(b.end), b.total, codes(b)) for b in bills] == [
        ("2021-01-30", "2021-02-01", Decimal("14.80"), ["part-month", "not-a-month"]),
        ("2021-03-01", "2021-04-01", Decimal("84.30"), ["meter-gap"]),
    ]
    assert "2021-03-01 10:00 to 2021-03-01 11:00" in bills.bills[1].notices[0].message
    assert "no readings from 2021-02-01 to 2021-03-01" in bills.notices[-1].message


def test_read_dates():
    readings = rows("2021-01-01", [1] * 40, DAY)
    dates = ["2021-02-15", "2021-01-10", "2021-01-25"]
    bills = sample().bill_meter("flat", readings, read_dates=dates)
    assert [(measured(b)["usage"], b.days, codes(b)) for b in bills] == [
        (15, 15, []),
        (16, 21, ["meter-gap"]),
    ]
    assert codes(bills) == ["readings-unbilled"]
    with pytest.raises(InputError, match="none is between the read dates"):
        sample().bill_meter("flat", readings, read_dates=["2020-01-01", "2020-02-01"])
    with pytest.raises(InputError, match="at least two"):
        sample().bill_meter("flat", readings, read_dates=["2021-01-10"])
    with pytest.raises(InputError, match="takes no read dates"):
        sample().bill_meter("flat", periods(1), read_dates=dates)


def test_a_ratchet_and_its_history():
    readings = periods(1, 1, 1, 1, kw=[100, 10, 10, 10])
    bills = sample().bill_meter("ratchet", readings)
    assert ([bill.total for bill in bills], codes(bills)) == ([120, 60, 60, 12], ["new-account"])
    history = [{"start": "2020-12-01", "end": "2021-01-01", "demand": 400}]
    bills = sample().bill_meter("ratchet", readings, history=history)
    assert ([bill.total for bill in bills], codes(bills)) == ([240, 240, 60, 12], [])


def test_an_opening_balance_is_only_for_the_first_bill():
    readings = periods(100, 100, 100, exports=[50, 120, 0])
    bills = sample().bill_meter("net", readings, inputs={"bank": 80})
    assert [bill.total for bill in bills] == [0, 0, 5]


def test_exports_are_never_assumed_or_dropped():
    plain = rows("2021-01-01", [1] * 744)
    with pytest.raises(MissingInputError, match=r"records no exports.*--set"):
        sample().bill_meter("solar", plain)
    assert sample().bill_meter("solar", plain, inputs={"exports": 0}).total == Decimal("74.40")
    with pytest.raises(MissingInputError, match="exports_peak"):
        sample().bill_meter("solar", plain, inputs={"exports": 5})
    exporting = periods(100, 100, exports=[0, 30])
    assert [codes(b) for b in sample().bill_meter("flat", exporting)] == [[], ["exports-unused"]]
    with pytest.raises(InputError, match="exports is measured from the meter data"):
        sample().bill_meter("net", exporting, inputs={"exports": 0})


def test_a_default_stands_in_for_a_channel_with_a_notice():
    book = book_of("""
        book "Test"
          input exports: kWh, metered as exports, default 0 kWh
        schedule 1
          charge a: ($1) per kWh of exports
    """)
    assert codes(book.bill_meter(1, periods(5)).bills[0]) == ["not-metered"]


def test_estimates_are_marked():
    bills = sample().bill_meter("flat", periods(1, 2, estimated=["no", "yes"]))
    assert [bill.estimated for bill in bills] == [False, True]


def test_each_revision_has_its_own_hours():
    readings = rows("2021-01-31", [1] * 48)
    assert [(b.total, codes(b)) for b in sample().bill_meter("moved", readings)] == [
        (4, ["part-month"]),
        (1, ["part-month"]),
    ]
    assert sample().bill_meter("moved", readings, rates_on="2016-01-01").total == 8
    across = sample().bill_meter("moved", readings, read_dates=["2021-01-31", "2021-02-02"])
    assert [line.amount for line in across.bills[0].lines] == [4, 1]


def test_rates_on_prices_usage_of_any_date():
    readings = rows("2010-01-01", [1] * 31, DAY)
    with pytest.raises(InputError, match="--rates-on"):
        sample().bill_meter("flat", readings)
    assert sample().bill_meter("flat", readings, rates_on="2020-01-01").total == Decimal("13.10")


def test_units_convert_only_within_a_dimension():
    def gas(unit):
        return [{"start": "2021-01-01", "end": "2021-02-01", unit: 50}]

    plain = book_of(
        'book "T"\n  input usage: therms\nschedule 1\n  charge a: $1 per therm of usage'
    )
    assert plain.bill_meter(1, gas("Dth")).total == 500
    with pytest.raises(InputError, match="is in ccf, but schedule 1 bills therms"):
        plain.bill_meter(1, gas("ccf"))
    by_volume = book_of("""
        book "Test"
          input volume: ccf, metered as usage
          input usage: therms, default volume * 1.04 therms per ccf
        schedule 1
          charge a: $1 per therm of usage
    """)
    assert [by_volume.bill_meter(1, gas(unit)).total for unit in ("Mcf", "therms")] == [520, 50]


def test_frames_are_rows():
    readings = rows("2021-01-01", [0.1] * 744, HOUR)
    frames = [
        pl.DataFrame(readings),
        pl.DataFrame(readings).cast({"kwh": pl.Float32}).lazy(),
        pd.DataFrame(readings).set_index("start"),
    ]
    for frame in frames:
        [bill] = sample().bill_meter("flat", frame)
        assert measured(bill) == {"usage": Decimal("74.4")}


def test_the_summary_has_every_measurement_within_the_page():
    text = """book "Test"
  input usage: kWh
  input demand: kW, metered as demand
  periods:
    daytime_hours  06:00 to 18:00
    evening_hours  all other hours
schedule 1
  charge: $1 per kWh of usage during daytime_hours
  charge: $1 per kWh of usage during evening_hours
  charge: $1 per kW of demand during daytime_hours
  charge: $1 per kW of demand during evening_hours
  charge: $1 per kW of demand
"""
    lines = str(book_of(text).bill_meter(1, rows("2021-07-01", [1] * 744))).splitlines()
    assert max(map(len, lines)) <= 100
    assert [sum(line.count(each) for line in lines) for each in ("372 kWh", " 1 kW")] == [2, 3]


def test_the_summary_has_the_usage_of_a_bill_that_did_not_price_it():
    book = book_of("""book "Test"
  input usage: kWh
schedule 1
  charge: $5
rider F
  effective 2021-01-01 through 2021-01-31
  applies to all
  charge: $1 per kWh of usage
""")
    lines = [
        " ".join(each.split()) for each in str(book.bill_meter(1, periods(7, 1234))).split("\n")
    ]
    assert "2021-02-01 2021-03-01 28 1,234 kWh $5.00" in lines


def test_a_short_history_is_mentioned_once():
    result = sample().bill_meter("ratchet", periods(1, 1, 1, kW=[5, 5, 5]))
    assert [e["message"] for e in result.to_dict()["notices"] if e["code"] == "short-history"] == [
        "2 bills, the first from 2021-01-01: For max(demand over previous 2 bills), fewer earlier "
        "bills are known than it looks back on."
    ]


def test_the_repeated_autumn_hour_is_two_demand_windows():
    book = book_of("""
        book "Test"
          time zone "America/Chicago"
          input demand: kW, metered as demand over 1 hour
        schedule A
          charge: $1 per kW of demand
        """)
    midnight = datetime(2021, 11, 7, 5, tzinfo=UTC)
    # The first one o'clock hour has 4 x 2 kWh, and the second has 4 x 1 kWh.
    kwh = [1] * 4 + [2] * 4 + [1] * 92
    readings = [
        {"start": midnight + timedelta(minutes=15 * at), "kWh": each} for at, each in enumerate(kwh)
    ]
    assert book.bill_meter("A", readings).total == 8
