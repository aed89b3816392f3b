"""What each command does with an account, whether it is alone or one of many.

This module is all that a worker process needs, so it does without Polars.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from attrs import frozen

from tariffdsl.billing.engine import Engine
from tariffdsl.files.tables.cells import TableFormat

if TYPE_CHECKING:
    from tariffdsl.accounts.letters import Letter
    from tariffdsl.accounts.plan.result import PaymentPlan
    from tariffdsl.accounts.rebill.result import Rebill
    from tariffdsl.accounts.statement.result import Statement

# Each is a `TableSource`, or one of many accounts as a `Table`.
Sources = Sequence[Any]
Row = tuple[object, ...]


@frozen
class Terms:
    """What holds for every account."""

    rules: Engine
    rates: Engine
    schedule: str | int | None
    inputs: Mapping[str, object] | None
    table_format: TableFormat | None
    allow_gaps: bool = False
    allow_overlaps: bool = False


class Task(Protocol):
    # The output's columns, between `account` and `notices`. Each is a date, text or money.
    COLUMNS: ClassVar[Mapping[str, str]]
    # The columns that the summary adds up.
    SUMS: ClassVar[Sequence[str]]

    @property
    def terms(self) -> Terms: ...

    def result(self, sources: Sources) -> Any: ...

    def rows(self, result: Any, details: Mapping[str, Any]) -> list[Row]:
        """`details` are the letter's."""

    def letter(self, result: Any, details: Mapping[str, Any]) -> Letter | None: ...


@frozen
class RebillTask:
    COLUMNS: ClassVar[Mapping[str, str]] = {
        "date": "date",
        "kind": "text",
        "amount": "money",
        "due": "date",
    }
    SUMS: ClassVar[Sequence[str]] = ("amount",)

    terms: Terms
    discovered: date
    sheet: str | None

    def result(self, sources: Sources) -> Rebill:
        from tariffdsl.accounts.rebill.corrections import Rebilling

        terms = self.terms
        return Rebilling(
            terms.rules,
            terms.rates,
            sources[0],
            self.discovered,
            terms.schedule,
            terms.inputs,
            terms.allow_gaps,
            terms.table_format,
            sheet=self.sheet,
            allow_overlaps=terms.allow_overlaps,
        ).result()

    def rows(self, result: Rebill, details: Mapping[str, Any]) -> list[Row]:
        from tariffdsl.accounts.rebill.result import due_by_letter

        due = due_by_letter(result, details.get("dated"))
        return [(result.date, "adjustment", result.adjustment, due)]

    def letter(self, result: Rebill, details: Mapping[str, Any]) -> Letter | None:
        """A customer whose bills were all right has nothing to be told."""
        is_wrong = any(each.difference for each in result.bills)
        return result.document(**details) if is_wrong else None


@frozen
class PlanTask:
    COLUMNS: ClassVar[Mapping[str, str]] = {
        "bill_date": "date",
        **dict.fromkeys(("billed", "payable", "balance"), "money"),
    }
    SUMS: ClassVar[Sequence[str]] = ("billed", "payable")

    terms: Terms
    name: str
    start: date
    estimate: object

    def result(self, sources: Sources) -> PaymentPlan:
        from tariffdsl.accounts.plan.history import PlanHistory
        from tariffdsl.accounts.plan.months import Planning

        terms = self.terms
        runner = terms.rules.sheet("plan", self.name)
        bills = PlanHistory(
            terms.rules,
            terms.rates,
            sources[0],
            self.start,
            terms.inputs,
            terms.allow_gaps,
            terms.table_format,
            allow_overlaps=terms.allow_overlaps,
        )
        bills.prepare(runner, terms.schedule, self.estimate)
        return Planning(terms.rules, runner, bills).result()

    def rows(self, result: PaymentPlan, details: Mapping[str, Any]) -> list[Row]:
        return [(each.bill_date, each.billed, each.payable, each.balance) for each in result.months]

    def letter(self, result: PaymentPlan, details: Mapping[str, Any]) -> Letter | None:
        """Accounts are billed on different days, so many have no bill of a given date."""
        day = details.get("bill_date")
        has_bill = day is None or any(each.bill_date == day for each in result.months)
        return result.bill(**details) if has_bill else None


@frozen
class StatementTask:
    COLUMNS: ClassVar[Mapping[str, str]] = {
        "as_of": "date",
        **dict.fromkeys(("balance", "past_due"), "money"),
    }
    SUMS: ClassVar[Sequence[str]] = ("balance", "past_due")

    terms: Terms
    as_of: date | None
    plan: str | None
    start: date | None
    estimate: object
    # A table of many accounts has no use for them.
    has_entries: bool

    def result(self, sources: Sources) -> Statement:
        from tariffdsl.accounts.statement.posting import Posting

        terms = self.terms
        return Posting(
            terms.rules,
            sources[0],
            self.as_of,
            terms.inputs,
            terms.table_format,
            more=sources[1:],
            plan=self.plan,
            start=self.start,
            estimate=self.estimate,
            rates=terms.rates,
            schedule=terms.schedule,
        ).result(entries=self.has_entries)

    def rows(self, result: Statement, details: Mapping[str, Any]) -> list[Row]:
        return [(result.as_of, result.balance, result.past_due)]

    def letter(self, result: Statement, details: Mapping[str, Any]) -> None:
        return None
