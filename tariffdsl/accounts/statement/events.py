"""Reads an account's events, and puts them in the order in which they are posted."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction
from itertools import pairwise

from attrs import define

from tariffdsl.accounts import tables
from tariffdsl.accounts.history import longest_interval
from tariffdsl.accounts.rules import Notices
from tariffdsl.accounts.statement.sources import Source
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import FileError
from tariffdsl.billing.inputs import unknown_key
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.accounts import (
    ADJUSTMENT,
    BILL,
    CREDIT,
    DUE,
    POSTINGS,
    REFUND,
    TRANSFER,
)
from tariffdsl_compiler.units import Currency

# Within a day, whatever the order of the rows. The book's own events come just before the bill.
_BEFORE_THE_BOOKS = (*POSTINGS[1:], CREDIT, REFUND)
_ORDER = {kind: at for at, kind in enumerate(_BEFORE_THE_BOOKS)} | {BILL: 99}
_SIGNED = (BILL, TRANSFER, ADJUSTMENT)


@define
class Event:
    """`index` is its place in the source. A bill on a plan asks for `payable`, not `amount`."""

    source: Source
    index: int
    date: date
    kind: str
    amount: Fraction | None
    payable: Fraction | None = None
    on_plan: bool = False
    # Whether it is of a kind that the book declares, which posts nothing by itself.
    is_own: bool = False
    # The same bill in another file.
    twin: "Event | None" = None

    @property
    def where(self) -> str:
        return self.source.table.where(self.index)

    def inputs(self) -> dict[str, object]:
        found = self.source.inputs.of_row(self.index)
        return (
            found | dict(self.twin.source.inputs.in_cells(self.twin.index)) if self.twin else found
        )


def read_events(
    sources: Sequence[Source], declared: Mapping[str, str], currency: Currency, notices: Notices
) -> list[Event]:
    """`declared` are the kinds that the book names, by `match_key`."""
    events: list[Event] = []
    for source in sources:
        notices.extend(source.table.notices)
        events += (
            _bills(source, currency) if source.has_bills else _events(source, declared, currency)
        )
    events.sort(key=_place)
    events = _without_twins(events)
    bills = [each for each in events if each.kind == BILL]
    for bill in bills:
        if bill.amount and bill.amount.numerator < 0:
            message = f"{bill.where}: this bill is negative, so it was posted as a credit."
            notices.add("negative-bill", message)
    _note_repeats(events, notices)
    longest = longest_interval([each.date for each in bills])
    for one, two in pairwise(bills):
        if (two.date - one.date).days > longest:
            message = f"{two.where}: a bill may be missing; the one before is of {one.date}."
            notices.add("history-gap", message)
        elif one.date == two.date:
            message = (
                f"{two.where}: {_row(one, two)} is also a bill of {two.date}. Both were posted, as"
                " for two homes in a move."
            )
            notices.add("history-overlap", message)
    return events


def _place(event: Event) -> tuple[object, ...]:
    order = len(_BEFORE_THE_BOOKS) if event.is_own else _ORDER[event.kind]
    return event.date, order, event.kind, event.amount or 0, event.payable is not None


def _events(source: Source, declared: Mapping[str, str], currency: Currency) -> Iterator[Event]:
    table = source.table
    table.require("kind")
    # A book's own "credit" or "refund" takes the place of the usual one.
    own = {key: kind for key, kind in declared.items() if key not in map(match_key, POSTINGS)}
    kinds = {match_key(kind): kind for kind in _ORDER} | own
    texts = table.texts("kind")
    keys = {typed: match_key(typed or "") for typed in set(texts)}
    columns = tables.dates(table, "date"), texts, tables.amounts(table, "amount", currency)
    for at, (day, typed, amount) in enumerate(zip(*columns, strict=True)):
        kind, is_own = kinds.get(keys[typed]), keys[typed] in own
        if kind is None:
            valid = [each for key, each in kinds.items() if key != DUE]
            problem = unknown_key("kind of event", typed or "", valid)
            raise FileError(f"{table.where(at, 'kind')}: {problem}")
        if amount is None and not is_own and kind != REFUND:
            raise FileError(f"{table.where(at, 'amount')}: the cell is empty")
        if amount is not None and amount.numerator < 0 and kind not in _SIGNED:
            raise FileError(
                f"{table.where(at, 'amount')}: a {kind} can't be {show_money(amount, currency)};"
                " write it without a sign, since its kind says which way it goes"
            )
        yield Event(source, at, day, kind, amount, is_own=is_own)


def _bills(source: Source, currency: Currency) -> Iterator[Event]:
    table, billed = source.table, tables.billed_column(source.table)
    names = billed, "payable", "estimate"
    columns = tables.dates(table, "bill_date"), *(tables.amounts(table, n, currency) for n in names)
    for at, (day, amount, payable, estimate) in enumerate(zip(*columns, strict=True)):
        if amount is not None:
            on_plan = payable is not None and at not in source.off_plan
            yield Event(source, at, day, BILL, amount, payable, on_plan)
        elif estimate is None:  # An estimate alone is only history for a plan.
            raise FileError(f"{table.where(at, billed)}: the cell is empty")


def _without_twins(events: list[Event]) -> list[Event]:
    """A bill may be in the output of `run`, and again in that of `plan`."""
    kept = events[:1]
    for two in events[1:]:
        one = kept[-1]
        if two.kind != BILL or one.kind != BILL or one.date != two.date:
            kept.append(two)
        elif (
            one.source is not two.source
            and one.amount == two.amount
            and one.payable is None
            and two.payable is not None
        ):
            one.payable, one.on_plan, one.twin = two.payable, two.on_plan, two
        elif one.source is two.source and one.source.has_bills and one.amount != two.amount:
            kept.append(two)  # Two homes, in a move.
        else:
            raise FileError(
                f"{two.where}: {_row(one, two)} is also a bill of {two.date}; delete a duplicate,"
                " or make one row of the two"
            )
    return kept


def _note_repeats(events: list[Event], notices: Notices) -> None:
    for one, two in pairwise(events):
        if one.date == two.date and (one.kind, one.amount) == (two.kind, two.amount):
            message = (
                f"{two.where}: this {two.kind} is the same as {_row(one, two)}. Both were posted."
            )
            notices.add("repeated-event", message)


def _row(event: Event, beside: Event) -> str:
    is_near = event.source is beside.source
    return f"row {event.source.table.rows[event.index]}" if is_near else event.where
