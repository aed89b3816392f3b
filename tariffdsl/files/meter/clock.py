"""Putting intervals on the local clock."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from attrs import frozen

from tariffdsl.errors import FileError
from tariffdsl.files.meter.changes import USUAL_ZONES, Change, changes, offset_at
from tariffdsl.files.meter.readings import (
    HOUR,
    Gap,
    Interval,
    repeats_notice,
    some,
    to_datetime,
    when,
)
from tariffdsl.files.meter.units import shifted
from tariffdsl.notices import Notice

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

_LARGEST_SUM = 1 << 62


@frozen(eq=False)
class Clock:
    """The times of some intervals, as arrays of equal length in time order, in seconds.

    Local times count from 1970 on the local clock, so they step back in autumn. `elapsed` rises
    strictly, and only its differences have meaning.
    """

    local_start: NDArray[np.int64]
    local_end: NDArray[np.int64]
    elapsed: NDArray[np.int64]
    duration: NDArray[np.int64]
    gaps: tuple[Gap, ...]


@frozen(eq=False)
class ClockedIntervals(Clock):
    """Usage is `delivered` / 10 ** `scale`: 64-bit integers if their sum fits, else Python's."""

    delivered: NDArray[Any]
    received: NDArray[Any] | None
    scale: int
    estimated: NDArray[np.bool_]
    start: datetime
    end: datetime
    notices: tuple[Notice, ...]


def put_on_clock(
    name: str,
    intervals: Sequence[Interval],
    instants: bool,
    zone: str | None,
    earlier: Sequence[Notice],
) -> ClockedIntervals:
    import numpy as np

    notices = list(earlier)
    if instants:
        local, ends = _local_times(name, intervals, zone, notices)
        elapsed = [interval.start for interval in intervals]
        durations = [interval.duration for interval in intervals]
    else:
        intervals, followed = _settle_changes(name, intervals, zone, notices)
        local = [interval.start for interval in intervals]
        ends = [interval.start + interval.duration for interval in intervals]
        elapsed, durations = _elapsed_times(intervals, followed)
    gaps = tuple(
        Gap(to_datetime(min(ends[at - 1], local[at] - min(missing, HOUR))), to_datetime(local[at]))
        for at in range(1, len(local))
        if (missing := elapsed[at] - elapsed[at - 1] - durations[at - 1]) > 0
    )
    delivered = [interval.delivered for interval in intervals]
    received = [interval.received for interval in intervals if interval.received is not None]
    scale, integers = _scaled(name, delivered + received)
    usage = np.array(integers, dtype=np.int64 if sum(integers) < _LARGEST_SUM else object)
    local_start, duration = np.array(local, dtype=np.int64), np.array(durations, dtype=np.int64)
    return ClockedIntervals(
        local_start=local_start,
        # A short interval that ends as the clocks change is not stretched or shrunk by that.
        local_end=np.where(duration > 2 * HOUR, ends, local_start + duration),
        elapsed=np.array(elapsed, dtype=np.int64),
        duration=duration,
        delivered=usage[: len(delivered)],
        received=usage[len(delivered) :] if received else None,
        scale=scale,
        estimated=np.array([interval.estimated for interval in intervals], dtype=np.bool_),
        start=to_datetime(local[0]),
        end=to_datetime(ends[-1]),
        gaps=gaps,
        notices=tuple(notices),
    )


def _local_times(
    name: str, intervals: Sequence[Interval], zone: str | None, notices: list[Notice]
) -> tuple[list[int], list[int]]:
    """The local starts and ends of instants."""
    if zone is None:
        if any(interval.offset is None for interval in intervals):
            message = (
                f"{name} has times in UTC, and neither it nor the tariff names a time zone, so UTC "
                "was taken as the local clock. Hours and month ends are wrong anywhere else."
            )
            notices.append(Notice("time-zone-unknown", message))
        starts = [interval.start + (interval.offset or 0) for interval in intervals]
        return starts, [start + i.duration for start, i in zip(starts, intervals, strict=True)]
    starts = [interval.start + offset_at(zone, interval.start) for interval in intervals]
    for start, interval in zip(starts, intervals, strict=True):
        if interval.offset is not None and interval.start + interval.offset != start:
            message = (
                f"{name}, {interval.place}: the file's clock reads "
                f"{when(interval.start + interval.offset)} when it is {when(start)} in {zone}. "
                f"The clock of {zone} was used."
            )
            notices.append(Notice("time-zone-differs", message))
            break
    return starts, [(end := i.start + i.duration) + offset_at(zone, end) for i in intervals]


class _Timeline:
    """What local times show of a clock change."""

    def __init__(self, intervals: Sequence[Interval]) -> None:
        self.intervals = intervals
        self.starts = sorted(interval.start for interval in intervals)
        self.ends = {interval.start + interval.duration for interval in intervals}
        self.span = self.starts[0], max(self.ends)

    def within(self, change: Change) -> Sequence[Interval]:
        first, last = (bisect_left(self.starts, edge) for edge in (change.start, change.end))
        return self.intervals[first:last]

    def shows(self, change: Change) -> bool:
        """Whether exactly the change's hour is missing, or is there twice."""
        inside = self.within(change)
        if not change.forward:
            return any(interval.fold for interval in inside)
        return not inside and change.start in self.ends and change.end in self.starts

    def spans(self, change: Change) -> bool:
        """Whether one long interval, such as a day, has the change inside it."""
        at = bisect_left(self.starts, change.end) - 1
        return at >= 0 and self.intervals[at].duration > 2 * HOUR


def _settle_changes(
    name: str, intervals: Sequence[Interval], zone: str | None, notices: list[Notice]
) -> tuple[list[Interval], list[Change]]:
    """The intervals to keep, and the clock changes that their local times follow."""
    timeline = _Timeline(intervals)
    if zone is None:
        patterns = [changes(usual, *timeline.span) for usual in USUAL_ZONES]
        expected = max(patterns, key=lambda pattern: sum(map(timeline.shows, pattern)))
        if shown := [when(change.start) for change in expected if timeline.shows(change)]:
            message = (
                f"{name}: no time zone is known, so the hour missing or repeated at {some(shown)} "
                "was taken as a clock change."
            )
            notices.append(Notice("clock-change-assumed", message))
        else:
            expected = []
    else:
        expected = changes(zone, *timeline.span)

    follows_clock = any(map(timeline.shows, expected))
    followed, ignored = [], []
    for change in expected:
        inside = timeline.within(change)
        if timeline.spans(change) or not inside or timeline.shows(change):
            followed.append(change)
        elif follows_clock and not (change.forward and any(map(_has_usage, inside))):
            followed.append(change)  # A repeated hour that is absent is then a gap.
        else:
            ignored.append(when(change.start)[:10])
    if ignored:
        message = (
            f"{name} has 24 hours on {some(ignored)}, when the clocks changed. Its times were "
            "taken as they stand; if they are standard time, summer's are an hour early."
        )
        notices.append(Notice("clock-change-absent", message))
    return _without_impossible(name, timeline, followed, notices), followed


def _has_usage(interval: Interval) -> bool:
    return bool(interval.delivered or interval.received)


def _without_impossible(
    name: str, timeline: _Timeline, followed: list[Change], notices: list[Notice]
) -> list[Interval]:
    """Leave out the zeros that pad a skipped hour, and repeats that no change explains."""
    padding: set[Interval] = set()
    explained: set[Interval] = set()
    for change in followed:
        if not timeline.spans(change):
            (padding if change.forward else explained).update(timeline.within(change))
    kept, repeats = [], []
    for interval in timeline.intervals:
        if interval.fold and interval not in explained:
            twin = next((i for i in timeline.intervals if i.start == interval.start), interval)
            if (twin.delivered, twin.received) != (interval.delivered, interval.received):
                raise FileError(
                    f"{name}, {interval.place}: {when(interval.start)} is also in {twin.place}, "
                    "with other usage, and the clocks did not go back then; delete the wrong one"
                )
            repeats.append(interval.place)
        elif not (padding and interval in padding):
            kept.append(interval)
    if repeats:
        notices.append(repeats_notice(name, repeats))
    return kept


def _elapsed_times(
    intervals: Sequence[Interval], followed: list[Change]
) -> tuple[list[int], list[int]]:
    """Starts on a clock that never changes, and true durations."""

    def steady(local: int, fold: bool = False) -> int:
        return local + sum(
            (change.end - change.start) * (-1 if change.forward else 1)
            for change in followed
            if local >= change.end or (fold and local >= change.start)
        )

    starts = [steady(interval.start, interval.fold) for interval in intervals]
    return starts, [
        i.duration if i.duration <= 2 * HOUR else steady(i.start + i.duration) - start
        for start, i in zip(starts, intervals, strict=True)
    ]


def _scaled(name: str, values: list[Decimal]) -> tuple[int, list[int]]:
    distinct = set(values)
    if max(distinct) >= _LARGEST_SUM:
        raise FileError(f"{name}: usage of {max(distinct):.3E} is too large to be a meter's")
    scale = max(len(f"{value:f}".partition(".")[2].rstrip("0")) for value in distinct)
    table = {value: int(shifted(value, scale)) for value in distinct}
    return scale, [table[value] for value in values]
