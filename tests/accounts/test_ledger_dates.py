"""Late charges, interest, agreements and due dates go by the calendar."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

import tariffdsl
from accounts.histories import CASCADE, RULE_G, codes, events
from support import book_of
from tariffdsl.base.errors import MissingInputError, TariffError

LATE = {"late_rate": "2%", "low_income": "no", "due_days": 15}
PENALTY = tariffdsl.load(Path(__file__).parent / "books" / "penalty.tariff")


def charges(result):
    return [(str(each.date), str(each.amount)) for each in result.entries if each.kind == "charge"]


def instalments(result):
    return [each.instalment for each in result.entries if each.kind == "bill"]


def rules(*lines):
    head = 'book "Test"\naccount "Terms"\n  due 10 days after billing\n'
    return book_of(head + "".join(f"  {line}\n" for line in lines))


def test_a_closing_bill_brings_no_late_charge():
    rows = events("2024-01-12, bill, 300\n2024-01-17, bill, 40\n2024-01-25, payment, 340")
    assert RULE_G.account(rows, inputs=LATE).balance == 0


@pytest.mark.parametrize("kind", ["adjustment", "transfer"])
def test_a_debt_is_not_late_before_a_bill_shows_it(kind):
    rows = events(f"""
        2024-01-12, bill, 100
        2024-01-20, payment, 100
        2024-02-10, {kind}, 900
        2024-02-12, bill, 100
        2024-03-12, bill, 100
    """)
    assert charges(RULE_G.account(rows, inputs=LATE)) == [("2024-03-12", "20.00")]


def test_an_extra_bill_brings_no_second_charge_on_a_past_due_balance():
    rows = events("2019-01-10, bill, 100\n2019-02-10, bill, 0\n2019-02-15, bill, 0")
    rows += events("2019-03-10, bill, 0")
    result = tariffdsl.load("cascade-wa-gas").account(rows, inputs={"late_rate": "1%"})
    assert charges(result) == [("2019-02-10", "1.00"), ("2019-03-10", "1.01")]


def test_an_agency_pays_for_the_time_since_the_bill_before():
    days = ("2024-03-12", "2024-04-12", "2024-04-18")
    rows = events("2024-01-12, bill, 3000" + "".join(f"\n{day}, bill, 0" for day in days))
    found = charges(RULE_G.account(rows, inputs={"state_agency": "yes"}))
    assert [amount for _, amount in found] == ["40.00", "20.00", "4.00"]


def test_an_agencys_closing_bill_keeps_to_the_yearly_cap():
    days = [date(2024, 1, 1) + timedelta(28 * at) for at in range(1, 14)] + ["2025-01-19"]
    rows = events("2024-01-01, bill, 3000" + "".join(f"\n{day}, bill, 0" for day in days))
    result = RULE_G.account(rows, inputs={"state_agency": "yes"})
    assert (result.balance, "interest-capped" in codes(result)) == (3240, True)


@pytest.mark.parametrize(("as_of", "past_due"), [("2024-03-23", 0), ("2024-03-24", 600)])
def test_a_former_customers_debt_falls_due_without_a_bill(as_of, past_due):
    rows = events("2024-01-12, bill, 80\n2024-01-20, payment, 80\n2024-03-01, adjustment, 600")
    result = CASCADE.account(rows, as_of=as_of)
    assert (result.past_due, "due-without-bill" in codes(result)) == (past_due, bool(past_due))


def test_a_debt_waits_for_a_bill_that_is_yet_to_come():
    rows = events("2024-01-12, bill, 80\n2024-01-13, payment, 80\n2024-01-14, adjustment, 600")
    assert CASCADE.account(rows, as_of="2024-02-11").past_due == 0


def test_instalments_fall_due_without_bills():
    rows = events("2024-03-01, adjustment, 600\n2024-03-10, agreement\n2024-03-30, payment, 100")
    # Those of March, April and May are due by June 1, and one is paid.
    result = CASCADE.account(rows, as_of="2024-06-15", inputs={"agreed_months": 6})
    assert (result.past_due, result.agreement_balance) == (200, 300)


@pytest.mark.parametrize(
    ("days", "asked"),
    [
        (("03-10", "05-10", "07-10"), [200, 200, 200]),
        (("02-10", "02-15", "03-10"), [100, None, 100]),
        (("02-10", "04-11", "05-09"), [100, 200, 100]),
    ],
)
def test_a_bill_asks_for_an_instalment_for_each_month(days, asked):
    rows = events("2024-01-10, bill, 600\n2024-01-20, agreement")
    rows += events("\n".join(f"2024-{day}, bill, 0" for day in days))
    assert instalments(CASCADE.account(rows, inputs={"agreed_months": 6}))[1:] == asked


def test_a_transfer_in_the_last_month_is_spread_over_twelve():
    rows = events("""
        2024-01-10, bill, 600
        2024-01-20, agreement
        2024-02-10, bill, 0
        2024-02-20, payment, 300
        2024-03-10, bill, 0
        2024-03-12, transfer, 900
    """)
    result = CASCADE.account(rows, inputs={"agreed_months": 2})
    assert (result.agreement_balance, result.entries[-1].instalment) == (900, 75)


def test_an_agreement_whose_amount_is_zero_covers_all_that_is_owed():
    rows = events("2024-01-10, bill, 600\n2024-01-20, agreement, 0")
    assert CASCADE.account(rows, inputs={"agreed_months": 6}).agreement_balance == 600


def test_an_agreement_for_the_underbilling_leaves_the_newer_bill_due():
    rows = events("2024-02-10, adjustment, 900\n2024-02-12, bill, 100\n2024-02-15, agreement, 900")
    result = CASCADE.account(rows, as_of="2024-03-06", inputs={"agreed_months": 6})
    assert [each.unpaid for each in result.entries[:2]] == [0, 100]
    assert (result.past_due, result.agreement_balance) == (100, 900)


@pytest.mark.parametrize(
    ("as_of", "balance", "past_due"), [("07-04", 200, 0), ("07-05", 210, 0), ("07-06", 210, 200)]
)
def test_a_penalty_comes_at_the_end_of_the_due_date(as_of, balance, past_due):
    result = PENALTY.account(events("2024-06-14, bill, 200"), as_of=f"2024-{as_of}")
    assert (result.balance, result.past_due) == (balance, past_due)


def test_a_debt_reopened_by_a_returned_payment_bears_the_penalty_once():
    rows = events("""
        2024-06-14, bill, 200
        2024-07-01, payment, 200
        2024-07-10, returned payment, 200
        2024-07-15, bill, 0
        2024-08-14, bill, 0
    """)
    assert charges(PENALTY.account(rows, as_of="2024-09-03")) == [
        ("2024-08-05", "10.00"),
        ("2024-09-03", "0.50"),
    ]


def test_a_charge_on_the_due_date_needs_that_date():
    book = book_of("""
        book "Test"
        account "Terms"
          input terms "Days": days
          due terms after billing
          on due:
            charge "Fee": $5, when past_due > $0
        """)
    with pytest.raises(MissingInputError, match="row 1: account needs terms"):
        book.account(events("2024-01-10, bill, 100"))


def test_events_that_list_their_own_due_dates_keep_to_them():
    book = rules("on due:", '  charge "Fee": $5')
    result = book.account(events("2024-01-10, bill, 100\n2024-01-25, due"))
    assert charges(result) == [("2024-01-25", "5.00")]


@pytest.mark.parametrize(
    ("paid", "discounts"),
    [
        ("2024-01-20, payment, 100", 1),
        ("2024-01-21, payment, 100", 0),
        ("2024-01-20, payment, 99", 0),
    ],
)
def test_a_bill_paid_on_time_and_in_full(paid, discounts):
    book = rules("on bill:", '  charge "Discount": -$2, when paid_on_time')
    rows = events(f"2024-01-10, bill, 100\n{paid}\n2024-02-10, bill, 50")
    assert charges(book.account(rows)) == [("2024-02-10", "-2.00")] * discounts


@pytest.mark.parametrize(
    ("order", "unpaid"),
    [("bill", [0, 5, 40]), ("late, bill", [0, 0, 45]), ("charge", [0, 0, 45])],
)
def test_the_book_says_what_payments_clear_first(order, unpaid):
    book = rules(f"payments clear {order}", "on bill:", "  charge late: $5, when past_due > $0")
    rows = events("2024-01-10, bill, 100\n2024-02-10, bill, 50\n2024-02-11, payment, 110")
    assert [each.unpaid for each in book.account(rows).entries[:3]] == unpaid


def test_payments_clear_only_known_debts():
    with pytest.raises(TariffError, match='no debt is called "bills"'):
        rules("payments clear bills")


def test_a_book_may_declare_the_name_of_a_fact_or_a_refund_of_its_own():
    book = rules("let billed_unpaid = $7", "on refund:", '  charge "Handling": billed_unpaid')
    assert book.account(events("2024-01-10, refund, 7")).balance == 7


def test_refunds_and_credits():
    rows = events("2024-01-10, credit, 30\n2024-01-11, adjustment, -70\n2024-01-12, bill, 40")
    result = CASCADE.account([*rows, *events("2024-01-20, refund")])
    assert (result.entries[-1].amount, result.balance, codes(result)) == (60, 0, [])
    result = CASCADE.account([*rows, *events("2024-01-20, refund, 70")])
    assert (result.balance, codes(result)) == (Decimal(10), ["refund-exceeds-credit"])
    with pytest.raises(TariffError, match=r"row 4: \$71.00 can't be refunded: .* is \$60.00"):
        CASCADE.account([*rows, *events("2024-01-20, refund, 71")])


def test_each_revision_looks_back_on_all_the_bills():
    book = book_of("""
        book "Test"
        account "Old"
          effective 2024-01-01
          on bill:
            charge "Fee": $1
        account "New"
          effective 2024-03-01
          on bill:
            charge "Fee": 10% of sum(balance over previous 2 bills)
        """)
    rows = events("2024-01-10, bill, 100\n2024-02-10, bill, 100\n2024-03-10, bill, 100")
    last = book.account(rows).entries[-2]
    assert (last.date, last.amount) == (date(2024, 3, 10), Decimal("10.10"))


@pytest.mark.parametrize(
    ("bills", "as_of", "past_due"),
    [(0, "2024-03-10", 0), (0, "2024-03-11", 50), (2, "2024-03-11", 0), (2, "2024-03-12", 50)],
)
def test_an_adjustment_is_not_late_before_its_letter_says(bills, as_of, past_due):
    rows = [{"date": "2024-01-15", "kind": "adjustment", "amount": 50, "due": "2024-03-10"}]
    for month in range(2, 2 + bills):
        rows.append({"date": date(2024, month, 1), "kind": "bill", "amount": 0, "due": None})
    assert rules().account(rows, as_of=as_of).past_due == past_due
