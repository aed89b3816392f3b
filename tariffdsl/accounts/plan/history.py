"""A history as a plan sees it: with its estimates, its events, and its usage priced again."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from fractions import Fraction
from functools import partial

from tariffdsl.accounts import history, tables
from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.letters import AccountDetails
from tariffdsl.accounts.lookbacks import EarlierBill, EarlierBills, Statistics
from tariffdsl.accounts.minor_units import MinorUnit
from tariffdsl.accounts.plan.billing_months import billing_months
from tariffdsl.accounts.plan.lookbacks import Lookbacks
from tariffdsl.accounts.plan.usage import read_usage
from tariffdsl.accounts.repricing import Repricer
from tariffdsl.accounts.rules import Notices, as_facts
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import read_value
from tariffdsl.billing.runners import SheetRunner
from tariffdsl.files.tables.table import Table, TableFormat, TableSource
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
        source: TableSource | Table,
        start: date,
        inputs: Mapping[str, object] | None,
        allow_gaps: bool,
        table_format: TableFormat | None,
        *,
        allow_overlaps: bool = False,
    ) -> None:
        self._rules, self._rates, self.start = rules, rates, start
        self._unit = MinorUnit(rules.currency)
        table = tables.open_table(source, "the history", ("bill_date", "billed"), table_format)
        self.usage = read_usage(table, rates.book, rules.book)
        is_input = "usage" in rules.book.inputs or "usage" in rates.book.inputs
        self.inputs = tables.RowInputs(
            table if is_input or not self.usage.columns else table.without(self.usage.columns),
            (*history.COLUMNS, "estimate", "event"),
            inputs,
            rules.book,
            rates.book,
        )
        self.rows, notices = history.read_bills(table, rules.currency, allow_gaps, allow_overlaps)
        self.notices = Notices(notices)
        order = [row.index for row in self.rows]
        self.details = AccountDetails.of(table, order, rules.book, rates.book)
        # Both by a row's index.
        self._estimates = tables.amounts(table, "estimate", rules.currency)
        self.events = tables.texts(table, "event")
        # These two by a row's position in `rows`. The amounts are those that formulas see.
        self.covered = billing_months(self.rows)
        self._check_rows()
        self._amounts = [self._unit.minor(self._amount(row)) for row in self.rows]
        estimated = [self._estimates[row.index] is not None for row in self.rows]
        self.lookbacks = Lookbacks(
            self.rows, self.covered, estimated, rules.currency.smallest, self.notices
        )
        # Kept only for a plan that looks back on whole bills.
        self._earlier: EarlierBills | None = None
        self._repricer: Repricer | None = None
        # The estimate of each bill before the first row, and how many such bills there are.
        self._estimate, self._padding = _ZERO, 0

    def _amount(self, row: HistoryRow) -> Fraction:
        estimate = self._estimates[row.index]
        amount = row.billed if estimate is None else estimate
        assert amount is not None
        return amount

    def _check_rows(self) -> None:
        first, last, start = self.rows[0], self.rows[-1], self.start
        if last.bill_date < start:
            raise InputError(
                f"{last.where}: the last bill is dated {last.bill_date}, before the plan starts on"
                f" {start}"
            )
        if start.toordinal() < add_months(first.bill_date.toordinal(), -self.covered[0].months):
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
        prices_usage = any(reprices(each.uses) for each in plans)
        has_rates = self._rates is not self._rules or self._rates.book.sheets["schedule"]
        if prices_usage and has_schedule and schedule is None and not has_rates:
            # `run` names each bill's schedule, whether or not its rates are at hand here.
            message = (
                "Past usage was not priced at today's rates. For that, name the book that has them"
                " with --rates (rates=)."
            )
            self.notices.add("not-repriced", message)
        elif prices_usage and has_schedule:
            self._repricer = Repricer(self._rates, self.rows, self.inputs, schedule)
        elif schedule is not None:
            message = "This plan prices no usage, so the schedule made no difference."
            self.notices.add("input-ignored", message)
        elif not has_schedule and self._rates is not self._rules:
            raise InputError(
                "to use the rates, give a schedule: a column, or --schedule (schedule=)"
            )
        books = self._rates.book, self._rules.book
        if self.usage.columns and (book := next((b for b in books if "usage" in b.inputs), None)):
            # The bills show it, so it is used. Only a rule that needs it may refuse it.
            with suppress(FileError):
                self.inputs.use([book.inputs["usage"]], book)
        found = [each.lookback for runner in plans for each in runner.lookbacks if each.lookback]
        if not all(each.by_month for each in found):
            self._earlier = EarlierBills(complete=False)
        if estimate is not None:
            self._pad(estimate, max((each.reach for each in found), default=0) or 1)

    def _pad(self, estimate: object, count: int) -> None:
        wanted = Input(quantity(self._rules.currency.unit), "estimate", minimum=_ZERO)
        self._estimate = Fraction(read_value(wanted, estimate, self._rules.book.units))
        self._padding = count
        self.lookbacks.estimate = self._estimate / self._rules.currency.smallest
        if self._earlier is None:
            return
        values = self.inputs.of_row(None) | as_facts(billed=self._estimate, balance=_ZERO)
        for back in range(count, 0, -1):
            day = add_months(self.rows[0].bill_date.toordinal(), -back)
            self._earlier.add(EarlierBill(day, values, "the estimated bills", estimated=True))

    @property
    def has_estimates(self) -> bool:
        return bool(self._padding) or any(each is not None for each in self._estimates)

    def values(self, row: HistoryRow) -> dict[str, object]:
        values = self.inputs.of_row(row.index)
        values["@bill_date"], values["@billed"] = row.bill_date.toordinal(), self._amount(row)
        return values

    @property
    def keeps_bills(self) -> bool:
        """Whether a formula looks back on whole bills, each of which it must then `remember`."""
        return self._earlier is not None

    def remember(self, row: HistoryRow, values: dict[str, object]) -> None:
        assert self._earlier is not None
        estimated = self._estimates[row.index] is not None
        self._earlier.add(EarlierBill(row.bill_date.toordinal(), values, row.where, estimated))

    def statistics(self, plan: SheetRunner, position: int, wanted: Sequence[Input]) -> Statistics:
        """For the row at `position`. Usage is priced only as far as `wanted` uses it."""
        row = self.rows[position]
        price = (
            partial(self._repriced, row.bill_date) if self._repricer and reprices(wanted) else None
        )
        found = Statistics()
        if self._earlier is not None and any(each.lookback for each in wanted):
            found = self._earlier.statistics(plan, row.bill_date.toordinal(), price)
        for each in wanted:
            if each.lookback and each.lookback.by_month:
                found.values.pop(each.key, None)
                if each.lookback.series.name == "billed":
                    self.lookbacks.add_sum(found, each, position, self._amounts.__getitem__)
                elif price:
                    amount = partial(self._repriced_in_minor_units, row.bill_date)
                    self.lookbacks.add_sum(found, each, position, amount)
                else:
                    found.problems[each.label] = f"{each.label} needs a schedule to price usage"
            elif each.role == "fact" and each.name in ("billed", "repriced"):
                found.estimated |= self._estimates[row.index] is not None
                if price and each.name == "repriced":
                    found.values[each.key] = price(self._padding + position)
        return found

    def _repriced_in_minor_units(self, today: date, position: int) -> int:
        return self._unit.minor(self._repriced(today, self._padding + position))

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
