"""What is typed once: a schedule's values in a rider, usage from its parts, and groups."""

from decimal import Decimal
from pathlib import Path

import polars as pl
import pytest

from support import book_of
from tariffdsl import BookError, InputError, load

JUNE = {"start": "2025-06-01", "end": "2025-07-01"}
HEAD = 'book "Town"\n  input usage: kWh\n'
SCHEDULES = """
schedule R
  effective 2025-01-01
  let share = 10%
  charge energy: $0.10 per kWh of usage
  subject to W
schedule R
  effective 2025-06-16
  let share = 20%
  charge energy: $0.30 per kWh of usage
  subject to W
schedule C
  input demand: kW
  let share = if demand > 5 kW then 50% else 0%
  charge energy: $0.20 per kWh of usage
  subject to W
"""


def amounts(bill):
    return [str(line.amount) for line in bill.lines]


def test_a_rider_reads_each_revision_of_each_schedule():
    rider = "rider W\n  charge a: share * price(energy) of usage\n  charge b: $1.01\n"
    book = book_of(HEAD + SCHEDULES + rider)
    # Half of 10% x $0.10 x 100, half of 20% x $0.30 x 100, and the fixed charge uncut.
    assert amounts(book.bill("R", usage=100, **JUNE)) == ["5.00", "15.00", "0.50", "1.01", "3.00"]
    other = book.bill("C", usage=100, inputs={"demand": 6}, **JUNE)
    assert amounts(other) == ["20.00", "10.00", "1.01"]
    assert other.lines[1].operands["price(energy)"] == "$0.20 per kWh"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("$1 per kW of demand", 'schedule R from 2025-01-01 has nothing called "demand"'),
        ("price(basic) of usage", 'has no charge called "basic"'),
        ("shares of $1", 'nothing is called "shares"'),
    ],
)
def test_a_name_that_a_schedule_lacks_is_an_error(formula, message):
    with pytest.raises(BookError) as caught:
        book_of(f"{HEAD}{SCHEDULES}rider W\n  charge: {formula}\n")
    assert any(message in each.message for each in caught.value.diagnostics)


def test_blocks_have_no_single_price():
    blocks = "  charge energy per kWh of usage:\n    first 9 kWh  $0.1\n    rest  $0.2\n"
    with pytest.raises(BookError, match="no single price"):
        book_of(
            f"{HEAD}schedule R\n{blocks}  subject to W\nrider W\n  charge: price(energy) of usage"
        )


MINIMUM = f"""{HEAD}schedule R
  charge energy: $0.10 per kWh of usage
  minimum: $10
  subject to T
schedule C
  charge energy: $0.10 per kWh of usage
  subject to T
rider T
"""


def test_shortfall_is_the_minimums_line():
    book = book_of(f"{MINIMUM}  tax: 10% of (subtotal - shortfall)\n")
    assert amounts(book.bill("R", usage=40, **JUNE)) == ["4.00", "6.00", "0.40"]
    assert amounts(book.bill("C", usage=40, **JUNE)) == ["4.00", "0.40"]
    with pytest.raises(BookError, match="based on itself"):
        book_of(f"{MINIMUM}  charge: 10% of shortfall\n")


PERIODS = f"""{HEAD}  periods:
    peak  16:00 to 21:00
    off_peak  all other hours
  seasons:
    summer  Jun through Sep
    winter  Oct through May
schedule R
  charge levy: $0.01 per kWh of usage
  charge off: $0.10 per kWh of usage during off_peak
"""


def test_usage_follows_from_its_parts():
    book = book_of(f"{PERIODS}  charge on: $0.30 per kWh of usage during peak\n")
    parts = {"usage_peak": 100, "usage_off_peak": 400}
    assert amounts(book.bill("R", inputs=parts, **JUNE)) == ["5.00", "40.00", "30.00"]
    assert book.bill_many(pl.DataFrame([JUNE | parts]), schedule="R")["total"][0] == 75
    with pytest.raises(InputError, match="is not usage"):
        book.bill("R", usage=600, inputs=parts, **JUNE)
    with pytest.raises(InputError, match="needs usage"):
        book.bill("R", inputs={"usage_peak": 100}, **JUNE)


def test_usage_follows_from_intersections():
    book = book_of(
        f"{PERIODS}  charge a: $0.30 per kWh of usage during peak during summer\n"
        "  charge b: $0.20 per kWh of usage during peak during winter\n"
    )
    parts = {"usage_peak_summer": 100, "usage_peak_winter": 50, "usage_off_peak": 400}
    dates = {"start": "2025-05-15", "end": "2025-06-15"}
    assert amounts(book.bill("R", inputs=parts, **dates)) == ["5.50", "40.00", "30.00", "10.00"]
    with pytest.raises(InputError, match="is not usage"):
        book.bill("R", usage=600, inputs=parts, **dates)


GROUPS = f"""{HEAD}  group supply "Supply"
schedule R
  charge generation: $0.08 per kWh of usage, part of supply
  charge wires: $0.05 per kWh of usage
  tax levy: 10% of generation, part of supply
"""


def test_a_labelled_group_has_a_subtotal():
    book = book_of(GROUPS)
    bill = book.bill("R", usage=100, **JUNE)
    assert not book.warnings
    assert amounts(bill) == ["8.00", "5.00", "0.80"]
    assert [(each.label, each.amount) for each in bill.groups] == [("Supply", Decimal("8.80"))]
    assert bill.to_dict()["groups"] == [
        {"name": "supply", "label": "Supply", "amount": "8.80", "lines": [0, 2]}
    ]
    printed = [line.split()[0] for line in str(bill).split("\n\n")[2].splitlines()]
    assert printed[:5] == ["Supply", "Generation", "Levy", "Supply,", "Wires"]
    assert "Supply, subtotal: $8.80" in bill.explain()


def test_a_group_needs_lines_of_its_own():
    with pytest.raises(BookError, match='no line is part of "other"'):
        book_of(f'{GROUPS}  group other "Other"\n')


def test_earlier_bills_may_give_only_the_parts():
    book = book_of(
        f"{PERIODS}  charge on: $0 per kWh of usage during peak\n"
        "  charge back: $1 per kWh of max(usage over previous 1 bills)\n"
    )
    parts = {"usage_peak": 1, "usage_off_peak": 2}
    may = {"start": "2025-05-01", "end": "2025-06-01", "usage_peak": 3, "usage_off_peak": 4}
    assert book.bill("R", inputs=parts, history=[may], **JUNE).lines[-1].amount == 7


def test_the_weather_rider_bills_as_its_longer_form_does():
    longer = Path(__file__).parents[3] / "shared/cases/awkward/atmos-wna.tariff"
    if not longer.exists():
        pytest.skip("the longer form is not here")
    books = load(longer), load(Path(__file__).parents[2] / "tariffs/gallery/atmos-wna.tariff")
    for month, station in enumerate(["Abilene", "Austin", "Dallas", "Waco", "Wichita Falls"], 1):
        dates = {"start": f"2026-0{month}-01", "end": f"2026-0{month + 1}-01"}
        inputs = {"usage": 83, "station": station, "ndd": 420, "add": 130 * month}
        one, other = (amounts(book.bill("R", inputs=inputs, **dates)) for book in books)
        assert one == other


def test_given_parts_take_the_place_of_a_fixed_default():
    book = book_of("""
        book "B"
        schedule A
          input usage: kWh, default 30 kWh
          periods:
            day    8:00 to 20:00
            night  all other hours
          charge: $100 per kWh of (usage during day otherwise 0 kWh)
          charge: $0 per kWh of (usage during night otherwise 0 kWh)
          charge: $1 per kWh of usage
        """)
    assert book.bill("A", **JUNE, inputs={"usage_day": 10, "usage_night": 25}).total == 1035
    assert book.bill("A", **JUNE).total == 30
