"""Due dates that move to a business day. The expected days are read off a calendar."""

from datetime import date

import pytest

import tariffdsl

BOOK = """\
book "Gas"
    holidays:
        "New Year's Day" January 1, observed
        "Thanksgiving" fourth Thursday of November
        "Day after" day after fourth Thursday of November
    due {days} days after billing, moved to the {way} business day

schedule 1 "Homes"
    charge basic "Basic": $10 per month

account "Payments"
    reading "Bills are posted on their dates."
"""


def book_of(tmp_path, way, days=15):
    path = tmp_path / "book.tariff"
    path.write_text(BOOK.format(way=way, days=days))
    return tariffdsl.load(path)


@pytest.mark.parametrize(
    ("way", "days", "billed_on", "due"),
    [
        ("next", 15, "2021-03-02", "2021-03-17"),  # a Wednesday stays
        ("next", 15, "2021-03-05", "2021-03-22"),  # Saturday to Monday
        ("next", 15, "2021-11-10", "2021-11-29"),  # two holidays, then a weekend
        ("next", 15, "2021-12-16", "2022-01-03"),  # Friday is observed for next year's holiday
        ("previous", 15, "2021-03-06", "2021-03-19"),  # Sunday to Friday
        ("previous", 15, "2021-11-13", "2021-11-24"),
        ("previous", 1, "2021-03-06", "2021-03-06"),  # never before the bill
    ],
)
def test_a_bill_and_a_ledger_move_the_due_date(tmp_path, way, days, billed_on, due):
    book = book_of(tmp_path, way, days)
    bill = book.bill("1", start="2021-01-01", end="2021-02-01", billed_on=billed_on)
    statement = book.account([{"date": billed_on, "kind": "bill", "amount": "10"}])
    assert bill.due == statement.entries[0].due == date.fromisoformat(due)
