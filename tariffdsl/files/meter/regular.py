"""Reads a long, regular CSV file of intervals a column at a time.

The general reader decides what the file means, from a sample of its rows. Here the other rows are
only shown to be like those. A file with anything else in it, such as a repeat or a flag, is left
to the general reader, whole.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.files.meter.clock import Flags, Int64Array
from tariffdsl.files.meter.columns import column as column_headed
from tariffdsl.files.meter.data import Intervals, MeterData
from tariffdsl.files.meter.daylight_saving import near_repeated_hour
from tariffdsl.files.meter.readings import DAY, HOUR, Flow, to_seconds
from tariffdsl.files.meter.units import shifted
from tariffdsl.files.meter.usage_arrays import IntervalArrays

_PLACES = 6
_FIRST_ROW = re.compile(
    rb"^[^\n]*\d[-/]\d\d?[-/]\d+(?:[T ]|\"?,\"?)\d\d?:\d\d[^\n]*\n", re.MULTILINE
)
_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)|(\d\d?)/(\d\d?)/(\d{4})", re.ASCII)
_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?(?:([-+])(\d\d):(\d\d))?", re.ASCII)
_NUMBER = rf"^-?[0-9]{{1,9}}(?:\.[0-9]{{1,{_PLACES}}})?$"
_COST = re.compile(r"(?i)\s*cost\s*(?:\(\$\))?\s*")
_NOT_MONEY = r"[^-$0-9.() ]"
_WHOLE_CELL = r'^(?:"[^"]*"|[^"]*)$'
# A file may have a gap or a clock change for each of this many rows.
_ROWS_FOR_A_JUMP = 20
_HEAD_BYTES, _SAMPLED_RUNS, _RUN = 4096, 8, 2


class _Irregular(Exception):
    """The file is for the general reader."""


class _Moments(NamedTuple):
    local: Int64Array
    offset: Int64Array | None


def read_regular(
    data: bytes,
    read: Callable[[bytes], MeterData],
    inputs: Callable[[Sequence[str]], Collection[str]],
) -> Intervals | None:
    """`read` is the general reader. `inputs` picks out the headers that name a tariff's inputs."""
    try:
        return _read(data, read, inputs)
    except (_Irregular, FileError, OverflowError, ValueError, csv.Error, pl.exceptions.PolarsError):
        return None


def _read(
    data: bytes,
    read: Callable[[bytes], MeterData],
    inputs: Callable[[Sequence[str]], Collection[str]],
) -> Intervals:
    first = _FIRST_ROW.search(data, 0, _HEAD_BYTES)
    if first is None or not first.start():
        raise _Irregular
    head, body = data[: first.start()], data[first.start() :].rstrip(b"\r\n")
    headers = next(csv.reader([head.splitlines()[-1].decode("utf-8-sig")]))
    if not body.isascii() or inputs(headers):
        raise _Irregular
    columns = _varying_columns(body, headers)
    days, clocks, numbers = _by_kind(columns)
    local, offset = _starts(days, clocks)
    start = local if offset is None else local - offset
    lines = range(len(start))  # Each interval's line of the body.
    if start[0] > start[-1]:  # The newest row is first.
        start, lines, numbers = start[::-1], lines[::-1], [each[::-1] for each in numbers]
        offset = None if offset is None else offset[::-1]
    if not all(map(_falls_often, numbers)):
        raise _Irregular
    step, fold = _step_and_folds(start, offset is not None)

    rows = _sampled(start, step, numbers)
    breaks = np.flatnonzero(np.frombuffer(body, np.uint8) == ord("\n"))
    begins = np.concatenate([[0], breaks + 1, [len(body) + 1]])
    if len(begins) != len(start) + 1:
        raise _Irregular
    chosen = sorted(lines[at] for at in rows)
    sample = read(head + b"".join(body[begins[at] : begins[at + 1]] for at in chosen))
    if not isinstance(sample, Intervals) or len(sample.intervals) != len(rows):
        raise _Irregular
    delivered, received = _usage(sample, headers, numbers, rows)
    if numbers or sample.instants != (offset is not None):
        raise _Irregular
    top = min(int(each.place.removeprefix("row ")) for each in sample.intervals)
    places = range(top, top + len(start))[:: lines.step]
    arrays = IntervalArrays(start, step, fold, offset, delivered, received, _PLACES, places)
    for at, theirs in zip(rows, sample.intervals, strict=True):
        if arrays[at]._replace(place=theirs.place) != theirs:
            raise _Irregular
    return evolve(sample, intervals=arrays)


def _usage(
    sample: Intervals, headers: list[str], numbers: list[Int64Array], rows: list[int]
) -> tuple[Int64Array, Int64Array | None]:
    """What was delivered and received, from the columns of `numbers` that the sample shows."""
    used = _scaled(each.delivered for each in sample.intervals)
    exported = _scaled(each.received or Decimal(0) for each in sample.intervals)
    if [each.code for each in sample.notices] == ["net-usage"]:  # It names no row.
        net = _column_of(numbers, rows, used - exported)
        return np.maximum(net, 0), np.maximum(-net, 0)
    # Beside a net column, exports are worked out, and may equal a column only by chance.
    if sample.notices or any(column_headed(each).flow is Flow.NET for each in headers):
        raise _Irregular
    delivered = _column_of(numbers, rows, used)
    if sample.intervals[0].received is None:
        return delivered, None
    if numbers or exported.any():
        return delivered, _column_of(numbers, rows, exported)
    return delivered, np.zeros_like(delivered)  # Its column is the same in every row.


def _varying_columns(body: bytes, headers: list[str]) -> list[pl.Series]:
    """A column that is the same in every row says no more than it does in the sample."""
    count = body[: body.index(b"\n")].count(b",") + 1
    if count > len(headers):
        raise _Irregular
    schema = {str(at): pl.String for at in range(count)}
    frame = pl.read_csv(body, has_header=False, schema=schema, quote_char=None)
    found = []
    columns = map(_unquoted, frame) if b'"' in body else frame
    for header, column in zip(headers, columns, strict=False):
        if _COST.fullmatch(header):
            if column.str.contains(_NOT_MONEY).any():  # A word there may say what its row is.
                raise _Irregular
        elif column.null_count() < len(column):
            if column.null_count():
                raise _Irregular
            if column[0] != column[len(column) // 3 + 1] or (column != column[0]).any():
                found.append(column)
    return found


def _unquoted(column: pl.Series) -> pl.Series:
    """A quote that doesn't just enclose its cell may hide a comma or a line's end."""
    if not column.str.contains(_WHOLE_CELL).all():
        raise _Irregular
    return column.str.strip_chars('"')


def _by_kind(columns: list[pl.Series]) -> tuple[list[pl.Series], list[pl.Series], list[Int64Array]]:
    """The dates, the times of day and the numbers, each from left to right."""
    days, clocks, numbers = [], [], []
    for column in columns:
        text = column[0]
        if _DATE.fullmatch(text):
            days.append(column)
        elif _TIME.fullmatch(text):
            clocks.append(column)
        elif (day := _DATE.match(text)) and text[day.end()] in "T ":
            if day[1]:  # It has a fixed width, and slicing is quicker than splitting.
                days.append(column.str.head(day.end() + 1))
                clocks.append(column.str.slice(day.end() + 1))
            else:
                parts = column.str.splitn(" ", 2).struct.unnest()
                days.append(parts.to_series(0))
                clocks.append(parts.to_series(1))
        elif column.str.contains(_NUMBER).all():
            # A double holds these 15 digits exactly enough to round back to them.
            scaled = np.rint(column.cast(pl.Float64).to_numpy() * 10**_PLACES).astype(np.int64)
            numbers.append(scaled)
        else:
            raise _Irregular
    return days, clocks, numbers


def _falls_often(figures: Int64Array) -> bool:
    """Figures that mostly rise may be a dial's."""
    changes = np.diff(figures)
    return bool(np.count_nonzero(changes < 0) * 4 >= np.count_nonzero(changes))


def _starts(days: list[pl.Series], clocks: list[pl.Series]) -> _Moments:
    """The first date and time of each row. Any second is its end, always as long after."""
    if not 1 <= len(days) <= len(clocks) <= 2:
        raise _Irregular
    clock, offset = _clock_times(clocks[0])
    starts = _midnights(days[0]) + clock
    if len(clocks) == 2:
        ends, end_offset = _clock_times(clocks[1])
        lengths = _midnights(days[1]) + ends - starts if len(days) == 2 else (ends - clock) % DAY
        if offset is not None and end_offset is not None:
            lengths = lengths - end_offset + offset
        elif offset is not end_offset:
            raise _Irregular
        if (lengths != lengths[0]).any():
            raise _Irregular
    return _Moments(starts, offset)


def _midnights(column: pl.Series) -> Int64Array:
    """With slashes, the month comes first if it can. The sample shows whether that is right."""
    runs = column.rle().struct.unnest()
    found = [_DATE.fullmatch((text or "").rstrip("T ")) for text in runs["value"].to_list()]
    parts = [[int(part) for part in each.groups() if part] for each in found if each]
    if len(parts) < len(found) or len({bool(each and each[1]) for each in found}) > 1:
        raise _Irregular
    if parts[0][0] > 31:
        dates = [date(*each) for each in parts]
    elif max(each[0] for each in parts) > 12:
        dates = [date(year, month, day) for day, month, year in parts]
    else:
        dates = [date(year, month, day) for month, day, year in parts]
    days = np.array([each.toordinal() for each in dates], np.int64) - dates[0].toordinal()
    return np.repeat(days * DAY + to_seconds(dates[0]), runs["len"].to_numpy().astype(np.int64))


def _clock_times(column: pl.Series) -> _Moments:
    texts = column.unique().to_list()
    found = [each for text in texts if (each := _TIME.fullmatch(text or ""))]
    if len(found) < len(texts) or len({bool(each[4]) for each in found}) > 1:
        raise _Irregular
    codes = column.cast(pl.Enum(texts)).to_physical().to_numpy()
    seconds = [int(each[1]) * HOUR + int(each[2]) * 60 + int(each[3] or 0) for each in found]
    local = np.array(seconds, np.int64)[codes]
    if not found[0][4]:
        return _Moments(local, None)
    offsets = [int(f"{each[4]}1") * (int(each[5]) * HOUR + int(each[6]) * 60) for each in found]
    return _Moments(local, np.array(offsets, np.int64)[codes])


def _step_and_folds(start: Int64Array, instants: bool) -> tuple[int, Flags]:
    """Rows may be missing, but none may go back, except for an hour that a local clock repeats."""
    step, fold = int(np.median(np.diff(start[:_ROWS_FOR_A_JUMP]))), np.zeros(len(start), np.bool_)
    jumps = _jumps(start, step)
    if step <= 0 or HOUR % step or len(jumps) * _ROWS_FOR_A_JUMP > len(start):
        raise _Irregular
    for at in jumps:
        moved = int(start[at] - start[at - 1]) - step
        goes_back = moved == -HOUR and not instants and start[at] % HOUR == 0
        if goes_back and near_repeated_hour(int(start[at])):
            fold[at : at + HOUR // step] = True
        elif moved < 0 or moved % step:
            raise _Irregular
    return step, fold


def _jumps(start: Int64Array, step: int) -> list[int]:
    return (np.flatnonzero(np.diff(start) != step) + 1).tolist()


def _sampled(start: Int64Array, step: int, numbers: list[Int64Array]) -> list[int]:
    """Some runs of rows: the first, the last, each column's extremes, and all around each jump.

    With its extremes, a column that varies can't pass for one that doesn't.
    """

    def runs() -> Iterator[range]:
        for at in np.linspace(0, len(start) - _RUN, _SAMPLED_RUNS).astype(int).tolist():
            yield range(at, at + _RUN)
        for at in (int(found) for each in numbers for found in (each.argmin(), each.argmax())):
            yield range(at, min(at + _RUN, len(start)))
        for at in _jumps(start, step):
            reach = HOUR // step + 1 if start[at] <= start[at - 1] else 2
            yield range(max(at - reach, 0), min(at + reach, len(start)))

    return sorted({at for run in runs() for at in run})


def _scaled(values: Iterable[Decimal]) -> Int64Array:
    return np.array([int(shifted(value, _PLACES)) for value in values], np.int64)


def _column_of(numbers: list[Int64Array], rows: list[int], wanted: Int64Array) -> Int64Array:
    """Takes from `numbers` the only column that has the sample's values."""
    same = [at for at, each in enumerate(numbers) if np.array_equal(each[rows], wanted)]
    if len(same) == 1:
        return numbers.pop(same[0])
    raise _Irregular
