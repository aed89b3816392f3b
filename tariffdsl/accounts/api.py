"""The methods of `Book` for an account over time. Their work is imported only when called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import optional_date, to_date

if TYPE_CHECKING:
    from tariffdsl.accounts.plan.result import PaymentPlan
    from tariffdsl.accounts.rebill.result import Rebill
    from tariffdsl.accounts.statement.result import Statement
    from tariffdsl.api.book import Book
    from tariffdsl.billing.make_bill import Day
    from tariffdsl.files.tables.table import TableFormat, TableSource


class AccountMethods:
    __slots__ = ()
    _engine: Engine

    def rebill(
        self,
        history: TableSource,
        *,
        discovered: Day,
        rates: Book | None = None,
        schedule: str | int | None = None,
        inputs: Mapping[str, object] | None = None,
        allow_gaps: bool = False,
        table_format: TableFormat | None = None,
    ) -> Rebill:
        """Apply this book's correction rules to a history, which is a file or a list of rows.

        A bill with no `correct` amount is billed again from its inputs, on its `schedule` in
        `rates` (by default this book), at the rates in force at its time.
        """
        from tariffdsl.accounts.rebill.corrections import Rebilling

        day, engines = to_date(discovered, "discovered"), (self._engine, self._rates(rates))
        return Rebilling(
            *engines, history, day, schedule, inputs, allow_gaps, table_format
        ).result()

    def plan(
        self,
        name: str,
        history: TableSource,
        *,
        start: Day,
        estimate: object = None,
        rates: Book | None = None,
        schedule: str | int | None = None,
        inputs: Mapping[str, object] | None = None,
        allow_gaps: bool = False,
        table_format: TableFormat | None = None,
    ) -> PaymentPlan:
        """Run a payment plan over the bills dated from `start`. Earlier bills are its history.

        `estimate` stands for each bill that the history is short of. A plan that prices past usage
        at today's rates takes them from `schedule` in `rates` (by default this book).
        """
        from tariffdsl.accounts.plan.history import PlanHistory
        from tariffdsl.accounts.plan.months import Planning

        runner, day = self._engine.sheet("plan", name), to_date(start, "start")
        bills = PlanHistory(
            self._engine, self._rates(rates), history, day, inputs, allow_gaps, table_format
        )
        bills.prepare(runner, schedule, estimate)
        return Planning(self._engine, runner, bills).result()

    def account(
        self,
        events: TableSource,
        *,
        as_of: Day | None = None,
        inputs: Mapping[str, object] | None = None,
        table_format: TableFormat | None = None,
    ) -> Statement:
        """Post bills, payments and other events, through `as_of` or else the last of them."""
        from tariffdsl.accounts.statement.posting import Posting

        day = optional_date(as_of, "as_of")
        return Posting(self._engine, events, day, inputs, table_format).result()

    def _rates(self, rates: Book | None) -> Engine:
        if rates is None:
            return self._engine
        if not isinstance(rates, AccountMethods):
            raise InputError("rates must be a book, from tariffdsl.load")
        if rates.currency != (currency := self._engine.currency.code):
            raise InputError(f"the rules are in {currency}, but the rates are in {rates.currency}")
        return rates._engine
