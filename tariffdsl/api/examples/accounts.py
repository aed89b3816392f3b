"""Runs the examples of corrections, plans and accounts."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from tariffdsl.api.book import Book, engine_of
from tariffdsl.api.examples.bills import Expectable
from tariffdsl.api.examples.example import Example, ExampleRunner, Outcome
from tariffdsl_compiler.ir.accounts import BILL, Account
from tariffdsl_compiler.ir.types import DATE, quantity


def _amounts(
    book: Book, result: object, names: Iterable[str], on: date | None = None
) -> Expectable:
    money = quantity(engine_of(book).currency.unit)
    found = ((name, getattr(result, name)) for name in names)
    return {(name, on): (Fraction(value), money) for name, value in found if value is not None}


def _day(example: Example, kind: str) -> date:
    example.need(kind, f"{kind} 2024-01-15")
    day = example.day(kind)
    assert day
    return day


def _schedule(example: Example) -> str | None:
    line = example.lines.get("schedule")
    return line.name.text if line and line.name else None


def _corrections(book: Book, example: Example) -> Outcome:
    # An example lists only the bills that make its point, so it may have gaps.
    result = book.rebill(
        example.rows("history"),
        discovered=_day(example, "discovered"),
        schedule=_schedule(example),
        inputs=example.inputs,
        allow_gaps=True,
        rules=example.revision.key,
    )
    values = _amounts(book, result, ("adjustment", "underbilled", "overbilled", "interest"))
    if result.due:
        values["due", None] = Fraction(result.due.toordinal()), DATE
    for bill in result.bills:
        values |= _amounts(book, bill, ("correct", "difference", "recoverable"), bill.bill_date)
    return Outcome(values, result.notices)


def _plan(book: Book, example: Example) -> Outcome:
    inputs = dict(example.inputs)
    estimate = inputs.pop("estimate", None)
    result = book.plan(
        example.revision.key,
        example.rows("history"),
        start=_day(example, "starting"),
        estimate=estimate,
        schedule=_schedule(example),
        inputs=inputs,
    )
    values = _amounts(book, result, ("balance",))
    for month in result.months:
        values |= _amounts(book, month, ("payable", "balance", "settlement"), month.bill_date)
    return Outcome(values, result.notices)


def _account(book: Book, example: Example) -> Outcome:
    result = book.account(example.rows("events"), as_of=example.day("as of"), inputs=example.inputs)
    rules, money = example.revision.details, quantity(engine_of(book).currency.unit)
    assert isinstance(rules, Account)
    charges: dict[tuple[str, date | None], Fraction] = defaultdict(Fraction)
    names = {each.name for handler in rules.handlers.values() for each in handler.charges}
    values: Expectable = {}
    for entry in result.entries:
        values |= _amounts(book, entry, ("balance", "instalment", "payable"), entry.date)
        if entry.due:
            values["due", entry.date] = Fraction(entry.due.toordinal()), DATE
        if entry.kind == BILL:
            values |= _amounts(book, entry, ("unpaid",), entry.date)
        for name in filter(None, names):
            for on in (entry.date, None):
                charges[name, on] += Fraction(entry.amount if entry.name == name else 0)
    values |= {key: (amount, money) for key, amount in charges.items()}
    values |= _amounts(book, result, ("balance", "past_due", "agreement_balance"))
    return Outcome(values, result.notices)


CORRECTIONS = ExampleRunner(("discovered", "history", "schedule"), _corrections)
PLAN = ExampleRunner(("starting", "history", "schedule"), _plan)
ACCOUNT = ExampleRunner(("events", "as of"), _account)
