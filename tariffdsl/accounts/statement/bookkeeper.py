"""Posts events in order, with the due dates, charges and agreements that the book gives them."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial

from tariffdsl.accounts import tables
from tariffdsl.accounts.lookbacks import EarlierBill, EarlierBills, Statistics
from tariffdsl.accounts.minor_units import MinorUnit
from tariffdsl.accounts.rules import Evaluation, Notices
from tariffdsl.accounts.statement.events import Event
from tariffdsl.accounts.statement.journal import Line
from tariffdsl.accounts.statement.ledger import Credit, Debt
from tariffdsl.accounts.statement.reaction import Outcome, Reaction
from tariffdsl.accounts.statement.sheet import AccountSheet, rules_of
from tariffdsl.accounts.statement.standing import Standing, exactly
from tariffdsl.accounts.statement.unbilled import next_expected, past_due_unbilled
from tariffdsl.base.amounts import show_money
from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.evaluator import Values
from tariffdsl_compiler.calendar import add_months
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.accounts import (
    ADJUSTMENT,
    BILL,
    CHARGE,
    CREDIT,
    DUE,
    PAYMENT,
    REFUND,
    RETURNED,
    TRANSFER,
    Spread,
)
from tariffdsl_compiler.ir.book import Revision
from tariffdsl_compiler.units import Currency
from tariffdsl_compiler.wording import counted, listing

_MARKS = {TRANSFER: "transferred", ADJUSTMENT: "adjusted"}


class Bookkeeper:
    """Amounts are in the currency's minor unit, and a `day` is an ordinal."""

    def __init__(self, sheet: AccountSheet, currency: Currency, notices: Notices) -> None:
        self._sheet, self._currency, self._notices = sheet, currency, notices
        self.standing, self._unit = Standing(), MinorUnit(currency)
        self._ledger, self._earlier = self.standing.ledger, EarlierBills(complete=True)
        self.lines: list[Line] = []
        # Those that have been in force, the present one last.
        self.revisions: list[Revision] = []
        # The payments that could still be returned, by amount.
        self._payments: dict[int, list[Credit]] = defaultdict(list)
        # What adjustments have credited and refunds have not paid out.
        self._refundable = 0
        # The debts that the next bill will show.
        self._unbilled: list[Debt] = []
        # The due dates to come: each with its bill's line, the bill, and the debts that it showed.
        self._coming: list[tuple[int, int, Event, list[Debt]]] = []
        self._acts_when_due = DUE in sheet.declared

    def post(self, events: Sequence[Event], as_of: date) -> int | None:
        """Post the events through `as_of`. Gives what is then past due, if that can be known."""
        # Events that list their own due dates keep to them.
        self._acts_when_due &= not any(
            each.is_own and match_key(each.kind) == DUE for each in events
        )
        posted = [each for each in events if each.date <= as_of]
        for event in posted:
            day = event.date.toordinal()
            self._pass_due_dates(before=day)
            try:
                self._post(event, day)
            except InputError:
                with tables.at_row(event.where):
                    raise
        self._pass_due_dates(before=as_of.toordinal())
        past_due = self._ledger.totals["past_due"]
        if not any(each.kind == BILL for each in events[len(posted) :]):
            with tables.at_row(posted[-1].where):
                past_due += self._past_due_unbilled(posted, as_of.toordinal())
            self._note_unsettled_plan(posted, as_of.toordinal())
        # What is due today has its charges today, but is past due only from tomorrow.
        self._pass_due_dates(before=as_of.toordinal() + 1)
        return past_due if self.standing.knows_due_dates else None

    def _show(self, amount: int) -> str:
        return show_money(self._unit.major(amount), self._currency)

    def _revision_on(self, day: int) -> Revision:
        if not self.revisions or day > self.revisions[-1].last:
            self.revisions.append(self._sheet.runner.revision_on(day))
            self._ledger.clear_in(rules_of(self.revisions[-1]).clearing_order)
        return self.revisions[-1]

    def _enter(self, on: date, kind: str, label: str, amount: int, name: str = "") -> Line:
        """Post an amount: a debt if it is positive, and a credit if it is negative."""
        item: Debt | Credit | None = None
        if amount > 0:
            item = self._ledger.owe(label, on, (match_key(name), kind) if name else (kind,), amount)
            self._unbilled.append(item)
        elif amount < 0:
            item = self._ledger.pay(-amount)
        self.lines.append(Line(on, kind, label, amount, self.standing.balance, item, name or None))
        return self.lines[-1]

    def _post(self, event: Event, day: int) -> None:
        revision = self._revision_on(day)
        reaction = self._sheet.reaction(revision, event.kind)
        if event.is_own and not reaction.is_stated:
            raise InputError(f"the rules in force on {event.date} have no {event.kind}")
        amount = self._unit.minor(event.amount) if event.amount else 0
        if event.kind == BILL:
            self._bill(event, day, amount, revision, reaction)
        elif event.is_own:
            self._own_event(event, amount, reaction)
        else:
            self._move_money(event, amount)
            if not reaction.is_idle:
                self._react(reaction, event, event.date, event.kind)

    def _facts(self, keys: Iterable[str], event: Event, day: int, kind: str) -> dict[str, object]:
        self._ledger.advance(day)
        self.standing.amount = None if event.amount is None else self._unit.minor(event.amount)
        return self.standing.facts(keys, day, kind)

    def _move_money(self, event: Event, amount: int) -> None:
        kind = event.kind
        if kind == RETURNED:
            return self._return(event, amount)
        if kind == REFUND:
            amount = self._refund(event, amount)
        elif kind in (PAYMENT, CREDIT):
            amount = -amount
        item = self._enter(event.date, kind, kind.capitalize(), amount).item
        if isinstance(item, Debt) and kind in _MARKS:
            self._ledger.mark(item, _MARKS[kind])
            if event.source.due and (due := event.source.due[event.index]):
                item.promised = due.toordinal()
        elif isinstance(item, Credit) and kind == PAYMENT:
            self._payments[-amount].append(item)
        elif isinstance(item, Credit) and kind == ADJUSTMENT:
            self._refundable -= amount

    def _return(self, event: Event, amount: int) -> None:
        if not self._payments[amount]:
            raise InputError(
                f"there is no payment of {self._show(amount)} on or before {event.date} to be"
                " returned; check the amount and the date"
            )
        self._ledger.reverse(self._payments[amount].pop())
        self.standing.paid_on_time &= not self._ledger.totals["past_due"]
        balance = self.standing.balance
        self.lines.append(Line(event.date, RETURNED, RETURNED.capitalize(), amount, balance))

    def _refund(self, event: Event, stated: int) -> int:
        credit = max(-self._ledger.balance, 0)
        amount = credit if event.amount is None else stated
        if event.amount is None and not credit:
            raise InputError(f"the account has no credit to refund on {event.date}")
        if amount > max(credit, self._refundable):
            hint = "; a plan's credit is refunded by an event of the plan" * self.standing.on_plan
            raise InputError(
                f"{self._show(amount)} can't be refunded: the credit on {event.date} is"
                f" {self._show(credit)}{hint}"
            )
        if amount > credit:
            message = (
                f"{event.where}: {self._show(amount - credit)} of this refund had already gone to"
                " pay other debts, so it is owed with the next bill."
            )
            self._notices.add("refund-exceeds-credit", message)
        self._refundable = max(self._refundable - amount, 0)
        return amount

    def _own_event(self, event: Event, amount: int, reaction: Reaction) -> None:
        entered, before = len(self.lines), self._ledger.balance
        found = self._react(reaction, event, event.date, event.kind).found
        charged = self._ledger.balance - before
        takes_amount = "@amount" in found.trace.program.consulted
        if event.amount is not None and amount != charged and not takes_amount:
            raise InputError(
                f"the book charges {self._show(charged)} for this {event.kind}, and takes no"
                " amount for it; leave the cell empty"
            )
        if len(self.lines) == entered:
            self._enter(event.date, event.kind, event.kind.capitalize(), 0)

    def _react(self, reaction: Reaction, event: Event, on: date, kind: str) -> Outcome:
        """Post what the book has an event set off, and keep a bill for looking back on."""
        runner, day, inputs = self._sheet.runner, on.toordinal(), event.inputs()
        facts = self._facts(reaction.facts, event, day, kind)
        statistics = self._earlier.statistics(runner, day) if reaction.looks_back else Statistics()
        outcome = reaction.outcome(day, inputs, facts, statistics)
        if kind == BILL and runner.lookbacks:
            # The values are needed only by another revision.
            values = inputs | exactly(facts, self._unit) if len(runner.sheet.revisions) > 1 else {}
            bill = EarlierBill(day, values, event.where)
            self._earlier.add(bill, (outcome.found.revision, outcome.series))
        if outcome.notices:
            self._notices.extend(outcome.notices)
        for charge, amount in outcome.charges:
            line = self._enter(on, CHARGE, charge.label, amount, charge.name)
            line.explain = partial(outcome.found.working, charge.amount, *charge.readings)
        for spread in outcome.spreads:
            self._agree(on, spread, outcome.found)
        return outcome

    def _agree(self, on: date, spread: Spread, found: Evaluation) -> None:
        ledger, minor = self._ledger, self._unit.minor
        debt, agreed = minor(found.number(spread.debt)), ledger.deferred.open
        if not debt or not agreed <= debt <= ledger.balance:
            already = f", of which {self._show(agreed)} is on an agreement" if agreed else ""
            raise InputError(
                f"{self._show(debt)} can't be put on instalments:"
                f" {self._show(max(ledger.balance, 0))} is owed{already}"
            )
        added = debt - agreed
        # A stated amount that the adjustments cover is taken to be about them.
        is_stated = not {"@amount", "@adjustments_unpaid"}.isdisjoint(found.trace.program.consulted)
        is_adjustment = added <= ledger.totals["adjusted"] and added != ledger.totals["transferred"]
        first = "adjusted" if is_stated and is_adjustment else "transferred"
        ledger.defer(added, lambda each: first in each.marks)
        instalment, months = (
            minor(found.number(spread.instalment)),
            int(found.number(spread.months)),
        )
        self.standing.agreement.make(on.toordinal(), instalment, months)
        label = f"{self._show(debt)} over {counted(months, 'month')}"
        line = self._enter(on, "instalments", label, 0)
        line.instalment = instalment
        line.explain = partial(found.working, spread.instalment, *spread.readings)

    def _bill(
        self, event: Event, day: int, amount: int, revision: Revision, reaction: Reaction
    ) -> None:
        standing, ledger, runner = self.standing, self._ledger, self._sheet.runner
        values = event.inputs()
        if self._sheet.due_facts:
            facts = self._facts(self._sheet.due_facts, event, day, "due date")
            values |= exactly(facts, self._unit)
        # The customer gets two bills of one date as one, so they set off charges once.
        if day != standing.last_bill and (not reaction.is_idle or runner.lookbacks):
            self._react(reaction, event, event.date, BILL)

        instalment = standing.agreement.ask(event.date)
        asked = instalment.open if instalment else None
        payable = amount if event.payable is None else self._unit.minor(event.payable)
        standing.plan_balance += amount - payable
        line = self._enter(event.date, BILL, "Bill", payable)
        line.amount, line.instalment, line.due = amount, asked, self._due_day(day, values)
        line.payable = None if event.payable is None else payable
        if isinstance(line.item, Debt) and (age := rules_of(revision).overdue_days):
            ledger.mark_from(line.item, "overdue", day + age)
        waiting = [each for each in self._unbilled if each.promised > (line.due or day)]
        shown = [each for each in (*self._unbilled, instalment) if each and each not in waiting]
        self._unbilled = waiting
        for debt in shown:
            ledger.mark(debt, "billed")
        if line.due:
            heapq.heappush(self._coming, (line.due, len(self.lines), event, shown))
        standing.last_bill, standing.on_plan = day, event.on_plan

    def _due_day(self, day: int, values: Values) -> int | None:
        due = self._sheet.due_day(day, values)
        if isinstance(due, int):
            return due
        if due is None:
            message = "This book does not say when an account's bills are due."
        elif self._acts_when_due:
            raise MissingInputError(str(due), due.names)
        else:
            message = f"Due dates are left out without {listing(due.names)}."
        self._notices.add("no-due-date", message)
        self.standing.knows_due_dates = False
        return None

    def _pass_due_dates(self, before: int) -> None:
        """A due date ends after every event of its day."""
        ledger = self._ledger
        while self._coming and self._coming[0][0] < before:
            day, _, bill, debts = heapq.heappop(self._coming)
            for debt in debts:
                ledger.mark(debt, "past_due")
                if "instalments" in debt.marks:
                    ledger.mark(debt, "instalments_past_due")
            self.standing.paid_on_time = not ledger.totals["past_due"]
            if self._acts_when_due:
                with tables.at_row(bill.where):
                    reaction = self._sheet.reaction(self._revision_on(day), DUE)
                    self._react(reaction, bill, date.fromordinal(day), DUE)

    def _note_unsettled_plan(self, events: Sequence[Event], as_of: int) -> None:
        if balance := self.standing.plan_balance:
            bills = [each.date.toordinal() for each in events if each.kind == BILL]
            if as_of > add_months(next_expected(bills), 1):
                message = (
                    f"The bills stop with {self._show(balance)} in the plan's balance, which is not"
                    " counted as due. If service ended, mark the last bill with the plan's event."
                )
                self._notices.add("plan-unsettled", message)

    def _past_due_unbilled(self, events: Sequence[Event], as_of: int) -> int:
        if not (self._ledger.deferred.open or any(each.open for each in self._unbilled)):
            return 0
        bills = [each for each in events if each.kind == BILL]
        values = events[-1].inputs()
        if bills:
            values = bills[-1].inputs() | values
        facts = self._facts(self._sheet.due_facts, events[-1], as_of, "due date")
        values |= exactly(facts, self._unit)
        days = [each.date.toordinal() for each in bills]
        due_day = partial(self._due_day, values=values)
        if total := past_due_unbilled(self.standing, self._unbilled, days, as_of, due_day):
            message = (
                f"No bill has asked for {self._show(total)} of what is past due. It was taken to"
                " fall due on a bill's terms, and no late charge was made on it."
            )
            self._notices.add("due-without-bill", message)
        return total
