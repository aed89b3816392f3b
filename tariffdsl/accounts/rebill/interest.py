"""Simple interest on each corrected bill, day by day at the rate of that day."""

from calendar import isleap
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial

from tariffdsl.accounts.rebill.result import Accrual, CorrectedBill, Interest
from tariffdsl.accounts.rebill.sheet import CorrectionSheet, Step
from tariffdsl.accounts.rules import Deferred, Explanation
from tariffdsl.base.errors import InputError
from tariffdsl.billing.evaluator import Values
from tariffdsl_compiler.calendar import to_date, year_of
from tariffdsl_compiler.ir import corrections as ir
from tariffdsl_compiler.ir.nodes import Context
from tariffdsl_compiler.ir.rules import Rule

_Given = tuple[tuple[str, object], ...]
# A first day, the day after the last, and their rate. They are all in one year.
_Stretch = tuple[int, int, Fraction]


def interest_on(
    sheet: CorrectionSheet,
    is_underbilling: bool,
    bills: Iterable[tuple[CorrectedBill, Values]],
    until: date,
) -> Interest | None:
    """From each bill's date up to `until`, rounded once. `bills` come oldest first."""
    rule = sheet.direction(is_underbilling).interest
    if rule is None:
        return None
    step, end = sheet.interest_rates[is_underbilling], until.toordinal()
    stretches: dict[_Given, list[_Stretch]] = {}
    accruals = []
    for bill, values in bills:
        given, billed_on = tuple(step.select(values).items()), bill.bill_date.toordinal()
        if given not in stretches:
            stretches[given] = _stretches(step, rule.rate, given, billed_on, end)
        for first, after, rate in stretches[given]:
            if rate and after > billed_on:
                start = to_date(max(first, billed_on))
                basis = 1 if rule.is_daily else 365 + isleap(start.year)
                accruals.append(
                    Accrual(bill.bill_date, bill.recoverable, start, to_date(after), rate, basis)
                )
    if not accruals:
        return None
    accrued = sum((each.amount for each in accruals), Fraction(0))
    found = sheet.interest_sums[is_underbilling].evaluate(end, {"@accrued": accrued})
    amount: Decimal = found.money(rule.amount)
    working = Deferred(partial(_working, step, rule, next(iter(stretches)), accruals[-1]))
    return Interest(rule.label, amount, tuple(accruals), working)


def _working(step: Step, rule: ir.Interest, given: _Given, last: Accrual) -> Explanation:
    """The clause and its readings. Its operands change with the day, and the accruals show them."""
    found = step.evaluate(last.start.toordinal(), dict(given)).working(rule.rate)
    return Explanation(found.source, {}, found.readings)


def _stretches(step: Step, rate: Rule, given: _Given, first: int, end: int) -> list[_Stretch]:
    new_years = (date(year + 1, 1, 1).toordinal() for year in range(year_of(first), year_of(end)))
    days: Iterable[int] = sorted({first, *new_years, *step.runner.edges})
    if any(isinstance(each, Context) for each in step.runner.uses):  # it reads the date itself
        days = range(first, end)
    starts: list[tuple[int, Fraction]] = []
    for day in (each for each in days if first <= each < end):
        found = _rate_on(step, rate.output, given, day)
        if not starts or found != starts[-1][1] or year_of(day) != year_of(starts[-1][0]):
            starts.append((day, found))
    ends = [*(day for day, _ in starts[1:]), end]
    return [(day, after, found) for (day, found), after in zip(starts, ends, strict=False)]


@lru_cache(maxsize=8192)
def _rate_on(step: Step, output: str, given: _Given, day: int) -> Fraction:
    try:
        rate = Fraction(step.evaluate(day, dict(given)).trace.output(output))
    except InputError as error:
        error.args = (f"the rate of interest on {to_date(day)} is not known: {error}",)
        raise
    if rate < 0:
        raise InputError(f"the rate of interest on {to_date(day)} is negative")
    return rate
