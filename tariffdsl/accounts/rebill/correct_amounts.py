"""What each bill should have been: as the history states it, or billed again from its inputs."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from tariffdsl.accounts import tables
from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.rebill.assumptions import about_balances
from tariffdsl.accounts.rebill.sheet import CorrectionSheet
from tariffdsl.accounts.repricing import Repricer
from tariffdsl.accounts.rules import Evaluation, Notices
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.billing.bill import Bill, runner_of
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.evaluator import Values
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.figures import match_key, show_number
from tariffdsl_compiler.wording import listing


class CorrectAmounts:
    """After `find`, `correct` and `bills` have an entry for each of `rows`, as `values` does."""

    def __init__(
        self,
        sheet: CorrectionSheet,
        day: int,
        table: Table,
        rows: Sequence[HistoryRow],
        values: Sequence[Values],
        inputs: tables.RowInputs,
        notices: Notices,
    ) -> None:
        self._sheet, self._day, self._table = sheet, day, table
        self._rows, self._inputs, self.notices = rows, inputs, notices
        self._values = {row.index: each for row, each in zip(rows, values, strict=True)}
        self.correct: list[Decimal] = []
        self.bills: list[Bill | None] = []
        # The book's reasons for the corrections of inputs, and the inputs that they go by.
        self.causes: dict[str, None] = {}
        self.fault_inputs = list(sheet.factors.runner.inputs)
        # By a row's index: how the corrections were worked out, and their factors.
        self._corrected: dict[int, tuple[Evaluation, dict[str, Fraction]]] = {}

    def find(self, rates: Engine, schedule: str | int | None, chose_the_sheet: bool) -> None:
        """With `chose_the_sheet`, the schedule has had a use even if nothing is billed again."""
        currency, column = self._sheet.book.units.currency, tables.correct_column(self._table)
        stated, money = tables.amounts(self._table, column, currency), tables.to_money_of(currency)
        has_schedule = schedule is not None or any(row.schedule for row in self._rows)
        repricer = None
        for position, row in enumerate(self._rows):
            bill = None
            if (correct := stated[row.index]) is None:
                if not has_schedule:
                    raise FileError(
                        f"{row.where}: this bill has no correct amount; give it in a column named"
                        " correct, or give the bill's inputs and its schedule (a column, or"
                        " --schedule) to have it billed again"
                    )
                repricer = repricer or Repricer(
                    rates, self._rows, self._inputs, schedule, self._factors
                )
                bill = repricer.bill(position)
                self.notices.extend(bill.notices)
                correct = Fraction(bill.total)
            self.correct.append(money(correct))
            self.bills.append(bill)
        is_from_run = column == "total"
        if is_from_run:
            self._note_totals_taken()
            self._note_what_run_assumed()
        if not self.bills[-1]:
            self._note_unknown_balances(rates, self._rows[-1].schedule or schedule)
        if repricer:
            self._note_repricing(repricer, Repricer(rates, self._rows, self._inputs, schedule))
        elif rates.book is not self._sheet.book or (
            has_schedule and not chose_the_sheet and (schedule is not None or not is_from_run)
        ):
            message = "Every bill has its correct amount, so none was billed again."
            self.notices.add("not-billed-again", message)

    def operands(self, row: HistoryRow) -> dict[str, str]:
        """How the row's inputs were corrected, in words."""
        words: dict[str, str] = {}
        if row.index in self._corrected:
            found, factors = self._corrected[row.index]
            for each in self._sheet.rules.corrections:
                if found.holds(each.applies):
                    words |= found.working(each.factor).operands
                    words[f"{each.input} corrected by"] = show_number(factors[each.input])
        return words

    def _factors(self, row: HistoryRow) -> dict[str, Fraction]:
        factors: dict[str, Fraction] = {}
        if self._sheet.factors.is_empty:
            return factors
        found = self._sheet.factors.evaluate(self._day, self._values[row.index])
        for each in self._sheet.rules.corrections:
            if found.holds(each.applies):
                factors[each.input] = factors.get(each.input, 1) * found.number(each.factor)
                self._corrected[row.index] = found, factors
                if each.applies.reason and factors[each.input] != 1:
                    self.causes[each.applies.reason] = None
        return factors

    def _note_totals_taken(self) -> None:
        bills = self._values.values()
        if given := [name for name in self.fault_inputs if any(name in each for each in bills)]:
            self.notices.add(
                "total-not-corrected",
                f"Each total was taken as the correct amount, with no correction for"
                f" {listing(given)}. If the totals came from the faulty reads, give rebill those"
                " reads in their place.",
            )

    def _note_what_run_assumed(self) -> None:
        """A total that leaves out a tax, say, makes a right bill look too high."""
        cells = set(filter(None, tables.texts(self._table, "notices")))
        # A line is some codes, or one code and its message after a colon.
        lines = (line.partition(":")[0] for cell in cells for line in cell.splitlines())
        if codes := sorted({code for line in lines for code in line.split()}):
            self.notices.add(
                "totals-have-notices",
                f"The correct amounts are the totals of run, which noted"
                f" {listing(codes, most=len(codes))}. Its summary explains each. Whatever a total"
                " leaves out or assumes is in the adjustment too.",
            )

    def _note_unknown_balances(self, rates: Engine, schedule: str | int | None) -> None:
        if schedule is not None and match_key(str(schedule)) in rates.book.sheets["schedule"]:
            runner = rates.schedule(schedule)
            if labels := [f'"{it.label or it.name}"' for it in runner.balances.values()]:
                self.notices.add(
                    "balance-not-corrected",
                    f"Schedule {runner.sheet.key} carries {listing(labels)} from bill to bill. The"
                    " error may have changed that too, and the adjustment does not include it.",
                )

    def _note_repricing(self, repricer: Repricer, as_read: Repricer) -> None:
        if names := list(repricer.uncorrected):
            self.notices.add(
                "input-not-corrected",
                f"The rules correct the meter's other readings, but not {listing(names, 'or')},"
                " which was billed as given. If that was wrong too, give its true value.",
            )
        carrying = [at for at, it in enumerate(self.bills) if it and runner_of(it).balances]
        if not carrying:
            return
        try:
            before = as_read.bill(carrying[-1]) if self._corrected else None
        except InputError:  # the faulty readings may be ones that the schedule refuses
            before = None
        self.notices.extend(about_balances(repricer.bill(carrying[-1]), before))
