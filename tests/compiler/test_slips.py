"""Ordinary ways of writing that must give the right amount, or else a diagnostic."""

import pytest

from support import book_of, diagnostics_of
from tariffdsl import InputError, MissingInputError

HEAD = 'book "Test"\n  input usage: therms\n'


def schedule(*lines):
    return "schedule 1\n" + "".join(f"  {line}\n" for line in lines)


def bill(text, usage=1000, end="2020-05-01", **inputs):
    return book_of(HEAD + text).bill("1", start="2020-04-01", end=end, usage=usage, inputs=inputs)


@pytest.mark.parametrize(
    ("lines", "total"),
    [
        (["let rate = ($0.00643/therm)", "charge a: rate of usage"], "-6.43"),
        (["charge a: (1.02 USD)"], "-1.02"),
        (["charge a: -$0.01/therm of usage"], "-10.00"),
        (["charge a: usage * $0.01/therm"], "10.00"),
        (["let therm = 40 therms", "charge a: $2.50/therm * therm"], "100.00"),
        (["charge a per therm per day of usage: $0.10 per therm"], "3000.00"),
        (["charge a per therm per year of usage: $6 per therm"], "500.00"),
        (["charge a: 11.25 cents per therm of usage in excess of 900 therms"], "11.25"),
        (["charge a: $1 per therm of usage in excess of 2,000 therms"], "0.00"),
        (["charge a: $4 per bill", "tax t: 50 percent of subtotal"], "6.00"),
        (["charge a: $2/bill"], "2.00"),
        (["charge a: $8", "tax t: (1 - 75%) of subtotal"], "10.00"),
        (["effective 3/31/2020", "charge a: $1", "minimum charge: $2"], "2.00"),
        (
            [
                "let edge = 2 * usage",
                "charge a by usage:",
                "  up to edge  $1",
                "  up to 5 therms  $2",
                "  over 5 therms  $3",
            ],
            "1.00",
        ),
    ],
)
def test_amounts(lines, total):
    assert str(bill(schedule(*lines)).total) == total


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        (["charge a: $9", "charge b: (5% of a)"], "ambiguous-credit"),
        (["input lamps: number", "charge a: ($5 * lamps)"], "ambiguous-credit"),
        (["charge a: $9", "tax t: 4.431 of subtotal"], "ambiguous-percentage"),
        (["charge a: $9", "tax t: 1-1/2% of subtotal"], "ambiguous-percentage"),
        (["input r: percent, default 6", "tax t: r of subtotal"], "ambiguous-percentage"),
        (["input pf: percent", "charge a: $1, when pf < 90"], "ambiguous-percentage"),
        (
            ["input c: one of (x, y)", "tax t of subtotal, by c:", "  x  2.0", "  y  3.0"],
            "ambiguous-percentage",
        ),
        (
            ["input watts: whole number", "charge a by watts:", "  1,000  $25", "  otherwise  $8"],
            "ambiguous-number",
        ),
        (["input n: whole number", "charge a by n and usage:", "  1  $5"], "table-shape"),
        (["input n: whole number, default 1.5", "charge a: $1 * n"], "bad-value"),
        (["tax t: 4% * subtotal * 50%, grossed up"], "misplaced"),
    ],
)
def test_faults(lines, code):
    assert [
        each.code for each in diagnostics_of(HEAD + schedule(*lines)) if each.severity == "error"
    ] == [code]


def test_a_price_is_shown_as_written():
    text = schedule("charge a: $4.25 per 100 therms of usage", "charge b: $2 per Dth of usage")
    assert [line.working for line in bill(text).lines] == [
        "1,000 therms × $4.25 per 100 therms",
        "1,000 therms (100 Dth) × $2.00 per Dth",
    ]


@pytest.mark.parametrize(
    "rest", [", when usage > 0 therms:\n    1  $10", ":\n    1  $10\n    otherwise  $0"]
)
def test_a_rider_applies_to_the_schedules_in_its_table(rest):
    book = book_of(HEAD + schedule("charge a: $100") + f"rider 9\n  charge by schedule{rest}")
    assert book.bill("1", start="2020-04-01", end="2020-05-01", usage=1).total == 110
    assert "rider-mismatch" in [each.code for each in book.warnings]


def test_nothing_stands_in_for_a_missing_figure():
    with pytest.raises(MissingInputError):
        bill(schedule('missing m: $ because "Torn."', "charge a: m otherwise $0"))


def test_two_sheets_can_not_carry_one_balance():
    carry = "carry bank: bank + usage, starting at 0 therms"
    text = HEAD + schedule(carry, "subject to 9") + f"rider 9\n  {carry}\n"
    assert [each.code for each in diagnostics_of(text)] == ["duplicate-name"]


def revised(old, new):
    return schedule("effective 2020-01-01", *old) + schedule("effective 2020-04-16", *new)


def test_a_minimum_that_moves_between_steps_is_still_one():
    assert bill(revised(["minimum: $50, before riders"], ["minimum: $50"])).total == 50


@pytest.mark.parametrize("day", range(17, 31))
def test_a_split_minimum_of_a_group_makes_no_shortfall(day):
    lines = ["charge a: $4.99, part of fixed", "charge b: $0.33, part of fixed", "minimum: fixed"]
    assert len(bill(revised(lines, lines), end=f"2020-04-{day}").lines) == 4


def test_a_floor_is_met_once_when_quantities_are_split():
    lines = [
        "proration: 1",
        "charge a: $0.001 per therm per month of usage, prorated to at least $20",
    ]
    text = "  rate changes split quantities rounded to nearest 1 therm\n" + revised(lines, lines)
    assert bill(text).total == 20


def test_the_price_of_riders_is_only_what_is_per_unit_of_usage():
    text = (
        HEAD
        + schedule("charge a: $1", "subject to 8, 9")
        + "calculation c\n  result: price(1, riders)\n"
    )
    text += "rider 8\n  input other: therms\n  charge: $0.50 per therm of other\n"
    blocks = (
        "rider 9\n  charge per therm of usage, as one line:\n    first 5 therms  $0.02\n    rest "
        " $0.01\n"
    )
    assert str(book_of(text + blocks).calc("c").result) == "0.02"
    with pytest.raises(InputError, match="no single price"):
        book_of(text + "rider 9\n  charge: -5% of subtotal\n").calc("c")


def test_a_monthly_rider_that_runs_out_is_noticed():
    text = schedule("charge a: $1 per therm of usage", "subject to F")
    text += (
        "rider F\n  effective 2020-03-01 through 2020-03-31\n  updated each month\n  charge: $1\n"
    )
    assert [each.code for each in bill(text).notices] == ["update-due"]


def test_an_overdue_calculation_is_noticed_on_the_bills_that_use_it():
    text = schedule("charge a: cost of usage")
    text += (
        "calculation cost\n  effective 2020-01-01\n  updated each quarter\n  result: $1 per therm\n"
    )
    assert [each.code for each in bill(text).notices] == ["update-due"]


def test_usage_by_period_must_agree_with_the_whole():
    text = schedule(
        "periods:\n    day  08:00 to 20:00\n    night  all other hours",
        "charge a: $2 per therm of usage during day",
        "charge b: $1 per therm of usage during night",
        "charge c: $1 per therm of usage",
    )
    assert bill(text, 5, usage_day=2, usage_night=3).total == 12
    with pytest.raises(InputError, match="is not usage"):
        bill(text, 6, usage_day=2, usage_night=3)


@pytest.mark.parametrize("drift", [-3, 0, 3])
def test_months_count_the_same_bills_when_read_dates_drift(drift):
    text = schedule(
        "charge a: $1 per therm of sum(usage over previous 2 months)",
        "charge b: $1 per therm of sum(usage over last 2 months)",
    )
    history = [
        {"start": f"2020-0{m}-10", "end": f"2020-0{m + 1}-10", "usage": 10**m} for m in (1, 2, 3)
    ]
    found = book_of(HEAD + text).bill(
        "1", start="2020-04-10", end=f"2020-05-{10 + drift:02}", usage=1, history=history
    )
    assert [line.amount for line in found.lines] == [1100, 1001]
