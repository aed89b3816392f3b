"""Makes a bill from whatever a caller gives, or refuses."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import ESTIMATED, Notice
from tariffdsl.billing.bill import Bill, Extras
from tariffdsl.billing.inputs import to_date
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler import calendar

if TYPE_CHECKING:
    pass

Day = date | str


def period_of(start: object, end: object) -> tuple[int, int]:
    first, after = to_date(start, "start"), to_date(end, "end")
    if after <= first:
        raise InputError(f"the end, {after}, must be after the start, {first}")
    return first.toordinal(), after.toordinal()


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
    first, last = (rates_on.toordinal(),) * 2 if rates_on else (start, end - 1)
    if billed_on:
        values = values | {"@billed_on": billed_on.toordinal()}
    evaluator = runner.evaluator(first, last, values)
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
