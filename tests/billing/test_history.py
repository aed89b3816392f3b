"""Bills that look back on earlier ones, or carry a balance to later ones."""

from datetime import date
from decimal import Decimal

import pytest

from support import book_of
from tariffdsl import InputError, MissingInputError


def year(text, name, values):
    book, bills = book_of('book "Test"\nschedule 1\n' + text), []
    for at, value in enumerate(values):
        start, end = (date(2021 + month // 12, month % 12 + 1, 1) for month in (at, at + 1))
        bills.append(book.bill("1", start=start, end=end, inputs={name: value}, history=bills))
    return bills


def totals(*args):
    return [bill.total for bill in year(*args)]


RATCHET = """
  input demand: kW
  let billed_demand = max(demand, 50% of (max(demand over previous 2 bills) otherwise 0 kW))
  charge a: $1 per kW of billed_demand
"""


def test_a_ratchet():
    assert totals(RATCHET, "demand", [100, 10, 10, 10]) == [100, 50, 50, 10]


def test_a_ratchet_on_its_own_result():
    text = RATCHET.replace("billed_demand =", "billed_demand in kW =").replace(
        "(demand over", "(billed_demand over"
    )
    assert totals(text, "demand", [100, 10, 10, 10]) == [100, 50, 50, 25]


def test_a_short_history_is_noticed():
    codes = [
        [notice.code for notice in bill.notices] for bill in year(RATCHET, "demand", [1, 1, 1])
    ]
    assert codes == [["short-history"], ["short-history"], []]


def test_an_unknown_history_is_not_an_empty_one():
    book = book_of('book "Test"\nschedule 1\n' + RATCHET)
    with pytest.raises(MissingInputError, match="--new-account"):
        book.bill("1", start="2021-01-01", end="2021-02-01", inputs={"demand": 5})


def test_a_history_from_a_file(tmp_path):
    book = book_of('book "Test"\nschedule 1\n' + RATCHET)
    (path := tmp_path / "past.csv").write_text("Start,End,Demand\n2020-11-01,2020-12-01,80\n")
    request = {"start": "2021-01-01", "end": "2021-02-01", "inputs": {"demand": 5}, "history": path}
    bill = book.bill("1", **request)
    assert bill.total == 40
    assert "2020-12-01 to 2021-01-01" in bill.notices[-1].message
    path.write_text("start,end,demand\n2020-11-01,2020-12-01,\n")
    with pytest.raises(InputError, match="has no demand"):
        book.bill("1", **request)
    path.write_text("start,end,demand\n2020-12-01,2021-01-02,1\n")
    with pytest.raises(InputError, match="after this bill's start"):
        book.bill("1", **request)


def test_net_metering_with_a_yearly_true_up():
    text = """
  input net: kWh, may be negative
  let left = max(bank - net, 0 kWh)
  charge energy: $0.10 per kWh of max(net - bank, 0 kWh)
  charge true_up: ($0.03) per kWh of left, when billing_month is March
  carry bank: if billing_month is March then 0 kWh else left, starting at 0 kWh
"""
    bills = year(text, "net", [-300, 100, 100, 100])
    assert [bill.total for bill in bills] == [0, 0, -3, 10]
    assert [bill.balances[0].value for bill in bills] == [300, 200, 0, 0]


def test_an_annual_minimum():
    text = """
  input usage: kWh
  charge energy: $1 per kWh of usage
  fee annual: max($100 - sum(energy over last 12 bills), $0), when billing_month is December
"""
    assert totals(text, "usage", [5] * 13)[10:] == [5, 45, 5]


def test_a_minimum_that_looks_back_on_totals():
    text = """
  input usage: kWh
  charge energy: $1 per kWh of usage
  minimum: $100 - sum(total over previous 11 bills), when billing_month is December
"""
    assert totals(text, "usage", [5] * 13)[10:] == [5, 45, 5]


def test_a_winter_average():
    text = """
  input usage: kgal
  seasons:
    winter  December through February
    other   March through November
  charge sewer: $1 per kgal of (average(usage over last 12 months in winter) otherwise 8 kgal)
"""
    assert totals(text, "usage", [7, 4, 90, 90]) == [
        7,
        Decimal("5.5"),
        Decimal("5.5"),
        Decimal("5.5"),
    ]
