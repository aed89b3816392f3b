"""Rules of the checker that only one narrow input reaches."""

from textwrap import indent

import pytest

from support import book_of, diagnostics_of

HEAD = 'book "Test"\n  input usage: kWh\nschedule A\n  charge energy: $1 per kWh of usage\n'
JANUARY = {"start": "2024-01-01", "end": "2024-02-01"}
BLOCKS = "charge b per kWh of usage:\n  "
PLAN = "plan p\n  payable: billed + balance\n  rejoin from month {} after leaving\n"
TABLE = "schedule B\n  effective {}\n  charge by schedule:\n    B  {}\n"
# Each step squares the one before, so the last has 1,024 factors.
SQUARES = "let x0 = usage / 1 kWh\n" + "".join(f"let x{n + 1} = x{n} * x{n}\n" for n in range(10))


def on_the_schedule(statements):
    return HEAD + indent(statements, "  ") + "\n"


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (on_the_schedule("charge a: ($0.00)"), []),
        (on_the_schedule("charge a: abs($1, $2)"), ["type-mismatch"]),
        (on_the_schedule("charge a: min($1)"), ["type-mismatch"]),
        (
            on_the_schedule(BLOCKS + "first 5 kWh  $1\n  first 9 kWh  $2\n  rest  $3"),
            ["blocks-order"],
        ),
        (
            on_the_schedule(BLOCKS + "first 5 kWh  $1\n  rest  $2\n  next 9 kWh  $3"),
            ["blocks-order"],
        ),
        (on_the_schedule(SQUARES + "charge a: $1 * x10"), ["limit-exceeded"]),
        *(
            (
                on_the_schedule(
                    f"input d: kW, metered as demand over {n} minutes\ncharge a: $1 per kW of d"
                ),
                ["bad-value"],
            )
            for n in ("0", "2.5", "7")
        ),
        (HEAD + PLAN.format("1,200"), []),
        (HEAD + PLAN.format("1,201"), ["bad-value"]),
        (
            HEAD + TABLE.format("2020-01-01", "$1") + TABLE.format("2021-01-01", "$10"),
            ["price-jump"],
        ),
        (
            HEAD
            + TABLE.format("2020-01-01 through 2020-12-31", "$1")
            + TABLE.format("2021-01-01", "$1"),
            [],
        ),
        (
            on_the_schedule("input size: kW\ncharge a: $1 per kW of size")
            + "rider R\n  applies to all schedules\n"
            + "  input size: MW\n  charge: $1 per MW of size\n",
            ["unit-mismatch"],
        ),
    ],
)
def test_diagnostics(text, codes):
    assert [each.code for each in diagnostics_of(text)] == codes


def test_a_negation_inside_another_test():
    book = book_of(
        on_the_schedule("input a: yes/no\ninput b: yes/no\ncharge c: $5, when not a and b")
    )
    for a, b, total in ((False, True, 5), (True, True, 0), (False, False, 0)):
        assert book.bill("A", **JANUARY, usage=0, inputs={"a": a, "b": b}).total == total


def test_an_omitted_sheet_is_named_on_the_bills_that_it_touches():
    text = (
        HEAD.replace("  input", '  omitted 9 because "It is lost."\n  input') + "  subject to 9\n"
    )
    (notice,) = book_of(text).bill("A", **JANUARY, usage=1).notices
    assert notice.message == "This leaves out sheet 9. It is lost."


def test_blocks_as_one_line_have_a_quantity_but_no_price():
    blocks = "charge b per kWh of usage, as one line:\n  first 5 kWh  $1\n  rest  $2"
    line = book_of(on_the_schedule(blocks)).bill("A", **JANUARY, usage=7).lines[1]
    assert (line.quantity, line.price, line.amount) == (7, None, 9)


def test_an_explanation_cuts_endless_digits_short():
    bill = book_of(on_the_schedule("charge a: $1 / 3")).bill("A", **JANUARY, usage=0)
    assert "$0.3333333333..., rounded" in bill.explain()
