"""Statistics over each interval, hour or day, against arithmetic on the readings themselves."""

from datetime import datetime, timedelta
from decimal import Decimal as D
from itertools import pairwise
from pathlib import Path

import pytest

from tariffdsl import InputError, load
from tests.support import book_of, diagnostics_of

START = datetime(2024, 1, 1)
TIMES = [START + timedelta(hours=at) for at in range(96)]
KWH = [D(at * 37 % 101) / 8 for at in range(96)]
PRICES = [D(at * 53 % 97 - 30) / 1000 for at in range(96)]
DAYS = [KWH[at : at + 24] for at in range(0, 96, 24)]
PAIRS = list(zip(KWH, PRICES, strict=True))
SERIES = [{"start": at, "spot": price} for at, price in zip(TIMES, PRICES, strict=True)]
READS = ["2024-01-01", "2024-01-05"]
HEAD = """book "B"
  currency USD
  input usage: kWh
  input demand: kW, metered as demand over 1 hour
  input rolled: kW, metered as demand over 2 hours, rolling
  input spot: $ per kWh, series
  input markup: $ per kWh, default $0.01 per kWh
  let peak = average(demand over highest 2 days)
schedule A "A"
  effective 2024-01-01
"""


def total(text, scale=1):
    book, kwh = book_of(HEAD + text), [each * scale for each in KWH]
    rows = [{"start": at, "kWh": used} for at, used in zip(TIMES, kwh, strict=True)]
    (bill,) = book.bill_meter("A", rows, series=SERIES, read_dates=READS)
    many = book.bill_matrix(
        "A", [[*map(float, kwh)]] * 2, start=START, series=SERIES, read_dates=READS
    )
    assert many["total"].to_list() == [bill.total] * 2
    assert "@" not in bill.explain() + "".join(many.columns)
    assert "input-ignored" not in [each.code for each in bill.notices]
    return bill.total


def cents(amount):
    return D(amount).quantize(D("0.01"), "ROUND_HALF_UP")


@pytest.mark.parametrize(
    ("charge", "expected"),
    [
        (": (spot + markup) * usage", sum(k * (p + D("0.01")) for k, p in PAIRS)),
        (
            ": sum((spot * usage rounded to nearest $0.01) over each interval)",
            sum(cents(k * p) for k, p in PAIRS),
        ),
        (": $1 per kW of peak", sum(sorted(map(max, DAYS))[-2:]) / 2),
        (": $1 per kW of sum(demand over each day)", sum(map(max, DAYS))),
        (": $1 per kW of rolled", max(a + b for a, b in pairwise(KWH)) / 2),
        (": $1 * count(spot < $0 per kWh over each hour)", sum(p < 0 for p in PRICES)),
        (
            " per kWh of usage, by hour:\n    17  $1\n    otherwise  $0",
            sum(day[17] for day in DAYS),
        ),
        (
            " per kWh of usage, blocks reset each day:\n    first 150 kWh  $0\n    rest  $1",
            sum(max(sum(day) - 150, 0) for day in DAYS),
        ),
    ],
)
def test_one_meter_and_many_agree_with_the_readings(charge, expected):
    assert total(f'  charge "C"{charge}\n') == cents(expected)


@pytest.mark.parametrize("form", [": {} * usage", ": {} of usage", " per kWh of usage: {}"])
def test_a_markup_that_changes_in_mid_bill_prices_its_own_hours(form):
    text = f"""  charge c "C"{form.format("spot")}
schedule A "A"
  effective 2024-01-02
  charge c "C"{form.format("(30 * spot)")}
"""
    # An added markup would give the same total even if the hours were shared by their kWh.
    parts = (PAIRS[:24], 1), (PAIRS[24:], 30)
    assert total(text) == sum(cents(sum(k * p * by for k, p in its)) for its, by in parts)


@pytest.mark.parametrize("let", ["let cost", "let cost in $"])
def test_a_statistic_that_only_later_bills_read_is_measured(let):
    text = f"""  {let} = sum(spot * usage over each interval)
  charge "C": sum(cost over previous 1 bills)
"""
    book, reads = book_of(HEAD + text), ["2024-01-01", "2024-01-03", "2024-01-05"]
    rows = [{"start": at, "kWh": used} for at, used in zip(TIMES, KWH, strict=True)]
    bills = book.bill_meter("A", rows, series=SERIES, read_dates=reads, history=[])
    many = book.bill_matrix("A", [[*map(float, KWH)]], start=START, series=SERIES, read_dates=reads)
    expected = [0, cents(sum(k * p for k, p in PAIRS[:48]))]
    assert [each.total for each in bills] == many["total"].to_list() == expected


def test_griug_bills_a_meter_as_the_long_way_bills_its_figures():
    times = [datetime(2024, 1, 4) + timedelta(hours=at) for at in range(96)]
    rows = [{"start": at, "kWh": used} for at, used in zip(times, KWH, strict=True)]
    (short,) = load("gallery/griug-norway").bill_meter("privat", rows)
    inputs = {
        "usage": sum(KWH),
        "usage_friday_peak": sum(DAYS[1][16:22]),
        "demand": round(sum(sorted(map(max, DAYS))[1:]) / 3, 6),
    }
    book = load(Path(__file__).parent / "awkward" / "griug-norway.tariff")
    long = book.bill("privat", start=short.start, end=short.end, inputs=inputs)
    assert [each.amount for each in short.lines] == [each.amount for each in long.lines]


def test_sums_beyond_64_bits_are_exact():
    expected = sum(k * 10**5 * (p + D("1234.567890123")) for k, p in PAIRS)
    text = '  charge "C": (spot + $1234.567890123 per kWh) * usage\n'
    assert total(text, 10**5) == cents(expected)


def test_a_named_statistic_can_be_given():
    book = book_of(HEAD + '  charge "C": $2 per kW of peak\n')
    assert book.bill("A", start=READS[0], end=READS[1], inputs={"peak": 4}).total == 8
    with pytest.raises(InputError, match="needs peak"):
        book.bill("A", start=READS[0], end=READS[1])


def test_a_series_has_no_value_for_a_whole_bill():
    found = diagnostics_of(HEAD + '  charge "C": spot * max(usage, 5 kWh)\n')
    assert any("changes by the interval" in each.message for each in found)


def test_reactive_energy_is_read_for_a_statistic_alone():
    book = book_of("""
        book "B"
          input reactive: kVARh, metered as usage
        schedule A
          input usage: kWh
          charge: $1 per kWh of usage
          charge: $1 per kVARh of max(reactive over each day)
        """)
    rows = [{"start": at, "kWh": 1, "kVARh": 2} for at in TIMES]
    assert book.bill_meter("A", rows, read_dates=READS).total == 96 + 24 * 2
