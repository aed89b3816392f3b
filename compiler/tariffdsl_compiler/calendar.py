"""Calendar arithmetic on date ordinals, shared by constant folding and generated code."""

from calendar import isleap, monthrange
from collections.abc import Iterator
from datetime import date
from functools import lru_cache, reduce
from operator import or_
from typing import Any, NamedTuple

# Inclusive ranges of days of a leap year, counted from 0, in order and apart.
DayRanges = tuple[tuple[int, int], ...]

# Days of the year, types of day, and minutes from and to.
_YearlyHours = tuple[tuple[DayRanges, tuple[int, ...], int, int], ...]
# Ranges of dates, and minutes from and to.
_DatedHours = tuple[tuple[DayRanges, int, int], ...]
# A period as plain tuples, which generated code can hold: its hours in any year, its holidays, the
# dates on which dated hours replace those, the dated hours, and the minute at which its days begin.
Timetable = tuple[_YearlyHours, tuple[tuple[Any, ...], ...], DayRanges, _DatedHours, int]
# The days with a minute that is in all of these.
DayPattern = tuple[Timetable, ...]
# A timetable in one year, with its holidays and dates counted from January 1.
_InYear = tuple[_YearlyHours, frozenset[int], DayRanges, _DatedHours, int]

HOLIDAY = 7  # the day type after Monday (0) to Sunday (6)
_SATURDAY, _SUNDAY = 5, 6
FIRST_DAY, LAST_DAY = date.min.toordinal(), date.max.toordinal()
LEAP_DAY = 59
_LEAP_YEAR = date(2000, 1, 1).toordinal()


def to_date(day: int) -> date:
    # Code computes both arms of a condition, so an absurd date must not raise here.
    return date.fromordinal(min(max(day, FIRST_DAY), LAST_DAY))


def year_day(month: int, day: int) -> int:
    return date(2000, month, day).toordinal() - _LEAP_YEAR


def month_and_day(day_of_year: int) -> tuple[int, int]:
    found = date.fromordinal(_LEAP_YEAR + day_of_year)
    return found.month, found.day


def day_ranges(days: set[int]) -> DayRanges:
    firsts = sorted(day for day in days if day - 1 not in days)
    lasts = sorted(day for day in days if day + 1 not in days)
    return tuple(zip(firsts, lasts, strict=True))


@lru_cache(maxsize=4096)
def add_months(day: int, months: int) -> int:
    """Clamps to the month's last day. A result beyond the calendar is just outside it."""
    start = to_date(day)
    year, month = divmod(start.year * 12 + start.month - 1 + months, 12)
    if not date.min.year <= year <= date.max.year:
        return FIRST_DAY - 1 if year < date.min.year else LAST_DAY + 1
    return date(year, month + 1, min(start.day, monthrange(year, month + 1)[1])).toordinal()


def month_of(day: int) -> int:
    return to_date(day).month


def year_of(day: int) -> int:
    return to_date(day).year


def new_year(day: int, years_back: int = 0) -> int:
    """January 1 of the year of `day`, or of an earlier one."""
    return date(max(year_of(day) - years_back, 1), 1, 1).toordinal()


def season_days(day: int, ranges: DayRanges) -> int:
    """How many days before `day`, since the calendar began, fall in `ranges`."""
    found = to_date(day)
    years, today = found.year - 1, year_day(found.month, found.day)
    count = sum(years * (last - first + 1) for first, last in ranges)
    count += sum(max(0, min(last + 1, today) - first) for first, last in ranges)
    if any(first <= LEAP_DAY <= last for first, last in ranges):
        count -= years - (years // 4 - years // 100 + years // 400)
        count -= today > LEAP_DAY and not isleap(found.year)
    return count


def in_season(day: int, ranges: DayRanges) -> bool:
    found = to_date(day)
    return _within(year_day(found.month, found.day), ranges)


def show_dates(first: int, last: int) -> str:
    """`from 2018-08-01 through 2019-07-31`, without an end that is open."""
    since = f"from {to_date(first)}" if first > FIRST_DAY else ""
    until = f"through {to_date(last)}" if last < LAST_DAY else ""
    return f"{since} {until}".strip()


class Holiday(NamedTuple):
    """A fixed day, a month's `nth` weekday (-1 is the last) plus `offset` days, or listed dates."""

    name: str
    month: int = 0
    day: int = 0
    # "observed": a Saturday also gives the Friday, a Sunday the Monday. "observed on monday":
    # only the Sunday moves.
    observance: str = ""
    nth: int = 0
    weekday: int = 0
    offset: int = 0
    dates: tuple[int, ...] = ()


def holiday_dates(holiday: Holiday, year: int) -> Iterator[int]:
    """The ordinals that a year's holiday takes. An observed day may fall in another year."""
    if holiday.dates:
        yield from holiday.dates
        return
    first_weekday, length = monthrange(year, holiday.month)
    first = date(year, holiday.month, 1).toordinal()
    if holiday.nth:
        days = range((holiday.weekday - first_weekday) % 7, length, 7)
        yield first + days[holiday.nth - (holiday.nth > 0)] + holiday.offset
    elif holiday.day <= length:
        day, weekday = first + holiday.day - 1, (first_weekday + holiday.day - 1) % 7
        yield day
        if holiday.observance and weekday == _SUNDAY:
            yield day + 1
        elif holiday.observance == "observed" and weekday == _SATURDAY:
            yield day - 1


def type_of_day(day: int, holidays: tuple[Holiday, ...]) -> int:
    found = to_date(day)
    return HOLIDAY if day in _days_off(found.year, holidays) else found.weekday()


def business_day(day: int, rule: tuple[int, tuple[tuple[Any, ...], ...]]) -> int:
    """`day`, or the first weekday from it that is no holiday, going by a step of 1 or -1."""
    step, holidays = rule
    while FIRST_DAY <= day <= LAST_DAY:
        found = date.fromordinal(day)
        if found.weekday() < _SATURDAY and day not in _days_off(found.year, holidays):
            break
        day += step
    return day


@lru_cache(maxsize=256)
def _days_off(year: int, holidays: tuple[tuple[Any, ...], ...]) -> frozenset[int]:
    """The holidays of this year and those beside it, whose observed days may fall in it."""
    years = range(max(year - 1, 1), min(year + 1, 9999) + 1)
    return frozenset(
        day for each in holidays for y in years for day in holiday_dates(Holiday(*each), y)
    )


def period_days(day: int, pattern: DayPattern) -> int:
    """Goes up by one after each day that `pattern` holds on. Only differences mean anything."""
    found = to_date(day)
    into_year = found.timetuple().tm_yday - 1
    return _before_year(found.year, pattern) + _running_counts(found.year, pattern)[into_year]


@lru_cache(maxsize=256)
def _before_year(year: int, pattern: DayPattern) -> int:
    """Counted from 2000, so that an ordinary date needs few years; and never below zero."""
    counts = (
        _running_counts(each, pattern)[-1] for each in range(min(year, 2000), max(year, 2000))
    )
    return 1_000_000 + (sum(counts) if year >= 2000 else -sum(counts))


def _running_counts(year: int, pattern: DayPattern) -> tuple[int, ...]:
    timetables = tuple(_in_year(each, year) for each in pattern)
    return _counts_in(isleap(year), date(year, 1, 1).weekday(), timetables)


def _in_year(timetable: Timetable, year: int) -> _InYear:
    """Most years come out alike, and so are counted once. It includes the day before the year."""
    hours, holidays, listed, dated, day_start = timetable
    first = date(year, 1, 1).toordinal()

    def near(ranges: DayRanges) -> DayRanges:
        return tuple(
            (a - first, b - first) for a, b in ranges if first - 1 <= b and a < first + 366
        )

    off = frozenset(day - first for day in _days_off(year, holidays) if -1 <= day - first < 366)
    dated = tuple((near(days), start, end) for days, start, end in dated)
    return hours, off, near(listed), dated, day_start


@lru_cache(maxsize=1024)
def _counts_in(is_leap: bool, weekday: int, timetables: tuple[_InYear, ...]) -> tuple[int, ...]:
    def minutes(timetable: _InYear, at: int) -> int:
        """A bit for each minute of the timetable's own day."""
        hours, holidays, listed, dated, _ = timetable
        if _within(at, listed):
            spans = [(start, end) for days, start, end in dated if _within(at, days)]
        else:
            of_year = (at if is_leap or at < LEAP_DAY else at + 1) % 366
            day_type = HOLIDAY if at in holidays else (weekday + at) % 7
            spans = [
                (start, end)
                for days, types, start, end in hours
                if day_type in types and _within(of_year, days)
            ]
        return reduce(or_, ((1 << end) - (1 << start) for start, end in spans), 0)

    counts = [0]
    for at in range(366 if is_leap else 365):
        shared = (1 << 1440) - 1
        for each in timetables:
            day_start = each[-1]
            from_yesterday = minutes(each, at - 1) >> (1440 - day_start) if day_start else 0
            shared &= minutes(each, at) << day_start | from_yesterday
        counts.append(counts[-1] + bool(shared))
    return tuple(counts)


def _within(day: int, ranges: DayRanges) -> bool:
    return any(first <= day <= last for first, last in ranges)
