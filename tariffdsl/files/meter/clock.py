"""Putting intervals on the local clock."""

from collections.abc import Callable, Mapping
from datetime import datetime
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import NDArray

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.daylight_saving import (
    USUAL_ZONES,
    ClockChange,
    changes,
    offset_at,
    usual_changes,
)
from tariffdsl.files.meter.order import OVERLAP_ADVICE
from tariffdsl.files.meter.readings import (
    DAY,
    HOUR,
    Gap,
    repeats_notice,
    some,
    to_datetime,
    when,
)

MOST_PLACES = 20
LARGEST_SUM = 1 << 62
_SHORT = 2 * HOUR
_IF_SUMMED = "If its readings hold both hours, no usage is missing, but their demand is overstated."

Int64Array = NDArray[np.int64]
Flags = NDArray[np.bool_]


@frozen(eq=False)
class Times:
    """Intervals' times as a file gives them, in order: UTC if they are `instants`.

    `offset` is the file's own, where it has one for each. `fold` marks the second pass through a
    repeated local hour. `place` and `usage` look up one interval, and are seldom needed.
    """

    start: Int64Array
    duration: Int64Array
    fold: Flags
    instants: bool
    offset: Int64Array | None
    place: Callable[[int], str]
    usage: Callable[[int], tuple[object, ...]]


@frozen(eq=False)
class Clock:
    """The times of some intervals, as arrays of equal length in time order, in seconds.

    Local times count from 1970 on the local clock, so they step back in autumn. `elapsed` rises
    strictly, and only its differences have meaning.
    """

    local_start: Int64Array
    local_end: Int64Array
    elapsed: Int64Array
    duration: Int64Array
    gaps: tuple[Gap, ...]


@frozen(eq=False)
class ClockedChannel:
    """Each interval's kVARh or kVAh is `values` times `factor`, unless it is `missing`."""

    values: NDArray[Any]
    factor: Fraction
    missing: Flags


@frozen(eq=False)
class ClockedIntervals(Clock):
    """Usage is `delivered` / 10 ** `scale`: 64-bit integers if their sum fits, else Python's."""

    delivered: NDArray[Any]
    received: NDArray[Any] | None
    scale: int
    estimated: Flags
    start: datetime
    end: datetime
    notices: tuple[Notice, ...]
    channels: Mapping[str, ClockedChannel] = field(factory=dict)


def clock_of(
    name: str, times: Times, zone: str | None, notices: list[Notice]
) -> tuple[Clock, Flags]:
    """The times on the clock of `zone`, or else on the file's own; and which of them are kept."""
    if times.instants:
        keep = np.ones(len(times.start), np.bool_)
        local, ends = _local_times(name, times, zone, notices)
        elapsed, duration = times.start, times.duration
        followed = None
    else:
        times = _with_changes_in_place(name, times, zone, notices)
        followed = _followed_changes(name, times, zone, notices)
        keep = _possible(name, times, followed, notices)
        local, duration = times.start[keep], times.duration[keep]
        ends = local + duration
        elapsed = _steady(local, times.fold[keep], followed)
        duration = np.where(duration > _SHORT, _steady(ends, False, followed) - elapsed, duration)
    missing = elapsed[1:] - elapsed[:-1] - duration[:-1]
    for at in np.flatnonzero(missing < 0).tolist():
        if duration[at] == 2 * HOUR and local[at + 1] == local[at] + HOUR:
            raise FileError(
                f"{name}, {times.place(int(np.flatnonzero(keep)[at]))}: the two hours from "
                f"{when(int(local[at]))} overlap the next reading, and the clocks did not go back "
                "then. Check the book's time zone"
            )
    # A short interval that ends as the clocks change is not stretched or shrunk by that.
    plain_ends = np.where(duration > _SHORT, ends, local + duration)
    gaps = []
    for at in np.flatnonzero(missing > 0).tolist():
        stops, resumes = int(plain_ends[at]), int(local[at + 1])
        spans = [(min(int(ends[at]), resumes - min(int(missing[at]), HOUR)), resumes)]
        if missing[at] > resumes - stops:  # The clocks went back meanwhile.
            near = stops - 1, resumes + 1
            known = followed or (changes(zone, *near) if zone else usual_changes(*near))
            spans = _missing_around(stops, resumes, known) or spans
        gaps += [Gap(to_datetime(start), to_datetime(end)) for start, end in spans]
    for change in followed or ():
        if _holds_both_passes(times, change):
            plain_ends[local == change.start] = change.end
    return Clock(local, plain_ends, elapsed, duration, tuple(gaps)), keep


def _missing_around(stops: int, resumes: int, known: list[ClockChange]) -> list[tuple[int, int]]:
    """The local times that lack a reading, up to the clocks going back and from then on."""
    for change in known:
        if not change.forward and stops <= change.end and change.start <= resumes:
            if stops <= resumes:
                return [(min(stops, change.start), max(resumes, change.end))]
            spans = (stops, change.end), (change.start, resumes)
            return [(start, end) for start, end in spans if start < end]
    return []


def offsets_at(zone: str, instants: Int64Array) -> Int64Array:
    first, last = int(instants.min()), int(instants.max())
    found = np.full(len(instants), offset_at(zone, first))
    for change in changes(zone, first - DAY, last + DAY):
        at = (change.start if change.forward else change.end) - offset_at(zone, change.start - DAY)
        found[instants >= at] = offset_at(zone, at)
    return found


def _local_times(
    name: str, times: Times, zone: str | None, notices: list[Notice]
) -> tuple[Int64Array, Int64Array]:
    """The local starts and ends of instants."""
    own = times.start if times.offset is None else times.start + times.offset
    if zone is None:
        if times.offset is None:
            message = (
                f"{name} has times in UTC, and neither it nor the tariff names a time zone, so UTC "
                "was taken as the local clock. Hours and month ends are wrong anywhere else."
            )
            notices.append(Notice("time-zone-unknown", message))
        ends = own + times.duration
        joined = times.start[1:] == (times.start + times.duration)[:-1]
        ends[:-1] = np.where(joined & (times.duration[:-1] > _SHORT), own[1:], ends[:-1])
        return own, ends
    starts, ends = (at + offsets_at(zone, at) for at in (times.start, times.start + times.duration))
    if times.offset is not None and (own != starts).any():
        at = int((own != starts).argmax())
        message = (
            f"{name}, {times.place(at)}: the file's clock reads {when(int(own[at]))} when it is "
            f"{when(int(starts[at]))} in {zone}. The clock of {zone} was used."
        )
        notices.append(Notice("time-zone-differs", message))
    return starts, ends


def _within(times: Times, change: ClockChange) -> Int64Array:
    return np.flatnonzero((change.start <= times.start) & (times.start < change.end))


def _shows(times: Times, change: ClockChange) -> bool:
    """Whether exactly the change's hour is missing, or is there twice."""
    inside = _within(times, change)
    if not change.forward:
        return bool(times.fold[inside].any()) or _holds_both_passes(times, change)
    if inside.size:
        return False
    return change.end in times.start and change.start in times.start + times.duration


def _holds_both_passes(times: Times, change: ClockChange) -> bool:
    lengths = times.duration[_within(times, change)].tolist()
    return not change.forward and lengths == [2 * HOUR] and change.end in times.start


def _with_changes_in_place(
    name: str, times: Times, zone: str | None, notices: list[Notice]
) -> Times:
    """Some files repeat or skip the hour beside the right one. Their readings keep their order."""
    span = int(times.start.min()), int((times.start + times.duration).max())
    patterns = [changes(each, *span) for each in ([zone] if zone else USUAL_ZONES)]
    if zone is None:
        shown = [each for each in patterns if any(_shows(times, change) for change in each)]
        patterns = shown or patterns
    expected = [change for pattern in patterns for change in pattern]
    settled = {change.start // DAY for change in expected if _shows(times, change)}
    for change in expected:
        for shift in (HOUR, -HOUR):
            written = ClockChange(change.start + shift, change.end + shift, change.forward)
            if change.start // DAY in settled or not _stands_for(times, written, change):
                continue
            settled.add(change.start // DAY)
            times = _moved(times, written, change)
            message = (
                f"{name} {'skips' if change.forward else 'repeats'} the hour from "
                f"{when(written.start)}, but the clocks did so from {when(change.start)}. That "
                "night's readings were all billed, one after another."
            )
            notices.append(Notice("clock-change-moved", message))
    return times


def _stands_for(times: Times, written: ClockChange, change: ClockChange) -> bool:
    """Whether the whole `written` hour is skipped or repeated, and the change's is there once."""
    if not _shows(times, written):
        return False
    inside = _within(times, written)
    repeated = times.duration[inside[times.fold[inside]]].sum()
    is_whole = change.forward or repeated == HOUR
    return bool(is_whole and times.duration[_within(times, change)].sum() == HOUR)


def _moved(times: Times, written: ClockChange, change: ClockChange) -> Times:
    start, fold = times.start.copy(), times.fold.copy()
    shift, inside, beside = (
        written.start - change.start,
        _within(times, change),
        _within(times, written),
    )
    if change.forward:
        start[inside] += shift
    else:
        # Of the three hours' readings, the middle ones belong to the change.
        middle = beside[fold[beside] == (shift < 0)]
        start[middle] -= shift
        fold[beside] = False
        fold[middle if shift > 0 else inside] = True
    return evolve(times, start=start, fold=fold)


def _spans(times: Times, change: ClockChange) -> bool:
    """Whether one long interval, such as a day, has the change inside it."""
    earlier = np.count_nonzero(times.start < change.end)
    return bool(earlier and times.duration[earlier - 1] > _SHORT)


def _followed_changes(
    name: str, times: Times, zone: str | None, notices: list[Notice]
) -> list[ClockChange]:
    """The clock changes that local times follow."""
    span = int(times.start.min()), int((times.start + times.duration).max())
    shows = partial(_shows, times)
    if zone is None:
        patterns = [changes(usual, *span) for usual in USUAL_ZONES]
        expected = max(patterns, key=lambda pattern: sum(map(shows, pattern)))
        if shown := [when(change.start) for change in expected if shows(change)]:
            message = (
                f"{name}: no time zone is known, so the hour missing or repeated at {some(shown)} "
                "was taken as a clock change."
            )
            notices.append(Notice("clock-change-assumed", message))
        else:
            expected = []
    else:
        expected = changes(zone, *span)

    follows_clock = any(map(shows, expected))
    followed, ignored = [], []
    for change in expected:
        inside = _within(times, change).tolist()
        if _spans(times, change) or not inside or shows(change):
            followed.append(change)
        elif follows_clock and not (change.forward and any(any(times.usage(at)) for at in inside)):
            followed.append(change)  # A repeated hour that is absent is then a gap.
            if not change.forward:
                message = (
                    f"{name} has the hour from {when(change.start)} once, though the clocks "
                    f"repeated it, so the other is reported as a gap. {_IF_SUMMED}"
                )
                notices.append(Notice("repeated-hour-once", message))
        else:
            ignored.append(change)
    if ignored:
        days = [when(change.start)[:10] for change in ignored]
        message = (
            f"{name} has 24 hours on {some(days)}, when the clocks changed. Its times were "
            "taken as they stand; if they are standard time, summer's are an hour early."
        )
        if not any(change.forward for change in ignored):
            message += f" The repeated hour is there once. {_IF_SUMMED}"
        notices.append(Notice("clock-change-absent", message))
    return followed


def _possible(name: str, times: Times, followed: list[ClockChange], notices: list[Notice]) -> Flags:
    """Leave out the zeros that pad a skipped hour, and repeats that no change explains."""
    padding, unexplained = np.zeros_like(times.fold), times.fold.copy()
    for change in followed:
        if not _spans(times, change):
            if change.forward:
                padding[_within(times, change)] = True
            else:
                unexplained[_within(times, change)] = False
    repeats = np.flatnonzero(unexplained).tolist()
    for at in repeats:
        twin = int((times.start == times.start[at]).argmax())
        if times.usage(twin) != times.usage(at):
            raise FileError(
                f"{name}, {times.place(at)}: {when(int(times.start[at]))} is also in "
                f"{times.place(twin)}, with other usage, and the clocks did not go back then. "
                f"Check the book's time zone. {OVERLAP_ADVICE}"
            )
    if repeats:
        notices.append(repeats_notice(name, list(map(times.place, repeats))))
    return ~(padding | unexplained)


def _steady(local: Int64Array, fold: Flags | bool, followed: list[ClockChange]) -> Int64Array:
    """Local times on a clock that never changes."""
    steady = local.copy()
    for change in followed:
        after = (local >= change.end) | (fold & (local >= change.start))
        steady[after] += (change.end - change.start) * (-1 if change.forward else 1)
    return steady


def rounded_notice(name: str) -> Notice:
    return Notice(
        "usage-rounded", f"{name} has readings that were rounded to {MOST_PLACES} places."
    )
