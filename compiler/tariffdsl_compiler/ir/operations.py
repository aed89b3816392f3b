"""What each operation of the core means, on exact values. Emitted code must agree."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from tariffdsl_compiler import calendar


def round_whole(value: Fraction, mode: str) -> int:
    """Nearest takes a half away from zero; up is away from zero, and down towards it."""
    if mode == "half-even":
        return round(value)
    size = abs(value)
    whole = {"nearest": math.floor(size + Fraction(1, 2)), "up": math.ceil(size)}
    return whole.get(mode, math.floor(size)) * (-1 if value < 0 else 1)


# Each takes the operation's `detail`, then its arguments. All are total: what must be refused,
# such as dividing by zero, is a separate condition.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": lambda _, *terms: sum(terms, Fraction(0)),
    "mul": lambda _, left, right: left * right,
    "div": lambda _, left, right: left / (right or 1),
    "min": lambda _, *values: min(values),
    "max": lambda _, *values: max(values),
    "abs": lambda _, value: abs(value),
    "round": lambda mode, value: Fraction(round_whole(value, mode)),
    "isqrt": lambda _, value: Fraction(math.isqrt(max(math.floor(value), 0))),
    "lt": lambda _, left, right: left < right,
    "le": lambda _, left, right: left <= right,
    "eq": lambda _, left, right: left == right,
    "and": lambda _, left, right: left and right,
    "or": lambda _, left, right: left or right,
    "not": lambda _, value: not value,
    "if": lambda _, test, then, otherwise: then if test else otherwise,
    # These two carry what the compiler knows: that the days from `start` to `end` are at least
    # `detail`, and that a value is not below zero.
    "elapsed": lambda _, start, end: end - start,
    "nonnegative": lambda _, value: value,
    "add_months": lambda _, day, count: Fraction(calendar.add_months(int(day), int(count))),
    "business_day": lambda rule, day: Fraction(calendar.business_day(int(day), rule)),
    "month_of": lambda _, day: Fraction(calendar.month_of(int(day))),
    "year_of": lambda _, day: Fraction(calendar.year_of(int(day))),
    "season_days": lambda ranges, day: Fraction(calendar.season_days(int(day), ranges)),
    "period_days": lambda pattern, day: Fraction(calendar.period_days(int(day), pattern)),
    "in_season": lambda ranges, day: calendar.in_season(int(day), ranges),
}
