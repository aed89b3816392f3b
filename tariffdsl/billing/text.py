"""A bill as people read it."""

from fractions import Fraction
from itertools import groupby

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import show_money
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler.figures import decimal_places


def statement(bill: Bill, runner: ScheduleRunner) -> str:
    book, currency = runner.book, runner.book.units.currency
    revision = runner.sheet.on(bill.end.toordinal() - 1) or runner.sheet.revisions[-1]
    title = revision.citation + (f", {revision.title}" if revision.syntax.title else "")
    days = f"{bill.days} day{'s' * (bill.days != 1)}"
    facts = [("Service", f"{bill.start} to {bill.end} ({days})")]
    facts += [("Bill date", str(bill.billed_on))] if bill.billed_on else []
    facts += [("Meter reading", "ESTIMATED")] if bill.estimated else []
    facts += [(each.label, each.text) for each in bill.quantities]

    rows = []
    subtotal = Fraction(0)
    groups = [list(lines) for _, lines in groupby(bill.lines, lambda line: line.kind)]
    for lines, following in zip(groups, [*groups[1:], None], strict=False):
        for line in lines:
            rows.append(
                (
                    line.label,
                    line.working,
                    "=" * bool(line.working),
                    show_money(line.amount, currency),
                )
            )
            subtotal += Fraction(line.amount)
        if following and following[0].kind != "rounding" and len(rows) > 1:
            rows.append(("  Subtotal", "", "", show_money(subtotal, currency)))
    table = plaintext.columns(
        [*rows, plaintext.RULE, ("Total", "", "", show_money(bill.total, currency))], "<><>"
    )

    closing = [(f"To the next bill: {each.label}", each.text) for each in bill.balances]
    closing += [("Due", f"{bill.due}; delinquent after that date")] if bill.due else []
    return "\n".join(
        [
            book.title,
            title,
            "",
            *plaintext.columns(facts, "<<"),
            "",
            *table,
            *[""] * bool(closing),
            *plaintext.columns(closing, "<<"),
            *plaintext.notice_lines(bill.notices),
        ]
    )


def explanation(bill: Bill, runner: ScheduleRunner) -> str:
    currency = runner.book.units.currency
    text = [statement(bill, runner)]
    said: set[str] = set()
    for line in bill.lines:
        exact = Fraction(line.unrounded)
        unrounded = (
            show_money(exact, currency)
            if (decimal_places(exact) or 0) < 12
            else f"{currency.unit.show(Fraction(int(exact * 10**10), 10**10), 10)}..."
        )
        step = f"{line.working} = " * bool(line.working) + f"{unrounded}, {line.rounding}"
        readings = [reading for reading in line.readings if reading not in said]
        said.update(readings)
        text += ["", f"{line.label}: {show_money(line.amount, currency)}"]
        text += plaintext.working(line.source, line.source.text, line.operands, readings, step)
    general = [
        line
        for reading in runner.book.common.readings
        for line in plaintext.wrapped(reading, "  - ")
    ]
    return "\n".join([*text, *["", "Readings of the filing"] * bool(general), *general])
