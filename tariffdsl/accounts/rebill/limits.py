"""What the window, the limit and their exceptions leave of one bill's difference."""

from datetime import date
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from attrs import evolve

from tariffdsl.accounts.history import HistoryRow
from tariffdsl.accounts.rebill.correct_amounts import CorrectAmounts
from tariffdsl.accounts.rebill.result import CorrectedBill
from tariffdsl.accounts.rebill.sheet import CorrectionSheet
from tariffdsl.accounts.rules import Deferred, Evaluation, Explanation
from tariffdsl.accounts.tables import placed
from tariffdsl.base.errors import InputError
from tariffdsl.billing.evaluator import Values
from tariffdsl_compiler.calendar import to_date
from tariffdsl_compiler.ir.corrections import Corrections, Direction
from tariffdsl_compiler.ir.rules import Rule


class _Ruling(NamedTuple):
    """`rule` is the clause that kept a bill or cut it."""

    status: str
    reason: str
    rule: Rule
    cutoff: date | None = None
    because: str = ""


def corrected_bill(
    sheet: CorrectionSheet,
    day: int,
    row: HistoryRow,
    billed: Decimal,
    difference: Decimal,
    values: Values,
    amounts: CorrectAmounts,
    position: int,
) -> CorrectedBill:
    """By the rules of `day`. `position` is the row's among `amounts`."""
    start, end = row.period or (None, None)
    again = amounts.bills[position]
    figures = row.bill_date, start, end, billed, amounts.correct[position], difference
    if not difference:
        return CorrectedBill(*figures, difference, "right", "", None, again)
    direction = sheet.direction(difference > 0)
    try:
        found = sheet.limits[difference > 0].evaluate(day, values)
        found.trace.check()
        amount = found.money(direction.recoverable)
        status, reason, rule, cutoff, because = _ruling(found, sheet.rules, direction, row)
    except InputError as error:
        raise placed(error, row.where) from None
    amounts.notices.extend(found.notices())
    working = Deferred(partial(_working, found, rule, direction, amounts, row))
    return CorrectedBill(*figures, amount, status, reason, working, again, cutoff, because)


def _working(
    found: Evaluation, rule: Rule, direction: Direction, amounts: CorrectAmounts, row: HistoryRow
) -> Explanation:
    """The clause that decided is cited, with all the figures that went into the amount."""
    operands = {**amounts.operands(row), **found.working(direction.recoverable).operands}
    return evolve(found.working(rule), operands=operands)


def _ruling(
    found: Evaluation, rules: Corrections, direction: Direction, row: HistoryRow
) -> _Ruling:
    for status, words, exceptions in (
        ("waived", "waived", rules.waivers),
        ("unlimited", "no limit", direction.lifted),
    ):
        for rule in exceptions:
            if found.holds(rule):
                said = (
                    f"{words}: {rule.reason}" if rule.reason else " ".join(rule.span.text.split())
                )
                return _Ruling(status, said, rule, because=rule.reason)
    day, window, limit = row.bill_date.toordinal(), direction.window, direction.limit
    if window and day <= (before := found.day(window)):
        opens = to_date(before + 1)
        return _Ruling("outside-window", f"before the window, which opens {opens}", window, opens)
    if limit:
        first, start, end = found.day(limit), day, day + 1
        if direction.limits_service and row.period:
            start, end = row.period[0].toordinal(), row.period[1].toordinal()
        if start < first:
            cutoff = to_date(first)
            if end <= first:
                return _Ruling("beyond-limit", f"before the limit, {cutoff}", limit, cutoff)
            days = f"{end - first} of its {end - start} days"
            return _Ruling("part", f"{days} within the limit, {cutoff}", limit, cutoff)
    if window and limit:
        return _Ruling("kept", "within the window and the limit", window)
    if only := window or limit:
        return _Ruling("kept", f"within the {'window' if window else 'limit'}", only)
    return _Ruling("kept", "no limit", direction.recoverable)
