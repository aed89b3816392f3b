"""Applies a book's correction rules to a history."""

from collections.abc import Mapping
from datetime import date
from fractions import Fraction

from attrs import evolve

from tariffdsl.accounts import history, tables
from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.rebill.result import CorrectedBill, Rebill
from tariffdsl.accounts.repricing import Repricer
from tariffdsl.accounts.rules import Evaluation, Explanation, Notices, as_facts
from tariffdsl.base.amounts import to_money
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.engine import Engine
from tariffdsl.files.tables.table import TableFormat, TableSource
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.figures import show_number
from tariffdsl_compiler.ir.corrections import Corrections, Direction
from tariffdsl_compiler.ir.rules import Rule


class Rebilling:
    def __init__(
        self,
        rules: Engine,
        rates: Engine,
        source: TableSource,
        discovered: date,
        schedule: str | int | None,
        inputs: Mapping[str, object] | None,
        allow_gaps: bool,
        table_format: TableFormat | None,
        *,
        sheet: str | None = None,
        allow_overlaps: bool = False,
    ) -> None:
        self._runner, self._rates, self._schedule = rules.sheet("corrections"), rates, schedule
        self._discovered, self._day = discovered, discovered.toordinal()
        self._currency = rules.currency
        self._revision = self._runner.revision_on(self._day)
        assert isinstance(self._revision.details, Corrections)
        self._rules = self._revision.details

        by_service = (
            self._rules.underbilling.limits_service or self._rules.overbilling.limits_service
        )
        required = ("bill_date", *(("start", "end") if by_service else ()), "billed")
        table = self._table = tables.open_table(source, "the history", required, table_format)
        table.require(tables.billed_column(table))
        self._inputs = tables.RowInputs(
            table, (*history.COLUMNS, "correct"), inputs, rules.book, rates.book
        )
        self._rows, notices = history.read_bills(table, rules.currency, allow_gaps, allow_overlaps)
        self._notices = Notices(notices)
        self._inputs.use(self._runner.inputs.values(), rules.book)
        if later := next((row for row in self._rows if row.bill_date > discovered), None):
            raise InputError(
                f"{later.where}: this bill is dated {later.bill_date}, after the error was"
                f" discovered on {discovered}; check that date, or leave out the later bills"
            )
        # By a row's index: how its inputs were corrected, in words.
        self._corrected: dict[int, dict[str, str]] = {}
        self._causes: dict[str, None] = {}

    def result(self) -> Rebill:
        found = self._correct_amounts()
        differences = [
            correct - (row.billed or 0) for row, (correct, _) in zip(self._rows, found, strict=True)
        ]
        last_wrong = {
            difference > 0: row.bill_date.toordinal()
            for row, difference in zip(self._rows, differences, strict=True)
            if difference
        }
        net, bills = sum(differences, Fraction(0)), []
        for row, (correct, bill), difference in zip(self._rows, found, differences, strict=True):
            facts = as_facts(
                correct=correct,
                difference=difference,
                net_difference=net,
                last_wrong_bill=last_wrong.get(difference > 0),
            )
            amount, status, reason, working = Fraction(0), "right", "", None
            if difference:
                with tables.at_row(row.where):
                    amount, status, reason, working = self._judge(row, difference, facts)
            start, end = row.period or (None, None)
            billed, right, gap, kept = (
                to_money(each, self._currency)
                for each in (correct - difference, correct, difference, amount)
            )
            bills.append(
                CorrectedBill(
                    row.bill_date,
                    start,
                    end,
                    billed,
                    right,
                    gap,
                    kept,
                    status,
                    reason,
                    working,
                    bill,
                )
            )
        return self._totalled(bills)

    def _totalled(self, bills: list[CorrectedBill]) -> Rebill:
        amounts, rules = [Fraction(each.recoverable) for each in bills], self._rules
        under = sum((each for each in amounts if each > 0), Fraction(0))
        over = sum((each for each in amounts if each < 0), Fraction(0))
        direction = rules.underbilling if under + over > 0 else rules.overbilling
        return Rebill(
            self._revision.title,
            self._discovered,
            to_money(under + over, self._currency),
            to_money(under, self._currency),
            to_money(over, self._currency),
            tuple(bills),
            (*self._notices, *self._inputs.notices()),
            self._revision.readings,
            self._currency,
            tuple(self._causes),
            (*(direction.letter if under + over else ()), *rules.letter),
            to_money(Fraction(0), self._currency),
        )

    def _correct_amounts(self) -> list[tuple[Fraction, Bill | None]]:
        stated = tables.amounts(self._table, tables.correct_column(self._table), self._currency)
        has_schedule = self._schedule is not None or any(row.schedule for row in self._rows)
        repricer, found = None, list[tuple[Fraction, Bill | None]]()
        for position, row in enumerate(self._rows):
            if (correct := stated[row.index]) is not None:
                found.append((correct, None))
                continue
            if not has_schedule:
                raise FileError(
                    f"{row.where}: this bill has no correct amount; give it in a column named"
                    " correct, or give the bill's inputs and its schedule (a column, or --schedule)"
                    " to have it billed again"
                )
            repricer = repricer or Repricer(
                self._rates, self._rows, self._inputs, self._schedule, self._factors
            )
            bill = repricer.bill(position)
            self._notices.extend(bill.notices)
            found.append((Fraction(bill.total), bill))
        if repricer is None and (has_schedule or self._rates.book is not self._runner.book):
            message = "Every bill has its correct amount, so none was billed again."
            self._notices.add("not-billed-again", message)
        return found

    def _evaluate(self, row: HistoryRow, rules: list[Rule], facts: dict[str, object]) -> Evaluation:
        start, end = (day.toordinal() for day in row.period) if row.period else (None, None)
        known = as_facts(
            bill_date=row.bill_date.toordinal(),
            start=start,
            end=end,
            billed=row.billed,
            discovered=self._day,
            last_bill=self._rows[-1].bill_date.toordinal(),
        )
        values = self._inputs.of_row(row.index) | known | facts
        return Evaluation.of(self._runner, (each.output for each in rules), self._day, values)

    def _factors(self, row: HistoryRow) -> dict[str, Fraction]:
        factors: dict[str, Fraction] = {}
        for each in self._rules.corrections:
            found = self._evaluate(row, [each.applies, each.factor], {})
            if found.holds(each.applies):
                factors[each.input] = factors.get(each.input, Fraction(1)) * found.number(
                    each.factor
                )
                self._corrected.setdefault(row.index, {}).update(
                    found.working(each.factor).operands,
                    **{f"{each.input} corrected by": show_number(factors[each.input])},
                )
                if each.applies.reason and factors[each.input] != 1:
                    self._causes[each.applies.reason] = None
        return factors

    def _judge(
        self, row: HistoryRow, difference: Fraction, facts: dict[str, object]
    ) -> tuple[Fraction, str, str, Explanation]:
        rules = self._rules
        direction = rules.underbilling if difference > 0 else rules.overbilling
        wanted = [
            direction.recoverable,
            direction.window,
            direction.limit,
            *direction.lifted,
            *rules.waivers,
        ]
        found = self._evaluate(row, [each for each in wanted if each], facts)
        found.trace.check()
        amount = found.number(direction.recoverable)
        self._notices.take_from(found.trace.notices())
        status, reason, rule = _clause(found, rules, direction, row)
        # The clause that decided is cited, with all the figures that went into the amount.
        working = found.working(direction.recoverable)
        operands = {**self._corrected.get(row.index, {}), **working.operands}
        return amount, status, reason, evolve(found.working(rule), operands=operands)


def _clause(
    found: Evaluation, rules: Corrections, direction: Direction, row: HistoryRow
) -> tuple[str, str, Rule]:
    """The status of a wrong bill, its reason, and the clause that kept it or cut it."""
    for status, words, exceptions in (
        ("waived", "waived", rules.waivers),
        ("unlimited", "no limit", direction.lifted),
    ):
        if rule := next((each for each in exceptions if found.holds(each)), None):
            said = f"{words}: {rule.reason}" if rule.reason else " ".join(rule.span.text.split())
            return status, said, rule
    day = row.bill_date.toordinal()
    if direction.window and day <= (opens := int(found.number(direction.window))):
        return (
            "outside-window",
            f"before the window, which opens {to_date(opens + 1)}",
            direction.window,
        )
    if direction.limit:
        limit, (start, end) = int(found.number(direction.limit)), (day, day + 1)
        if direction.limits_service and row.period:
            start, end = (each.toordinal() for each in row.period)
        if end <= limit:
            return "beyond-limit", f"before the limit, {to_date(limit)}", direction.limit
        if start < limit:
            days = f"{end - limit} of its {end - start} days"
            return "part", f"{days} within the limit, {to_date(limit)}", direction.limit
    within = " and the ".join(
        name for name, rule in (("window", direction.window), ("limit", direction.limit)) if rule
    )
    reason = f"within the {within}" if within else "no limit"
    return "kept", reason, direction.window or direction.limit or direction.recoverable
