"""Putting one series in time order, with no time counted twice."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock_labels import is_newest_first
from tariffdsl.files.meter.columns import Role, column
from tariffdsl.files.meter.daylight_saving import near_repeated_hour
from tariffdsl.files.meter.readings import DAY, HOUR, Reading, repeats_notice, when
from tariffdsl.files.tables.cells import label, quoted
from tariffdsl.files.tables.table import Table

OVERLAP_ADVICE = (
    "If both are real, they need telling apart: two meters by --column meter=HEADER and "
    "--meter-id, or an hour that the clocks repeated by each time's offset from UTC. If one "
    "corrects the other, keep the correction"
)


def as_dates(name: str, readings: Sequence[Reading], notices: list[Notice]) -> list[Reading]:
    """Billing periods that run between instants, as whole local days."""
    if all(reading.start % DAY == 0 for reading in readings):
        return whole_days(readings)  # Dates are often written as midnight in UTC.
    if any(reading.offset is None for reading in readings):
        message = f"{name} has no time zone, so each period starts on the nearest date in UTC."
        notices.append(Notice("time-zone-unknown", message))
    return whole_days(
        [
            r._replace(start=r.start + (DAY // 2 - HOUR if r.offset is None else r.offset))
            for r in readings
        ]
    )


def whole_days(readings: Sequence[Reading]) -> list[Reading]:
    def midnight(seconds: int) -> int:
        # From 23:00 it is the next day's: a clock change or an inclusive end falls that short.
        return (seconds + HOUR + 60) // DAY * DAY

    return [
        r._replace(
            start=(start := midnight(r.start)), duration=midnight(r.start + r.duration) - start
        )
        for r in readings
    ]


def sort_readings(
    name: str,
    readings: Sequence[Reading],
    instants: bool,
    notices: list[Notice],
    table: Table | None = None,
) -> list[Reading]:
    """Sort readings, count exact repeats once, and refuse any other overlap."""
    if len(readings) > 1 and all(
        a.start + max(a.duration, 1) <= b.start and not b.fold for a, b in pairwise(readings)
    ):
        if not readings[0].fold:
            return list(readings)
    if is_newest_first([reading.start for reading in readings]):
        readings = readings[::-1]  # Newest first: only this tells the passes of an hour apart.
    at: defaultdict[int, list[Reading]] = defaultdict(list)
    for reading in readings:
        at[reading.start].append(reading)
    if len(at) == 1 and len({reading.duration for reading in readings}) > 2:
        raise FileError(
            f"{name}: all {len(readings)} readings start on {when(readings[0].start)}, so the "
            "file doesn't say when each was used; download it again, or type them in a table "
            "with start, end and usage columns"
        )
    kept, second_pass, repeats = [], [], []
    for start, (first, *others) in sorted(at.items()):
        kept.append(first)
        if others and first.duration <= HOUR:
            other = next((r for r in others if r.value != first.value), None)
            # Equal usage in both passes is no repeat, unless the hours around are repeated too.
            doubled = len(others) + 1 > max(len(at.get(start + h, ())) for h in (-HOUR, HOUR))
            if (other or doubled) and not instants and near_repeated_hour(start):
                second = other or others[0]
                second_pass.append(second._replace(fold=True))
                repeats += [(second, r) for r in others if r is not second and _same(r, second)]
                others = [r for r in others if not _same(r, second)]
        for other in others:
            if not _same(other, first):
                raise _overlap(name, first, other, instants)
            repeats.append((first, other))
    for run in (kept, second_pass):
        for before, after in pairwise(run):
            overlaps = before.start + before.duration > after.start
            if overlaps and (instants or not _holds_both_passes(before, after)):
                raise _overlap(name, before, after, instants)
    if repeats:
        if table:
            _check_exact(table, repeats)
        notices.append(repeats_notice(name, [repeat.place for _, repeat in repeats]))
    return sorted(kept + second_pass, key=lambda r: (r.start // HOUR, r.fold, r.start))


def _holds_both_passes(reading: Reading, after: Reading) -> bool:
    """Whether it is two hours long, in the one hour of the clock that is repeated."""
    fits = reading.duration == 2 * HOUR and after.start == reading.start + HOUR
    return fits and after.duration <= HOUR and near_repeated_hour(reading.start)


def _check_exact(table: Table, repeats: list[tuple[Reading, Reading]]) -> None:
    """Rows that differ in a column that is not read may be two meters, or two parts of a day."""
    rows = {f"row {number}": at for at, number in enumerate(table.rows)}
    for header in table.columns:
        cells = table.cells(header)
        for pair in repeats if column(header).role is Role.OTHER else ():
            one, other = (label(cells[rows[reading.place]]) for reading in pair)
            if one != other:
                raise FileError(
                    f"{table.name}, {pair[1].place}: the time and usage repeat {pair[0].place}, "
                    f"but {quoted(header)} has {quoted(other)} here and {quoted(one)} there. "
                    "If they are two meters, choose one with --column meter=HEADER and --meter-id. "
                    "If they are parts of one reading, add them up. If they are the same reading, "
                    "make that column agree"
                )


def _same(one: Reading, other: Reading) -> bool:
    return (one.duration, one.value) == (other.duration, other.value)


def _overlap(name: str, before: Reading, after: Reading, instants: bool) -> FileError:
    def describe(reading: Reading) -> str:
        start = reading.start + ((reading.offset or 0) if instants else 0)
        return f"{reading.value:f} from {when(start)} to {when(start + reading.duration)}"

    return FileError(
        f"{name}, {after.place}: {describe(after)} overlaps {before.place}, which has "
        f"{describe(before)}. {OVERLAP_ADVICE}"
    )
