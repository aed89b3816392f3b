"""Reads the earlier bills that a caller gives as `history`."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.bill import Bill
from tariffdsl.billing.inputs import read_value, schedule_key
from tariffdsl.billing.lookbacks import Measured, PastBill
from tariffdsl.billing.make_bill import period_of
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.billing.sequence import BillSequence
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.wholes import Wholes

if TYPE_CHECKING:
    from tariffdsl.files.tables.cells import TableFormat

History = str | os.PathLike[str] | Iterable[Bill] | Iterable[Mapping[str, object]]

_Earlier = TypeVar("_Earlier", Bill, PastBill)
_OWN_COLUMNS = ("schedule", "start", "end", "bill_date", "billed", "total", "notices")


def add_history(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: dict[str, object],
    rates_on: date | None,
    history: History,
    table_format: "TableFormat | None",
) -> tuple[Notice, ...]:
    """Add to `values` what one bill takes from the bills before it. Returns the notices."""
    past, notices = read_history(runner, history, table_format, is_only_table=True)
    return (*notices, *BillSequence({}, past).add_memory(runner, start, end, values, rates_on))


def read_history(
    runner: ScheduleRunner,
    history: History,
    table_format: "TableFormat | None" = None,
    *,
    is_only_table: bool = False,
) -> tuple[list[Bill] | list[PastBill], tuple[Notice, ...]]:
    """Earlier bills, oldest first: `Bill`s, or a table with `start`, `end` and their values.

    Unless it `is_only_table`, the format's columns and meter may be those of a meter file.
    """
    if isinstance(history, str | os.PathLike):
        return _from_table(runner, history, table_format, is_only_table)
    items = list(history)
    bills = [each for each in items if isinstance(each, Bill)]
    if len(bills) == len(items):
        return _by_date([(bill, repr(bill)) for bill in bills]), ()
    rows = [each for each in items if isinstance(each, Mapping)]
    if len(rows) < len(items):
        raise InputError("a history must be all bills, or all rows")
    return _from_table(runner, rows, table_format, is_only_table)


def _from_table(
    runner: ScheduleRunner,
    source: str | os.PathLike[str] | list[Mapping[str, object]],
    table_format: "TableFormat | None",
    is_only_table: bool,
) -> tuple[list[PastBill], tuple[Notice, ...]]:
    from tariffdsl.billing.columns import InputTable
    from tariffdsl.files.tables.cells import AUTOMATIC
    from tariffdsl.files.tables.choices import chosen, chosen_beside_meter, read_records

    format = table_format or AUTOMATIC
    table = read_records(source, ("start", "end"), format, "history")
    if is_only_table and len(table):
        [table] = chosen([table], format)
    else:
        table = chosen_beside_meter(table, format.columns, format.meter_id)
    table.require("start", "end")
    book, series = runner.book, {}
    for key, each in runner.series.items():
        column = "billed" if each.name == "total" and "total" not in table else each.name
        series[key] = runner.inputs.get(key) or Input(each.type, column)
    wanted = {each.name: each for each in (*series.values(), *runner.balances.values())}
    cells = InputTable(
        table, _OWN_COLUMNS, book.inputs | wanted, [book], is_partial=not is_only_table
    )
    # A column of units that doesn't suit the input it is taken for may be meant for one of these.
    served = {
        name: book.inputs[name]
        for name, each in cells.columns.units.items()
        if each.columns and name in book.inputs
    }
    wholes = Wholes([book.common, *book.on_bills_of(runner.key)], cells.columns.names)
    ways = {
        name: wholes.ways_to_add_up(each)
        for name, each in wanted.items()
        if name not in cells.columns.names and not (each.default and each.default.constant is None)
    }
    parts = {each.name: each for its in ways.values() for way in its for each in way}
    cells.read((served | wanted | parts).values(), book.units)
    for at, row in enumerate(cells.rows):
        for name, its in ways.items():
            totals = {
                sum(Fraction(read_value(each, row[each.name], book.units)) for each in way)
                for way in its
                if all(each.name in row for each in way)
            }
            if len(totals) > 1:
                raise FileError(f"{table.where(at)}: the parts of {name} give different totals")
            if totals:
                row[name] = totals.pop()

    def measured(inputs: Mapping[str, Input], at: int) -> dict[str, Measured]:
        row = cells.rows[at]
        return {
            key: (Fraction(read_value(each, row[each.name], book.units)), each.type.unit)
            for key, each in inputs.items()
            if each.name in row
        }

    schedules = table.texts("schedule") if "schedule" in table else [None] * len(table)
    found = []
    for at, (start, end) in enumerate(zip(table.dates("start"), table.dates("end"), strict=True)):
        try:
            first, after = period_of(start, end)
        except InputError as error:
            raise FileError(f"{table.where(at)}: {error}") from None
        key = match_key(schedule_key(book, schedules[at] or ""))
        schedule = key if key in book.sheets["schedule"] else None
        bill = PastBill(
            first, after, after, measured(series, at), measured(runner.balances, at), schedule
        )
        found.append((bill, table.where(at)))
    return _by_date(found), (*table.notices, *cells.notices, *cells.columns.unread_notices())


def _by_date(bills: list[tuple[_Earlier, str]]) -> list[_Earlier]:
    bills.sort(key=lambda each: each[0].start)
    for (one, place), (two, other_place) in pairwise(bills):
        if two.start < one.end:
            raise InputError(f"{other_place} overlaps {place}")
    return [bill for bill, _ in bills]
