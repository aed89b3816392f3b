"""Look-backs by calendar year, on each path that looks back."""

from datetime import date, timedelta
from itertools import pairwise

import polars as pl
import pytest

from metering.sample import codes, rows
from support import book_of
from tariffdsl.base.errors import InputError

BOOK = book_of("""
    book "Years"
      input usage: kWh
    schedule this
      charge c: $1 per kWh of sum(usage over this calendar year)
    schedule earlier
      charge c: $1 per kWh of sum(usage over previous bills this calendar year)
    schedule last
      charge c: $1 per kWh of (max(usage over previous calendar year) otherwise 0 kWh)
    plan so_far
      payable: sum(billed over this calendar year) / 1 month
      reviewed every 1 month
    plan last_year
      payable: sum(billed over previous calendar year) / 1 month
      reviewed every 1 month
    corrections "Corrections"
      underbilling:
        limit 36 months before discovery
      overbilling:
        limit 36 months before discovery
""")
# The second bill's last day is December 31, and the fourth's is January 1.
DATES = ["2022-12-01", "2022-12-15", "2023-01-01", "2023-07-01", "2024-01-02", "2024-02-01"]
READS = [
    {"start": start, "end": end, "usage": usage}
    for (start, end), usage in zip(pairwise(DATES), [16, 8, 4, 2, 1], strict=True)
]
TOTALS = {"this": [16, 24, 4, 2, 3], "earlier": [0, 16, 0, 0, 2], "last": [0, 0, 16, 4, 4]}


@pytest.mark.parametrize(("schedule", "totals"), TOTALS.items())
def test_every_path_agrees(schedule, totals):
    bills = [BOOK.bill(schedule, **read, history=READS[:at]) for at, read in enumerate(READS)]
    assert [each.total for each in bills] == totals
    many = BOOK.bill_many(
        pl.DataFrame([{"account": "a", **read} for read in READS]), schedule=schedule
    )
    assert many["total"].to_list() == totals
    usage = {read["start"]: read["usage"] for read in READS}
    days = (str(date(2022, 12, 1) + timedelta(at)) for at in range(427))
    readings = rows(DATES[0], [usage.get(day, 0) for day in days], timedelta(1))
    metered = BOOK.bill_meter(schedule, readings, read_dates=DATES)
    assert [each.total for each in metered.bills] == totals


def test_rebilling_looks_back_on_the_year():
    history = [{**read, "bill_date": read["end"], "billed": 0} for read in READS]
    result = BOOK.rebill(history, discovered="2024-02-05", schedule="this")
    assert result.adjustment == sum(TOTALS["this"])


@pytest.mark.parametrize(
    ("history", "start", "expected"),
    [
        ([], "2024-01-01", []),
        ([], "2024-03-01", ["short-history"]),
        (
            [("2023-10-01", "2023-11-01"), ("2024-02-01", "2024-03-01")],
            "2024-03-01",
            ["history-gap"],
        ),
        ([("2023-10-01", "2023-11-01"), ("2024-01-01", "2024-03-01")], "2024-03-01", []),
    ],
)
def test_a_year_that_is_not_all_known(history, start, expected):
    earlier = [{"start": first, "end": end, "usage": 1} for first, end in history]
    assert (
        codes(BOOK.bill("this", start=start, end="2024-04-01", usage=1, history=earlier))
        == expected
    )


def test_a_plan_goes_by_the_bill_date():
    history = [
        {"bill_date": date(2023 + at // 12, at % 12 + 1, 1), "billed": 10 + at} for at in range(14)
    ]

    def payable(plan, history, **more):
        return [
            each.payable for each in BOOK.plan(plan, history, start="2024-01-01", **more).months
        ]

    assert payable("so_far", history) == [22, 45]
    assert payable("last_year", history) == [186, 186]
    assert payable("last_year", history[1:], estimate=100) == [276, 276]
    with pytest.raises(InputError, match="too few"):
        payable("last_year", history[1:])
