"""What earlier bills leave for later ones: the series they look back on, and carried balances."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, takewhile

from attrs import field, frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir.nodes import Input, Lookback
from tariffdsl_compiler.units import Unit

# A bill's age is taken to the nearest month, since read dates drift by a few days.
_HALF_A_MONTH = 15

Measured = tuple[Fraction, Unit]


@frozen
class PastBill:
    """Dates are ordinals. `dated` places it in a window of months."""

    start: int
    end: int
    dated: int
    # By `Series.key`.
    series: Mapping[str, Measured]
    # The balances it closed with.
    balances: Mapping[str, Measured] = field(factory=dict)
    # The `match_key` of its schedule, if that is known.
    schedule: str | None = None
    # Whether a balance that it lacks is one that it didn't have, rather than one left untold.
    is_complete: bool = False


@lru_cache(maxsize=4096)
def window_opens(today: int, months: int) -> int:
    """A window of so many months holds the bills dated after this day."""
    return calendar.add_months(today, -months) - _HALF_A_MONTH


def _year_opens(lookback: Lookback, end: int) -> int:
    """A bill belongs to the year of its last day of service, which is the day before its end."""
    return calendar.new_year(end - 1, lookback.years_back or 0)


def window(lookback: Lookback, past: Sequence[PastBill], today: int) -> Sequence[PastBill]:
    """The bills that `lookback` reaches, out of `past`, which is oldest first.

    They run up to this bill, so for the previous calendar year they include this year's.
    """
    if lookback.years_back is not None:
        opens = _year_opens(lookback, today)
        return list(takewhile(lambda bill: bill.end > opens, reversed(past)))[::-1]
    if not lookback.in_months:
        return past[max(0, len(past) - lookback.reach) :]
    after = window_opens(today, lookback.reach)
    return list(takewhile(lambda bill: bill.dated > after, reversed(past)))[::-1]


def is_short(lookback: Lookback, past: Sequence[PastBill], today: int, unknown: int) -> bool:
    """Whether it reaches beyond `past`. `unknown` is the date of the bill before the first."""
    if lookback.years_back is not None:
        return unknown > _year_opens(lookback, today)
    if not lookback.in_months:
        return len(past) < lookback.reach
    return unknown > window_opens(today, lookback.reach)


def look_back(lookback: Lookback, past: Sequence[PastBill], today: int) -> Fraction:
    """The statistic, in the series' unit. Over no bills it is zero, which formulas never see."""
    bills = _in_year(lookback, window(lookback, past, today), today)
    if lookback.within:
        bills = [bill for bill in bills if calendar.in_season(bill.end - 1, lookback.within)]
    if lookback.function == "count":
        return Fraction(len(bills))
    series = lookback.series
    values = [converted(bill.series, series.key, series.type.unit, bill) for bill in bills]
    if lookback.function == "sum":
        return sum(values, Fraction(0))
    return (max if lookback.function == "max" else min)(values, default=Fraction(0))


def _in_year(lookback: Lookback, bills: Sequence[PastBill], today: int) -> Sequence[PastBill]:
    if not lookback.years_back:
        return bills
    closes = calendar.new_year(today - 1, lookback.years_back - 1)
    return [bill for bill in bills if bill.end <= closes]


def converted(values: Mapping[str, Measured], name: str, unit: Unit, bill: PastBill) -> Fraction:
    value, factor = None, None
    if name in values:
        value, factor = values[name][0], values[name][1].factor_to(unit)
    if value is None or factor is None:
        ending = calendar.to_date(bill.end)
        raise InputError(
            f"the earlier bill that ends on {ending} has no {name}{f' in {unit}' if unit else ''}"
        )
    return value * factor


def history_notices(
    lookbacks: Iterable[Input], past: Sequence[PastBill], start: int, today: int
) -> list[Notice]:
    """Says where the earlier bills that matter to this one are too few, or don't join up."""
    notices, reached = [], min(1, len(past))
    for each in lookbacks:
        assert each.lookback
        bills = window(each.lookback, past, today)
        count, reached = len(_in_year(each.lookback, bills, today)), max(reached, len(bills))
        if each.lookback.years_back is not None and 0 < len(bills) < len(past):
            if bills[0].start > _year_opens(each.lookback, today):
                reached = max(reached, len(bills) + 1)  # the year may begin in a gap
        if is_short(each.lookback, past, today, past[0].start if past else start):
            known = {0: "no earlier bills are", 1: "only 1 earlier bill is"}.get(
                count, f"only {count} earlier bills are"
            )
            notices.append(Notice("short-history", f"For {each.label}, {known} known."))
    spans = [(bill.start, bill.end) for bill in past[len(past) - reached :]] + [(start, today)]
    for (_, end), (following, _) in pairwise(spans):
        if end < following:
            days = f"{calendar.to_date(end)} to {calendar.to_date(following)}"
            notices.append(Notice("history-gap", f"No earlier bill covers {days}."))
    return list(dict.fromkeys(notices))
