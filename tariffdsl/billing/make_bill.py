"""Makes a bill from whatever a caller gives, or refuses."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING

from tariffdsl.base.amounts import EXACT
from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import ESTIMATED, Notice
from tariffdsl.billing.bill import Bill, Extras, as_past
from tariffdsl.billing.inputs import read_value, to_date
from tariffdsl.billing.lookbacks import Measured, PastBill, history_notices, history_values
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl_compiler import calendar
from tariffdsl_compiler.ir.nodes import Input

if TYPE_CHECKING:
    from tariffdsl.files.tables.table import Table, TableFormat

Day = date | str
History = str | os.PathLike[str] | Iterable[Bill] | Iterable[Mapping[str, object]]


def period_of(start: object, end: object) -> tuple[int, int]:
    first, after = to_date(start, "start"), to_date(end, "end")
    if after <= first:
        raise InputError(f"the end, {after}, must be after the start, {first}")
    return first.toordinal(), after.toordinal()


def make_bill(
    runner: ScheduleRunner,
    start: int,
    end: int,
    values: dict[str, object],
    *,
    billed_on: date | None = None,
    rates_on: date | None = None,
    past: Sequence[PastBill] | None = None,
    estimated: bool = False,
    notices: Iterable[Notice] = (),
) -> Bill:
    """`values` are by their proper names. `past` is oldest first, or None if it is unknown."""
    found = list(notices)
    if estimated:
        found.append(ESTIMATED)
    if past is not None and runner.has_memory:
        if past and past[-1].end > start:
            ending = calendar.to_date(past[-1].end)
            raise InputError(f"the history runs to {ending}, which is after this bill's start")
        values = values | history_values(runner.lookbacks, runner.inputs, past, end, values)
        found += history_notices(runner.lookbacks, past, start, end)
    first, last = (rates_on.toordinal(),) * 2 if rates_on else (start, end - 1)
    evaluator = runner.evaluator(first, last, values)
    evaluator.check_ignored(values)
    coins = evaluator.total(start, end, values)
    if coins is None:
        evaluator.trace(start, end, values).check()
        raise AssertionError("the traced and untraced evaluators disagree")
    due = None
    if billed_on and "due" in evaluator.program.outputs:
        day = billed_on.toordinal() + int(evaluator.trace(start, end, values).output("due"))
        if not billed_on.toordinal() <= day <= calendar.LAST_DAY:
            raise InputError(f"a bill dated {billed_on} has no possible due date")
        due = date.fromordinal(day)
    elif billed_on:
        found.append(Notice("no-due-date", "This book does not say when its bills are due."))
    extras = Extras(billed_on, due, estimated, tuple(found))
    return Bill((EXACT.multiply(coins, runner.coin), runner, evaluator, start, end, values, extras))


def read_history(
    runner: ScheduleRunner, history: History, table_format: "TableFormat | None" = None
) -> tuple[list[PastBill], tuple[Notice, ...]]:
    """Earlier bills, oldest first: `Bill`s, or a table with `start`, `end` and their values."""
    from tariffdsl.files.tables.table import AUTOMATIC, read_table

    if not isinstance(history, str | os.PathLike):
        items = list(history)
        bills = [each for each in items if isinstance(each, Bill)]
        if len(bills) == len(items):
            return _in_sequence([(as_past(bill), repr(bill)) for bill in bills]), ()
        rows = [each for each in items if isinstance(each, Mapping)]
        if len(rows) < len(items):
            raise InputError("a history must be all bills, or all rows")
        history = rows
    name = None if isinstance(history, str | os.PathLike) else "history"
    table = read_table(history, ("start", "end"), table_format or AUTOMATIC, name=name)
    table.require("start", "end")
    series = {
        each.lookback.series.key: each.lookback.series for each in runner.lookbacks if each.lookback
    }
    wanted = {key: Input(each.type, each.name) for key, each in series.items()}
    carried = {name: each for name, each in runner.inputs.items() if each.role == "carried"}
    measured, balances = (_columns(runner, table, each) for each in (wanted, carried))
    found = []
    for at, (start, end) in enumerate(zip(table.dates("start"), table.dates("end"), strict=True)):
        try:
            first, after = period_of(start, end)
        except InputError as error:
            raise FileError(f"{table.where(at)}: {error}") from None
        found.append((PastBill(first, after, after, measured[at], balances[at]), table.where(at)))
    return _in_sequence(found), table.notices


def _columns(
    runner: ScheduleRunner, table: "Table", wanted: Mapping[str, Input]
) -> list[dict[str, Measured]]:
    rows: list[dict[str, Measured]] = [{} for _ in table.rows]
    for key, each in wanted.items():
        column = "billed" if each.name == "total" and "total" not in table else each.name
        for at, cell in enumerate(table.values(column) if column in table else ()):
            try:
                if cell is not None:
                    rows[at][key] = (
                        Fraction(read_value(runner.inputs.get(key, each), cell, runner.book.units)),
                        each.type.unit,
                    )
            except InputError as error:
                raise FileError(f"{table.where(at, column)}: {error}") from None
    return rows


def _in_sequence(bills: list[tuple[PastBill, str]]) -> list[PastBill]:
    bills.sort(key=lambda each: each[0].start)
    for (one, place), (two, other_place) in pairwise(bills):
        if two.start < one.end:
            raise InputError(f"{other_place} overlaps {place}")
    return [bill for bill, _ in bills]
