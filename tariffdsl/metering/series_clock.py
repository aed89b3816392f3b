"""Puts the rows of a series on a meter's clock, and says where that can't be done."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from attrs import frozen

from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import LARGEST_SUM, Clock, Flags, Int64Array, offsets_at
from tariffdsl.files.meter.daylight_saving import ClockChange, changes, usual_changes
from tariffdsl.files.meter.readings import HOUR, some, when
from tariffdsl.files.series import SeriesTable
from tariffdsl.metering.billing_periods import BillingPeriod, show_reading
from tariffdsl.metering.clocked_series import ClockedSeries
from tariffdsl.metering.determinants import IntArray
from tariffdsl_compiler.wording import listing

_OFFSETS = "write the times of both files with their offsets from UTC"


@frozen(eq=False)
class MeterClock:
    """`zone` is the tariff's. With `instants`, the clock's `elapsed` is UTC."""

    clock: Clock
    instants: bool
    zone: str | None
    billing_periods: Sequence[BillingPeriod]


@frozen(eq=False)
class SeriesColumn:
    """The `rows` of a table that have a value, which is `integers` over `denominator`."""

    source: SeriesTable
    rows: Int64Array
    integers: IntArray
    denominator: int
    # Whether the table is the meter's own, and so on its clock.
    is_meters: bool

    @classmethod
    def of(
        cls, source: SeriesTable, values: Sequence[Fraction | None], is_meters: bool
    ) -> "SeriesColumn":
        known = {at: value for at, value in enumerate(values) if value is not None}
        common = math.lcm(*{each.denominator for each in known.values()})
        integers = [each.numerator * (common // each.denominator) for each in known.values()]
        return cls(
            source, np.array([*known], np.int64), np.array(integers, object), common, is_meters
        )


class _Spans(NamedTuple):
    """Values over the meter's elapsed time, in order of their starts."""

    start: Int64Array
    end: Int64Array
    value: IntArray


def on_meter_clock(
    name: str,
    columns: Sequence[SeriesColumn],
    default: Fraction | None,
    meter: MeterClock,
    notices: list[Notice],
    day_start: int = 0,
) -> ClockedSeries:
    """`default` fills what the columns leave out. A date begins at the minute `day_start`."""

    def with_days_from(minutes: int) -> ClockedSeries:
        return on_meter_clock(name, columns, default, meter, [], minutes)

    clock, count = meter.clock, len(meter.clock.elapsed)
    for each in columns:
        if not each.is_meters and (fault := _other_clock(each.source, meter, notices)):
            everywhere = dict.fromkeys(range(len(meter.billing_periods)), fault)
            return ClockedSeries(np.zeros(count, np.int64), Fraction(1), everywhere)
    common = math.lcm(*(each.denominator for each in columns), (default or 0).denominator)
    spans, places = _in_order(columns, common, meter, day_start * 60)
    starts, ends = clock.elapsed, clock.elapsed + clock.duration
    files = listing(dict.fromkeys(each.source.table.name for each in columns))
    faults: dict[int, str] = {}

    def place(at: int) -> str:
        which, row = places[at]
        return columns[which].source.table.where(row)

    repeats, clashes = _overlaps(spans)
    for earlier, later in clashes:
        since, until = spans.start[later], min(spans.end[earlier], spans.end[later])
        for number, span in enumerate(meter.billing_periods):
            if number not in faults and since < ends[span.after - 1] and starts[span.first] < until:
                at = max(span.first, int(np.searchsorted(ends, since, "right")))
                faults[number] = (
                    f"{name} has two values for {show_reading(clock, at)}, in {place(earlier)} and "
                    f"{place(later)}; keep one, or if the clocks went back then, {_OFFSETS}"
                )
    if repeats := [at for at in repeats if not columns[places[at][0]].is_meters]:
        shown = some([place(at) for at in repeats[:6]][:5]) + (" and more" if repeats[5:] else "")
        message = f"Exact repeats of {name} were counted once ({shown})."
        notices.append(Notice("series-duplicates", message))

    given = _joined(spans)
    runs = given
    if default is not None:
        runs = _joined(_filled(given, int(default * common), int(starts[0]), int(ends[-1])))
        if unfilled := _first_in_each(meter, ~_lookup(_cover(given), starts, ends)[1]):
            where = f"where {files} has no value" if columns else "throughout, as none was given"
            first = when(int(clock.local_start[unfilled[0][1]]))
            message = f"{name} has the tariff's default {where}, first at {first}."
            notices.append(Notice("series-default", message))
    values, is_inside = _lookup(runs, starts, ends)
    is_covered = _lookup(_cover(runs), starts, ends)[1]
    for number, at in _first_in_each(meter, ~is_covered):
        faults.setdefault(number, _gap(name, files, clock, at, ~is_covered, day_start))
    for number, at in _first_in_each(meter, ~is_inside):
        faults.setdefault(
            number,
            f"the reading from {show_reading(clock, at)} runs across two values of {name} in "
            f"{files}, and is never shared between them; use readings as short as the series' "
            "rows, or a series with one value for each reading",
        )
    # So that a sum of products with it is not the first thing to overflow.
    is_small = not len(values) or int(np.abs(values).max()) < LARGEST_SUM
    return ClockedSeries(
        values.astype(np.int64) if is_small else values,
        Fraction(1, common),
        faults,
        with_days_from if any(each.source.is_dated for each in columns) else None,
    )


def _other_clock(source: SeriesTable, meter: MeterClock, notices: list[Notice]) -> str | None:
    """Why the table's times can't be matched with the meter's, if they can't."""
    name, clock = source.table.name, meter.clock
    if source.is_dated or (source.instants and meter.instants):
        return None
    if source.instants != meter.instants and not meter.zone:
        zoned, local = (name, "the meter data") if source.instants else ("the meter data", name)
        return (
            f"{zoned} has times in UTC or with offsets, {local} has local times, and the book "
            f"names no time zone; name one, or {_OFFSETS}"
        )
    starts = _local(source, meter.zone)[0]
    ends = starts + source.duration
    span = int(starts.min()), int(ends.max())
    for change in changes(meter.zone, *span) if meter.zone else usual_changes(*span):
        if not change.forward:
            continue
        skips = source.instants or _skips(starts, ends, change)
        its_skips = meter.instants or _skips(clock.local_start, clock.local_end, change)
        has, its_has = _has(starts, change), _has(clock.local_start, change)
        if (has and its_skips) or (its_has and skips):
            one, other = (name, "the meter data") if has else ("the meter data", name)
            return (
                f"{one} has the hour from {when(change.start)}, which the clocks skipped, and "
                f"{other} follows the clocks, so they are an hour apart in summer; {_OFFSETS}"
            )
        if has and meter.zone and not its_has:
            message = (
                f"{name} has the hour from {when(change.start)}, which the clocks skipped. Its "
                "times were matched with the meter's as they stand; if it is in UTC or standard "
                "time and the meter is not, write its times with their offsets."
            )
            notices.append(Notice("series-clock-assumed", message))
    return None


def _has(starts: Int64Array, change: ClockChange) -> bool:
    return bool(((change.start <= starts) & (starts < change.end)).any())


def _skips(starts: Int64Array, ends: Int64Array, change: ClockChange) -> bool:
    return not _has(starts, change) and change.start in ends and change.end in starts


def _local(source: SeriesTable, zone: str | None) -> tuple[Int64Array, Int64Array, Flags]:
    """Each row's local start and end, and whether it starts in a repeated hour's second pass."""
    start, end = source.start, source.start + source.duration
    if not (source.instants and zone):
        return start, end, source.fold
    offsets = offsets_at(zone, start)
    fold = offsets_at(zone, start - HOUR) > offsets
    return start + offsets, end + offsets_at(zone, end - 1), fold


def _elapsed(
    source: SeriesTable, meter: MeterClock, day_start: int
) -> tuple[Int64Array, Int64Array]:
    """Each row's start and end in the meter's elapsed time, by the reading that it falls in."""
    if source.instants and meter.instants:
        return source.start, source.start + source.duration
    clock, (start, end, fold) = meter.clock, _local(source, meter.zone)
    if source.is_dated:
        start, end = start + day_start, end + day_start
    last = len(clock.elapsed) - 1
    shift, end_shift = (
        clock.elapsed - clock.local_start,
        clock.elapsed + clock.duration - clock.local_end,
    )
    # Local times step back in autumn, so a time may be in a first reading and in a last one.
    reached = np.maximum.accumulate(clock.local_end)
    remaining = np.minimum.accumulate(clock.local_start[::-1])[::-1]
    first = np.searchsorted(reached, start, "right").clip(0, last)
    second = (np.searchsorted(remaining, start, "right") - 1).clip(0, last)
    begins = start + shift[np.where(fold, np.maximum(first, second), first)]
    closing = (np.searchsorted(remaining, end, "left") - 1).clip(0, last)
    is_short = source.duration <= HOUR
    return begins, np.where(is_short, begins + source.duration, end + end_shift[closing])


def _in_order(
    columns: Sequence[SeriesColumn], common: int, meter: MeterClock, day_start: int
) -> tuple[_Spans, list[tuple[int, int]]]:
    """All the columns' values, and for each its column and row."""
    starts, ends, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0, object)]
    places: list[tuple[int, int]] = []
    for which, each in enumerate(columns):
        start, end = _elapsed(each.source, meter, day_start)
        starts.append(start[each.rows])
        ends.append(end[each.rows])
        values.append(each.integers * (common // each.denominator))
        places += ((which, row) for row in each.rows.tolist())
    order = np.argsort(np.concatenate(starts), kind="stable")
    spans = _Spans(*(np.concatenate(each)[order] for each in (starts, ends, values)))
    return spans, [places[at] for at in order.tolist()]


def _overlaps(spans: _Spans) -> tuple[list[int], list[tuple[int, int]]]:
    """The spans that repeat an earlier one's value, and the pairs that differ."""
    reached = np.maximum.accumulate(spans.end)
    furthest = np.maximum.accumulate(np.where(spans.end == reached, np.arange(len(reached)), 0))
    later = np.flatnonzero(spans.start[1:] < reached[:-1]) + 1
    earlier = furthest[later - 1]
    differs = (spans.value[earlier] != spans.value[later]).astype(np.bool_)
    clashes = zip(earlier[differs].tolist(), later[differs].tolist(), strict=True)
    return later[~differs].tolist(), list(clashes)


def _joined(spans: _Spans) -> _Spans:
    """Spans that touch and have one value, as one."""
    if not len(spans.start):
        return spans
    reached = np.maximum.accumulate(spans.end)
    is_new = (spans.start[1:] > reached[:-1]) | (spans.value[1:] != spans.value[:-1])
    firsts = np.flatnonzero(np.append(True, is_new))
    lasts = np.append(firsts[1:], len(reached)) - 1
    return _Spans(spans.start[firsts], reached[lasts], spans.value[firsts])


def _cover(spans: _Spans) -> _Spans:
    """The times that have a value, whatever it is."""
    return _joined(spans._replace(value=np.zeros(len(spans.start), np.int64)))


def _filled(spans: _Spans, value: int, since: int, until: int) -> _Spans:
    starts, ends = np.append(since, spans.end), np.append(spans.start, until)
    is_gap = starts < ends
    fill = _Spans(starts[is_gap], ends[is_gap], np.full(is_gap.sum(), value, object))
    order = np.argsort(np.append(spans.start, fill.start), kind="stable")
    return _Spans(*(np.append(one, other)[order] for one, other in zip(spans, fill, strict=True)))


def _lookup(spans: _Spans, starts: Int64Array, ends: Int64Array) -> tuple[IntArray, Flags]:
    """Each reading's value, and whether one span holds all of the reading."""
    if not len(spans.start):
        return np.zeros(len(starts), np.int64), np.zeros(len(starts), np.bool_)
    at = np.searchsorted(spans.start, starts, "right") - 1
    is_inside = (at >= 0) & (ends <= spans.end[at])
    return np.where(is_inside, spans.value[at], 0), is_inside


def _first_in_each(meter: MeterClock, flags: Flags) -> list[tuple[int, int]]:
    """Each billing period that has a flagged reading, and the first of them."""
    return [
        (number, span.first + int(flags[span.first : span.after].argmax()))
        for number, span in enumerate(meter.billing_periods)
        if flags[span.first : span.after].any()
    ]


def _gap(name: str, files: str, clock: Clock, at: int, missing: Flags, day_start: int) -> str:
    last = at + int(np.append(missing[at:], False).argmin()) - 1
    span = f"{when(int(clock.local_start[at]))} to {when(int(clock.local_end[last]))}"
    why = ""
    if at and clock.local_start[at] < clock.local_end[:at].max():
        why = ", the second time that the clocks show it"
    elif day_start:
        why = f", with days that begin at {day_start // 60:02}:{day_start % 60:02}"
    return f"{files} has no {name} from {span}{why}; a gap is never filled, so add what is missing"
