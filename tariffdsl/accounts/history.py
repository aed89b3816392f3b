"""Reads an account's bills, puts them in order, and makes sure that they join up."""

from collections.abc import Sequence
from datetime import date
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

from attrs import frozen

from tariffdsl.accounts.tables import amounts, billed_column, dates, texts
from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.units import Currency

COLUMNS = ("bill_date", "start", "end", "billed", "schedule")
# Monthly bills are never this many days apart unless one is missing.
_LONGEST_MONTH = 45
# A bill that follows another more closely than this is an extra one, such as a closing bill.
_SHORTEST_MONTH = 25
_IN_A_MOVE = "if two homes were served in a move, give --allow-overlaps (allow_overlaps=True)"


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
    table: Table, currency: Currency, allow_gaps: bool, allow_overlaps: bool = False
) -> tuple[list[HistoryRow], list[Notice]]:
    """The bills, in order of their dates."""
    periods: Sequence[tuple[date, date] | None] = [None] * len(table)
    if "start" in table or "end" in table:
        periods = list(zip(dates(table, "start"), dates(table, "end"), strict=True))
    columns = dates(table, "bill_date"), periods, amounts(table, billed_column(table), currency)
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
    notices = list(table.notices)
    longest = longest_interval(sorted(row.bill_date for row in rows))
    # Each bill is held against the one whose service reaches furthest so far.
    pairs, furthest = [], rows[0]
    for one, two in pairwise(rows):
        _check_not_duplicate(one, two, table.rows[one.index], allow_overlaps)
        pairs.append((furthest, two))
        if not (furthest.period and two.period) or two.period[1] >= furthest.period[1]:
            furthest = two
    for one, two in pairs:
        if _overlap(one, two):
            overlap = _describe_overlap(one, two, table.rows[one.index])
            if not allow_overlaps:
                raise FileError(f"{overlap}; mend it, or {_IN_A_MOVE}")
            notices.append(Notice("history-overlap", f"{overlap}. Both bills were counted."))
        elif two.bill_date < one.bill_date:
            raise FileError(
                f"{two.where}: this bill is dated {two.bill_date}, before the bill for earlier"
                f" service in row {table.rows[one.index]} ({one.bill_date}); check both dates"
            )
    for one, two in pairs:
        if gap := _gap(one, two, table.rows[one.index], longest):
            if not allow_gaps:
                raise FileError(f"{gap}; mend it, or go on with --allow-gaps (allow_gaps=True)")
            notices.append(Notice("history-gap", f"{gap}."))
    return sorted(rows, key=lambda row: row.bill_date), notices


def last_move(table: Table, rows: Sequence[HistoryRow]) -> date | None:
    """The date of the last bill that has a move as its event, or that overlaps the one before."""
    events = texts(table, "event")
    days = [row.bill_date for row in rows if "move" in (events[row.index] or "").casefold().split()]
    days += (two.bill_date for one, two in pairwise(rows) if _overlap(one, two))
    return max(days, default=None)


def longest_interval(days: Sequence[date]) -> int:
    """The most days between two of these bills that don't suggest another between them."""
    intervals = [(two - one).days for one, two in pairwise(days)]
    regular = [each for each in intervals if each >= _SHORTEST_MONTH]
    usual = median_low(regular) if len(regular) > 1 else 0
    return max(_LONGEST_MONTH, usual * 3 // 2)


def _check_not_duplicate(one: HistoryRow, two: HistoryRow, row: int, allow_overlaps: bool) -> None:
    """Two homes may be billed for the same days, but hardly for the same amount."""
    same_days = one.period == two.period and (one.period or one.bill_date == two.bill_date)
    if same_days and (one.billed == two.billed or not allow_overlaps):
        what = "for {} to {}".format(*two.period) if two.period else f"of {two.bill_date}"
        move = "" if one.billed == two.billed else f", or {_IN_A_MOVE}"
        raise FileError(f"{two.where}: the bill {what} is a duplicate of row {row}; keep one{move}")


def _overlap(one: HistoryRow, two: HistoryRow) -> bool:
    if one.period and two.period:
        return two.period[0] < one.period[1] and one.period[0] < two.period[1]
    return one.bill_date == two.bill_date


def _describe_overlap(one: HistoryRow, two: HistoryRow, row: int) -> str:
    if one.period and two.period:
        return (
            f"{two.where}: its period, from {two.period[0]}, overlaps that of row {row}, which"
            f" runs to {one.period[1]}"
        )
    return f"{two.where}: its date, {two.bill_date}, is also that of row {row}"


def _gap(one: HistoryRow, two: HistoryRow, row: int, longest: int) -> str | None:
    if one.period and two.period:
        days = (two.period[0] - one.period[1]).days
        hint = " (an end is the day after the last day of service)" if days == 1 else ""
        missing = f"the days from {one.period[1]} to {two.period[0]}{hint}" if days > 0 else None
    elif (two.bill_date - one.bill_date).days > longest:
        missing = f"the months from {one.bill_date} to {two.bill_date}"
    else:
        missing = None
    return (
        missing and f"{two.where}: a bill is missing between row {row} and this one, for {missing}"
    )
