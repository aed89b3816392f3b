"""The months between an account's dates, which are ordinals."""

from fractions import Fraction
from functools import lru_cache

from tariffdsl_compiler.calendar import add_months, to_date


@lru_cache(maxsize=4096)
def months_between(first: int, last: int) -> Fraction:
    """Whole calendar months, and the share of the days of the one that is begun."""
    one, two = to_date(first), to_date(last)
    whole = (two.year - one.year) * 12 + two.month - one.month
    if one.day == two.day:
        return Fraction(whole)
    if add_months(first, whole) > last:
        whole -= 1
    begun, following = add_months(first, whole), add_months(first, whole + 1)
    length = max(following - begun, 1)
    return Fraction(whole * length + last - begun, length)


def nearest_months(first: int, last: int) -> int:
    """Bill dates drift by a few days."""
    return round(months_between(first, last))
