"""Reads an account's bills, puts them in order, and makes sure that they join up."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

from attrs import frozen

from tariffdsl.accounts.tables import amounts, dates, texts
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.units import Currency

COLUMNS = ("bill_date", "start", "end", "billed", "schedule")
# Monthly bills are never this many days apart unless one is missing.
_LONGEST_MONTH = 45


@frozen
class HistoryRow:
    """`index` is its place in the table. `period` is absent if the table has only bill dates."""

    index: int
    where: str
    bill_date: date
    period: tuple[date, date] | None
    billed: Fraction | None
    schedule: str | None


def read_bills(
    table: Table, currency: Currency, allow_gaps: bool
) -> tuple[list[HistoryRow], list[Notice]]:
    """The bills, oldest first."""
    periods: Sequence[tuple[date, date] | None] = [None] * len(table)
    if "start" in table or "end" in table:
        periods = list(zip(dates(table, "start"), dates(table, "end"), strict=True))
    columns = dates(table, "bill_date"), periods, amounts(table, "billed", currency)
    rows = [
        HistoryRow(at, table.where(at), day, period, billed, schedule)
        for at, (day, period, billed, schedule) in enumerate(
            zip(*columns, texts(table, "schedule"), strict=True)
        )
    ]
    for row in rows:
        if row.period and row.period[1] <= row.period[0]:
            start, end = row.period
            raise FileError(f"{row.where}: the end, {end}, must be after the start, {start}")
    rows.sort(key=lambda row: row.period or (row.bill_date,))
    for one, two in pairwise(rows):
        _check_order(one, two, table.rows[one.index])

    longest = longest_interval([row.bill_date for row in rows])
    notices = list(table.notices)
    for one, two in pairwise(rows):
        if gap := _gap(one, two, table.rows[one.index], longest):
            if not allow_gaps:
                raise FileError(f"{gap}; mend it, or go on with --allow-gaps (allow_gaps=True)")
            notices.append(Notice("history-gap", f"{gap}."))
    return rows, notices


def longest_interval(days: Sequence[date]) -> int:
    """The most days between two of these bills that don't suggest another between them."""
    intervals = [(two - one).days for one, two in pairwise(days)]
    usual = median_low(intervals) if len(intervals) > 1 else 0
    return max(_LONGEST_MONTH, usual * 3 // 2)


def _check_order(one: HistoryRow, two: HistoryRow, row: int) -> None:
    if one.period == two.period and (one.period or one.bill_date == two.bill_date):
        what = "for {} to {}".format(*two.period) if two.period else f"of {two.bill_date}"
        raise FileError(f"{two.where}: the bill {what} is a duplicate of row {row}; keep one")
    if one.period and two.period and two.period[0] < one.period[1]:
        raise FileError(
            f"{two.where}: its period, from {two.period[0]}, overlaps that of row {row}, which"
            f" runs to {one.period[1]}"
        )
    if two.bill_date < one.bill_date:
        raise FileError(
            f"{two.where}: this bill is dated {two.bill_date}, before the bill for earlier service"
            f" in row {row} ({one.bill_date}); check both dates"
        )


def _gap(one: HistoryRow, two: HistoryRow, row: int, longest: int) -> str | None:
    if one.period and two.period:
        days = (two.period[0] - one.period[1]).days
        hint = " (an end is the day after the last day of service)" if days == 1 else ""
        missing = f"the days from {one.period[1]} to {two.period[0]}{hint}" if days else None
    elif (two.bill_date - one.bill_date).days > longest:
        missing = f"the months from {one.bill_date} to {two.bill_date}"
    else:
        missing = None
    return (
        missing and f"{two.where}: a bill is missing between row {row} and this one, for {missing}"
    )
