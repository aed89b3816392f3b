"""Posts an account's events, and the charges and agreements that the book has them set off."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from attrs import evolve

from tariffdsl.accounts import tables
from tariffdsl.accounts.lookbacks import EarlierBill, EarlierBills
from tariffdsl.accounts.rules import Evaluation, Notices, as_facts
from tariffdsl.accounts.statement import events
from tariffdsl.accounts.statement.events import Event
from tariffdsl.accounts.statement.ledger import Credit, Debt, Ledger
from tariffdsl.accounts.statement.result import Entry, Statement
from tariffdsl.base.amounts import show_money, to_money
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.runners import SheetRunner
from tariffdsl.files.tables.table import TableFormat, TableSource
from tariffdsl_compiler.calendar import LAST_DAY
from tariffdsl_compiler.check.facts import needs_a_bill
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir import book as ir
from tariffdsl_compiler.ir.accounts import (
    BILL,
    PAYMENT,
    POSTINGS,
    RETURNED,
    TRANSFER,
    Account,
    Handler,
    Spread,
)
from tariffdsl_compiler.wording import counted, listing

_ZERO = Fraction(0)


class Posting:
    def __init__(
        self,
        engine: Engine,
        source: TableSource,
        as_of: date | None,
        inputs: Mapping[str, object] | None,
        table_format: TableFormat | None,
        *,
        more: Sequence[TableSource] = (),
        plan: str | None = None,
        start: date | None = None,
        estimate: object = None,
        rates: Engine | None = None,
        schedule: str | int | None = None,
    ) -> None:
        self._runner, self._currency = engine.sheet("account"), engine.currency
        self._due = _due_runner(self._runner)
        table = tables.open_table(source, "the events", events.COLUMNS, table_format)
        self._inputs = tables.RowInputs(table, events.COLUMNS, inputs, engine.book)
        declared = {
            key: handler.name
            for revision in self._runner.sheet.revisions
            for key, handler in _rules(revision).handlers.items()
        }
        found, notices = events.read_events(table, declared, engine.currency)
        self._notices = Notices(notices)
        for runner in (self._runner, self._due):
            self._inputs.use(runner.inputs.values(), engine.book)
        self._as_of = as_of or found[-1].date
        self._events = [each for each in found if each.date <= self._as_of]
        if not self._events:
            raise InputError(
                f"{found[0].where}: the first event is on {found[0].date}, after {self._as_of}"
            )
        if later := len(found) - len(self._events):
            message = f"Events after {as_of} are left out: {later} of {len(found)}."
            self._notices.add("later-events", message)

        self._ledger, self._earlier = Ledger(), EarlierBills(complete=True)
        self._entries: list[tuple[Entry, Debt | Credit | None]] = []
        # The payments that could still be returned, by amount.
        self._payments: dict[Fraction, list[Credit]] = defaultdict(list)
        # The debts that fall due with the next bill.
        self._unbilled: list[Debt] = []
        self._knows_due_dates = True
        self._instalment, self._months = _ZERO, 0

    def result(self) -> Statement:
        ledger, readings = self._ledger, dict[str, None]()
        for event in self._events:
            with tables.at_row(event.where):
                revision = self._runner.revision_on(event.date.toordinal())
                readings.update(dict.fromkeys(revision.readings))
                self._post(event, _rules(revision))
        ledger.advance(self._as_of.toordinal())
        return Statement(
            revision.title,
            self._as_of,
            self._money(ledger.balance),
            self._money(ledger.totals["past_due"]) if self._knows_due_dates else None,
            self._money(ledger.deferred.open),
            tuple(self._closed(*each) for each in self._entries),
            (*self._notices, *self._inputs.notices()),
            tuple(readings),
            self._currency,
        )

    def _money(self, amount: Fraction) -> Decimal:
        return to_money(amount, self._currency)

    def _closed(self, entry: Entry, item: Debt | Credit | None) -> Entry:
        if isinstance(item, Debt):
            return evolve(entry, unpaid=self._money(item.open))
        cleared: dict[str, Fraction] = defaultdict(Fraction)
        for debt, amount in item.cleared if item else ():
            cleared[debt.label] += amount
        return evolve(entry, cleared={name: self._money(each) for name, each in cleared.items()})

    def _enter(
        self, day: date, kind: str, label: str, amount: Fraction, **others: Any
    ) -> Debt | Credit | None:
        """Post an amount: a debt if it is positive, and a credit if it is negative."""
        item: Debt | Credit | None = None
        if amount > 0:
            item = self._ledger.owe(f"{label}, {day}", amount)
            self._unbilled.append(item)
        elif amount < 0:
            item = self._ledger.pay(-amount)
        balance = self._money(self._ledger.balance)
        self._entries.append(
            (Entry(day, kind, label, self._money(amount), balance, **others), item)
        )
        return item

    def _post(self, event: Event, rules: Account) -> None:
        day, kind, amount = event.date.toordinal(), event.kind, event.amount or _ZERO
        handler = rules.handlers.get(match_key(kind))
        if handler is None and kind not in POSTINGS:
            raise InputError(f"the rules in force on {event.date} have no {kind}")
        if kind == RETURNED:
            self._return(event, amount)
        elif kind in POSTINGS and kind != BILL:
            signed = -amount if kind == PAYMENT else amount
            item = self._enter(event.date, kind, kind.capitalize(), signed)
            if kind == PAYMENT and isinstance(item, Credit):
                self._payments[amount].append(item)
            elif kind == TRANSFER and isinstance(item, Debt):
                self._ledger.mark(item, "transferred", day)
        self._ledger.advance(day)
        values = self._values(event)
        self._apply(event, handler or Handler(kind), values)
        if kind == BILL:
            self._earlier.add(EarlierBill(day, values, event.where))
            self._bill(event, amount, rules, values)

    def _values(self, event: Event) -> dict[str, object]:
        ledger, totals, dated = self._ledger, self._ledger.totals, self._knows_due_dates
        return self._inputs.of_row(event.index) | as_facts(
            amount=event.amount,
            balance=ledger.balance,
            unpaid=max(ledger.balance, _ZERO),
            overdue=totals["overdue"],
            past_due=totals["past_due"] if dated else None,
            transferred=totals["transferred"],
            agreement_balance=ledger.deferred.open,
            agreement_months=max(self._months, 1) if ledger.deferred.open else 0,
            instalments_past_due=totals["instalments_past_due"] if dated else None,
        )

    def _return(self, event: Event, amount: Fraction) -> None:
        if not self._payments[amount]:
            raise InputError(
                f"there is no payment of {show_money(amount, self._currency)} on or before"
                f" {event.date} to be returned; check the amount and the date"
            )
        self._ledger.reverse(self._payments[amount].pop())
        figures = self._money(amount), self._money(self._ledger.balance)
        self._entries.append((Entry(event.date, RETURNED, RETURNED.capitalize(), *figures), None))

    def _apply(self, event: Event, handler: Handler, values: dict[str, object]) -> None:
        day, entered = event.date.toordinal(), len(self._entries)
        statistics = self._earlier.statistics(self._runner, day)
        found = Evaluation.of(self._runner, handler.outputs, day, values | statistics.values)
        try:
            found.trace.check(*handler.outputs)
        except InputError as error:
            raise statistics.explained(error) from None
        self._notices.take_from(found.trace.notices())
        for code, rule in handler.notices:
            if found.holds(rule):
                self._notices.add(code, rule.reason)
        charged = _ZERO
        for charge in handler.charges:
            if amount := found.number(charge.amount):
                working, name = found.working(charge.amount, *charge.readings), charge.name or None
                self._enter(event.date, "charge", charge.label, amount, name=name, working=working)
                charged += amount
        for spread in handler.spreads:
            if found.holds(spread.applies):
                self._agree(event.date, spread, found)
        if event.kind not in POSTINGS:
            if (
                event.amount not in (None, charged)
                and "@amount" not in found.trace.program.consulted
            ):
                raise InputError(
                    f"the book charges {show_money(charged, self._currency)} for this {event.kind},"
                    " and takes no amount for it; leave the cell empty"
                )
            if len(self._entries) == entered:
                self._enter(event.date, event.kind, event.kind.capitalize(), _ZERO)

    def _agree(self, day: date, spread: Spread, found: Evaluation) -> None:
        ledger, debt = self._ledger, found.number(spread.debt)
        agreed, owed = ledger.deferred.open, max(ledger.balance, _ZERO)
        if not debt or not agreed <= debt <= owed:
            debts, owes, has = (show_money(each, self._currency) for each in (debt, owed, agreed))
            already = f", of which {has} is on an agreement" if agreed else ""
            raise InputError(f"{debts} can't be put on instalments: {owes} is owed{already}")
        ledger.defer(debt - agreed, first="transferred")
        self._instalment = found.number(spread.instalment)
        self._months = int(found.number(spread.months))
        label = f"{show_money(debt, self._currency)} over {counted(self._months, 'month')}"
        self._enter(
            day,
            "instalments",
            label,
            _ZERO,
            instalment=self._money(self._instalment),
            working=found.working(spread.instalment, *spread.readings),
        )

    def _bill(
        self, event: Event, amount: Fraction, rules: Account, values: dict[str, object]
    ) -> None:
        ledger, day, due = self._ledger, event.date.toordinal(), self._due_day(event, values)
        instalment = None
        if left := ledger.deferred.open:
            asked = min(left, self._instalment) if self._months > 1 else left
            debt = ledger.call(f"Instalment, {event.date}", asked)
            self._unbilled.append(debt)
            self._months, instalment = self._months - 1, self._money(asked)
            if due:
                ledger.mark(debt, "instalments_past_due", due + 1)
        due_date = date.fromordinal(due) if due else None
        item = self._enter(event.date, BILL, "Bill", amount, due=due_date, instalment=instalment)
        if isinstance(item, Debt) and rules.overdue_days:
            ledger.mark(item, "overdue", day + rules.overdue_days)
        if due:
            for debt in self._unbilled:
                ledger.mark(debt, "past_due", due + 1)
        self._knows_due_dates &= due is not None
        self._unbilled = []

    def _due_day(self, event: Event, values: dict[str, object]) -> int | None:
        day = event.date.toordinal()
        if not self._due.revision_on(day).outputs:
            self._notices.add(
                "no-due-date", "This book does not say when an account's bills are due."
            )
            return None
        try:
            due = day + int(Evaluation.of(self._due, ("due",), day, values).trace.output("due"))
        except MissingInputError as error:
            self._notices.add(
                "no-due-date", f"Due dates are left out without {listing(error.names)}."
            )
            return None
        if not day <= due <= LAST_DAY:
            raise InputError(f"a bill dated {event.date} has no possible due date")
        return due


def _rules(revision: ir.Revision) -> Account:
    assert isinstance(revision.details, Account)
    return revision.details


def _due_runner(account: SheetRunner) -> SheetRunner:
    """Gives `due` alone: the account sheet's own, or else the book's, if that needs no schedule."""
    shared = account.book.common.terms.due
    if shared and any(map(needs_a_bill, shared.uses)):
        shared = None
    revisions = []
    for each in account.sheet.revisions:
        due = each.terms.due or shared
        outputs = {"due": due} if due else {}
        revisions.append(evolve(each, outputs=outputs, requirements=(), notices=()))
    return SheetRunner(account.book, ir.Sheet(tuple(revisions)))
