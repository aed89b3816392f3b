"""Calendar arithmetic on date ordinals, shared by constant folding and generated code."""

from calendar import isleap, monthrange
from datetime import date

# Inclusive ranges of days of a leap year, counted from 0, in order and apart.
DayRanges = tuple[tuple[int, int], ...]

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
