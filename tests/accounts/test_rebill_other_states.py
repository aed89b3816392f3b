"""Other states' correction rules, with no Python. Each figure is worked out in a comment."""

import pickle
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

import tariffdsl
from accounts.histories import bills, codes
from support import book_of, diagnostics_of
from tariffdsl.base.errors import InputError

STATE_FILE = Path(__file__).with_name("two_classes.tariff")
STATE = tariffdsl.load(STATE_FILE)
HOME, BUSINESS = {"residential": "yes"}, {"residential": "no"}


def one_bill(day, billed, correct, **cells):
    return [{"bill_date": day, "billed": billed, "correct": correct, **cells}]


def rules(*lines):
    return 'book "B"\ncorrections "R"\n' + "".join(f"  {line}\n" for line in lines)


@pytest.mark.parametrize(("inputs", "amount", "letters"), [(HOME, 60, 1), (BUSINESS, 360, 0)])
def test_the_limit_differs_by_class(inputs, amount, letters):
    # 48 bills, each $10 low, to 2024-06-01: six are dated from 2023-12-14, and 36 from 2021-06-14.
    history = bills("2020-07-01", [100] * 48, correct=[110] * 48)
    result = STATE.rebill(history, discovered="2024-06-14", inputs=inputs)
    assert (result.adjustment, result.interest, len(result.paragraphs)) == (amount, 0, letters)
    assert result.due == date(2024, 7, 5)  # July 4 is a holiday


def test_each_years_days_earn_that_years_rate():
    # 1,000 x (1.5% x 31/365 + 4% + 5% x 60/366) = 1.273973 + 40 + 8.196721 = 49.470694
    #   500 x (4% + 5% x 60/366) = 24.098361; in all 73.569055
    history = bills("2022-12-01", [1100, 600], correct=[100, 100])
    result = STATE.rebill(history, discovered="2024-03-01", inputs=HOME)
    assert (result.interest, result.adjustment) == (Decimal("-73.57"), Decimal("-1573.57"))
    assert (result.paragraphs, result.due) == (("This amount includes interest.",), None)
    assert "2024-01-01 to 2024-03-01: -$1,000.00 x 5% x 60/366 = -$8.196721" in result.explain()
    (line,) = result.to_dict()["interest_lines"]
    assert [each["days"] for each in line["accruals"]] == [31, 365, 60, 365, 60]
    assert pickle.loads(pickle.dumps(result)).explain() == result.explain()


def test_a_year_with_no_rate_is_refused():
    with pytest.raises(InputError, match="rate of interest on 2025-01-01 is not known"):
        STATE.rebill(one_bill("2024-12-01", 200, 100), discovered="2025-02-01", inputs=HOME)


@pytest.mark.parametrize(
    ("rate", "interest"),
    [  # On $1,000, for 184 days of 2023 and 182 of 2024
        ("1% per month", "120.17"),  # 120 x (184/365 + 182/366)
        ("7.3% / 365 days", "73.20"),  # 0.20 x 366
        ("(if date < 2023-08-01 then 0% else 3.65%) / 365 days", "33.50"),  # 0.10 x 335
        ("7.3% / 365 days, when date >= bill_date + 30 days", "67.20"),  # 0.20 x 336
        ("7.3% / 365 days, when adjustment > $1,000", "0"),
        ("7.3% / 365 days, rounded up to $1", "74"),
        ("filed_rate / 365 days", "54.90"),  # 0.10 x 183 + 0.20 x 183
    ],
)
def test_forms_of_interest_on_a_back_bill(rate, interest):
    revisions = (
        'calculation filed_rate "F"\n  effective 2020-01-01\n  result: 3.65%\n'
        'calculation filed_rate "F"\n  effective 2023-12-31\n  result: 7.3%\n'
    )
    book = book_of(rules(f"interest: {rate}") + revisions)
    result = book.rebill(one_bill("2023-07-01", 0, 1000), discovered="2024-07-01")
    assert result.interest == Decimal(interest)


@pytest.mark.parametrize(("correct", "amount"), [("104.99", 0), ("105.00", 5)])
def test_a_small_adjustment_is_dropped(correct, amount):
    result = STATE.rebill(
        one_bill("2024-06-01", 100, correct), discovered="2024-06-14", inputs=HOME
    )
    assert (result.adjustment, result.adjustment_reason) == (
        amount,
        "" if amount else "it is under $5",
    )
    assert ("Changed by rule  -$4.99" in str(result)) == (not amount)


def test_a_notice_may_read_the_adjustment():
    book = book_of(rules('notice large "Tell the commission.", when adjustment > $500'))
    for correct, found in ((500, []), (501, ["large"])):
        result = book.rebill(one_bill("2024-06-01", 0, correct), discovered="2024-06-14")
        assert codes(result) == found


def test_an_adjustment_that_the_bills_disagree_on_is_refused():
    book = book_of(rules("input poor: yes/no", "adjustment: adjustment / 2, when poor"))
    history = bills("2024-05-01", [0, 0], correct=[10, 10], poor=["yes", "no"])
    with pytest.raises(
        InputError, match=r"could be \$10.00 or \$20.00, since the bills differ in poor"
    ):
        book.rebill(history, discovered="2024-06-14")


def test_a_books_own_names_hide_the_new_facts():
    book = book_of(
        rules(
            "input adjustment: $",
            "input year: number",
            "let interest = $1 * year",
            "let underbilled = adjustment + interest",
            "waived when difference < underbilled",
        )
    )
    history = bills("2024-05-01", [0, 0], correct=[4, 5])
    inputs = {"adjustment": 3, "year": 2}
    assert book.rebill(history, discovered="2024-06-14", inputs=inputs).adjustment == 5


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("interest: 3%", "unit-mismatch"),
        ("interest: 3 per year", "bad-value"),
        ("waived when adjustment < $5", "cycle"),
        ("limit (if adjustment < $5 then 1 year else 2 years) before discovery", "cycle"),
        ('only if difference > $0, else "No."', "cycle"),
        ("adjustment: difference", "misplaced"),
        ("adjustment: 5%", "unit-mismatch"),
        ('letter "Sorry.", when billed > $5', "misplaced"),
    ],
)
def test_slips_are_caught(line, code):
    assert [each.code for each in diagnostics_of(rules(line))] == [code]


SEVERAL = book_of("""
    book "Several rules"
    corrections homes "Homes"
      applies to 503
      limit 1 month before discovery
    corrections firms "Firms"
      applies to 504, 505
      limit 2 months before discovery
    corrections agencies "Agencies"
      input public: yes/no
      applies to 505
      only if public, else "It is for public bodies."
""")
HISTORY = bills("2024-04-01", [0, 0, 0], correct=[1, 1, 1])


@pytest.mark.parametrize(
    ("options", "amount", "notices"),
    [
        ({"schedule": 503}, 1, []),
        ({"schedule": 505, "inputs": {"public": "no"}}, 2, []),
        ({"rules": "Agencies"}, 3, []),
        ({"rules": "homes", "schedule": 504}, 1, ["rules-do-not-apply"]),
    ],
)
def test_one_of_several_sheets_is_chosen(options, amount, notices):
    result = SEVERAL.rebill(HISTORY, discovered="2024-06-14", **options)
    assert (result.adjustment, codes(result)) == (amount, notices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "each bill needs its schedule .*--schedule.*homes, firms or agencies with --rules"),
        ({"schedule": 505}, "needs public .*firms or agencies with --rules"),
        ({"schedule": 505, "inputs": {"public": "yes"}}, "more than one .* with --rules"),
        ({"schedule": 570}, "(?s)homes: It does not apply to schedule 570.*--rules"),
        ({"rules": "home"}, "did you mean homes"),
    ],
)
def test_an_ambiguous_or_empty_choice_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        SEVERAL.rebill(HISTORY, discovered="2024-06-14", **options)
