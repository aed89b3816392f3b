"""Divides a meter's intervals into billing periods, and says what each one lacks."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise

import numpy as np
from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.inputs import to_date
from tariffdsl.files.meter.clock import Clock
from tariffdsl.files.meter.readings import DAY, some, to_datetime, to_seconds, when
from tariffdsl.metering.time_of_use import EPOCH
from tariffdsl_compiler import calendar
from tariffdsl_compiler.wording import counted


@frozen
class BillingPeriod:
    """A billing period, as ordinals, and the readings `first` up to `after` that are in it."""

    start: int
    end: int
    first: int
    after: int
    notices: tuple[Notice, ...] = ()

    def __str__(self) -> str:
        return f"{date.fromordinal(self.start)} to {date.fromordinal(self.end)}"


def read_days(read_dates: Iterable[date | str] | None) -> list[int] | None:
    """The user's read dates as ordinals, in order."""
    if read_dates is None:
        return None
    given = [read_dates] if isinstance(read_dates, str | date) else read_dates
    days = sorted({to_date(each, "a read date").toordinal() for each in given})
    if len(days) < 2:
        raise InputError("give at least two read dates: a bill runs from each to the next")
    return days


def midnight(day: int) -> int:
    return (day - EPOCH) * DAY


def show_reading(clock: Clock, at: int) -> str:
    return f"{when(int(clock.local_start[at]))} to {when(int(clock.local_end[at]))}"


def divide(clock: Clock, reads: Sequence[int] | None) -> tuple[list[BillingPeriod], list[Notice]]:
    """Calendar months, or the periods between `reads`; and notices of what is not billed."""
    begins, ends = int(clock.local_start[0]), int(clock.local_end[-1])
    days = reads or _months(begins // DAY + EPOCH, -(-ends // DAY) + EPOCH)
    edges = [midnight(day) for day in days]
    cuts = np.searchsorted(np.maximum.accumulate(clock.local_start), edges).tolist()
    for edge, cut in zip(edges, cuts, strict=True):
        if cut and clock.local_end[cut - 1] > edge:
            raise InputError(
                f"the reading from {show_reading(clock, cut - 1)} runs across the "
                f"{'read date' if reads else 'start of the month'}, {when(edge)}, and is never "
                "shared between two bills; check the book's time zone and the read dates"
            )
    missing = [(to_seconds(gap.start), to_seconds(gap.end)) for gap in clock.gaps]
    missing = [(edges[0], begins), *missing, (ends, edges[-1])]
    billing_periods, empty = list[BillingPeriod](), list[BillingPeriod]()
    for (start, end), (first, after) in zip(pairwise(days), pairwise(cuts), strict=True):
        notices = [] if reads else _part_month(start, end)
        notices += _gaps(missing, midnight(start), midnight(end))
        span = BillingPeriod(start, end, first, after, tuple(notices))
        (billing_periods if first < after else empty).append(span)
    if not billing_periods:
        raise InputError(
            f"the readings run from {when(begins)} to {when(ends)}, and none is between the "
            "read dates"
        )
    unbilled = [no_bill(str(span)) for span in empty]
    outside = [f"before {when(edges[0])}"] if cuts[0] > 0 else []
    if cuts[-1] < len(clock.local_start):
        outside.append(f"from {when(edges[-1])} on")
    if outside:
        message = (
            f"The readings {' and '.join(outside)} are outside the read dates, and not billed."
        )
        unbilled.append(Notice("readings-unbilled", message))
    return billing_periods, unbilled


def no_bill(days: str) -> Notice:
    return Notice("no-readings", f"There are no readings from {days}, so those days have no bill.")


def _months(first: int, after: int) -> list[int]:
    days = [first]
    while days[-1] < after:
        month = date.fromordinal(days[-1]).replace(day=1).toordinal()
        days.append(min(calendar.add_months(month, 1), after))
    return days


def _part_month(start: int, end: int) -> list[Notice]:
    if date.fromordinal(start).day == 1 == date.fromordinal(end).day:
        return []
    message = (
        f"The readings cover only part of {to_datetime(midnight(start)):%B %Y}, so this bill is "
        f"for {counted(end - start, 'day')}."
    )
    return [Notice("part-month", message)]


def _gaps(missing: list[tuple[int, int]], start: int, end: int) -> list[Notice]:
    inside = [(max(since, start), min(until, end)) for since, until in missing]
    shown = [f"{when(since)} to {when(until)}" for since, until in inside if since < until]
    message = f"There are no readings from {some(shown)}. Nothing was billed for that time's usage."
    return [Notice("meter-gap", message)] if shown else []
