"""Intervals' usage as arrays of whole numbers, beside their times on the local clock."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import compress
from math import lcm
from typing import Any

import numpy as np
from attrs import asdict, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import (
    LARGEST_SUM,
    MOST_PLACES,
    ClockedChannel,
    ClockedIntervals,
    Flags,
    Int64Array,
    Times,
    clock_of,
    rounded_notice,
)
from tariffdsl.files.meter.readings import (
    Interval,
    to_datetime,
)
from tariffdsl.files.meter.units import shifted


@frozen(eq=False)
class IntervalArrays(Sequence[Interval]):
    """Intervals of one length from a table's `rows`, with usage in units of 10 ** -`scale`."""

    start: Int64Array
    duration: int
    fold: Flags
    offset: Int64Array | None
    delivered: Int64Array
    received: Int64Array | None
    scale: int
    rows: range

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        delivered, received = (
            None if each is None else shifted(Decimal(int(each[at])), -self.scale)
            for each in (self.delivered, self.received)
        )
        assert delivered is not None
        offset = None if self.offset is None else int(self.offset[at])
        start, place, fold = int(self.start[at]), f"row {self.rows[at]}", bool(self.fold[at])
        return Interval(start, self.duration, delivered, received, False, place, offset, fold)


def put_on_clock(
    name: str,
    intervals: Sequence[Interval],
    instants: bool,
    zone: str | None,
    earlier: Sequence[Notice],
) -> ClockedIntervals:
    notices = list(earlier)
    clock, keep = clock_of(name, _times_of(intervals, instants), zone, notices)
    count, channels = np.count_nonzero(keep), {}
    if isinstance(intervals, IntervalArrays):
        columns = (intervals.delivered, intervals.received)
        usage = np.concatenate([each[keep] for each in columns if each is not None])
        scale, estimated, common = intervals.scale, np.zeros(count, np.bool_), np.gcd.reduce(usage)
        while scale and common % 10 == 0:
            scale, common = scale - 1, common // 10
        usage //= 10 ** (intervals.scale - scale)
        usage = usage if int(usage.max()) * len(usage) < LARGEST_SUM else usage.astype(object)
    else:
        kept = list(compress(intervals, keep.tolist()))
        values = [interval.delivered for interval in kept]
        values += (interval.received for interval in kept if interval.received is not None)
        scale, integers = _scaled(name, values, notices)
        usage = np.array(integers, dtype=np.int64 if sum(integers) < LARGEST_SUM else object)
        estimated = np.array([interval.estimated for interval in kept], dtype=np.bool_)
        channels = {unit: _channel(kept, unit) for unit in {u for i in kept for u in i.channels}}
    return ClockedIntervals(
        **asdict(clock, recurse=False),
        delivered=usage[:count],
        received=usage[count:] if len(usage) > count else None,
        scale=scale,
        estimated=estimated,
        start=to_datetime(int(clock.local_start[0])),
        end=to_datetime(int(clock.local_end[-1])),
        notices=tuple(notices),
        channels=channels,
    )


def _times_of(intervals: Sequence[Interval], instants: bool) -> Times:
    if isinstance(intervals, IntervalArrays):
        start, fold, offset = intervals.start, intervals.fold, intervals.offset
        duration = np.full(len(start), intervals.duration, np.int64)
    else:
        start = np.array([interval.start for interval in intervals], np.int64)
        duration = np.array([interval.duration for interval in intervals], np.int64)
        fold = np.array([interval.fold for interval in intervals], np.bool_)
        offsets = [interval.offset for interval in intervals]
        offset = None if None in offsets else np.array(offsets, np.int64)
    return Times(
        start,
        duration,
        fold,
        instants,
        offset,
        lambda at: intervals[at].place,
        lambda at: (intervals[at].delivered, intervals[at].received),
    )


def _channel(intervals: Sequence[Interval], unit: str) -> ClockedChannel:
    figures = [interval.channels.get(unit) for interval in intervals]
    scale = lcm(*{each.denominator for each in figures if each})
    integers = [int(each * scale) if each else 0 for each in figures]
    return ClockedChannel(
        np.array(integers, dtype=np.int64 if sum(integers) < LARGEST_SUM else object),
        Fraction(1, scale),
        np.array([each is None for each in figures], dtype=np.bool_),
    )


def _scaled(name: str, values: list[Decimal], notices: list[Notice]) -> tuple[int, list[int]]:
    distinct = set(values)
    if max(distinct) >= LARGEST_SUM:
        raise FileError(f"{name}: usage of {max(distinct):.3E} is too large to be a meter's")
    needed = max(len(f"{value:f}".partition(".")[2].rstrip("0")) for value in distinct)
    if needed > MOST_PLACES:
        notices.append(rounded_notice(name))
    scale = min(needed, MOST_PLACES)
    table = {value: round(shifted(value, scale)) for value in distinct}
    return scale, [table[value] for value in values]
