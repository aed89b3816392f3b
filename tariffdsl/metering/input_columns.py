"""Inputs that a meter file gives in columns of their own, like `usage_on_peak` or a tax rate."""

from collections.abc import Collection, Sequence

import numpy as np
from attrs import evolve, field, frozen

from tariffdsl.base.errors import FileError, InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import ColumnMap, InputTable, match_columns, unit_unclear
from tariffdsl.billing.inputs import schedule_key
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.files.meter.channels import channel_heading, channel_of, units_of
from tariffdsl.files.meter.columns import Role, column
from tariffdsl.files.meter.data import BillingPeriods, MeterData
from tariffdsl.files.meter.download import USAGE_SUMMED
from tariffdsl.files.meter.readings import DAY, to_seconds
from tariffdsl.files.tables.cells import label, quoted
from tariffdsl.files.tables.table import Table
from tariffdsl.metering import channels
from tariffdsl.metering.time_of_use import counted_by
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.wording import listing


@frozen
class ColumnValues:
    """`by_period` is keyed by a billing period's number. `for_all` is from a file of intervals."""

    by_period: dict[int, dict[str, object]] = field(factory=dict)
    for_all: dict[str, object] = field(factory=dict)
    notices: Sequence[Notice] = ()


def input_headers(runners: Sequence[ScheduleRunner], headers: Sequence[str]) -> set[str]:
    """The headers that the reader of meter files must leave alone."""
    found = set()
    for runner in runners:
        try:
            columns = match_columns(headers, (), runner.inputs, [runner.book], has_usage=True)
        except InputError:
            continue  # which `column_values` reports, with the file's name
        found |= {columns.names[each.name] for each in _in_columns(runner, columns)}
    return found


def _in_columns(runner: ScheduleRunner, columns: ColumnMap) -> list[Input]:
    """The inputs that have a column, but for those that the reader of meter files measures."""

    def is_measured(wanted: Input) -> bool:
        stated = columns.units.get(wanted.name)
        if not wanted.measure or wanted.measure.period:
            return False
        if channel_of(wanted.type.unit):
            return bool(channel_heading(columns.names[wanted.name]))
        if stated and any(column(each).role is not Role.UNIT for each in stated.columns):
            return False
        return column(columns.names[wanted.name]).role is Role.QUANTITY

    return [
        each
        for name, each in runner.inputs.items()
        if name in columns.names and not is_measured(each)
    ]


def column_values(runner: ScheduleRunner, data: MeterData, given: Collection[str]) -> ColumnValues:
    if data.table is None:
        return ColumnValues()
    is_periods = isinstance(data, BillingPeriods)
    cells = InputTable(
        data.table, (), runner.inputs, [runner.book], given if is_periods else (), has_usage=True
    )
    metered = units_of(
        {c for e in runner.inputs.values() if e.measure and (c := channel_of(e.type.unit))}
    )
    unclaimed = tuple(
        each
        for each in cells.columns.unread
        if column(each).role is Role.OTHER
        and not ((heading := channel_heading(each)) and heading.unit in metered)
    )
    cells.columns = evolve(cells.columns, unread=unclaimed)
    channel = {
        name for name, each in runner.inputs.items() if each.measure and not each.measure.period
    }
    cells.look_for(name for name in runner.inputs if name not in channel and name not in given)
    cells.notices.update(dict.fromkeys(_other_schedules(runner, data.table)))
    wanted = _in_columns(runner, cells.columns)
    if summed := next((each for each in data.notices if each.code == USAGE_SUMMED), None):
        headers = cells.columns.names
        parts = [e for e in wanted if e.measure and e.measure.kind == "usage" and e.measure.period]
        added = {header for header in data.table.columns if quoted(header) in summed.message}
        if added != {headers[each.name] for each in parts} or not _cover_once(data, parts):
            raise InputError(
                f"{summed.message} But those don't cover each hour of this schedule exactly once; "
                "name a column for every period, or one for the total with --column usage=HEADER"
            )
    if not wanted:
        return ColumnValues(notices=[*cells.notices])
    if data.is_scaled:
        return ColumnValues(notices=[_unread(cells, wanted, "the file's unit is scaled")])
    if isinstance(data, BillingPeriods):
        return _of_periods(runner, data, cells, wanted)
    table, names = data.table, cells.columns.names
    constant = [
        each
        for each in wanted
        if not each.measure
        and each.name not in given
        and len(set(table.cells(names[each.name]))) == 1
    ]
    cells.read(constant, runner.book.units)
    notices = [*cells.notices]
    if others := [each for each in wanted if each not in constant]:
        why = "intervals give an input only if it is the same in every row, and is not set"
        notices.append(_unread(cells, others, why))
    return ColumnValues(for_all=cells.rows[0], notices=notices)


def _cover_once(data: MeterData, parts: Sequence[Input]) -> bool:
    """Columns for time-of-use periods add up to usage only if each moment is in exactly one."""
    periods = [each.measure.period for each in parts if each.measure and each.measure.period]
    if any(each.series_names for each in periods):  # typed columns need no series
        return sorted(each.name for each in periods) == sorted(periods[0].in_set)
    if isinstance(data, BillingPeriods):
        first, end = to_seconds(data.periods[0].start), to_seconds(data.periods[-1].end)
    else:
        first, end = data.intervals[0].start // DAY * DAY, data.intervals[-1].start + DAY
    minutes = np.arange(first, min(end, first + 366 * DAY), 900)
    counts = np.zeros(len(minutes), np.int64)
    for measure in filter(None, (each.measure for each in parts)):
        counts += counted_by(measure, minutes, minutes + 60)[0]
    return bool((counts == 1).all())


def _other_schedules(runner: ScheduleRunner, table: Table) -> list[Notice]:
    """A meter file is billed on the schedule asked for, so that any two can be compared."""
    named = table.cells("schedule") if "schedule" in table else ()
    keys = {match_key(schedule_key(runner.book, label(each))) for each in set(named) if each}
    if not keys - {runner.key}:
        return []
    message = (
        f'{table.name}: its column "schedule" was not read. Every bill is on the one asked for.'
    )
    return [Notice("column-ignored", message)]


def _of_periods(
    runner: ScheduleRunner, data: BillingPeriods, cells: InputTable, wanted: Sequence[Input]
) -> ColumnValues:
    if repeats := next((each for each in data.notices if each.code == "meter-duplicates"), None):
        raise FileError(f"{repeats.message} Their inputs may differ, so remove the repeats.")
    for each in wanted:
        is_usage = each.measure and each.measure.kind != "demand" and not channel_of(each.type.unit)
        if (
            is_usage
            and each.name not in cells.columns.units
            and channels.factor(each, data.unit) != 1
        ):
            raise InputError(f"{data.name}: {unit_unclear('usage', data.unit, each)}")
    cells.read(wanted, runner.book.units)
    rows = {f"row {number}": row for number, row in zip(cells.table.rows, cells.rows, strict=True)}
    by_period = {number: rows[period.place] for number, period in enumerate(data.periods)}
    return ColumnValues(by_period, notices=[*cells.notices])


def _unread(cells: InputTable, inputs: Sequence[Input], why: str) -> Notice:
    headers = listing(f'"{cells.columns.names[each.name]}"' for each in inputs)
    message = (
        f"{cells.table.name}: {headers} was not read, as {why}. Give one value for every bill with "
        '--set (inputs=), or a row for each bill to "tariffc run".'
    )
    return Notice("column-unread", message)
