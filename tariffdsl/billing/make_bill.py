"""Makes a bill from whatever a caller gives, or refuses."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import ESTIMATED, Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.bill_evaluator import BillEvaluator
from tariffdsl.billing.inputs import to_day, typed_day
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler import calendar

Day = date | str
# Among a bill's values: its date in a table, which chooses its rates but gives it no due date.
BILL_DATE = "@bill_date"
# The ordinal of a date that the caller gave it, which gives it a due date too.
BILLED_ON = "@billed_on"
_NO_DUE_DATE = Notice("no-due-date", "This book does not say when its bills are due.")


def period_of(start: object, end: object) -> tuple[int, int]:
    if type(start) is str is type(end):
        first, after = typed_day(start, "start"), typed_day(end, "end")
    else:
        first = start.toordinal() if type(start) is date else to_day(start, "start")
        after = end.toordinal() if type(end) is date else to_day(end, "end")
    if after <= first:
        dates = date.fromordinal(after), date.fromordinal(first)
        raise InputError("the end, {}, must be after the start, {}".format(*dates))
    return first, after


def evaluator_for(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: Mapping[str, Any],
    rates_on: date | None = None,
) -> BillEvaluator:
    """One day's rates are those for service on that day, on a bill of that day."""
    if rates_on:
        day = rates_on.toordinal()
        return runner.evaluator(day, day, values, day)
    billed_on = values.get(BILLED_ON)
    if billed_on is None and BILL_DATE in values:
        billed_on = to_day(values[BILL_DATE], "bill_date")
    return runner.evaluator(start, end - 1, values, billed_on)


def make_bill(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: Mapping[str, Any],
    rates_on: date | None = None,
    estimated: bool = False,
    notices: tuple[Notice, ...] = (),
) -> Bill:
    """`values` are by their proper names, with any bill date as the ordinal `BILLED_ON`.

    For a bill with a history, see `BillSequence`.
    """
    evaluator = evaluator_for(runner, start, end, values, rates_on)
    if evaluator.ignored:
        evaluator.check_ignored(values)
    results = evaluator.evaluate(start, end, values)
    if results is None:
        evaluator.trace(start, end, values).check()
        raise AssertionError("the traced and untraced evaluators disagree")
    if estimated:
        notices += (ESTIMATED,)
    if billed_on := values.get(BILLED_ON):
        days = results[1]
        if days is None and "due" not in evaluator.program.outputs:
            notices += (_NO_DUE_DATE,)
        elif days is None or days < 0 or billed_on + days > calendar.LAST_DAY:
            evaluator.trace(start, end, values).check("due")
            raise InputError(f"a bill dated {date.fromordinal(billed_on)} has no possible due date")
    return Bill(runner, evaluator, start, end, values, results, billed_on, estimated, notices)
