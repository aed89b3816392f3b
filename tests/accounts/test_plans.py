import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from accounts.histories import CASCADE, G1, amounts, bills, codes, month
from support import book_of
from tariffdsl.base.errors import TariffError

PLANS = [
    (CASCADE, "budget", "2020-01-01"),
    (G1, "levelized", "2020-01-01"),
    (G1, "equal_pay", "2020-01-01"),
    (G1, "equal_pay_legacy", "1998-01-01"),
]


def payable(result):
    return [each.payable for each in result.months]


def nearest(value):
    return math.floor(abs(value) + Fraction(1, 2)) * (1 if value > 0 else -1)


def by_the_filing(name, billed):
    """Each plan's words as plain arithmetic, for the bills after the first 12."""
    balance, amount, found = Fraction(0), 0, []
    for number, at in enumerate(range(12, len(billed)), 1):
        year = sum(billed[at - 11 : at + 1])
        if name == "levelized":
            amount = nearest((year + balance) / 12)
        elif name == "equal_pay_legacy" and number in (1, 12, 13, 24):  # 1999 and 2000
            amount = nearest(year / 11) if number % 12 else billed[at] + balance
        elif number % 12 == 1 and name == "budget":
            share = (sum(billed[at - 12 : at]) + balance) / 12
            amount = math.ceil(share) if share > 0 else math.floor(share)
        elif number % 12 == 1:
            amount = nearest((year + balance) / 12)
        balance += billed[at] - amount
        found.append(amount)
    return found


@settings(max_examples=40)
@given(st.sampled_from(PLANS), st.lists(amounts, min_size=13, max_size=45))
def test_plans_agree_with_the_filings_arithmetic(plan, billed):
    book, name, first = plan
    result = book.plan(name, bills(first, billed), start=month(first, 12))
    assert payable(result) == by_the_filing(name, list(map(Fraction, billed)))


@settings(max_examples=40)
@given(st.sampled_from(PLANS), st.lists(amounts, min_size=1, max_size=27), st.data())
def test_all_billed_is_all_payable_and_the_balance(plan, billed, data):
    book, name, first = plan
    at = data.draw(st.integers(0, len(billed) - 1))
    event = data.draw(st.sampled_from([None, "refund", "withdrawal", "default"]))
    happenings = {at: event, **({at + 7: "rejoin"} if event in ("withdrawal", "default") else {})}
    result = book.plan(name, bills(first, billed, event=happenings), start=first, estimate=90)
    for count, each in enumerate(result.months, 1):
        assert sum(billed[:count]) == sum(payable(result)[:count]) + each.balance


@pytest.mark.parametrize(
    ("book", "name", "earlier"), [(CASCADE, "budget", 12), (G1, "levelized", 11)]
)
def test_a_history_one_bill_short_needs_an_estimate(book, name, earlier):
    history, start = bills("2020-01-01", [100] * (earlier + 1)), month("2020-01-01", earlier)
    assert "estimated" not in codes(book.plan(name, history, start=start))
    with pytest.raises(TariffError, match=f"only {earlier - 1} bills before this one.*--estimate"):
        book.plan(name, history[1:], start=start)
    result = book.plan(name, history[1:], start=start, estimate="$220")
    assert (payable(result), result.months[0].estimated) == ([110], True)
    assert "estimated" in codes(result)


def test_an_estimate_sets_the_amount_but_never_the_balance():
    history = bills("2020-01-01", [None, *[100] * 10, 900], estimate={0: 160, 11: 160})
    (only,) = G1.plan("levelized", history, start="2020-12-01").months
    assert (only.payable, only.balance) == (110, 790)


def test_last_years_usage_is_priced_at_todays_rates():
    book = book_of("""
        book "Rates"
          input usage: therms
        schedule 1
          effective 2019-01-01
          charge gas: $1.00 per therm of usage
        schedule 1
          effective 2021-01-01
          charge gas: $1.505 per therm of usage
    """)
    history = bills("2020-01-01", [100] * 14, usage=[100] * 12 + [None] * 2)
    result = CASCADE.plan("budget", history, start="2021-01-01", rates=book, schedule=1)
    assert payable(result) == [151, 151]
    history[3]["usage"] = None
    with pytest.raises(TariffError, match="row 4: schedule 1 needs usage"):
        CASCADE.plan("budget", history, start="2021-01-01", rates=book, schedule=1)


def test_leaving_settles_and_the_seventh_month_may_rejoin():
    history = bills("2020-01-01", [160] * 10, event={1: "Withdrawal", 8: "rejoin"})
    result = G1.plan("equal_pay", history, start="2020-01-01", estimate=100)
    assert payable(result) == [105, 215, *[160] * 6, 145, 145]
    assert [each.month for each in result.months] == [1, 2, *[None] * 6, 1, 2]


def test_a_move_is_estimated_again_without_a_new_plan_year():
    history = bills("2020-01-01", [160] * 13, event={2: "move"})
    result = CASCADE.plan("budget", history, start="2020-01-01", estimate=100)
    # (10 × 100 + 2 × 160 + 120) / 12, and then (12 × 160 + 520) / 12
    assert payable(result) == [100, 100, *[120] * 10, 204]


@pytest.mark.parametrize(
    ("name", "start", "columns", "message"),
    [
        ("levelized", "2020-04-01", {"event": {0: "default"}}, "row 4: .*this is month 3"),
        ("levelized", "2020-01-01", {"event": {1: "withdrawl"}}, "row 2: .*mean withdrawal"),
        ("levelized", "2020-01-01", {"event": {1: "rejoin"}}, "row 2: .*already on the plan"),
        ("levelized", "2020-01-01", {"event": {0: "default", 1: "refund"}}, "is not on the plan"),
        ("levelized", "2020-01-01", {"premises": {0: "other"}}, "residences and churches"),
        ("levelized", "2020-01-01", {"events": {}}, "did you mean event"),
        ("levelized", "2020-05-01", {}, "row 4: the last bill is dated 2020-04-01"),
        ("levelized", "2019-06-01", {}, "first months, from 2019-06-01, are missing"),
        ("equal_pay_legacy", "2020-01-01", {}, "closed in May 2000"),
        ("level", "2020-01-01", {}, "did you mean levelized"),
    ],
)
def test_refusals(name, start, columns, message):
    with pytest.raises(TariffError, match=message):
        G1.plan(name, bills("2020-01-01", [100] * 4, **columns), start=start, estimate=100)


def test_eligibility_that_is_not_given_is_noted():
    history, options = bills("2020-01-01", [100]), {"start": "2020-01-01", "estimate": 100}
    inputs = {"residential": "yes", "satisfactory_credit": "yes"}
    unchecked = CASCADE.plan("budget", history, inputs=inputs, **options).notices[0]
    assert unchecked.message.endswith("for want of outstanding_balance.")
    inputs["outstanding_balance"] = 0
    assert codes(CASCADE.plan("budget", history, inputs=inputs, **options)) == ["estimated"]


def test_a_missing_month_is_found_from_bill_dates_alone():
    history = [{"bill_date": month("2020-01-01", at), "billed": 1} for at in (0, 1, 3, 4)]
    with pytest.raises(TariffError, match="row 3: a bill is missing between row 2"):
        G1.plan("levelized", history, start="2020-01-01", estimate=1)


def test_a_plan_may_look_back_on_an_input_by_months():
    book = book_of("""
        book "By usage"
          input usage: therms
        plan flat
          payable: average(usage over previous 3 months) * $2 per therm + balance
    """)
    history = bills("2020-01-01", [0, 0, 0, 50], usage=[900, 10, 20, 30])
    assert payable(book.plan("flat", history, start="2020-04-01")) == [Decimal(620)]  # 930 / 3 * 2
    history[1]["usage"] = None
    with pytest.raises(TariffError, match="needs usage for the history, row 2"):
        book.plan("flat", history, start="2020-04-01")


def test_rates_in_another_currency_are_refused():
    euros = book_of('book "Euros"\n  currency EUR\n')
    with pytest.raises(tariffdsl.InputError, match="in USD, but the rates are in EUR"):
        CASCADE.plan("budget", [], start="2020-01-01", rates=euros)
