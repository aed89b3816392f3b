"""Opens an account's files, posts them through a date, and makes the statement."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from tariffdsl.accounts.rules import Notices
from tariffdsl.accounts.statement.bookkeeper import Bookkeeper
from tariffdsl.accounts.statement.events import read_events
from tariffdsl.accounts.statement.plans import put_on_plan
from tariffdsl.accounts.statement.result import Statement
from tariffdsl.accounts.statement.sheet import account_sheet
from tariffdsl.accounts.statement.sources import open_sources
from tariffdsl.base.amounts import EXACT, to_money
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.files.tables.table import Table, TableFormat, TableSource
from tariffdsl_compiler.ir.accounts import BILL
from tariffdsl_compiler.wording import listing


class Posting:
    def __init__(
        self,
        engine: Engine,
        source: TableSource | Table,
        as_of: date | None,
        inputs: Mapping[str, object] | None,
        table_format: TableFormat | None,
        *,
        more: Sequence[TableSource | Table] = (),
        plan: str | None = None,
        start: date | None = None,
        estimate: object = None,
        rates: Engine | None = None,
        schedule: str | int | None = None,
    ) -> None:
        self._sheet, self._currency = account_sheet(engine.sheet("account")), engine.currency
        rates = rates or engine
        if plan is None and (start or estimate is not None or schedule or rates is not engine):
            raise InputError(
                "a start, an estimate, rates and a schedule are for a plan; name it with --plan"
                " (plan=)"
            )
        books = [engine.book] if rates is engine else [engine.book, rates.book]
        sources = open_sources([source, *more], inputs, books, table_format)
        self._notices, self._readings = Notices(), tuple[str, ...]()
        self._events = read_events(sources, self._sheet.declared, self._currency, self._notices)
        if not self._events:
            raise InputError(f"{sources[0].table.name} has estimates, but no bill or event to post")
        for each in sources:
            each.inputs.use(self._sheet.inputs, engine.book)
        self._input_notices = [notice for each in sources for notice in each.notices()]
        if plan is not None:
            bills = [each for each in self._events if each.kind == BILL]
            found = put_on_plan(
                engine, bills, plan, start, estimate, rates, schedule, inputs, self._sheet.inputs
            )
            self._readings = found.readings
            self._notices.extend(it for it in found.notices if it.code != "history-gap")
            # The ledger passes over what only the plan uses.
            self._input_notices = [it for it in self._input_notices if it.code != "input-ignored"]
        elif all(each.has_bills for each in sources):
            used = {each.name for each in self._sheet.inputs}
            if unused := [name for name in sources[0].inputs.for_all if name not in used]:
                message = f"Nothing here uses {listing(unused, 'or')}, so it made no difference."
                self._input_notices.append(Notice("input-ignored", message))

        first = self._events[0]
        self._as_of = as_of or self._events[-1].date
        if first.date > self._as_of:
            raise InputError(f"{first.where}: the first event is on {first.date}, after {as_of}")
        if later := sum(each.date > self._as_of for each in self._events):
            message = f"Events after {as_of} are left out: {later} of {len(self._events)}."
            self._notices.add("later-events", message)

    def result(self, entries: bool = True) -> Statement:
        """Without `entries` the statement has only its totals and notices, and is made sooner."""
        keeper = Bookkeeper(self._sheet, self._currency, self._notices)
        past_due = keeper.post(self._events, self._as_of)
        self._notices.extend(self._input_notices)
        standing, unit = keeper.standing, to_money(self._currency.smallest, self._currency)

        def money(amount: int) -> Decimal:
            return EXACT.multiply(amount, unit)

        readings = (each for revision in keeper.revisions for each in revision.readings)
        return Statement(
            keeper.revisions[-1].title,
            self._as_of,
            money(standing.balance),
            None if past_due is None else money(past_due),
            money(standing.ledger.deferred.open),
            tuple(line.entry(money) for line in keeper.lines) if entries else (),
            tuple(self._notices),
            tuple(dict.fromkeys((*readings, *self._readings))),
            self._currency,
            money(standing.plan_balance),
        )
