"""An account's ledger from several files, and on a plan."""

from datetime import timedelta
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from accounts.histories import CASCADE, RULE_G, amounts, codes, events, month
from tariffdsl.base.errors import TariffError

LATE = {"late_rate": "2%", "low_income": "no", "due_days": 15}
JOINS = {"residential": "yes", "satisfactory_credit": "yes", "outstanding_balance": 0}
BUDGET = {"plan": "budget", "start": "2024-01-12", "estimate": 100, "inputs": JOINS}
RUN = [
    {"account": "A", "bill_date": "2024-02-12", "usage": 9, "total": "180.00", "notices": None},
    {"account": "A", "bill_date": "2024-01-12", "usage": 8, "total": "200.00", "notices": None},
]
PLANNED = [
    {"account": "A", "bill_date": "2024-01-12", "billed": 200, "payable": 100, "balance": 100},
    {"account": "A", "bill_date": "2024-02-12", "billed": 180, "payable": 100, "balance": 180},
]
PAID = events("2024-01-20, payment, 100\n2024-02-20, payment, 100")


def test_files_of_each_form_make_one_ledger(tmp_path):
    pl.DataFrame(RUN).write_parquet(tmp_path / "bills.parquet")
    (tmp_path / "paid.csv").write_text("Payments\n\nDate;Kind;Amount\n20.01.2024;payment;150,50\n")
    (tmp_path / "none.csv").write_text("date,kind,amount\n")
    rebilled = [{"account": "A", "date": "2024-02-15", "kind": "adjustment", "amount": "0.00"}]
    files = (tmp_path / name for name in ("paid.csv", "bills.parquet", "none.csv"))
    result = CASCADE.account([*files, rebilled])
    assert (result.balance, result.past_due) == (Decimal("229.50"), Decimal("49.50"))
    assert codes(result) == []


def test_what_was_billed_is_posted_and_not_the_correct_total():
    assert CASCADE.account([RUN[0] | {"billed": 150}]).balance == 150


@pytest.mark.parametrize("bills", [[PLANNED], [RUN, PLANNED], [PLANNED, RUN]])
def test_what_falls_due_is_the_amount_payable(bills):
    result = RULE_G.account([PAID, *bills], as_of="2024-03-10", inputs=LATE)
    assert (result.balance, result.plan_balance, result.past_due) == (180, 180, 0)


@pytest.mark.parametrize(
    "bills",
    [
        [RUN],
        [events("2024-01-12, bill, 200\n2024-02-12, bill, 180")],
        [RUN[:1], events("2024-01-12, bill, 200")],
    ],
)
def test_the_ledger_works_out_a_plan(bills):
    result = CASCADE.account([*bills, PAID[:1]], as_of="2024-03-10", **BUDGET)
    assert [each.payable for each in result.entries if each.kind == "bill"] == [100, 100]
    assert (result.balance, result.past_due, codes(result)) == (280, 100, ["estimated"])


def test_a_plans_balance_that_no_bill_settles_is_noted():
    assert codes(CASCADE.account([PLANNED, PAID], as_of="2024-06-01")) == ["plan-unsettled"]


@pytest.mark.parametrize(
    ("inputs", "late"),
    [({}, 2), ({"plan_current": "yes"}, 0), ({"due_days": 40}, 0), ({"due_days": None}, 2)],
)
def test_a_plan_is_current_until_something_is_past_due(inputs, late):
    assert RULE_G.account(PLANNED, inputs=LATE | inputs).balance == 380 + late


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([RUN, RUN], {}, "table 2, row 2: the events, row 2 is also a bill of 2024-01-12"),
        ([RUN, [PLANNED[0] | {"billed": 201}]], {}, "is also a bill of 2024-01-12"),
        ([RUN, [PAID[0] | {"account": "B"}]], {}, "table 2 is for account B, but .* for A"),
        ([[{"total": 5}]], {}, "no column named bill_date"),
        ([PLANNED], BUDGET, "already has an amount payable"),
        ([RUN], {"plan": "budget"}, "--start"),
        ([RUN], {"start": "2024-01-12"}, "name it with --plan"),
    ],
)
def test_files_that_do_not_fit_are_refused(files, options, message):
    with pytest.raises(TariffError, match=message):
        CASCADE.account(files, **options)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.tuples(amounts, st.integers(0, 15)), min_size=1, max_size=15), st.randoms())
def test_an_account_that_pays_its_plan_on_time_is_never_past_due(months, random):
    bills = [
        {"bill_date": month("2024-01-01", at, 12), "billed": billed}
        for at, (billed, _) in enumerate(months)
    ]
    plan = CASCADE.plan("budget", bills, start="2024-01-12", estimate=100, inputs=JOINS).months
    paid = [
        {"date": each.bill_date + timedelta(wait), "kind": "payment", "amount": each.payable}
        for each, (_, wait) in zip(plan, months, strict=True)
        if each.payable > 0
    ]
    planned = [row | {"payable": each.payable} for row, each in zip(bills, plan, strict=True)]
    random.shuffle(bills)
    as_of = plan[0].bill_date + timedelta(random.randrange(31 * len(plan) + 60))
    owed = sum(row["billed"] for row in bills if row["bill_date"] <= as_of)
    owed -= sum(row["amount"] for row in paid if row["date"] <= as_of)
    for result in (
        CASCADE.account([bills, paid], as_of=as_of, **BUDGET),
        RULE_G.account([planned, paid], as_of=as_of, inputs=LATE),
    ):
        assert result.past_due == 0
        assert result.balance == owed == sum(each.amount for each in result.entries)


MOVE = [*RUN, RUN[0] | {"total": "30.00"}]


def test_two_homes_billed_on_one_date_bring_one_late_charge():
    result = RULE_G.account(MOVE, as_of="2024-03-10", inputs=LATE)
    # 2% of January's $200.
    assert (result.balance, result.past_due, codes(result)) == (414, 414, ["history-overlap"])


def test_two_homes_billed_on_one_date_ask_for_one_instalment():
    result = CASCADE.account(MOVE, as_of="2024-03-10", **BUDGET)
    assert (result.balance, result.past_due, result.plan_balance) == (410, 200, 210)


def test_an_input_that_neither_the_plan_nor_the_ledger_uses_is_noted():
    inputs = JOINS | {"agreed_months": 6, "town": "Bend"}
    result = CASCADE.account([RUN, PAID], **BUDGET | {"inputs": inputs})
    ignored = [each.message for each in result.notices if each.code == "input-ignored"]
    assert ignored == ["Nothing here uses town, so it made no difference."]


@pytest.mark.parametrize("bills", [[], [RUN]])
@pytest.mark.parametrize(("plan", "balance"), [("budget", 380), (None, 384)])
def test_a_bill_after_leaving_the_plan_is_not_exempt(bills, plan, balance):
    rows = [each | {"payable": each["billed"], "plan": plan} for each in PLANNED]
    assert RULE_G.account([rows, *bills], inputs=LATE | {"due_days": 40}).balance == balance
