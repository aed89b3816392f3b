"""A bill. Its amounts are worked out at once, and their working when it is first read."""

from __future__ import annotations

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, cast

from tariffdsl.base import plaintext
from tariffdsl.base.amounts import EXACT, json_value, show_money
from tariffdsl.base.notices import Notice
from tariffdsl.billing.evaluator import Trace, Values
from tariffdsl.billing.lines import (
    Group,
    Line,
    Quantity,
    fields_of,
    figures_of,
    groups_of,
    lines_of,
    quantity_of,
)
from tariffdsl_compiler.figures import decimal_places
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted

if TYPE_CHECKING:
    from tariffdsl.billing.bill_evaluator import BillEvaluator, Results
    from tariffdsl.billing.runners import ScheduleRunner

_multiply = EXACT.multiply


class Bill:
    """An itemised bill, from `Book.bill`. `str(bill)` prints it."""

    __slots__ = (
        "_billed_on",
        "_end",
        "_estimated",
        "_evaluator",
        "_lines",
        "_notices",
        "_results",
        "_runner",
        "_start",
        "_values",
    )

    def __init__(
        self,
        runner: ScheduleRunner,
        evaluator: BillEvaluator,
        start: int,
        end: int,
        values: Values,
        results: Results,
        billed_on: int | None,
        estimated: bool,
        notices: tuple[Notice, ...],
    ) -> None:
        self._runner = runner
        self._evaluator = evaluator
        self._start = start
        self._end = end
        self._values = values
        self._results = results
        self._billed_on = billed_on
        self._estimated = estimated
        self._notices = notices
        self._lines: tuple[Line, ...] | None = None

    @property
    def total(self) -> Decimal:
        return _multiply(self._results[0], self._evaluator.minor_unit)

    @property
    def schedule(self) -> str:
        return self._runner.sheet.key

    @property
    def currency(self) -> str:
        return self._evaluator.units.currency.code

    @property
    def start(self) -> date:
        return date.fromordinal(self._start)

    @property
    def end(self) -> date:
        """The day after the last day of service."""
        return date.fromordinal(self._end)

    @property
    def days(self) -> int:
        return self._end - self._start

    @property
    def billed_on(self) -> date | None:
        return date.fromordinal(self._billed_on) if self._billed_on else None

    @property
    def due(self) -> date | None:
        """The last day to pay, if the bill has a date and the book has a rule for it."""
        days = self._results[1]
        return (
            date.fromordinal(self._billed_on + days)
            if self._billed_on and days is not None
            else None
        )

    @property
    def estimated(self) -> bool:
        return bool(self._estimated)

    @property
    def lines(self) -> tuple[Line, ...]:
        if self._lines is None:
            self._lines = lines_of(
                self._evaluator, self._start, self._end, self._values, self._results
            )
        return self._lines

    @property
    def groups(self) -> tuple[Group, ...]:
        """The labelled groups, with their subtotals. Their lines are among `lines` too."""
        return groups_of(self._evaluator.program, self.lines)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return self._notices + self._evaluator.notices_for(self._results[3])

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The inputs that it used, and the figures that the tariff says to show."""
        return self._quantities(trace_of(self))

    @property
    def balances(self) -> tuple[Quantity, ...]:
        """What it carries to the next bill."""
        return figures_of(trace_of(self), carried=True)

    def explain(self) -> str:
        """The bill, and then each line's sheet, revision, file, line, operands and rounding."""
        return _explained(self, self._runner)

    def to_dict(self) -> dict[str, object]:
        """As `tariffc bill --format json` prints it."""
        start, end, trace = str(self.start), str(self.end), trace_of(self)
        found: dict[str, object] = {
            "schedule": self.schedule,
            "start": start,
            "end": end,
            "days": self.days,
            "currency": self.currency,
            "total": json_value(self.total),
            "billed_on": json_value(self.billed_on),
            "due": json_value(self.due),
            "estimated": self.estimated,
            "lines": fields_of(trace, self.lines, start, end),
            "quantities": [each.to_dict() for each in self._quantities(trace)],
            "balances": [each.to_dict() for each in figures_of(trace, carried=True)],
            "notices": [notice.to_dict() for notice in self.notices],
        }
        if self._evaluator.program.group_labels:
            found["groups"] = [
                {
                    "name": group.name,
                    "label": group.label,
                    "amount": json_value(group.amount),
                    "lines": [at for at, line in enumerate(self.lines) if line.group == group.name],
                }
                for group in self.groups
            ]
        return found

    def __str__(self) -> str:
        return _printed(self, self._runner)

    def __reduce__(self) -> tuple[object, ...]:
        """Its code is compiled again where it arrives, from its book's text."""
        given = self._runner, self._evaluator, self._start, self._end, self._values
        return _evaluated_again, (*given, self._billed_on, self._estimated, self._notices)

    def __repr__(self) -> str:
        return f"<Bill {self.schedule} {self.start} to {self.end}: {self.total} {self.currency}>"

    def _quantities(self, trace: Trace) -> tuple[Quantity, ...]:
        used, found = self._evaluator.operands, []
        for wanted in self._runner.shown_inputs:
            name = wanted.name
            if name in used and (name in trace.values or wanted.measure or wanted.names_statistic):
                if trace.knows(used[name]):
                    found.append(quantity_of(trace, name, wanted.label, used[name]))
        return (*found, *figures_of(trace, carried=False))


def _evaluated_again(
    runner: ScheduleRunner,
    evaluator: BillEvaluator,
    start: int,
    end: int,
    values: Values,
    billed_on: int | None,
    estimated: bool,
    notices: tuple[Notice, ...],
) -> Bill:
    results = evaluator.evaluate(start, end, values)
    assert results
    return Bill(runner, evaluator, start, end, values, results, billed_on, estimated, notices)


def evaluation_of(bill: Bill) -> tuple[BillEvaluator, int, int, Values]:
    """Its evaluator, and what that was given."""
    return bill._evaluator, bill._start, bill._end, bill._values


def trace_of(bill: Bill) -> Trace:
    return bill._evaluator.trace(bill._start, bill._end, bill._values)


def line_amounts(bill: Bill) -> list[Fraction]:
    """Exactly, for each line of its program, whether it is shown or not."""
    counts, evaluator = bill._results[2], bill._evaluator
    if ... in counts:
        trace = trace_of(bill)
        return [trace.number(line.amount) for line in evaluator.program.lines]
    return [Fraction(cast(int, count or 0), 10**evaluator.minor_places) for count in counts]


def _dated_label(line: Line) -> str:
    return line.label if line.days is None else f"{line.label}, {line.start} to {line.end}"


def _rows(bill: Bill, currency: Currency) -> list[tuple[str, str, str, str]]:
    """A group stands where its first line does. A running subtotal comes between two steps."""

    def row(label: str, amount: Decimal | Fraction, working: str = "") -> tuple[str, str, str, str]:
        return label, working, "=" if working else "", show_money(amount, currency)

    lines, groups = bill.lines, {each.name: each for each in bill.groups}
    rows: list[tuple[str, str, str, str]] = []
    printed: list[Line] = []
    for at, line in enumerate(lines):
        if line.group is None:
            rows.append(row(_dated_label(line), line.amount, line.working))
            printed.append(line)
        elif group := groups.pop(line.group, None):
            rows.append((group.label, "", "", ""))
            rows += (row(f"  {_dated_label(e)}", e.amount, e.working) for e in group.lines)
            rows.append(row(f"  {group.label}, subtotal", group.amount))
            printed += group.lines
        following = lines[at + 1].kind if at + 1 < len(lines) else "rounding"
        if following not in (line.kind, "rounding") and len(printed) == at + 1 > 1:
            rows.append(row("  Subtotal", sum((Fraction(e.amount) for e in printed), Fraction())))
    return rows


def _printed(bill: Bill, runner: ScheduleRunner) -> str:
    book, currency = runner.book, runner.book.units.currency
    revision = runner.sheet.on(bill.end.toordinal() - 1) or runner.sheet.revisions[-1]
    title = revision.citation + (f", {revision.title}" if revision.syntax.title else "")
    days = counted(bill.days, "day")
    facts = [("Service", f"{bill.start} to {bill.end} ({days})")]
    facts += [("Bill date", str(bill.billed_on))] if bill.billed_on else []
    facts += [("Meter reading", "ESTIMATED")] if bill.estimated else []
    facts += [(each.label, each.text) for each in bill.quantities]

    rows = _rows(bill, currency)
    table = plaintext.columns(
        [*rows, plaintext.RULE, ("Total", "", "", show_money(bill.total, currency))], "<><>"
    )

    lapsed = bill._evaluator.program.lapsed
    closing = [
        (f"{'Lapsed' if each.name in lapsed else 'To the next bill'}: {each.label}", each.text)
        for each in bill.balances
    ]
    closing += [("Due", f"{bill.due}; delinquent after that date")] if bill.due else []
    return "\n".join(
        [
            book.title,
            title,
            "",
            *plaintext.columns(facts, "<<"),
            "",
            *table,
            *([""] if closing else []),
            *plaintext.columns(closing, "<<"),
            *plaintext.notice_lines(bill.notices),
        ]
    )


def _explained(bill: Bill, runner: ScheduleRunner) -> str:
    currency = runner.book.units.currency
    text = [_printed(bill, runner)]
    said: set[str] = set()
    for line in bill.lines:
        exact = Fraction(line.unrounded)
        unrounded = (
            show_money(exact, currency)
            if (decimal_places(exact) or 0) < 12
            else f"{currency.unit.show(Fraction(int(exact * 10**10), 10**10), 10)}..."
        )
        step = (f"{line.working} = " if line.working else "") + f"{unrounded}, {line.rounding}"
        readings = [reading for reading in line.readings if reading not in said]
        said.update(readings)
        text += ["", f"{_dated_label(line)}: {show_money(line.amount, currency)}"]
        text += plaintext.working(line.source, line.source.text, line.operands, readings, step)
    for group in bill.groups:
        text += ["", f"{group.label}, subtotal: {show_money(group.amount, currency)}"]
        rows = [(f"  {_dated_label(e)}", show_money(e.amount, currency)) for e in group.lines]
        text += plaintext.columns(rows, "<>")
    general = [
        line
        for reading in runner.book.common.readings
        for line in plaintext.wrapped(reading, "  - ")
    ]
    return "\n".join([*text, *(["", "Readings of the filing"] if general else []), *general])


def runner_of(bill: Bill) -> ScheduleRunner:
    return bill._runner
