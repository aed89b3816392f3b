"""Hours and days in which a quantity is counted."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import product

from attrs import evolve, field, frozen

from tariffdsl_compiler.calendar import FIRST_DAY, HOLIDAY, LAST_DAY, DayRanges, Holiday, day_ranges


@frozen
class Hours:
    """The minutes from `start` up to `end` after the day begins, on some kinds of day."""

    # Days of the year or, if `is_dated`, ordinals.
    days: DayRanges
    day_types: frozenset[int]
    start: int
    end: int
    is_dated: bool = False
    # The cases of the period's `series` in which they hold, unless that is all of them.
    cases: frozenset[int] | None = None


@frozen
class SeriesStates:
    """What conditions tell apart in a series: no and yes, or its choices in order.

    A number is under the first of the `thresholds` (0), at it (1), over it (2), and so on.
    """

    name: str
    count: int
    thresholds: tuple[Fraction, ...] = ()


@frozen
class Period:
    """A time-of-use period. Its `hours` do not overlap."""

    name: str
    hours: tuple[Hours, ...]
    holidays: tuple[Holiday, ...]
    # The names of the periods that, with it, cover every hour once.
    in_set: tuple[str, ...] = field(eq=False)
    # The ordinals that any row of its set lists. On these days only dated hours count.
    listed: DayRanges = ()
    # Minutes after midnight.
    day_start: int = 0
    # A case is one state of each, numbered with the last changing fastest.
    series: tuple[SeriesStates, ...] = ()
    # It holds only while these do too.
    also: tuple[Period, ...] = ()

    @property
    def members(self) -> tuple[Period, ...]:
        return self, *self.also

    @property
    def series_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.name for member in self.members for each in member.series))

    @property
    def is_plain(self) -> bool:
        """Whether the day of the year and the type of day settle its hours on a date."""
        return not (self.listed or self.day_start or self.also)


def all_day(name: str, days: DayRanges, in_set: tuple[str, ...] = ()) -> Period:
    return Period(name, (Hours(days, frozenset(range(HOLIDAY + 1)), 0, 1440),), (), in_set)


def intersection(periods: Sequence[Period]) -> Period:
    """Its set is every combination of the periods' sets."""
    first, *others = periods
    return evolve(
        first,
        name="_".join(each.name for each in periods),
        in_set=tuple(map("_".join, product(*(each.in_set for each in periods)))),
        also=(*first.also, *(evolve(each, also=()) for other in others for each in other.members)),
    )


WHOLE_YEAR: DayRanges = ((0, 365),)


def year_days(ranges: DayRanges) -> set[int]:
    return {day for first, last in ranges for day in range(first, last + 1)}


@frozen
class Days:
    """The days from `first` through `last` that fall in some ranges of the year."""

    first: int = FIRST_DAY
    last: int = LAST_DAY
    of_year: DayRanges = WHOLE_YEAR

    @property
    def is_empty(self) -> bool:
        return self.last < self.first or not self.of_year

    def __and__(self, other: Days) -> Days:
        if other.of_year in (WHOLE_YEAR, self.of_year):
            of_year = self.of_year
        else:
            of_year = day_ranges(year_days(self.of_year) & year_days(other.of_year))
        return Days(max(self.first, other.first), min(self.last, other.last), of_year)


EVERY_DAY = Days()
