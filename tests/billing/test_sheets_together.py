"""How a schedule's terms reach its riders, its other revisions and its taxes."""

from decimal import Decimal

import pytest

from support import book_of, diagnostics_of
from tariffdsl import InputError

JANUARY = {"start": "2024-01-01", "end": "2024-01-31"}


def amounts(bill):
    return [str(line.amount) for line in bill.lines]


@pytest.mark.parametrize(("own", "rider"), [("", "3.00"), ("proration: days / 20 days", "4.50")])
def test_a_rider_follows_its_schedules_proration_unless_it_has_its_own(own, rider):
    book = book_of(f"""
        book "Test"
          proration: days / 60 days
        schedule A
          proration: days / 30 days
          charge basic: $10 per month
        rider R
          applies to all schedules
          {own}
          charge: $6 per month
        """)
    assert amounts(book.bill("A", start="2024-01-01", end="2024-01-16")) == ["5.00", rider]


@pytest.mark.parametrize(
    ("old", "new", "total"), [("", ", before riders", 58), (", before riders", "", 50)]
)
def test_a_split_minimum_takes_the_latest_revisions_step(old, new, total):
    book = book_of(f"""
        book "Test"
        schedule A
          effective 2023-01-01
          charge basic: $10 per month
          minimum: $50 per month{old}
        schedule A
          effective 2024-01-16
          charge basic: $10 per month
          minimum: $50 per month{new}
        rider R
          applies to all schedules
          charge: $8 per month
        """)
    assert book.bill("A", **JANUARY).total == total


TAXED = """
book "Test"
  input rate: percent, default 20%
schedule A
  charge basic: $100 per month
  {}
"""


@pytest.mark.parametrize(
    ("statement", "tax"),
    [
        ("tax t: 20% of subtotal, grossed up", "25.00"),  # which is 20% of $125
        ("tax t: rate of subtotal, grossed up", "25.00"),
        ("fee t of basic, grossed up: 2.5%", "2.56"),  # 100 / 0.975 is 102.564...
        ("tax t: 0% of subtotal, grossed up", "0.00"),
        ("tax t: -25% of subtotal, grossed up", "-20.00"),
        ("tax t of subtotal by schedule, grossed up:\n    A  50%", "100.00"),
    ],
)
def test_a_grossed_up_tax_is_that_share_of_a_total_that_includes_it(statement, tax):
    assert amounts(book_of(TAXED.format(statement)).bill("A", **JANUARY)) == ["100.00", tax]


def test_a_given_rate_of_the_whole_is_refused():
    book = book_of(TAXED.format("tax t: rate of subtotal, grossed up"))
    assert book.bill("A", **JANUARY, inputs={"rate": "99%"}).total == Decimal("10000.00")
    with pytest.raises(InputError, match="100% or more"):
        book.bill("A", **JANUARY, inputs={"rate": "100%"})


@pytest.mark.parametrize(
    ("statement", "code"),
    [
        ("tax t: 100% of subtotal, grossed up", "bad-value"),
        ("tax t: $5, grossed up", "misplaced"),
        ("tax t: 5% * subtotal, grossed up", "misplaced"),
        ("tax t of subtotal, grossed up:\n    first $5  1%\n    rest  2%", "misplaced"),
    ],
)
def test_what_cannot_be_grossed_up(statement, code):
    found = diagnostics_of(TAXED.format(statement))
    assert [each.code for each in found if each.severity == "error"] == [code]
