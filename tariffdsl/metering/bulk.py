"""Many customers' intervals as a long frame, with a row for each reading."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve
from numpy.typing import NDArray

from tariffdsl.bulk.columns import encode, plain_floats
from tariffdsl.bulk.reads import Request as BillRequest
from tariffdsl.bulk.reads import match_headers, schedule_name
from tariffdsl.errors import InputError
from tariffdsl.files.cells import AUTOMATIC, TableFormat, to_cell
from tariffdsl.files.layout import column_key, find_column
from tariffdsl.files.meter import columns as headers
from tariffdsl.files.meter.clock import Flags, Integers, offsets_at
from tariffdsl.files.meter.download import estimated_rows
from tariffdsl.files.meter.readings import DAY, HOUR, Flow
from tariffdsl.files.meter.stamps import read_stamps
from tariffdsl.files.tables import Table
from tariffdsl.metering.cohorts import NAME, Readings, Starts, usual_step
from tariffdsl.metering.many import Request
from tariffdsl.metering.reads import Group, reads_of
from tariffdsl.metering.spans import read_days
from tariffdsl.notices import Notice
from tariffdsl.runtime.engine import Engine
from tariffdsl.runtime.runners import ScheduleRunner
from tariffdsl.runtime.values import input_name

_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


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
) -> pl.DataFrame:
    """The reads for `bill_many`, which must be given the same `inputs` and `rates_on`.

    Accounts keep the order in which they first appear. `rates_on` matters here since a revision
    may redefine a period. A value whose digits never end is a `Fraction`; see `with_decimals`.
    """
    names, doubts = _columns(engine, frame, schedule)
    if frame.is_empty():
        raise InputError(f"{NAME} has no rows")
    for name in ("account", "start", "schedule"):
        if name in names and (column := frame[names[name]]).null_count():
            raise InputError(f"{NAME}, row {column.is_null().arg_true()[0] + 1}: {name} is empty")
    stamps, starts_of = _stamps(frame[names["start"]], table_format)
    order, bounds = _by_account(frame[names["account"]], stamps)

    def arranged(values: NDArray[Any]) -> NDArray[Any]:
        return values if order is None else values.take(order)

    def read(name: str, parse: Callable[[pl.Series, TableFormat], NDArray[Any]]) -> Any:
        return arranged(parse(frame[names[name]], table_format)) if name in names else None

    firsts = bounds[:-1] if order is None else order[bounds[:-1]]
    kept = [n for n in names if n in ("account", "schedule") or n in engine.book.inputs]
    kept = [name for name in kept if name != "exports"]
    accounts = pl.DataFrame([frame[names[name]].gather(firsts).alias(name) for name in kept])
    readings = Readings(
        read("kwh", numbers),
        read("exports", numbers),
        read("estimated", _estimated),
        bounds,
        lambda at: f"row {(at if order is None else order[at]) + 1}",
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
        ends, ends_of = _stamps(frame[names["end"]], table_format)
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
            if not is_plain or names.setdefault("exports", header) != header:
                raise InputError(
                    f'{NAME} has the column "{header}"; give the kWh that left the premises in one '
                    "column named exports, and drop any other"
                )
    others = [header for header in frame.columns if header not in names.values()]
    taken = {column_key(header): header for header in names.values()}
    if twin := next((header for header in others if column_key(header) in taken), None):
        raise InputError(f'the columns "{taken[column_key(twin)]}" and "{twin}" are one; drop one')
    absent = [name for name in engine.book.inputs if name not in names]
    absent = [name for name in absent if not engine.book.inputs[name].measure]
    return names, match_headers(absent, ["start", "end", *others], BillRequest({}, "any")).doubts


def _distinct(series: pl.Series, table_format: TableFormat) -> tuple[Integers, Table]:
    """A code for each row, and a table of the different cells, for the readers of users' tables."""
    codes, cells = encode(series)
    codes = np.broadcast_to(codes, len(series)).astype(np.int64)
    rows = np.zeros(len(cells), np.int64)
    rows[codes[::-1]] = np.arange(len(codes), 0, -1)
    column = tuple(map(to_cell, cells))
    return codes, Table(NAME, (series.name,), tuple(rows.tolist()), (column,), table_format, ",")


def _stamps(
    series: pl.Series, table_format: TableFormat
) -> tuple[Integers, Callable[[Integers], Starts]]:
    """A number for each row's time, and what turns some of those numbers into times."""
    series = series.cast(pl.Datetime("ms")) if series.dtype == pl.Date else series
    if isinstance(dtype := series.dtype, pl.Datetime):

        def from_ticks(ticks: Integers) -> Starts:
            return starts_in(ticks // _PER_SECOND[dtype.time_unit], dtype.time_zone)

        return series.to_physical().to_numpy(), from_ticks
    codes, table = _distinct(series, table_format)
    table = evolve(table, columns=("start",))
    found = next(filter(None, read_stamps(table, [headers.column("start")])))
    seconds = np.array(found.seconds, np.int64)
    offsets = None if None in found.offsets else np.array(found.offsets, np.int64)

    def from_codes(some: Integers) -> Starts:
        return Starts(seconds[some], found.instants, None if offsets is None else offsets[some])

    # Numbered in time order, so that they can be sorted.
    order = np.argsort(seconds, kind="stable")
    seconds, offsets = seconds[order], None if offsets is None else offsets[order]
    return np.argsort(order)[codes], from_codes


def starts_in(seconds: Integers, zone: str | None) -> Starts:
    """Local times if there is no `zone`, and otherwise instants that are shown in it."""
    if zone is None:
        return Starts(seconds)
    offsets = offsets_at(zone, seconds.clip(0, 1 << 33))
    return Starts(seconds, True, offsets if offsets.any() else None)


def numbers(series: pl.Series, table_format: TableFormat = AUTOMATIC) -> NDArray[Any]:
    """Floats where they lose nothing, and otherwise `Decimal`s. An empty cell is NaN."""
    dtype = series.dtype
    if dtype == pl.Float64 or dtype.is_integer() or dtype == pl.Null:
        return series.cast(pl.Float64).to_numpy()
    if dtype.is_float():  # a narrow float means its own shortest form
        return series.cast(pl.String).cast(pl.Float64).to_numpy()
    if isinstance(dtype, pl.Decimal) and dtype.scale <= 22:
        wholes = series.to_physical().cast(pl.Float64).to_numpy()
        if not (np.abs(wholes) >= 1e15).any():
            return np.asarray(wholes / 10.0**dtype.scale)
    if dtype == pl.String and table_format.decimal_mark != ",":
        floats = plain_floats(series)
        if floats.null_count() == series.null_count():
            return floats.to_numpy()
    codes, table = _distinct(series, table_format)
    found = table.numbers(series.name)
    if all(each is None or Decimal(repr(float(each))) == each for each in found):
        return np.array(found, np.float64)[codes]
    return np.array([np.nan if each is None else each for each in found], object)[codes]


def _estimated(series: pl.Series, table_format: TableFormat) -> Flags:
    codes, table = _distinct(series, table_format)
    return np.array(estimated_rows(table), np.bool_)[codes]


def _by_account(accounts: pl.Series, stamps: Integers) -> tuple[Integers | None, Integers]:
    """The rows in order of account, unless they are together already; and each account's bounds."""
    if accounts.dtype != pl.Object:
        size = len(accounts)
        changes = (accounts.slice(1) != accounts.slice(0, size - 1)).arg_true().to_numpy() + 1
        if len(changes) * 2 < size:
            bounds = np.concatenate([[0], changes, [size]]).astype(np.int64)
            if accounts.gather(bounds[:-1]).is_unique().all():
                return None, bounds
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
