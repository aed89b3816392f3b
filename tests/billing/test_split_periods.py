"""The laws of a period that is split, and the bills that break under a looser rule."""

import random
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest

from support import book_of

CENT = Decimal("0.01")
HEAD = 'book "Town"\n  input usage: kWh\n'
JUNE = {"start": "2025-06-01", "end": "2025-07-01"}
SEEDS = range(6)


def sheet(effective, *body, heading='schedule R "Home"'):
    return "\n  ".join([heading, f"effective {effective}", *body]) + "\n"


def codes(bill):
    return [notice.code for notice in bill.notices]


def daily(readings, first=date(2025, 6, 1)):
    return [{"date": first + timedelta(at), "kwh": kwh} for at, kwh in enumerate(readings)]


@pytest.mark.parametrize("seed", SEEDS)
def test_identical_revisions_change_nothing_but_rounding(seed):
    chance = random.Random(seed)

    def body(energy):
        return [
            "charge basic: $9.50 per month",
            f"charge {energy} per kWh of usage:\n    first 300 kWh  $0.11\n    rest  $0.17",
            f"charge discount: -min(10% of {energy}, $12)",
            "minimum: $30 per month",
            "tax levy: 7% of subtotal",
        ]

    before = HEAD + sheet("2025-01-01", *body("energy"))
    after = sheet(f"2025-06-{chance.randint(2, 30):02}", *body("supply" if seed % 2 else "energy"))
    whole, cut = book_of(before), book_of(before + after)
    for usage in (0, *chance.sample(range(3000), 5)):
        bill = cut.bill("R", **JUNE, usage=usage)
        assert abs(bill.total - whole.bill("R", **JUNE, usage=usage).total) <= CENT * len(
            bill.lines
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_percentage_that_covers_a_line_is_of_its_printed_amount(seed):
    chance = random.Random(seed)
    percent, day = chance.randint(1, 60), chance.randint(2, 30)
    book = book_of(
        HEAD
        + sheet("2025-01-01", "charge energy: $0.10 per kWh of usage", "subject to S")
        + sheet(
            f"2025-06-{day:02}",
            "charge storm: $0.0317 per kWh of usage",
            f"tax levy: {percent}% of storm",
            heading='rider S "Storm"',
        )
    )
    for usage in chance.sample(range(100, 9000), 5):
        _, storm, levy = book.bill("R", **JUNE, usage=usage).lines
        assert levy.amount == (storm.amount * percent / 100).quantize(CENT, ROUND_HALF_UP)


@pytest.mark.parametrize("seed", SEEDS)
def test_flat_charges_from_a_meter_are_those_of_the_parts_billed_apart(seed):
    chance = random.Random(seed)
    day, readings = chance.randint(2, 30), [chance.randint(0, 90) for _ in range(30)]
    book = book_of(
        HEAD
        + sheet("2025-01-01", "charge energy: $0.1234 per kWh of usage")
        + sheet(f"2025-06-{day:02}", "charge energy: $0.2345 per kWh of usage")
    )
    parts = sum(readings[: day - 1]), sum(readings[day - 1 :])
    expected = [
        (kwh * Decimal(price)).quantize(CENT, ROUND_HALF_UP)
        for kwh, price in zip(parts, ("0.1234", "0.2345"), strict=True)
    ]
    (bill,) = book.bill_meter("R", daily(readings)).bills
    assert [line.amount for line in bill.lines] == expected
    assert tuple(line.part_quantity for line in bill.lines) == parts
    assert {line.quantity for line in bill.lines} == {sum(readings)}
    many = book.bill_matrix("R", [readings], start="2025-06-01", step=timedelta(days=1))
    assert many["total"].to_list() == [sum(expected)]
    assert many.columns == ["account", "schedule", "start", "end", "usage", "total", "notices"]


def with_credit(dates, closing="bank - used"):
    return book_of(
        HEAD
        + sheet("2025-01-01", "charge energy: $0.10 per kWh of usage", "subject to C")
        + sheet(
            dates,
            "let used = min(bank, energy)",
            "charge credit: -used",
            f"carry bank: {closing}, starting at $0",
            heading='rider C "Credit"',
        )
        + sheet("2025-01-01", "charge energy: $0.10 per kWh of usage", heading='schedule P "Plain"')
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_balances_are_kept(seed):
    chance = random.Random(seed)
    day = f"2025-06-{chance.randint(2, 29):02}"
    closing = ["bank - used", "bank + credit", "max(bank - energy, $0)"][seed % 3]
    book = with_credit(f"2025-01-01 through {day}" if seed % 2 else day, closing)
    for opening in chance.sample(range(1, 300), 4):
        readings = daily([chance.randint(1, 90) for _ in range(30)])
        (bill,) = book.bill_meter("R", readings, inputs={"bank": opening}).bills
        assert bill.balances[0].value == opening + bill.lines[1].amount
        assert ("balance-lapses" in codes(bill)) == bool(seed % 2)


def test_a_change_of_schedule_says_what_balance_it_leaves_behind():
    book = with_credit("2025-01-01")
    rows = {"account": "a", "schedule": ["R", "P"], "usage": 100, "bank": [50, None]}
    dates = {"start": ["2025-05-01", "2025-06-01"], "end": ["2025-06-01", "2025-07-01"]}
    assert "bank of $40.00" in book.bill_many(pl.DataFrame(rows | dates))["notices"][1]


def test_redefined_hours_are_measured_part_by_part():
    def revision(effective, hours, price):
        periods = f"periods:\n    peak  {hours}\n    other  all other hours"
        return sheet(effective, periods, f"charge energy: {price} per kWh of usage during peak")

    book = book_of(
        HEAD
        + revision("2025-01-01", "15:00 to 21:00", "$0.30")
        + revision("2025-06-11", "17:00 to 19:00", "$0.50")
    )
    bills = book.bill_matrix("R", [[1] * 720], start="2025-06-01")
    assert bills["total"].to_list() == [38]  # 10 days x 6 kWh x $0.30 + 20 days x 2 kWh x $0.50


def test_a_part_shows_its_dates_and_its_own_quantity():
    energy = "charge energy: $0.10 per kWh of usage"
    book = book_of(HEAD + sheet("2025-01-01", energy) + sheet("2025-07-30", energy))
    bill = book.bill("R", start="2025-07-01", end="2025-08-01", usage="300.7")
    part = bill.lines[1]
    assert (part.start, part.end) == (date(2025, 7, 30), date(2025, 8, 1))
    assert part.working == "19.4 kWh × $0.10 per kWh"
    assert "Energy, 2025-07-30 to 2025-08-01" in str(bill)


def test_a_period_far_from_a_month_gets_a_notice_on_each_path():
    book = book_of(HEAD + sheet("2024-01-01", "charge basic: $10 per month"))
    assert codes(book.bill("R", start="2024-06-01", end="2025-07-01")) == ["not-a-month"]
    reads = pl.DataFrame({"start": ["2025-06-01", "2024-06-01"], "end": "2025-07-01"})
    assert book.bill_many(reads, schedule="R")["notices"].is_null().to_list() == [True, False]


def test_a_prorated_charge_in_a_minimum_is_not_prorated_again():
    rules = "proration: days / 30 days", "charge basic: $10 per month"
    book = book_of(HEAD + sheet("2025-01-01", *rules, "minimum: (basic + $5) per month"))
    assert book.bill("R", start="2025-01-01", end="2025-03-02").total == 30  # 2 x ($10 + $5)


def test_two_rounded_parts_do_not_overdraw_a_balance():
    rules = "let used = min(bank, energy)", "charge credit: -used"
    rules += ("carry bank: bank - used, starting at $0",)
    book = book_of(
        HEAD
        + sheet("2025-01-01", "charge energy: $0.10 per kWh of usage", "subject to C")
        + sheet("2025-01-01", *rules, heading='rider C "Credit"')
        + sheet("2025-06-16", *rules, heading='rider C "Credit"')
    )
    bill = book.bill("R", **JUNE, usage=1000, inputs={"bank": "10.01"})
    assert (bill.total, bill.balances[0].value) == (Decimal("89.99"), 0)
    reads = pl.DataFrame([JUNE | {"account": "a", "usage": 1000, "bank": "10.01"}])
    assert book.bill_many(reads, schedule="R")["total"].to_list() == [bill.total]


def test_split_quantities_give_summer_all_of_its_own_kwh():
    book = book_of(
        HEAD
        + "  rate changes split quantities rounded to nearest 1 kWh\n"
        + sheet(
            "2025-01-01",
            "seasons:\n    summer  June through September\n    winter  October through May",
            "periods:\n    peak  summer 15:00 to 21:00\n    other  all other hours",
            "charge energy: $0.30 per kWh of usage during peak, when season is summer",
        )
    )
    bill = book.bill("R", start="2025-09-16", end="2025-10-16", inputs={"usage_peak": 100})
    assert bill.total == 30


@pytest.mark.parametrize(
    ("change", "total"),
    [
        # 29 June, a Saturday, to 8 July has four working days, as July 4 is a holiday.
        ("2024-07-01", 200),
        ("2024-07-03", 150),
        ("2024-07-04", 125),
        ("2024-07-05", 125),
        ("2024-07-06", 100),
    ],
)
def test_weekday_peak_usage_is_shared_among_working_days(change, total):
    book = book_of(f"""
        book "Test"
          input usage: kWh
          holidays:
            "Independence Day"  July 4
          periods:
            peak  weekdays 14:00 to 20:00
            off   all other hours
        schedule A
          charge energy: $1 per kWh of usage during peak
        schedule A
          effective {change}
          charge energy: $2 per kWh of usage during peak
        """)
    period = {"start": "2024-06-29", "end": "2024-07-08"}
    assert book.bill("A", **period, inputs={"usage_peak": 100}).total == total
    reads = pl.DataFrame({**period, "end": ["2024-07-08", "2024-07-07"], "usage_peak": 100})
    assert book.bill_many(reads, schedule="A")["total"].to_list() == [total, total]
