"""Long floats are summed as floats only where the bills are provably the same."""

from datetime import datetime
from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings

import generated
from metering.sample import sample
from support import book_of
from tariffdsl.api.book import engine_of
from tariffdsl.bulk.frames.ranges import ErrorBound
from tariffdsl.bulk.intervals import estimates

EDGES = """
book "Edges"
  input usage: kWh
schedule cents
  charge: $0.10 per kWh of usage
schedule even
  charge: $0.10 per kWh of usage, rounded half-even to $0.01
schedule bands
  charge by usage:
    up to 1 kWh  $5
    over 1 kWh   $9
schedule noted
  charge: $1
  notice high "It is high.", when usage > 1 kWh
schedule fixed
  charge: $10
schedule leftover
  charge: $0.10 per kWh of (usage - (usage rounded down to 1 kWh))
schedule finest
  charge: $1,000,000,000 per kWh of (usage - (usage rounded down to 0.00000001 kWh))
schedule parts
  periods:
    early  0:00 to 1:00
    late   all other hours
  charge: $1 per kWh of usage during early
  charge: $2 per kWh of usage during late
  charge: $4 per kWh of usage
schedule rolling
  input demand: kW, metered as demand over 2 hours, rolling
  charge: $10 per kW of demand
"""
START = datetime(2021, 1, 1)
# Two long floats that add up to exactly 0.4 as decimals.
LONG = [0.1234567890123456, 0.2765432109876544]


@pytest.fixture(autouse=True)
def always(monkeypatch):
    monkeypatch.setattr(estimates, "_FEWEST", 0)


def bills_for(schedule, *lasts):
    return book_of(EDGES).bill_matrix(schedule, [[*LONG, each] for each in lasts], start=START)


def totals(bills):
    return [str(each) for each in bills["total"]]


def test_half_a_cent_is_rounded_as_the_decimals_say():
    lasts = 0.04999999999999999, 0.05, 0.05000000000000001, 0.03
    bills = bills_for("cents", *lasts)
    assert totals(bills) == ["0.04", "0.05", "0.05", "0.04"]
    assert bills["usage"].to_list() == [Decimal("0.4") + Decimal(str(each)) for each in lasts]
    assert totals(bills_for("even", *lasts)) == ["0.04", "0.04", "0.05", "0.04"]


def test_an_edge_is_passed_as_the_decimals_say():
    lasts = 0.5999999999999999, 0.6, 0.6000000000000001, 0.7
    assert totals(bills_for("bands", *lasts)) == ["5.00", "5.00", "9.00", "9.00"]
    notices = bills_for("noted", *lasts)["notices"]
    assert ["It is high" in each for each in notices] == [False, False, True, True]


def test_only_a_settled_account_has_its_quantities_rounded():
    usages = bills_for("cents", 0.03123456789012345, 1.234567890123e-12)["usage"].to_list()
    assert usages == [Decimal("0.43123457"), Decimal("0.40000000000123456789")]


def test_a_sum_that_looks_whole_is_not_taken_to_be():
    assert totals(bills_for("leftover", 0.5999999999999999)) == ["0.10"]
    assert totals(bills_for("finest", 0.123456784)) == ["4.00"]
    assert totals(bills_for("fixed", 1, 2)) == ["10.00", "10.00"]


def test_rounded_parts_add_up_to_their_whole():
    (bill,) = bills_for("parts", 0.100000005001).to_dicts()
    assert (bill["usage_early"], bill["usage_late"]) == (
        Decimal("0.12345679"),
        Decimal("0.37654322"),
    )
    assert (bill["usage"], bill["total"]) == (Decimal("0.50000001"), Decimal("2.87"))


def test_rolling_demand_is_summed_exactly():
    (demand,) = bills_for("rolling", 0.9876543210987654)["demand"]
    assert Fraction(demand) == (Fraction(str(LONG[1])) + Fraction("0.9876543210987654")) / 2


@pytest.mark.parametrize("schedule", ["tou", "solar", "moved", "ratchet"])
@pytest.mark.parametrize("size", [1e-3, 5, 1e5, 1e9])
def test_they_are_the_exact_ways_bills(schedule, size, monkeypatch):
    kwh = np.random.default_rng(3).uniform(-size / 4, size, (12, 120))
    kwh[0], kwh[1] = kwh[0].round(3), np.abs(kwh[1])

    def billed():
        bills = sample().bill_matrix(schedule, kwh, start="2021-01-29", charges=True)
        return bills[:, bills.columns.index("total") :]

    kwh = kwh[2:] if schedule == "solar" else kwh  # which needs exports
    estimated = billed()
    monkeypatch.setattr(estimates, "_FEWEST", 10**9)
    assert estimated.equals(billed())


def test_a_settled_row_has_one_bill_throughout_its_range():
    counts = np.zeros(2, int)

    @settings(max_examples=25)
    @given(generated.tariffs(), generated.bill_requests())
    def holds(text, request):
        book, random = book_of(text), np.random.default_rng(1)
        thousandths = [*random.integers(2, 2_000_000, 200), *range(10_000, 1_000_001, 10_000)]
        period = {name: request[name] for name in ("start", "end")}

        def reads(shift):
            usages = [Decimal(int(each) + shift).scaleb(-3) for each in thousandths]
            return pl.DataFrame({"schedule": "A", **period, "usage": usages})

        settle = estimates.settler(engine_of(book), request["inputs"], None, True)
        settled = settle(reads(0), {"usage": ErrorBound(Fraction(1, 1000), 0.5, 0)})
        options = {"inputs": request["inputs"], "charges": True, "keep_refused": True}
        found = [book.bill_many(reads(by), **options).drop("usage") for by in (-1, 0, 1)]
        assert all(each.filter(settled).equals(found[1].filter(settled)) for each in found)
        counts[:] += settled.sum(), (~settled).sum()

    holds()
    assert counts.min() > 500
