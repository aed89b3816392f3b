"""Reads an account's events, and puts them in the order in which they are posted."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction
from itertools import pairwise

from attrs import frozen

from tariffdsl.accounts import tables
from tariffdsl.accounts.history import longest_interval
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import unknown_key
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.accounts import BILL, PAYMENT, POSTINGS, RETURNED
from tariffdsl_compiler.units import Currency

COLUMNS = ("date", "kind", "amount")
# Within a day, whatever the order of the rows. The book's own events come just before the bill.
_ORDER = {kind: at for at, kind in enumerate(POSTINGS)} | {BILL: len(POSTINGS) + 1}


@frozen
class Event:
    """`index` is its place in the table."""

    index: int
    where: str
    date: date
    kind: str
    amount: Fraction | None


def read_events(
    table: Table, declared: Mapping[str, str], currency: Currency
) -> tuple[list[Event], list[Notice]]:
    """`declared` are the kinds that the book names, by `match_key`."""
    table.require("kind")
    kinds = {match_key(kind): kind for kind in POSTINGS}
    kinds |= {key: kind for key, kind in declared.items() if key not in kinds}
    columns = tables.dates(table, "date"), table.texts("kind")
    amounts = tables.amounts(table, "amount", currency)
    events, notices = [], list(table.notices)
    for at, (day, typed, amount) in enumerate(zip(*columns, amounts, strict=True)):
        kind, cell = kinds.get(match_key(typed or "")), table.where(at, "amount")
        if kind is None:
            problem = unknown_key("kind of event", typed or "", list(kinds.values()))
            raise FileError(f"{table.where(at, 'kind')}: {problem}")
        if amount is None and kind in POSTINGS:
            raise FileError(f"{cell}: the cell is empty")
        if amount is not None and amount < 0:
            if kind in (PAYMENT, RETURNED) or kind not in POSTINGS:
                raise FileError(
                    f"{cell}: a {kind} can't be {show_money(amount, currency)}; write it without"
                    " a sign, since its kind says which way it goes"
                )
            if kind == BILL:
                message = f"{table.where(at)}: this bill is negative, so it was posted as a credit."
                notices.append(Notice("negative-bill", message))
        events.append(Event(at, table.where(at), day, kind, amount))
    events.sort(
        key=lambda each: (
            each.date,
            _ORDER.get(each.kind, len(POSTINGS)),
            each.kind,
            each.amount or 0,
        )
    )
    return events, [*notices, *_repeats(table, events), *_gaps(events)]


def _repeats(table: Table, events: list[Event]) -> list[Notice]:
    notices = []
    for one, two in pairwise(events):
        row = table.rows[one.index]
        if (one.date, one.kind) == (two.date, two.kind):
            if one.kind == BILL:
                raise FileError(
                    f"{two.where}: row {row} is also a bill of {two.date}; delete a duplicate, or"
                    " make one row of the two"
                )
            if one.amount == two.amount:
                message = (
                    f"{two.where}: this {two.kind} is the same as row {row}. Both were posted."
                )
                notices.append(Notice("repeated-event", message))
    return notices


def _gaps(events: list[Event]) -> list[Notice]:
    bills = [each for each in events if each.kind == BILL]
    longest = longest_interval([each.date for each in bills])
    return [
        Notice(
            "history-gap", f"{two.where}: a bill may be missing; the one before is of {one.date}."
        )
        for one, two in pairwise(bills)
        if (two.date - one.date).days > longest
    ]
