"""A history as a plan sees it: with its estimates, its events, and its usage priced again."""

from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from functools import partial

from tariffdsl.accounts import history, tables
from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.lookbacks import EarlierBill, EarlierBills, Statistics
from tariffdsl.accounts.repricing import Repricer
from tariffdsl.accounts.rules import Notices, as_facts
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import SheetRunner
from tariffdsl.files.tables.table import TableFormat, TableSource
from tariffdsl_compiler.calendar import add_months
from tariffdsl_compiler.ir.nodes import Expr, Input
from tariffdsl_compiler.ir.plans import Plan
from tariffdsl_compiler.ir.types import quantity

_ZERO = Fraction(0)


class PlanHistory:
    def __init__(
        self,
        rules: Engine,
        rates: Engine,
        source: TableSource,
        start: date,
        inputs: Mapping[str, object] | None,
        allow_gaps: bool,
        table_format: TableFormat | None,
        *,
        allow_overlaps: bool = False,
    ) -> None:
        self._rules, self._rates, self.start = rules, rates, start
        table = tables.open_table(source, "the history", ("bill_date", "billed"), table_format)
        self.inputs = tables.RowInputs(
            table, (*history.COLUMNS, "estimate", "event"), inputs, rules.book, rates.book
        )
        self.rows, notices = history.read_bills(table, rules.currency, allow_gaps)
        self.notices = Notices(notices)
        # Both by a row's index.
        self._estimates = tables.amounts(table, "estimate", rules.currency)
        self.events = tables.texts(table, "event")
        self._check_rows()
        self._earlier = EarlierBills(complete=False)
        self._repricer: Repricer | None = None
        # The estimate of each bill before the first row, and how many such bills there are.
        self._estimate, self._padding = _ZERO, 0

    def _check_rows(self) -> None:
        first, last, start = self.rows[0], self.rows[-1], self.start
        if last.bill_date < start:
            raise InputError(
                f"{last.where}: the last bill is dated {last.bill_date}, before the plan starts on"
                f" {start}"
            )
        if start.toordinal() < add_months(first.bill_date.toordinal(), -1):
            raise InputError(
                f"{first.where}: the first bill is dated {first.bill_date}, so the plan's first"
                f" months, from {start}, are missing"
            )
        for row in self.rows:
            if row.billed is None and (
                row.bill_date >= start or self._estimates[row.index] is None
            ):
                raise FileError(
                    f"{row.where}: billed is empty; only a bill before the plan starts may have an"
                    " estimate in its place"
                )

    def prepare(self, plan: SheetRunner, schedule: str | int | None, estimate: object) -> None:
        """Make ready whatever `plan`, or a plan that it becomes, may ask for."""
        plans = [plan]
        for runner in plans:
            self.inputs.use(runner.inputs.values(), self._rules.book)
            for revision in runner.sheet.revisions:
                if isinstance(revision.details, Plan) and revision.details.becomes:
                    following = self._rules.sheet("plan", revision.details.becomes[0])
                    if following not in plans:
                        plans.append(following)
        has_schedule = schedule is not None or any(row.schedule for row in self.rows)
        if has_schedule and any(reprices(each.uses) for each in plans):
            self._repricer = Repricer(self._rates, self.rows, self.inputs, schedule)
        elif has_schedule:
            message = "This plan prices no usage, so the schedule made no difference."
            self.notices.add("input-ignored", message)
        elif self._rates is not self._rules:
            raise InputError(
                "to use the rates, give a schedule: a column, or --schedule (schedule=)"
            )
        if estimate is not None:
            found = (each.lookback for runner in plans for each in runner.lookbacks)
            self._pad(estimate, max((each.reach for each in found if each), default=1))

    def _pad(self, estimate: object, count: int) -> None:
        wanted = Input(quantity(self._rules.currency.unit), "estimate", minimum=_ZERO)
        self._estimate = Fraction(read_value(wanted, estimate, self._rules.book.units))
        self._padding = count
        values = self.inputs.of_row(None) | as_facts(billed=self._estimate, balance=_ZERO)
        for back in range(count, 0, -1):
            day = add_months(self.rows[0].bill_date.toordinal(), -back)
            self._earlier.add(EarlierBill(day, values, "the estimated bills", estimated=True))

    @property
    def has_estimates(self) -> bool:
        return bool(self._padding) or any(each is not None for each in self._estimates)

    def values(self, row: HistoryRow) -> dict[str, object]:
        estimate = self._estimates[row.index]
        billed = row.billed if estimate is None else estimate
        facts = as_facts(bill_date=row.bill_date.toordinal(), billed=billed)
        return self.inputs.of_row(row.index) | facts

    def remember(self, row: HistoryRow, values: dict[str, object]) -> None:
        estimated = self._estimates[row.index] is not None
        self._earlier.add(EarlierBill(row.bill_date.toordinal(), values, row.where, estimated))

    def statistics(self, plan: SheetRunner, position: int, wanted: frozenset[Expr]) -> Statistics:
        """For the row at `position`. Usage is priced only as far as `wanted` uses it."""
        row = self.rows[position]
        price = (
            partial(self._repriced, row.bill_date) if self._repricer and reprices(wanted) else None
        )
        found = self._earlier.statistics(plan, row.bill_date.toordinal(), price)
        facts = {each.key for each in wanted if isinstance(each, Input)}
        if price and "@repriced" in facts:
            found.values |= as_facts(repriced=price(self._padding + position))
        if facts & {"@billed", "@repriced"} and self._estimates[row.index] is not None:
            found.estimated = True
        return found

    def _repriced(self, today: date, position: int) -> Fraction:
        """`position` counts the estimated bills before the first row too."""
        assert self._repricer
        if position < self._padding:
            return self._estimate
        row = self.rows[position - self._padding]
        if (estimate := self._estimates[row.index]) is not None:
            return estimate
        bill = self._repricer.bill(position - self._padding, today)
        self.notices.extend(bill.notices)
        return Fraction(bill.total)


def reprices(uses: Iterable[Expr]) -> bool:
    return any(
        each.lookback.series.name == "repriced" if each.lookback else each.key == "@repriced"
        for each in uses
        if isinstance(each, Input)
    )
