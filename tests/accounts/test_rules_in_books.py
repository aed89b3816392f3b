"""Rules that no bundled book has need no Python, and their slips are caught."""

from decimal import Decimal

import pytest

from accounts.histories import bills, events
from support import book_of, diagnostics_of

SIXTH_UTILITY = book_of("""
    book "A sixth utility"

    corrections "Back-billing"
      underbilling:
        limit 6 months before discovery

    plan quarterly "Quarterly review"
      let target = average(billed over last 3 bills) + balance / 3, rounded to nearest $1
      payable: target
      reviewed every 3 months, when abs(target - previous_payable) > 15% of previous_payable

    account "Late fees"
      on bill:
        charge late "Late fee": max($5, 1% of unpaid), when unpaid > $200
""")


def test_a_six_month_limit_on_back_billing_alone():
    history = bills("2023-01-01", [100] * 12, correct=[97, *[110] * 11])
    result = SIXTH_UTILITY.rebill(history, discovered="2023-12-15")
    assert (result.underbilled, result.overbilled) == (60, -3)


def test_a_quarterly_review_with_a_trigger():
    history = bills("2023-01-01", [100, 100, 100, 100, 100, 145, 100, 100, 160])
    result = SIXTH_UTILITY.plan("quarterly", history, start="2023-03-01")
    # Month 4's target is 115, exactly 15% up. Month 7's is 120 + 45 / 3.
    assert [each.payable for each in result.months] == [*[100] * 6, 135]


@pytest.mark.parametrize(("owed", "fee"), [("200", "0"), ("200.01", "5"), ("750", "7.50")])
def test_a_late_fee_above_a_balance(owed, fee):
    result = SIXTH_UTILITY.account(events(f"2023-01-01, bill, {owed}\n2023-02-01, bill, 0"))
    assert result.balance == Decimal(owed) + Decimal(fee)


def test_a_waiver_on_an_optional_input_applies_only_if_it_is_given():
    book = book_of("""
        book "Waivers"
        corrections "Rule"
          input meter_error: percent, optional, may be negative
          window 90 days ending on the last wrong bill
          waived when abs(meter_error) < 2%
          waived when abs(net_difference) < $5
    """)
    history = bills("2023-01-01", [100, 100], correct=[103, 102])
    assert book.rebill(history, discovered="2023-03-01").adjustment == 5
    assert book.rebill(history[:1], discovered="2023-03-01").adjustment == 0
    assert book.rebill(history, discovered="2023-03-01", inputs={"meter_error": 0}).adjustment == 0


def test_each_event_follows_the_revision_in_force_and_sees_the_earlier_bills():
    book = book_of("""
        book "Revised"
        account "Late fees"
          effective 2023-01-01
          on bill:
            charge late: $1, when unpaid > $0
        account "Late fees"
          effective 2023-03-01
          due 10 days after billing
          on bill:
            charge late: 10% of max(amount over previous 6 bills)
    """)
    result = book.account(events("2023-01-01,bill,70\n2023-02-01,bill,20\n2023-03-01,bill,90"))
    assert [each.amount for each in result.entries if each.name == "late"] == [1, 7]
    assert str(result.entries[-1].due) == "2023-03-11"


RULE, ACCOUNT = 'corrections "R"\n  ', 'account "A"\n  '
PAYABLE = "plan a\n  payable: billed + balance\n  "


@pytest.mark.parametrize(
    ("sheet", "code"),
    [
        (
            RULE + "window 1 year ending on the last bill\n  limit 300 days before discovery",
            "window-exceeds-limit",
        ),
        (RULE + "limit 12 therms before discovery", "unit-mismatch"),
        (RULE + "limit 1.5 months before discovery", "bad-value"),
        (
            RULE + "limit 1 year before discovery\n  limit 2 years before discovery",
            "duplicate-name",
        ),
        (RULE + "waived", "incomplete"),
        (RULE + "waived when billed", "type-mismatch"),
        (RULE + "correct usage by correct / billed", "cycle"),
        (RULE + "underbilling:\n    waived when yes", "misplaced"),
        (RULE + "underbilling\n    limit 1 year before discovery", "syntax"),
        ("plan a\n  reviewed every 3 months", "incomplete"),
        ("plan a\n  payable: 50 therms", "unit-mismatch"),
        ("plan a\n  payable: balance, rounded to nearest $0.001", "bad-value"),
        (PAYABLE + "reviewed every 90 days", "unit-mismatch"),
        (PAYABLE + "becomes b after 12 months", "unknown-sheet"),
        (PAYABLE + "on move: review\n  on move: rejoin", "duplicate-name"),
        (PAYABLE + "on move:", "incomplete"),
        (PAYABLE + "rejoin from month 0 after leaving", "bad-value"),
        (ACCOUNT + "on bill:\n    charge late: 1%", "unit-mismatch"),
        (ACCOUNT + "on bill:\n    charge late: 1% of overdue", "incomplete"),
        (ACCOUNT + "on bill: review", "incomplete"),
        (ACCOUNT + "on bill:\n    spread unpaid over 12", "unit-mismatch"),
        (ACCOUNT + "on bill:\n    let fee = $5", "misplaced"),
        (ACCOUNT + "spread unpaid over 12 months", "misplaced"),
        (ACCOUNT + 'on "return payment":\n    charge fee: $5', "event-misspelt"),
    ],
)
def test_slips(sheet, code):
    assert [each.code for each in diagnostics_of(f'book "B"\n{sheet}\n')] == [code]


def test_a_wrong_example_is_reported():
    (found,) = diagnostics_of("""
        book "B"
        account "A"
          on bill:
            charge late: 1% of unpaid
          example "Unpaid":
            events:
              date        kind  amount
              2023-01-01  bill  100
              2023-02-01  bill  100
            expect late on 2023-02-01 = $2.00
    """)
    assert found.message.endswith("expects late on 2023-02-01 to be $2.00, but it is $1.00")


def test_the_new_keywords_stay_free_as_names():
    names = ["limit", "window", "plan", "payable", "overdue", "spread", "letter", "review", "on"]
    lets = "".join(f"  let {name} = 1\n" for name in names)
    book = book_of(f'book "B"\ncalculation total\n{lets}  result: {" + ".join(names)}\n')
    assert book.calc("total").result == len(names)
