"""Many customers' intervals as a long frame, with a row for each reading."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import input_name
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.columns import encode
from tariffdsl.bulk.frames.reads import Request as BillRequest
from tariffdsl.bulk.frames.reads import match_headers, schedule_name
from tariffdsl.bulk.intervals.cohorts import NAME, Readings, Starts, usual_step
from tariffdsl.bulk.intervals.columns import ColumnReader
from tariffdsl.bulk.intervals.determinants import Request
from tariffdsl.bulk.intervals.to_reads import Group, reads_of
from tariffdsl.files.meter import columns as headers
from tariffdsl.files.meter.clock import Integers
from tariffdsl.files.meter.readings import DAY, HOUR, Flow
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.tables.sniffing import column_key, find_column
from tariffdsl.metering.billing_periods import read_days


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
) -> pl.DataFrame:
    """The reads for `bill_many`, which must be given the same `inputs` and `rates_on`.

    Accounts keep the order in which they first appear. `rates_on` matters here since a revision
    may redefine a period. A value whose digits never end is a `Fraction`; see `with_decimals`.
    `rows` are the numbers of the rows in their file, if the frame is only a part of it.
    """
    names, doubts = _columns(engine, frame, schedule)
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
    accounts = pl.DataFrame([frame[names[name]].gather(firsts).alias(name) for name in kept])
    readings = Readings(
        read("kwh", reader.numbers),
        read("exports", reader.numbers),
        read("estimated", reader.estimated),
        bounds,
        lambda at: place(at if order is None else int(order[at])),
        lambda customer: f"account {accounts['account'][customer]}",
    )
    for name in kept[1:]:
        _check_constant(name, encode(frame[names[name]])[0], arranged, readings)
    given = {input_name(name): value for name, value in (inputs or {}).items() if value is not None}
    schedules = accounts["schedule"] if schedule is None else [schedule] * len(accounts)
    runners = [_runner(engine, name, readings, at) for at, name in enumerate(schedules)]
    keys = pl.Series("schedule", [runner.sheet.key for runner in runners])
    accounts = accounts.drop("schedule", strict=False).insert_column(1, keys)
    groups = list(_groups(runners, arranged(stamps), bounds, starts_of))
    if "end" in names:
        ends, ends_of = reader.stamps(frame[names["end"]])
        _check_ends(groups, arranged(ends), ends_of, readings)
    request = Request(given, read_days(read_dates), rates_on, tuple(kept), doubts)
    return reads_of(accounts, readings, groups, request)


def _columns(
    engine: Engine, frame: pl.DataFrame, schedule: object
) -> tuple[dict[str, str], tuple[Notice, ...]]:
    """The header of each column that is read, and notices of others that resemble an input."""
    own = ("account", "schedule", "start", "end", "kwh", "estimated", *engine.book.inputs)
    places = {name: find_column(frame.columns, name) for name in own}
    names = {name: frame.columns[at] for name, at in places.items() if at is not None}
    needed = ["account", "start", "kwh", *["schedule"] * (schedule is None)]
    if lacking := next((name for name in needed if name not in names), None):
        fix = "; add it, or give --schedule (schedule= in Python)" * (lacking == "schedule")
        found = ", ".join(f'"{header}"' for header in frame.columns)
        raise InputError(f"{NAME} has no column named {lacking}{fix}. Its columns are {found}")
    if schedule is not None and "schedule" in names:
        raise InputError("schedule is given twice: as a column, and for every row")
    for header in frame.columns:
        column = headers.column(header)
        if column.role is headers.Role.QUANTITY and column.flow is Flow.RECEIVED:
            is_plain = "received" in column.words and column.unit in (None, "kWh")
            is_plain &= column.suits(None)  # "Daily export" may be an average.
            if not is_plain or names.setdefault("exports", header) != header:
                raise InputError(
                    f'{NAME} has the column "{header}"; give the kWh that left the premises in one '
                    "column named exports, and drop any other"
                )
    others = [header for header in frame.columns if header not in names.values()]
    for header in others:
        _check_unread(frame[header], engine.book.time_zone)
    taken = {column_key(header): header for header in names.values()}
    if twin := next((header for header in others if column_key(header) in taken), None):
        raise InputError(f'the columns "{taken[column_key(twin)]}" and "{twin}" are one; drop one')
    absent = [name for name in engine.book.inputs if name not in names]
    absent = [name for name in absent if not engine.book.inputs[name].measure]
    return names, match_headers(absent, ["start", "end", *others], BillRequest({}, "any")).doubts


def _check_unread(column: pl.Series, zone: str | None) -> None:
    """Refuse a column that would change what the readings mean."""
    key, role = column_key(column.name), headers.column(column.name).role
    harmless: tuple[str, ...]
    if "multiplier" in key:
        harmless, fix = ("1",), "multiply kwh by it"
    elif role is headers.Role.UNIT:
        harmless, fix = ("kwh",), "convert the readings to kWh"
    elif role is headers.Role.DIRECTION:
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


def _by_account(accounts: pl.Series, stamps: Integers) -> tuple[Integers | None, Integers]:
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
    name: str, codes: Integers, arranged: Callable[[Integers], Integers], readings: Readings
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
    stamps: Integers,
    bounds: Integers,
    starts_of: Callable[[Integers], Starts],
) -> Iterator[Group]:
    clocks: dict[bytes, tuple[Integers, dict[ScheduleRunner, list[int]]]] = {}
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
    ends: Integers,
    ends_of: Callable[[Integers], Starts],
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
