"""Makes a bill from whatever a caller gives, or refuses."""

from collections.abc import Iterable, Mapping
from datetime import date

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import ESTIMATED, Notice
from tariffdsl.billing.bill import Bill, Extras
from tariffdsl.billing.inputs import to_date
from tariffdsl.billing.runners import BillEvaluator, ScheduleRunner
from tariffdsl_compiler import calendar

Day = date | str
# Among a bill's values: its date in a table, which chooses its rates but gives it no due date.
BILL_DATE = "@bill_date"


def period_of(start: object, end: object) -> tuple[int, int]:
    first, after = to_date(start, "start"), to_date(end, "end")
    if after <= first:
        raise InputError(f"the end, {after}, must be after the start, {first}")
    return first.toordinal(), after.toordinal()


def evaluator_for(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: Mapping[str, object],
    rates_on: date | None = None,
    billed_on: date | None = None,
) -> BillEvaluator:
    """One day's rates are those for service on that day, on a bill of that day."""
    if rates_on:
        day = rates_on.toordinal()
        return runner.evaluator(day, day, values, day)
    if billed_on is None and BILL_DATE in values:
        billed_on = to_date(values[BILL_DATE], "bill_date")
    return runner.evaluator(start, end - 1, values, billed_on.toordinal() if billed_on else None)


def make_bill(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: dict[str, object],
    *,
    billed_on: date | None = None,
    rates_on: date | None = None,
    estimated: bool = False,
    notices: Iterable[Notice] = (),
) -> Bill:
    """`values` are by their proper names. For a bill with a history, see `BillSequence`."""
    found = list(notices)
    if estimated:
        found.append(ESTIMATED)
    if billed_on:
        values = values | {"@billed_on": billed_on.toordinal()}
    evaluator = evaluator_for(runner, start, end, values, rates_on, billed_on)
    evaluator.check_ignored(values)
    minor_units = evaluator.total(start, end, values)
    if minor_units is None:
        evaluator.trace(start, end, values).check()
        raise AssertionError("the traced and untraced evaluators disagree")
    due = None
    if billed_on and "due" in evaluator.program.outputs:
        day = billed_on.toordinal() + int(evaluator.trace(start, end, values).output("due"))
        if not billed_on.toordinal() <= day <= calendar.LAST_DAY:
            raise InputError(f"a bill dated {billed_on} has no possible due date")
        due = date.fromordinal(day)
    elif billed_on:
        found.append(Notice("no-due-date", "This book does not say when its bills are due."))
    extras = Extras(billed_on, due, estimated, tuple(found))
    return Bill(
        EXACT.multiply(minor_units, runner.minor_unit),
        runner,
        evaluator,
        start,
        end,
        values,
        extras,
    )
