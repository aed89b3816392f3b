"""Hours and days in which a quantity is counted."""

from __future__ import annotations

from attrs import field, frozen

from tariffdsl_compiler.calendar import FIRST_DAY, LAST_DAY, DayRanges, Holiday, day_ranges


@frozen
class Hours:
    """The minutes of the local clock from `start` up to `end`, on some kinds of day."""

    days: DayRanges
    day_types: frozenset[int]
    start: int
    end: int


@frozen
class Period:
    """A time-of-use period. Its `hours` do not overlap."""

    name: str
    hours: tuple[Hours, ...]
    holidays: tuple[Holiday, ...]
    # The names of the periods that, with it, cover every hour once.
    in_set: tuple[str, ...] = field(eq=False)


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
