"""When a time-of-use period holds. Times are seconds since 1970 on the local clock."""

import math
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from tariffdsl.base.errors import InputError
from tariffdsl.files.meter.clock import Flags, Int64Array
from tariffdsl.files.meter.readings import DAY
from tariffdsl.metering.clocked_series import NO_SERIES, ClockedSeries, SeriesByName
from tariffdsl_compiler import calendar
from tariffdsl_compiler.calendar import HOLIDAY, DayRanges, Holiday, holiday_dates
from tariffdsl_compiler.ir.nodes import Measure
from tariffdsl_compiler.ir.periods import Days, Period, all_day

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
def _edges(period: Period, first: int, last: int, case: int) -> Int64Array:
    """The times at which `period` begins and ends, in turn, on the days `first` through `last`."""
    of_year, day_types = _days(first, last, period.holidays)
    is_unlisted = ~_among(period.listed, first, last)
    found = [np.empty(0, np.int64)]
    for hours in period.hours:
        if hours.cases is not None and case not in hours.cases:
            continue
        if hours.is_dated:
            on_day = _among(hours.days, first, last)
        else:
            holds = np.zeros((366, HOLIDAY + 1), np.bool_)
            for since, through in hours.days:
                holds[since : through + 1, list(hours.day_types)] = True
            on_day = holds[of_year, day_types] & is_unlisted
        begins = (np.flatnonzero(on_day) + first - EPOCH) * DAY + period.day_start * 60
        found += [begins + hours.start * 60, begins + hours.end * 60]
    edges, counts = np.unique(np.concatenate(found), return_counts=True)
    return np.extract(counts == 1, edges)  # where one range ends as another begins, nothing changes


def _among(dates: DayRanges, first: int, last: int) -> Flags:
    found = np.zeros(last - first + 1, np.bool_)
    for since, through in dates:
        found[max(since - first, 0) : max(through + 1 - first, 0)] = True
    return found


def counted_by(
    measure: Measure,
    starts: Int64Array,
    ends: Int64Array,
    series: SeriesByName = NO_SERIES,
    windows: Int64Array | None = None,
) -> tuple[Flags, Flags]:
    """Whether each span of time starts in the measure's hours and days, and is only partly in.

    The spans are the readings of `series`, unless `windows` gives the first reading of each.
    """
    inside, partly = np.ones(len(starts), np.bool_), np.zeros(len(starts), np.bool_)
    if measure.periods:
        inside = ~inside
        for days, period in measure.periods:
            on_days, across = _on_days(days, starts, ends)
            in_hours, in_part = during(period, starts, ends, series, windows)
            inside |= on_days & in_hours
            partly |= across | (on_days & in_part)
    elif measure.period:
        inside, partly = during(measure.period, starts, ends, series, windows)
    if measure.days:
        on_days, across = _on_days(measure.days, starts, ends)
        inside, partly = inside & on_days, partly | across
    return inside, partly


def series_faults(periods: Iterable[Period], series: SeriesByName) -> dict[int, str]:
    """By the number of a billing period, why a series can't say when these periods hold."""
    return {
        number: why
        for period in periods
        for member in period.members
        for each in member.series
        for number, why in _series(member, each.name, series).faults.items()
    }


def periods_of(measure: Measure) -> list[Period]:
    return [each for _, each in measure.periods] or ([measure.period] if measure.period else [])


def _on_days(days: Days, starts: Int64Array, ends: Int64Array) -> tuple[Flags, Flags]:
    inside, partly = during(all_day("", days.of_year), starts, ends)
    since, until = (days.first - EPOCH) * DAY, (days.last + 1 - EPOCH) * DAY
    across = ((starts < since) & (since < ends)) | ((starts < until) & (until < ends))
    return inside & (since <= starts) & (starts < until), partly | across


def during(
    period: Period,
    starts: Int64Array,
    ends: Int64Array,
    series: SeriesByName = NO_SERIES,
    windows: Int64Array | None = None,
) -> tuple[Flags, Flags]:
    """Whether each span of time starts in `period`, and whether it is only partly in it."""
    found = [_during_member(each, starts, ends, series, windows) for each in period.members]
    if len(found) == 1:
        return found[0]
    touches_all = np.logical_and.reduce([inside | partly for inside, partly in found])
    insides, partlys = zip(*found, strict=True)
    return np.logical_and.reduce(insides), touches_all & np.logical_or.reduce(partlys)


def _during_member(
    period: Period,
    starts: Int64Array,
    ends: Int64Array,
    series: SeriesByName,
    windows: Int64Array | None,
) -> tuple[Flags, Flags]:
    if not period.series:
        return _in_case(period, starts, ends, 0)
    cases = _cases(period, series)
    firsts = cases if windows is None else cases[windows]
    inside, partly, ever_in, ever_out = np.zeros((4, len(starts)), np.bool_)
    for case in np.unique(cases).tolist():
        in_hours, in_part = _in_case(period, starts, ends, case)
        occurs = cases == case
        if windows is not None:
            occurs = np.logical_or.reduceat(occurs, windows)
        inside |= in_hours & (firsts == case)
        partly |= occurs & in_part
        ever_in |= occurs & in_hours
        ever_out |= occurs & ~in_hours
    return inside, partly | (ever_in & ever_out)


def _in_case(
    period: Period, starts: Int64Array, ends: Int64Array, case: int
) -> tuple[Flags, Flags]:
    first = (int(starts.min()) - period.day_start * 60) // DAY + EPOCH
    edges = _edges(period, first, int(ends.max()) // DAY + EPOCH, case)
    passed = np.searchsorted(edges, starts, "right")
    return passed % 2 == 1, np.append(edges, np.iinfo(np.int64).max)[passed] < ends


def _cases(period: Period, series: SeriesByName) -> Int64Array:
    """The case that the period's series are in at each reading."""
    cases: Any = 0
    for each in period.series:
        found = _series(period, each.name, series)
        states = found.values
        if each.thresholds:
            edges = [edge / found.factor for edge in each.thresholds]
            passed = [found.values >= math.ceil(edge) for edge in edges]
            passed += [found.values > math.floor(edge) for edge in edges]
            states = np.sum(passed, axis=0)
        cases = cases * each.count + np.clip(states, 0, each.count - 1)
    return np.asarray(cases, np.int64)


def _series(period: Period, name: str, series: SeriesByName) -> ClockedSeries:
    if name not in series:
        subject = f"the hours of {period.name} depend on the series {name}"
        raise InputError(f"{subject}; give it with --series (series=)")
    return series[name].with_days_from(period.day_start)
