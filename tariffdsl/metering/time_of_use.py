"""When a time-of-use period holds. Times are seconds since 1970 on the local clock."""

from datetime import date
from functools import lru_cache

import numpy as np

from tariffdsl.files.meter.clock import Flags, Int64Array
from tariffdsl.files.meter.readings import DAY
from tariffdsl_compiler import calendar
from tariffdsl_compiler.calendar import HOLIDAY, Holiday, holiday_dates
from tariffdsl_compiler.ir.nodes import Measure
from tariffdsl_compiler.ir.periods import Days, Hours, Period

EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=64)
def _days(first: int, last: int, holidays: tuple[Holiday, ...]) -> tuple[Int64Array, Int64Array]:
    """The day of a leap year, and the day type, of each ordinal `first` through `last`."""
    dates = [date.fromordinal(day) for day in range(first, last + 1)]
    years = range(dates[0].year - 1, dates[-1].year + 2)
    off = {day for each in holidays for year in years for day in holiday_dates(each, year)}
    return (
        np.array([calendar.year_day(each.month, each.day) for each in dates]),
        np.array([HOLIDAY if each.toordinal() in off else each.weekday() for each in dates]),
    )


@lru_cache(maxsize=256)
def _edges(period: Period, first: int, last: int) -> Int64Array:
    """The times at which `period` begins and ends, in turn, on the days `first` through `last`."""
    of_year, day_types = _days(first, last, period.holidays)
    found = [np.empty(0, np.int64)]
    for hours in period.hours:
        holds = np.zeros((366, HOLIDAY + 1), np.bool_)
        for since, through in hours.days:
            holds[since : through + 1, list(hours.day_types)] = True
        midnights = (np.flatnonzero(holds[of_year, day_types]) + first - EPOCH) * DAY
        found += [midnights + hours.start * 60, midnights + hours.end * 60]
    edges, counts = np.unique(np.concatenate(found), return_counts=True)
    return np.extract(counts == 1, edges)  # where one range ends as another begins, nothing changes


def counted_by(measure: Measure, starts: Int64Array, ends: Int64Array) -> tuple[Flags, Flags]:
    """Whether each span of time starts in the measure's hours and days, and is only partly in."""
    inside, partly = np.ones(len(starts), np.bool_), np.zeros(len(starts), np.bool_)
    if measure.periods:
        inside = ~inside
        for days, period in measure.periods:
            on_days, across = _on_days(days, starts, ends)
            in_hours, in_part = during(period, starts, ends)
            inside |= on_days & in_hours
            partly |= across | (on_days & in_part)
    elif measure.period:
        inside, partly = during(measure.period, starts, ends)
    if measure.days:
        on_days, across = _on_days(measure.days, starts, ends)
        inside, partly = inside & on_days, partly | across
    return inside, partly


def _on_days(days: Days, starts: Int64Array, ends: Int64Array) -> tuple[Flags, Flags]:
    all_day = Hours(days.of_year, frozenset(range(HOLIDAY + 1)), 0, 24 * 60)
    inside, partly = during(Period("", (all_day,), (), ()), starts, ends)
    since, until = (days.first - EPOCH) * DAY, (days.last + 1 - EPOCH) * DAY
    across = ((starts < since) & (since < ends)) | ((starts < until) & (until < ends))
    return inside & (since <= starts) & (starts < until), partly | across


def during(period: Period, starts: Int64Array, ends: Int64Array) -> tuple[Flags, Flags]:
    """Whether each span of time starts in `period`, and whether it is only partly in it."""
    edges = _edges(period, int(starts.min()) // DAY + EPOCH, int(ends.max()) // DAY + EPOCH)
    passed = np.searchsorted(edges, starts, "right")
    return passed % 2 == 1, np.append(edges, np.iinfo(np.int64).max)[passed] < ends
