"""Calendar arithmetic on date ordinals, shared by constant folding and generated code."""

from calendar import isleap, monthrange
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

# Inclusive ranges of days of a leap year, counted from 0, in order and apart.
DayRanges = tuple[tuple[int, int], ...]

_DaysAndTypes = tuple[tuple[DayRanges, tuple[int, ...]], ...]
# Days of the year with the types of day that count in them; and the holidays, as plain tuples.
DayPattern = tuple[_DaysAndTypes, tuple[tuple[Any, ...], ...]]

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
    today = year_day(found.month, found.day)
    return any(first <= today <= last for first, last in ranges)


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
    hours, holidays = pattern
    first = date(year, 1, 1)
    off = {day - first.toordinal() for day in _days_off(year, holidays)}
    return _counts_in(isleap(year), first.weekday(), frozenset(off & set(range(366))), hours)


@lru_cache(maxsize=1024)
def _counts_in(
    is_leap: bool, weekday: int, holidays: frozenset[int], hours: _DaysAndTypes
) -> tuple[int, ...]:
    counts = [0]
    for at in range(366 if is_leap else 365):
        of_year = at if is_leap or at < LEAP_DAY else at + 1
        day_type = HOLIDAY if at in holidays else (weekday + at) % 7
        holds = any(
            day_type in types and a <= of_year <= b for ranges, types in hours for a, b in ranges
        )
        counts.append(counts[-1] + holds)
    return tuple(counts)
