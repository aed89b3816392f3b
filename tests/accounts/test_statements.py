from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tariffdsl
from accounts.histories import CASCADE, RULE_G, amounts, codes, events, month
from support import book_of
from tariffdsl.base.errors import MissingInputError, TariffError

PRICES = {"late_rate": "1.5%", "returned_payment_fee": 20}
TWO_BILLS = events("2024-01-12, bill, 200\n2024-02-12, bill, 100")


def charges(result):
    return [(str(each.date), str(each.amount)) for each in result.entries if each.kind == "charge"]


def unpaid_bills(result):
    return [each.unpaid for each in result.entries if each.kind == "bill"]


@pytest.mark.parametrize(
    ("inputs", "balance"),
    [
        ({}, 303),
        ({"low_income": "yes"}, 300),
        ({"plan_current": "yes"}, 300),
        ({"plan_current": "yes", "residential": "no"}, 303),
        ({"state_agency": "yes"}, 300),
    ],
)
def test_exemptions(inputs, balance):
    assert RULE_G.account(TWO_BILLS, inputs=PRICES | inputs).balance == balance


def test_a_missing_figure_is_asked_for_only_when_needed():
    overpaid = [*TWO_BILLS, *events("2024-02-12, payment, 250")]
    result = RULE_G.account(overpaid)
    assert (result.balance, result.past_due, codes(result)) == (50, None, ["no-due-date"])
    with pytest.raises(MissingInputError, match=r"row 2: account needs late_rate.*Schedule 66"):
        RULE_G.account(TWO_BILLS)


@pytest.mark.parametrize(("as_of", "past_due"), [("2024-01-27", 0), ("2024-01-28", 200)])
def test_a_bill_is_past_due_the_day_after_its_due_date(as_of, past_due):
    result = RULE_G.account(TWO_BILLS, as_of=as_of, inputs={"due_days": 15})
    assert (result.entries[0].due, result.past_due) == (date(2024, 1, 27), past_due)
    assert codes(result) == ["later-events"]


@pytest.mark.parametrize(("day", "found"), [("02-25", []), ("02-26", [("2024-02-26", "2.97")])])
def test_an_agency_pays_from_the_45th_day(day, found):
    # $2.00 a month, for a month and 14 of the next 29 days.
    rows = events(f"2024-01-12, bill, 300\n2024-{day}, bill, 100")
    assert charges(RULE_G.account(rows, inputs={"state_agency": "yes"})) == found


def test_a_bill_that_comes_a_day_early_still_bears_an_agencys_interest():
    days = [date(2023 + at // 12, at % 12 + 1, 12 - at // 12) for at in range(16)]
    rows = [
        {"date": day, "kind": "bill", "amount": 0 if at else 300} for at, day in enumerate(days)
    ]
    assert len(charges(RULE_G.account(rows, inputs={"state_agency": "yes"}))) == 14


@pytest.mark.parametrize(("every", "count"), [(28, 12), (31, 13)])
def test_an_agency_pays_at_most_eight_percent_a_year(every, count):
    # Thirteen bills bear interest: a year's worth of four-weekly bills, but more of monthly ones.
    days = [date(2023, 1, 1) + timedelta(every * at) for at in range(2 + 13)]
    rows = [
        {"date": day, "kind": "bill", "amount": 0 if at else 300} for at, day in enumerate(days)
    ]
    found = charges(RULE_G.account(rows, inputs={"state_agency": "yes"}))
    assert [amount for _, amount in found] == ["2.00"] * count


def test_monthly_bills_never_reach_the_agencys_cap():
    rows = [{"date": month("2020-01-01", at), "kind": "bill", "amount": 100} for at in range(30)]
    assert len(charges(RULE_G.account(rows, inputs={"state_agency": "yes"}))) == 28


def test_a_returned_payment_reopens_what_it_cleared():
    rows = events("""
        2024-01-10, bill, 100
        2024-02-10, bill, 80
        2024-02-11, payment, 100
        2024-02-12, payment, 80
        2024-02-15, Returned_Payment, 100
    """)
    result = CASCADE.account(rows, inputs={"returned_payment_fee": 20})
    assert (unpaid_bills(result), result.past_due, result.balance) == ([100, 0], 100, 120)
    assert result.entries[3].cleared == {"Bill, 2024-02-10": 80}


def test_an_agreement_asks_for_an_instalment_a_bill_and_the_last_is_the_rest():
    rows = events("2024-01-10, bill, 100\n2024-01-20, agreement")
    rows += [{"date": month("2024-02-01", at, 10), "kind": "bill", "amount": 0} for at in range(4)]
    result = CASCADE.account(rows, inputs={"agreed_months": 3})
    asked = [each.instalment and str(each.instalment) for each in result.entries[2:]]
    assert asked == ["33.34", "33.34", "33.32", None]
    assert (result.balance, result.past_due, result.agreement_balance) == (100, 100, 0)


@pytest.mark.parametrize(
    ("inputs", "instalment"),
    [
        ({"agreed_months": 7}, "120.00"),  # (600 + 120) / 6
        ({"agreed_months": 6}, "58.62"),  # (583.33 + 120) / 12
        ({"agreed_months": 7, "medical_months": 18}, "40.00"),
    ],
)
def test_a_transfer_recalculates_the_agreement_and_leaves_the_current_bill(inputs, instalment):
    rows = events("""
        2024-01-10, bill, 700
        2024-01-20, agreement
        2024-02-10, bill, 50
        2024-02-15, transfer, 120
    """)
    result = CASCADE.account(rows, inputs=inputs)
    assert (str(result.entries[-1].instalment), unpaid_bills(result)) == (instalment, [0, 50])


def test_one_off_fees_take_their_inputs_from_their_rows():
    rows = events("2018-03-01, reconnection\n2018-03-02, tampering\n2018-03-03, Pilot Light, 20")
    rows[0] |= {"after_hours": "yes"}
    rows[1] |= {"after_hours": "no", "repair_cost": "$100", "lost_gas": "$7.50"}
    book = tariffdsl.load("cascade-wa-gas")
    assert [each for _, each in charges(book.account(rows))] == ["60.00", "131.50", "20.00"]
    with pytest.raises(TariffError, match=r"row 1: the book charges \$45.00 for this new premises"):
        book.account(events("2018-03-01, new premises, 50"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-02-01, paymnet, 5", 'row 3, column "kind": .*did you mean payment'),
        ("2024-02-01, payment, -5", 'row 3, column "amount": a payment can\'t be -\\$5.00'),
        ("2024-02-01, payment, 5.001", "round it to \\$0.01"),
        ("2024-02-01, payment", 'row 3, column "amount": the cell is empty'),
        ("2024-02-01, returned payment, 5", "row 3: there is no payment of \\$5.00 on or before"),
        ("2024-02-12, bill, 100", "row 3: row 2 is also a bill of 2024-02-12"),
        ("2024-01-01, agreement", "row 3: \\$0.00 can't be put on instalments"),
    ],
)
def test_bad_events(row, message):
    with pytest.raises(TariffError, match=message):
        CASCADE.account([*TWO_BILLS, *events(row)], inputs={"agreed_months": 6})


def test_doubtful_events_are_posted_and_noted():
    rows = events("2024-03-12, bill, (30.00)\n2024-06-12, bill, 5" + "\n2024-03-01, payment, 9" * 2)
    result = CASCADE.account([*TWO_BILLS, *rows])
    assert (result.balance, codes(result)) == (
        257,
        ["negative-bill", "repeated-event", "history-gap"],
    )


@st.composite
def accounts(draw, others=()):
    rows = []
    for at in range(draw(st.integers(1, 12))):
        rows.append({"date": month("2020-01-01", at, 20), "kind": "bill", "amount": draw(amounts)})
        for kind in draw(st.sets(st.sampled_from(["payment", "returned", "transfer", *others]))):
            day = month("2020-01-01", at, draw(st.sampled_from([5, 20])))
            amount = draw(amounts) + 1
            if kind == "returned":
                rows.append({"date": day, "kind": "payment", "amount": amount})
                kind, day = "returned payment", month("2020-01-01", at + 1, 2)
            rows.append({"date": day, "kind": kind, "amount": amount})
    return rows


@settings(max_examples=40)
@given(accounts(), st.randoms())
def test_rule_g_agrees_with_the_filings_arithmetic_in_any_row_order(rows, random):
    # Payments clear the oldest debt first, so what no bill has shown is the last to be paid.
    balance = unshown = Decimal(0)
    for row in sorted(rows, key=lambda row: (row["date"], row["kind"] == "bill")):
        if row["kind"] == "bill":
            late = max(balance - unshown, Decimal(0)) * Decimal("0.015")
            balance += late.quantize(Decimal("0.01"), ROUND_HALF_UP)
        balance += -row["amount"] if row["kind"] == "payment" else row["amount"]
        fee = 20 * (row["kind"] == "returned payment")
        balance += fee
        unshown += fee + row["amount"] * (row["kind"] == "transfer")
        unshown *= row["kind"] != "bill"
    random.shuffle(rows)
    result = RULE_G.account(rows, inputs=PRICES)
    assert result.balance == balance == sum(each.amount for each in result.entries)
    assert sum(each.unpaid or 0 for each in result.entries) == max(balance, 0)


@settings(max_examples=40)
@given(accounts(others=["adjustment"]), st.integers(1, 14))
def test_entries_sum_to_the_balance_under_an_agreement(rows, term):
    rows += events("2019-12-20, bill, 900\n2019-12-21, agreement")
    result = CASCADE.account(rows, inputs={"returned_payment_fee": 20, "agreed_months": term})
    assert sum(each.amount for each in result.entries) == result.balance
    assert result.past_due >= 0 <= result.agreement_balance
    assert result.past_due + result.agreement_balance <= max(result.balance, 0)


def test_an_agreement_takes_transferred_debts_before_newer_ones():
    book = book_of("""
        book "Test"
        account "Terms"
          due 10 days after billing
          on agreement:
            spread transferred over 10 months
        """)
    events = [
        {"date": "2024-01-01", "kind": "transfer", "amount": 100},
        {"date": "2024-01-05", "kind": "bill", "amount": 60},
        {"date": "2024-01-06", "kind": "agreement"},
    ]
    transfer, bill, _ = book.account(events).entries
    assert (transfer.unpaid, bill.unpaid) == (0, 60)
