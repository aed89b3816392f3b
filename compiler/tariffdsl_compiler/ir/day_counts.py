"""Counts the days on which a period has any hours."""

from functools import lru_cache

from attrs import evolve, frozen

from tariffdsl_compiler.calendar import HOLIDAY, DayPattern, DayRanges, Timetable, day_ranges
from tariffdsl_compiler.ir import nodes
from tariffdsl_compiler.ir.periods import WHOLE_YEAR, Period, all_day, year_days
from tariffdsl_compiler.ir.types import Type
from tariffdsl_compiler.source import Span


@frozen(eq=False)
class DaysDuring(nodes.Named):
    """`days during summer`. In a split period, each of these days falls in its own part."""

    period: Period | None = None


def days_during(period: Period, type: Type, span: Span) -> DaysDuring:
    period = _by_own_days(period)
    count = count_days(period, type)
    name = " ".join(span.text.split())
    return DaysDuring(type, name, count, span, period=period, below=count.uses, depth=count.depth)


def count_days(period: Period, type: Type) -> nodes.Expr:
    """How many of the bill's days have any hours of `period`."""
    pattern = tuple(map(_timetable, period.members))
    end, start = (
        nodes.op("period_days", type, day, detail=pattern) for day in (nodes.END, nodes.START)
    )
    return nodes.op("nonnegative", type, nodes.minus(end, start))


def _by_own_days(period: Period) -> Period:
    """A day that begins at 06:00 is one day, though it has hours on two dates."""
    members = period.members
    if len({each.day_start for each in members}) > 1:
        members = tuple(
            evolve(each, hours=tuple(evolve(hours, start=0, end=1440) for hours in each.hours))
            for each in members
        )
    first, *others = (evolve(each, day_start=0, also=()) for each in members)
    return evolve(first, also=tuple(others))


def days_of_year(period: Period) -> DayRanges:
    """The days of the year outside which `period` never holds."""
    if not period.is_plain:
        return WHOLE_YEAR
    return day_ranges(set[int]().union(*(year_days(each.days) for each in period.hours)))


@lru_cache(maxsize=256)
def day_pattern(period: Period, of_year: DayRanges) -> DayPattern | None:
    """The days in `of_year` that have hours of `period`; None if those are all its `days_of_year`.

    A day on which a series decides is one that may have them.
    """
    if not period.is_plain:
        return tuple(map(_timetable, (*period.members, all_day("", of_year))))
    within, by_type = year_days(of_year), {}
    for day_type in range(HOLIDAY + bool(period.holidays)):
        ranges = (each.days for each in period.hours if day_type in each.day_types)
        by_type[day_type] = day_ranges(set[int]().union(*map(year_days, ranges)) & within)
    if len(set(by_type.values())) == 1:
        return None
    # As whole days, so that periods with the same days share one count.
    hours = tuple(
        (days, tuple(each for each, its in by_type.items() if its == days), 0, 1440)
        for days in sorted(set(by_type.values()))
    )
    return ((hours, *_timetable(period)[1:]),)


def _timetable(period: Period) -> Timetable:
    yearly = (each for each in period.hours if not each.is_dated)
    return (
        tuple((each.days, tuple(sorted(each.day_types)), each.start, each.end) for each in yearly),
        tuple(tuple(each._replace(name="")) for each in period.holidays),
        period.listed,
        tuple((each.days, each.start, each.end) for each in period.hours if each.is_dated),
        period.day_start,
    )
