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
from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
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


_RULINGS: dict[tuple[object, ...], tuple[_Ruling, list[Notice]]] = {}
_MOST_RULINGS = 20_000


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
    is_under = difference > 0
    try:
        (status, reason, rule, cutoff, because), notices = _remembered(
            sheet, is_under, day, row, values
        )
        if status == "part":
            found = sheet.limits[is_under].evaluate(day, values)
            amount = found.money(sheet.direction(is_under).recoverable)
        elif status in ("kept", "unlimited"):
            amount = difference
        else:
            amount = EXACT.subtract(difference, difference)
    except InputError as error:
        raise placed(error, row.where) from None
    if notices:
        amounts.notices.extend(notices)
    working = Deferred(partial(_working, sheet, is_under, day, values, rule, amounts, row))
    return CorrectedBill(*figures, amount, status, reason, working, again, cutoff, because)


def _remembered(
    sheet: CorrectionSheet, is_under: bool, day: int, row: HistoryRow, values: Values
) -> tuple[_Ruling, list[Notice]]:
    """A ruling seldom depends on the amounts, so the accounts of one billing cycle share it."""
    step = sheet.rulings[is_under]
    key = step, row.bill_date, row.period, step.essentials(day, values)
    if (known := _RULINGS.get(key)) is None:
        found = step.evaluate(day, values)
        found.trace.check()
        if len(_RULINGS) >= _MOST_RULINGS:
            _RULINGS.clear()
        ruling = _ruling(found, sheet.rules, sheet.direction(is_under), row)
        known = _RULINGS[key] = ruling, found.notices()
    return known


def _working(
    sheet: CorrectionSheet,
    is_under: bool,
    day: int,
    values: Values,
    rule: Rule,
    amounts: CorrectAmounts,
    row: HistoryRow,
) -> Explanation:
    """The clause that decided is cited, with all the figures that went into the amount."""
    found = sheet.limits[is_under].evaluate(day, values)
    amount = found.working(sheet.direction(is_under).recoverable)
    return evolve(found.working(rule), operands={**amounts.operands(row), **amount.operands})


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
