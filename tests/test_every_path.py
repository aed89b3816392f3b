"""The same accounts, with the same odd columns, get the same bills from every command."""

import csv
import random
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from support import book_of
from tariffdsl import TariffError

BOOK = book_of("""
book "Every path"
  input usage: kWh
  input local_tax: percent, default 0%
schedule flat
  charge energy: $0.10 per kWh of usage
  tax local: local_tax of subtotal
schedule ratchet
  charge energy: $0.10 per kWh of usage
  charge capacity: $0.02 per kWh of max(usage over last 3 bills)
  tax local: local_tax of subtotal
schedule bank
  charge energy: $0.10 per kWh of usage in excess of banked
  carry banked: banked in excess of usage, starting at 0 kWh
  tax local: local_tax of subtotal
corrections "Corrections"
  limit 24 months before discovery
plan pass_through "Pay each bill"
  payable: repriced
  true-up every 12 months
""")
MONTHS = [date(2024, month, 1) for month in range(1, 6)]
PERIODS = list(pairwise(MONTHS))


def expected(schedules, usages, tax, opening):
    def cents(amount):
        return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)

    totals, banked = [], opening
    for at, (schedule, usage) in enumerate(zip(schedules, usages, strict=True)):
        billed = usage
        if schedule == "bank":
            billed, banked = max(usage - banked, 0), max(banked - usage, 0)
        subtotal = cents(Decimal("0.10") * billed)
        if schedule == "ratchet":
            subtotal += cents(Decimal("0.02") * max(usages[max(at - 2, 0) : at + 1]))
        totals.append(subtotal + cents(subtotal * tax / 100))
    return totals


def mwh(usage):
    return f"{Decimal(usage) / 1000:f}"


USAGE_COLUMNS = [
    lambda usage: {"usage": f"{usage} kWh"},
    lambda usage: {"Usage (kWh)": str(usage)},
    lambda usage: {"Usage [MWh]": mwh(usage)},
    lambda usage: {"usage": mwh(usage), "unit": "MWh"},
    lambda usage: {"usage": str(usage * 1000), "Usage UOM": "Wh"},
    lambda usage: {"usage": f"{mwh(usage)} MWh", "unit": "MWh"},
]
# Each gives a row's columns, and what is set for every row.
TAX_COLUMNS = [
    lambda tax: ({"Local Tax": f"{tax}%"}, {}),
    lambda tax: ({"local_tax (%)": str(tax)}, {}),
    lambda tax: ({}, {"local_tax": f"{tax}%"}),
    lambda tax: ({"local_tax": None}, {"local_tax": f"{tax}%"}),
]


class Account:
    """Four months, in which the same is used each day."""

    def __init__(self, draw, folder, changes_schedule=False):
        names = ("flat", "ratchet", "bank")
        self.schedule, self.folder = draw.choice(names), folder
        self.schedules = [
            draw.choice(names) if changes_schedule else self.schedule for _ in PERIODS
        ]
        self.daily = [draw.randrange(1, 40) for _ in PERIODS]
        usages = [each * (b - a).days for each, (a, b) in zip(self.daily, PERIODS, strict=True)]
        tax, opening = draw.choice([0, 3, Decimal("6.5")]), 0
        self.columns, self.inputs = draw.choice(TAX_COLUMNS)(tax)
        self.tax = f"{tax}%"
        if "bank" in self.schedules:
            opening = self.inputs["banked"] = draw.randrange(2000)
        usage_columns = draw.choice(USAGE_COLUMNS)
        self.usage = list(map(usage_columns, usages))
        self.usages, self.totals = usages, expected(self.schedules, usages, tax, opening)

    def rows(self):
        return [
            {"account": "a", "schedule": schedule, "start": str(start), "end": str(end)}
            | usage
            | self.columns
            for schedule, (start, end), usage in zip(
                self.schedules, PERIODS, self.usage, strict=True
            )
        ]

    def saved(self, rows):
        with open(self.folder / "table.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return self.folder / "table.csv"

    def history(self):
        return self.saved([row | {"bill_date": row["end"], "billed": "0"} for row in self.rows()])

    def days(self):
        return [
            {"account": "a", "start": start + timedelta(day), "kwh": float(each)} | self.columns
            for each, (start, end) in zip(self.daily, PERIODS, strict=True)
            for day in range((end - start).days)
        ]


def by_bill(account):
    """Each bill is given the rows before it as a history, with the balances that they left."""
    totals, history, opening = [], [], dict(account.inputs)
    for row, usage in zip(account.rows(), account.usages, strict=True):
        period = {name: row[name] for name in ("start", "end")}
        inputs = opening | {"local_tax": account.tax}
        earlier = account.saved(history) if history else []
        bill = BOOK.bill(row["schedule"], **period, usage=usage, inputs=inputs, history=earlier)
        history.append(row | {"banked": f"{bill.balances[0].value} kWh" if bill.balances else None})
        opening = {} if bill.balances else opening
        totals.append(bill.total)
    return totals


def by_bill_many(account):
    frame = pl.DataFrame(account.rows()[::-1])
    return BOOK.bill_many(frame, inputs=account.inputs)["total"].to_list()[::-1]


def by_run(account):
    BOOK.run(account.saved(account.rows()), account.folder / "out.parquet", inputs=account.inputs)
    return pl.read_parquet(account.folder / "out.parquet")["total"].to_list()


def by_rebill(account):
    result = BOOK.rebill(account.history(), discovered=MONTHS[-1], inputs=account.inputs)
    return [each.correct for each in result.bills]


def by_plan(account):
    result = BOOK.plan("pass_through", account.history(), start=MONTHS[1], inputs=account.inputs)
    return [each.payable for each in result.months]


def by_meter(account):
    bills = BOOK.bill_meter(account.schedule, account.saved(account.rows()), inputs=account.inputs)
    return [each.total for each in bills]


def by_meter_intervals(account):
    bills = BOOK.bill_meter(account.schedule, account.days(), inputs=account.inputs)
    return [each.total for each in bills]


def by_intervals(account):
    frame = pl.DataFrame(account.days())
    return BOOK.bill_intervals(frame, schedule=account.schedule, inputs=account.inputs)[
        "total"
    ].to_list()


def by_matrix(account):
    kwh, inputs = np.array([[row["kwh"] for row in account.days()]]), {"local_tax": account.tax}
    bills = BOOK.bill_matrix(
        account.schedule, kwh, start=MONTHS[0], step=timedelta(1), inputs=account.inputs | inputs
    )
    return bills["total"].to_list()


WITH_SCHEDULES = [by_bill, by_bill_many, by_run, by_rebill, by_plan]
WITH_TABLES = [*WITH_SCHEDULES, by_meter]


@pytest.mark.parametrize("seed", range(30))
def test_one_schedule(seed, tmp_path):
    account = Account(random.Random(seed), tmp_path)
    for path in (*WITH_TABLES, by_meter_intervals, by_intervals, by_matrix):
        assert path(account) == account.totals, path.__name__


@pytest.mark.parametrize("seed", range(30))
def test_changes_of_schedule(seed, tmp_path):
    account = Account(random.Random(seed), tmp_path, changes_schedule=True)
    for path in WITH_SCHEDULES:
        assert path(account) == account.totals, path.__name__


@pytest.mark.parametrize("path", WITH_TABLES)
@pytest.mark.parametrize(
    "columns",
    [
        {"usage": "5", "unit": "therms"},
        {"Usage (therms)": "5"},
        {"Usage (kWh)": "5", "unit": "MWh"},
        {"usage": "5 kWh", "unit": "MWh"},
        {"usage": "5", "usage_unit": "kWh", "unit": "MWh"},
        {"usage": "5", "unit": "MWhr"},
    ],
)
def test_a_unit_that_cannot_be_right_is_refused(path, columns, tmp_path):
    account = Account(random.Random(0), tmp_path)
    assert account.schedule == "ratchet"
    account.usage = [columns] * len(PERIODS)
    with pytest.raises(TariffError, match=r"therm|MWh"):
        path(account)


@pytest.mark.parametrize("path", [*WITH_TABLES[1:], by_meter_intervals, by_intervals])
def test_a_misspelt_input_is_refused(path, tmp_path):
    account = Account(random.Random(0), tmp_path)
    account.columns, account.inputs = {"locl_tax": "3%"}, {}
    with pytest.raises(TariffError, match="did you mean local_tax"):
        path(account)


@pytest.mark.parametrize("path", [by_bill, by_rebill, by_plan, by_meter])
def test_a_command_for_one_account_refuses_two(path, tmp_path):
    account = Account(random.Random(0), tmp_path)
    account.usage[1] |= {"account": "b"}
    with pytest.raises(TariffError, match="one account at a time"):
        path(account)


def test_an_opening_balance_in_a_column_of_intervals_is_spent_once(tmp_path):
    account = Account(random.Random(0), tmp_path)
    account.schedule, account.daily = "bank", [10] * 4
    account.columns, account.inputs = {"banked": 400}, {}
    for path in (by_meter_intervals, by_intervals):
        assert path(account) == [0, 20, 31, 30]  # 310, 290, 310 and 300 kWh


def test_a_service_billed_beside_another_is_not_its_history():
    rows = [
        {"account": "a", "schedule": schedule, "start": start, "end": end, "usage": usage}
        for start, end in PERIODS[:2]
        for schedule, usage in (("flat", 900), ("ratchet", 100))
    ]
    assert BOOK.bill_many(pl.DataFrame(rows))["total"].to_list() == [90, 12, 90, 12]


@pytest.mark.parametrize("path", WITH_TABLES)
def test_a_row_with_no_unit_among_converted_ones_is_refused(path, tmp_path):
    account = Account(random.Random(0), tmp_path)
    account.usage = [{"usage": "5", "unit": each} for each in ("MWh", None, "kWh", "kWh")]
    with pytest.raises(TariffError, match="no unit"):
        path(account)


def test_a_historys_unit_must_suit_the_usage_that_it_is_taken_for():
    book = book_of("""
        book "Test"
        schedule D
          input usage: kWh
          input demand: kW
          charge energy: $1 per kWh of usage
          charge capacity: $10 per kW of max(demand over last 2 bills)
        """)
    history = [{"start": MONTHS[0], "end": MONTHS[1], "usage": 5, "demand": 2, "unit": "MW"}]
    with pytest.raises(TariffError, match="is in MW"):
        book.bill(
            "D", start=MONTHS[1], end=MONTHS[2], usage=1, inputs={"demand": 1}, history=history
        )
