"""Which billing months each bill covers, from its dates."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from tariffdsl.accounts.history import HistoryRow, longest_interval

_DAYS_IN_A_MONTH = 365.25 / 12
# How far the count of months may stray from the calendar before it is set right.
_MOST_DRIFT = 0.75


class Covered(NamedTuple):
    """The last billing month that a bill covers, and how many. The first bill's is month 0.

    A second bill in one month, such as a closing bill, covers none.
    """

    last: int
    months: int

    @property
    def first(self) -> int:
        return self.last - self.months + 1


def billing_months(rows: Sequence[HistoryRow]) -> list[Covered]:
    """By the ends of the periods, or else by the bills' dates. Reads drift, so counts round."""
    days = [row.period[1] if row.period else row.bill_date for row in rows]
    longest, usual = longest_interval(days), _usual_months(days)

    def own_months(row: HistoryRow) -> int:
        return max(1, _whole_months(*row.period)) if row.period else usual

    found = [Covered(0, own_months(rows[0]))]
    # The day of the bill that began the latest month, and the furthest day yet billed for.
    began = reached = days[0]
    for row, day in zip(rows[1:], days[1:], strict=True):
        previous = found[-1].last
        month, exact = previous + _whole_months(began, day), (day - days[0]).days / _DAYS_IN_A_MONTH
        if abs(month - exact) > _MOST_DRIFT:
            month = round(exact)
        months = max(0, month - previous)
        follows_gap = row.period[0] > reached if row.period else (day - reached).days > longest
        found.append(
            Covered(previous + months, min(months, own_months(row)) if follows_gap else months)
        )
        began, reached = day if months else began, max(reached, day)
    return found


def _whole_months(start: date, end: date) -> int:
    return round((end - start).days / _DAYS_IN_A_MONTH)


def _usual_months(days: Sequence[date]) -> int:
    counts = [count for one, two in pairwise(days) if (count := _whole_months(one, two)) > 0]
    return median_low(counts) if len(counts) > 1 else 1
