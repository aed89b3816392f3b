"""Applies a book's correction rules to a history."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce

from tariffdsl.accounts import history, tables
from tariffdsl.accounts.letters import AccountDetails
from tariffdsl.accounts.rebill import assumptions
from tariffdsl.accounts.rebill.choice import Choice, sheets_in_force
from tariffdsl.accounts.rebill.correct_amounts import CorrectAmounts
from tariffdsl.accounts.rebill.interest import interest_on
from tariffdsl.accounts.rebill.letter import LetterWriter
from tariffdsl.accounts.rebill.limits import corrected_bill
from tariffdsl.accounts.rebill.result import CorrectedBill, Interest, Rebill
from tariffdsl.accounts.rebill.sheet import due_date, due_step
from tariffdsl.accounts.rules import Deferred, Notices
from tariffdsl.base.amounts import EXACT, show_money
from tariffdsl.base.errors import InputError
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.evaluator import Values
from tariffdsl.files.tables.table import Table, TableFormat, TableSource
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.wording import listing

_COLUMNS = (*history.COLUMNS, "correct")


class Rebilling:
    def __init__(
        self,
        rules: Engine,
        rates: Engine,
        source: TableSource | Table,
        discovered: date,
        schedule: str | int | None,
        inputs: Mapping[str, object] | None,
        allow_gaps: bool,
        table_format: TableFormat | None,
        *,
        sheet: str | None = None,
        allow_overlaps: bool = False,
    ) -> None:
        self._engine, self._rates, self._schedule = rules, rates, schedule
        self._discovered, self._day = discovered, discovered.toordinal()
        self._money = tables.to_money_of(rules.currency)
        sheets = sheets_in_force(rules, sheet, self._day)
        needed = ("bill_date", "billed")
        table = self._table = tables.open_table(source, "the history", needed, table_format)
        table.require(tables.billed_column(table))
        self._inputs = tables.RowInputs(
            table, _COLUMNS, inputs, rules.book, rates.book, quiet=("event",)
        )
        self._rows, notices = history.read_bills(table, rules.currency, allow_gaps, allow_overlaps)
        self._notices = Notices(notices)

        facts = self._facts()
        usual = None if schedule is None else str(schedule)
        choice = Choice(self._day, [it.schedule or usual for it in self._rows], facts, self._inputs)
        self._sheet = (
            choice.among(sheets) if sheet is None else choice.named(sheets[0], self._notices)
        )
        self._chosen_by_schedule = any(each.rules.schedules for each in sheets)
        if any(self._sheet.direction(each).limits_service for each in (True, False)):
            tables.require_columns(table, ("bill_date", "start", "end", "billed"))
        self._key = match_key(self._sheet.revision.key)
        self._inputs.use(rules.sheet("corrections", self._key).inputs.values(), rules.book)
        self._due = due_step(rules.book, self._key, self._day)
        if self._due:
            self._inputs.use(self._due.runner.inputs.values(), rules.book)
        # What the rules know of each bill, in the order of the rows. Later steps add to it.
        self._values = [self._inputs.of_row(row.index) | facts[row.index] for row in self._rows]

    def _facts(self) -> list[dict[str, object]]:
        """By a row's index."""
        last = self._rows[-1].bill_date.toordinal()
        return [
            {
                "@bill_date": row.bill_date.toordinal(),
                "@start": row.period and row.period[0].toordinal(),
                "@end": row.period and row.period[1].toordinal(),
                "@billed": row.billed,
                "@discovered": self._day,
                "@last_bill": last,
            }
            for row in sorted(self._rows, key=lambda row: row.index)
        ]

    def result(self) -> Rebill:
        sheet, currency = self._sheet, self._engine.currency
        amounts = CorrectAmounts(
            sheet, self._day, self._table, self._rows, self._values, self._inputs, self._notices
        )
        amounts.find(self._rates, self._schedule, self._chosen_by_schedule)
        bills = self._corrected_bills(amounts)
        under = self._sum([each.recoverable for each in bills if each.recoverable > 0])
        over = self._sum([each.recoverable for each in bills if each.recoverable < 0])
        totals = {"@underbilled": under, "@overbilled": over, "@adjustment": EXACT.add(under, over)}
        made_on = max(self._discovered, bills[-1].bill_date)
        accrued = self._interest(bills, totals, made_on)
        interest = totals["@interest"] = self._sum([each.amount for each in accrued])
        totals["@adjustment"] = EXACT.add(totals["@adjustment"], interest)
        # The wrong bills speak for the account, where an input differs from bill to bill.
        wrong = [it for it, bill in zip(self._values, bills, strict=True) if bill.difference]
        account = wrong or self._values[-1:]
        changes = self._adjust(account, totals)
        adjustment = totals["@adjustment"]
        paragraphs = self._paragraphs(account, totals)
        terms = [{**each, **totals} for each in self._due.variants(account)] if self._due else []
        due_after = partial(due_date, self._engine, self._key, self._day, terms)
        self._note_assumptions(bills, amounts)
        details = AccountDetails.of(
            self._table, [row.index for row in self._rows], self._engine.book, self._rates.book
        )
        return Rebill(
            sheet.revision.title,
            self._discovered,
            adjustment,
            under,
            over,
            tuple(bills),
            (*self._notices, *self._inputs.notices()),
            sheet.revision.readings,
            currency,
            LetterWriter(details, currency, tuple(amounts.causes), due_after),
            paragraphs,
            interest=interest,
            interest_lines=accrued,
            adjustment_reason="; ".join(reason for reason, _ in changes if reason),
            date=made_on,
            due=due_after(made_on) if adjustment > 0 else None,
            changes=tuple(working for _, working in changes),
        )

    def _sum(self, amounts: Sequence[Decimal]) -> Decimal:
        return reduce(EXACT.add, amounts, self._money(Fraction(0)))

    def _corrected_bills(self, amounts: CorrectAmounts) -> list[CorrectedBill]:
        rows = self._rows
        billed = [self._money(row.billed or Fraction(0)) for row in rows]
        differences = list(map(EXACT.subtract, amounts.correct, billed))
        net = self._sum(differences)
        # Both by whether it is an underbilling.
        last_wrong: dict[bool, object] = {}
        last_unwaived: dict[bool, object] = {}
        bills = []
        # From the last bill back, since the first that is not waived ends the others' window.
        for at in reversed(range(len(rows))):
            values, difference = self._values[at], differences[at]
            is_under, day = difference > 0, values["@bill_date"]
            values["@correct"], values["@difference"] = amounts.correct[at], difference
            values["@net_difference"] = net
            if difference:
                values["@last_wrong_bill"] = last_wrong.setdefault(is_under, day)
                values["@last_unwaived_bill"] = last_unwaived.get(is_under, day)
            bill = corrected_bill(
                self._sheet, self._day, rows[at], billed[at], difference, values, amounts, at
            )
            if difference and bill.status != "waived":
                last_unwaived.setdefault(is_under, day)
            bills.append(bill)
        return bills[::-1]

    def _interest(
        self, bills: Sequence[CorrectedBill], totals: Values, until: date
    ) -> tuple[Interest, ...]:
        found = []
        for is_under in self._sheet.interest_rates:
            owed = [
                (bill, {**values, **totals})
                for bill, values in zip(bills, self._values, strict=True)
                if bill.recoverable and (bill.recoverable > 0) == is_under
            ]
            found.append(interest_on(self._sheet, is_under, owed, until))
        return tuple(filter(None, found))

    def _adjust(
        self, account: Sequence[Values], totals: dict[str, Decimal]
    ) -> list[tuple[str, Deferred]]:
        """Applies each `adjustment:` to `totals`, and gives the reasons of those that change it."""
        changes = []
        for rule, step in zip(self._sheet.rules.adjustments, self._sheet.adjustments, strict=True):
            found = [step.evaluate(self._day, it | totals) for it in step.variants(account)]
            amounts = {each.money(rule.amount) for each in found}
            if len(amounts) > 1:
                currency = self._engine.currency
                shown = listing([show_money(each, currency) for each in sorted(amounts)], "or")
                raise InputError(
                    f"the adjustment could be {shown}, since the bills differ in"
                    f" {listing(step.runner.inputs, 'or')}; give one value for the account"
                )
            if (amount := amounts.pop()) != totals["@adjustment"]:
                working = Deferred(partial(found[0].working, rule.amount))
                changes.append((rule.applies.reason, working))
                totals["@adjustment"] = amount
        return changes

    def _paragraphs(self, account: Sequence[Values], totals: dict[str, Decimal]) -> tuple[str, ...]:
        sheet, step, adjustment = self._sheet, self._sheet.closing, totals["@adjustment"]
        if step.is_empty:
            return ()
        found = [step.evaluate(self._day, each | totals) for each in step.variants(account)]
        for each in found:
            each.trace.check()
            self._notices.extend(each.notices())
        own = sheet.direction(adjustment > 0).letter if adjustment else ()
        letters = (*own, *sheet.rules.letter)
        return tuple(rule.reason for rule in letters if any(each.holds(rule) for each in found))

    def _note_assumptions(self, bills: Sequence[CorrectedBill], amounts: CorrectAmounts) -> None:
        directions = {each.difference > 0 for each in bills if each.difference}
        ends_a_window = any(self._sheet.limits[each].reads("@last_bill") for each in directions)
        notices = self._notices
        notices.extend(assumptions.about_the_last_bill(bills, self._discovered, ends_a_window))
        if len(directions) > 1:
            notices.extend(assumptions.about_true_ups(bills, self._engine.currency))
        if moved := history.last_move(self._table, self._rows):
            faults = [name for name in amounts.fault_inputs if name in self._inputs.for_all]
            notices.extend(assumptions.about_a_move(bills, moved, faults))
