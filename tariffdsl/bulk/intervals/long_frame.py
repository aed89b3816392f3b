"""Many customers' intervals as a long frame, with a row for each reading."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve
from numpy.typing import NDArray

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.column_units import metered_units, subject_of_units
from tariffdsl.billing.columns import ColumnMap, match_columns
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import schedule_name
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.columns import ROW, encode
from tariffdsl.bulk.frames.headers import proper_frame, require_columns
from tariffdsl.bulk.frames.reads import Request, request_for
from tariffdsl.bulk.intervals.cohorts import NAME, Readings, Starts, usual_step
from tariffdsl.bulk.intervals.columns import ColumnReader
from tariffdsl.bulk.intervals.determinants import IntervalRequest
from tariffdsl.bulk.intervals.estimates import Settle
from tariffdsl.bulk.intervals.to_reads import Group, reads_of
from tariffdsl.files.meter import columns as meter_columns
from tariffdsl.files.meter.clock import Int64Array
from tariffdsl.files.meter.readings import DAY, HOUR, Flow
from tariffdsl.files.meter.units import unit_named
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.tables.headers import as_typed, is_replaced, role_of
from tariffdsl.files.tables.sniffing import column_key, find_column
from tariffdsl.metering.billing_periods import read_days
from tariffdsl.metering.given_series import NONE_GIVEN, GivenSeries
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input


def is_intervals(columns: Sequence[str]) -> bool:
    """Whether a table with these headers has intervals, rather than a row for each bill."""
    return all(find_column(columns, name) is not None for name in ("start", "kwh"))


def interval_reads(
    engine: Engine,
    frame: pl.DataFrame,
    *,
    schedule: str | int | None,
    inputs: Mapping[str, object] | None,
    read_dates: Iterable[date | str] | None = None,
    rates_on: date | None = None,
    table_format: TableFormat = AUTOMATIC,
    rows: pl.Series | None = None,
    series: GivenSeries = NONE_GIVEN,
    settle: Settle | None = None,
) -> pl.DataFrame:
    """The reads for `bill_many`, which must be given the same `inputs` and `rates_on`.

    Accounts keep the order in which they first appear. `rates_on` matters here since a revision
    may redefine a period. A value whose digits never end is a `Fraction`; see `with_decimals`.
    `rows` are the numbers of the rows in their file, if the frame is only a part of it.
    """
    book, for_all = engine.book, request_for(engine.book.inputs, inputs, schedule)
    series, frame = series.with_columns_of(frame, [book], table_format)
    columns = interval_columns(book.inputs, frame.columns, for_all, [book])
    names = columns.names
    for header in columns.unread:
        _check_unread(frame[header], book.time_zone)
    if frame.is_empty():
        raise InputError(f"{NAME} has no rows")

    def place(at: int) -> str:
        return f"row {at + 1 if rows is None else rows[at]}"

    for name in ("account", "start", "schedule", "end"):
        if name in names and (column := frame[names[name]]).null_count():
            raise InputError(f"{NAME}, {place(column.is_null().arg_true()[0])}: {name} is empty")
    reader = ColumnReader(table_format, rows)
    stamps, starts_of = reader.stamps(frame[names["start"]])
    order, bounds = _by_account(frame[names["account"]], stamps)

    def arranged(values: NDArray[Any]) -> NDArray[Any]:
        return values if order is None else values.take(order)

    def read(name: str, parse: Callable[[pl.Series], NDArray[Any]]) -> Any:
        return arranged(parse(frame[names[name]])) if name in names else None

    firsts = bounds[:-1] if order is None else order[bounds[:-1]]
    kept = [n for n in names if n in ("account", "schedule") or n in engine.book.inputs]
    kept = [name for name in kept if name != "exports"]
    of_accounts = evolve(columns, names={name: names[name] for name in kept})
    numbers = pl.Series(firsts + 1) if rows is None else rows.gather(firsts)
    accounts = proper_frame(frame[firsts].with_columns(numbers.alias(ROW)), of_accounts)
    doubts = [Notice(*line.split(": ", 1)) for line in _notice_lines(accounts)]
    accounts = accounts.drop("notices", strict=False)
    readings = Readings(
        read("kwh", reader.numbers),
        read("exports", reader.numbers),
        read("estimated", reader.estimated),
        bounds,
        lambda at: place(at if order is None else int(order[at])),
        lambda customer: f"account {accounts['account'][customer]}",
    )
    unit_columns = [header for each in columns.units.values() for header in each.columns]
    for header in (*(names[name] for name in kept if name != "account"), *unit_columns):
        _check_constant(header, encode(frame[header])[0], arranged, readings)
    schedules = accounts["schedule"] if schedule is None else [schedule] * len(accounts)
    runners = [_runner(engine, name, readings, at) for at, name in enumerate(schedules)]
    keys = pl.Series("schedule", [runner.sheet.key for runner in runners])
    accounts = accounts.drop("schedule", strict=False).insert_column(1, keys)
    groups = list(_groups(runners, arranged(stamps), bounds, starts_of))
    if "end" in names:
        ends, ends_of = reader.stamps(frame[names["end"]])
        _check_ends(groups, arranged(ends), ends_of, readings)
    notices = (*columns.notices, *doubts)
    request = IntervalRequest(
        for_all.inputs, read_days(read_dates), rates_on, tuple(kept), notices, series=series
    )
    reads = reads_of(accounts, readings, groups, request, settle)
    # A balance in an account's rows opens its first bill only.
    balances = {name for runner in set(runners) for name in runner.balances} & set(kept)
    is_first = pl.col("account").is_first_distinct()
    return reads.with_columns(pl.when(is_first).then(name).alias(name) for name in balances)


def _notice_lines(accounts: pl.DataFrame) -> list[str]:
    texts = accounts.get_column("notices", default=pl.Series(dtype=pl.String)).drop_nulls()
    return list(
        dict.fromkeys(
            line for text in texts.unique(maintain_order=True) for line in text.splitlines()
        )
    )


def interval_columns(
    inputs: Mapping[str, Input], headers: Sequence[str], request: Request, books: Sequence[Book]
) -> ColumnMap:
    """As in one meter's intervals, a column for an input that is set for all is not read."""
    own = ("account", "schedule", "start", "end", "kwh", "estimated")
    unset = {name: each for name, each in inputs.items() if name not in request.inputs}
    columns = match_columns(headers, own, unset, books, has_usage=True)
    require_columns(columns, headers, ("account", "start", "kwh"), request.schedule)
    names = dict(columns.names)
    for header in headers:
        if (role := role_of(header)) in ("kwh", "exports"):
            _check_kwh(as_typed(header))
            names[role] = header
        if role or is_replaced(header):
            continue
        column = meter_columns.column(header)
        if column.role is meter_columns.Role.QUANTITY and column.flow is Flow.RECEIVED:
            is_plain = "received" in column.words and column.unit in (None, "kWh")
            is_plain &= column.suits(None)  # "Daily export" may be an average.
            if not is_plain or names.setdefault("exports", header) != header:
                raise InputError(
                    f'{NAME} has the column "{header}"; give the kWh that left the premises in one '
                    "column named exports, and drop any other"
                )
    unread = [header for header in headers if header not in names.values()]
    units = {name: each for name, each in columns.units.items() if not inputs[name].measure}
    of_units = {header for each in units.values() for header in each.columns}
    columns = ColumnMap(names, tuple(each for each in unread if each not in of_units), units)
    # Those for units are checked with the readings.
    others = tuple(each for each in columns.unread if subject_of_units(each) is None)
    evolve(columns, unread=others).check_roles((*own, "exports", "unit", *unset))
    notices = columns.near_misses(name for name, each in unset.items() if not each.measure)
    for name in request.inputs:
        if (at := find_column(columns.unread, name)) is not None:
            message = f'"{columns.unread[at]}" was not read, as {name} is set for every bill.'
            notices.append(Notice("column-unread", message))
    return evolve(columns, notices=tuple(notices))


def _check_kwh(header: str) -> None:
    for unit in metered_units(header):
        if unit_named(unit) != "kWh":
            raise InputError(
                f'the column "{header}" is in {unit}, but these intervals must be in kWh; '
                "convert the readings, or bill one meter at a time"
            )


def _check_unread(column: pl.Series, zone: str | None) -> None:
    """Refuse a column that would change what the readings mean."""
    key, role = column_key(column.name), meter_columns.column(column.name).role
    harmless: tuple[str, ...]
    if "multiplier" in key:
        harmless, fix = ("1",), "multiply kwh by it"
    elif role is meter_columns.Role.UNIT or subject_of_units(column.name) in (
        "",
        "kwh",
        "usage",
        "exports",
    ):
        harmless, fix = ("kwh",), "convert the readings to kWh"
    elif role is meter_columns.Role.DIRECTION:
        harmless, fix = ("delivered",), "move what was received to a column named exports"
    elif key in ("tz", "timezone", "utcoffset"):
        harmless, fix = ((zone or "").lower(),), "put the zone in the start timestamps"
    else:
        return
    for value in column.drop_nulls().unique(maintain_order=True):
        if schedule_name(value).strip().lower() not in harmless:
            raise InputError(
                f'{NAME} has {value} in the column "{column.name}", which is not read; '
                f"{fix} if that is not done already, and drop the column"
            )


def _by_account(accounts: pl.Series, stamps: Int64Array) -> tuple[Int64Array | None, Int64Array]:
    """The rows in order of account, unless they are together already; and each account's bounds."""
    if accounts.dtype != pl.Object:
        size = len(accounts)
        changes = (accounts.slice(1) != accounts.slice(0, size - 1)).arg_true().to_numpy() + 1
        if len(changes) * 2 < size:
            bounds = np.concatenate([[0], changes, [size]]).astype(np.int64)
            if accounts.gather(bounds[:-1]).is_unique().all():
                return None, bounds
        # Rows in order of time often have the same accounts in turn for each time.
        count = (accounts.slice(1) == accounts.head(1)).arg_max() or 0
        count, again = count + 1, accounts.slice(count + 1)
        if size % count == 0 and accounts.head(count).is_unique().all():
            if again.equals(accounts.head(size - count)):
                in_turn = np.arange(count)[:, np.newaxis] + np.arange(0, size, count)
                return in_turn.ravel(), np.arange(0, size + 1, size // count)
    codes, distinct = encode(accounts)
    codes = np.broadcast_to(codes, len(accounts)).astype(np.min_scalar_type(len(distinct)))
    ends = np.cumsum(np.bincount(codes))
    parts = sorted(np.split(np.argsort(codes, kind="stable"), ends[:-1]), key=lambda rows: rows[0])
    order = np.concatenate([rows[np.argsort(stamps[rows], kind="stable")] for rows in parts])
    return order, np.cumsum([0, *map(len, parts)])


def _check_constant(
    name: str, codes: Int64Array, arranged: Callable[[Int64Array], Int64Array], readings: Readings
) -> None:
    if not codes.ndim:
        return
    codes, firsts = arranged(codes), readings.bounds[:-1]
    differs = np.minimum.reduceat(codes, firsts) != np.maximum.reduceat(codes, firsts)
    if differs.any():
        raise InputError(
            f"{readings.account(int(differs.argmax()))} has more than one {name}; in interval "
            "data it must be the same in all of an account's rows"
        )


def _runner(engine: Engine, name: object, readings: Readings, customer: int) -> ScheduleRunner:
    try:
        return engine.schedules.get(key := schedule_name(name)) or engine.schedule(key)
    except InputError as error:
        raise InputError(f"{readings.account(customer)}: {error}") from None


def _groups(
    runners: Sequence[ScheduleRunner],
    stamps: Int64Array,
    bounds: Int64Array,
    starts_of: Callable[[Int64Array], Starts],
) -> Iterator[Group]:
    clocks: dict[bytes, tuple[Int64Array, dict[ScheduleRunner, list[int]]]] = {}
    latest = None
    for customer, (first, after) in enumerate(pairwise(bounds.tolist())):
        own = stamps[first:after]
        if latest is None or not np.array_equal(own, latest[0]):
            latest = clocks.setdefault(own.tobytes(), (own, {}))
        latest[1].setdefault(runners[customer], []).append(customer)
    for own, by_runner in clocks.values():
        starts = starts_of(own)
        yield from ((runner, starts, customers) for runner, customers in by_runner.items())


def _check_ends(
    groups: Sequence[Group],
    ends: Int64Array,
    ends_of: Callable[[Int64Array], Starts],
    readings: Readings,
) -> None:
    """Readings are taken to last the usual step, so no `end` may say otherwise."""
    for _, starts, customers in groups:
        step = usual_step(np.sort(starts.seconds)) or 0
        for customer in customers:
            first, after = readings.bounds[customer : customer + 2]
            over = np.abs(ends_of(ends[first:after]).seconds - starts.seconds - step)
            # An end may include its last minute, or fall on the other side of a clock change.
            is_odd = over > 60
            changed = (over <= HOUR) & (is_odd.sum() <= 2 + np.ptp(starts.seconds) // (90 * DAY))
            if (is_odd := is_odd & ~changed).any():
                place = readings.place(first + int(is_odd.argmax()))
                raise InputError(
                    f"{readings.account(customer)}, {place}: "
                    f"this reading is not {step / 60:g} minutes long, like the step between most "
                    "starts; bill the account by itself, with --meter (bill_meter in Python)"
                )
