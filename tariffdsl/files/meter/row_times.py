"""When each row of a meter table starts and ends."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock_labels import mend_spans, mend_starts
from tariffdsl.files.meter.columns import Column, Role
from tariffdsl.files.meter.readings import DAY, HOUR, some, to_datetime, to_seconds
from tariffdsl.files.meter.timestamps import Stamps, read_stamps
from tariffdsl.files.tables.cells import Cell, CellError, label, quoted
from tariffdsl.files.tables.dates import OpenDateOrderError, parse_time
from tariffdsl.files.tables.sniffing import column_key
from tariffdsl.files.tables.table import Table

_SECONDS = {"second": 1, "sec": 1, "minute": 60, "min": 60, "hour": HOUR, "hr": HOUR, "day": DAY}
_SECONDS |= {"hourly": HOUR, "daily": DAY, "h": HOUR}
_IN_WORDS = re.compile(rf"(?i)(\d{{1,6}}|half|quarter)?[- ]?({'|'.join(_SECONDS)})s?")
_ISO_LENGTH = re.compile(r"PT(\d{1,6})([HMS])")


class RowTime(NamedTuple):
    start: int
    duration: int
    offset: int | None


def read_row_times(
    table: Table,
    columns: Sequence[Column],
    notices: list[Notice],
    stamps: tuple[Stamps | None, Stamps | None] | None = None,
) -> tuple[list[RowTime | None], bool]:
    """Each row's span, or `None` where that can't be known; and whether they are instants.

    Where no date shows the order of day and month, the order in which rows join up is taken.
    `stamps` are the starts and ends, if they have been read already.
    """
    try:
        return _read_spans(table, columns, notices, stamps)
    except OpenDateOrderError:
        mdy, dmy = (_breaks(_ordered(table, order), columns) for order in ("mdy", "dmy"))
        if mdy is None or dmy is None:
            raise
        if min(mdy, dmy) * 4 >= len(table) or max(mdy, dmy) <= min(mdy, dmy) * 2:
            raise
        best = "mdy" if mdy < dmy else "dmy"
    message = (
        f"{table.name}: dates were read in the order {best}, since only then do its readings "
        "follow one another. Give --date-order to say otherwise."
    )
    notices.append(Notice("date-order-inferred", message))
    return _read_spans(_ordered(table, best), columns, notices)


def _ordered(table: Table, order: str) -> Table:
    return evolve(table, format=evolve(table.format, date_order=order))


def _breaks(table: Table, columns: Sequence[Column]) -> int | None:
    """How many readings don't start where the one before them ends, if that is evidence."""
    try:
        spans, _ = _read_spans(table, columns, [])
    except FileError:
        return len(table)
    if None in spans:  # Periods from one read date to the next join up in any order.
        return None
    joined = pairwise(sorted({span[:2] for span in spans if span}))
    return sum(start + duration != following for (start, duration), (following, _) in joined)


def _read_spans(
    table: Table,
    columns: Sequence[Column],
    notices: list[Notice],
    stamps: tuple[Stamps | None, Stamps | None] | None = None,
) -> tuple[list[RowTime | None], bool]:
    start, end = stamps or read_stamps(table, columns)
    known = start or end
    if known is None:
        raise FileError(f"{table.name} has no column of dates for its readings")
    notices += known.notices
    length = next((column for column in columns if column.role is Role.LENGTH), None)
    pairs: Sequence[tuple[int, int] | None]
    if start and end:
        timed = start.timed or end.timed
        pairs = (
            _between_times(start, end)
            if timed
            else _between_dates(table, start, end, length, notices)
        )
    elif length:
        lengths = _lengths(table, length, known)
        backwards = known is end or (known.column.side is None and _is_periodic(lengths, known))
        pairs = [
            (at - seconds, at) if backwards else (at, at + seconds)
            for at, seconds in zip(known.seconds, lengths, strict=True)
        ]
        if not known.instants and len(set(lengths)) == 1 and 0 < lengths[0] < HOUR:
            starts = [at - lengths[0] if backwards else at for at in known.seconds]
            pairs = [(at, at + lengths[0]) for at in mend_starts(starts, lengths[0], backwards)]
    elif known.timed and _usual_step(table, known) <= DAY + HOUR:
        pairs = _by_step(table, known, notices)
    else:
        pairs = _by_dates(table, known, notices)
    if unknown := [f"row {row}" for row, pair in zip(table.rows, pairs, strict=True) if not pair]:
        message = (
            f"{table.name}: each period runs from one date in {quoted(known.column.header)} to the "
            f"next, so the usage in {some(unknown)} has no period and was left out."
        )
        notices.append(Notice("period-unknown", message))
    spans = [
        pair and RowTime(pair[0], pair[1] - pair[0], offset)
        for pair, offset in zip(pairs, known.offsets, strict=True)
    ]
    return spans, known.instants


def _is_periodic(lengths: list[int], stamps: Stamps) -> bool:
    """Whether rows are billing periods, whose one date is the read that ends them."""
    return median_low(lengths) > DAY and not stamps.timed


def _between_times(start: Stamps, end: Stamps) -> list[tuple[int, int]]:
    lengths = [last - first for first, last in zip(start.seconds, end.seconds, strict=True)]
    if end.dateless:
        lengths = [length % DAY for length in lengths]
    # An end such as 00:14 or 00:14:59 includes its minute or second.
    lengths = [n + 1 if n % 60 == 59 else n + 60 if n % 300 == 240 else n for n in lengths]
    usual = median_low(lengths)
    spans = list(zip(start.seconds, lengths, strict=True))
    if 0 < usual <= HOUR and not start.instants:
        spans = mend_spans(start.seconds, lengths, usual)
    elif 0 < usual <= HOUR:
        # With one zone for a row, the end that is on the new clock has the old clock's offset.
        local = [
            at + (offset or 0) for at, offset in zip(start.seconds, start.offsets, strict=True)
        ]
        starts = set(start.seconds)
        spans = [
            (first, mended if first + mended in starts else n)
            for (first, n), (_, mended) in zip(
                spans, mend_spans(local, lengths, usual), strict=True
            )
        ]
    return [(first, first + n) for first, n in spans]


def _between_dates(
    table: Table, start: Stamps, end: Stamps, length: Column | None, notices: list[Notice]
) -> list[tuple[int, int]]:
    """End dates are inclusive if periods tend to start on the day after the last one's end."""
    pairs = list(zip(start.seconds, end.seconds, strict=True))
    steps = Counter(after[0] - before[1] for before, after in pairwise(sorted(set(pairs))))
    if steps[0] == steps[DAY] and length:
        stated = _lengths(table, length, start)
        steps = Counter(n - (last - first) for n, (first, last) in zip(stated, pairs, strict=True))
    inclusive = steps[DAY] > steps[0]
    if steps[0] == steps[DAY]:
        months = all(_is_first(first) and _is_first(last + DAY) for first, last in pairs)
        plain = column_key(end.column.header) == "end"
        whole = all(_is_first(first) and _is_first(last) for first, last in pairs)
        inclusive = months or not (plain or whole)
        if not (plain or months or whole):
            message = (
                f"{table.name} doesn't show whether a period includes its date in "
                f"{quoted(end.column.header)}; it was taken to. For a date that is not included, "
                "name the column end."
            )
            notices.append(Notice("end-date-assumed", message))
    for index, (first, last) in enumerate(pairs):
        if last < first:
            raise FileError(f"{table.where(index)}: the end is not after the start")
    return [(first, last + (DAY if inclusive else 0)) for first, last in pairs]


def _is_first(seconds: int) -> bool:
    return to_datetime(seconds).day == 1


def _lengths(table: Table, length: Column, stamps: Stamps) -> list[int]:
    table.require(length.header)
    if ":" in label(table.cells(length.header)[0]):
        return [seconds or 0 for seconds in table.parse(length.header, parse_time)]
    if any(_in_words(label(cell)) for cell in set(table.cells(length.header))):
        return table.parse(length.header, _written_length)
    counts = [count or 0 for count in table.numbers(length.header)]
    size = length.seconds
    if size is None:
        usual = _usual_step(table, stamps)
        sizes = [
            s for s in (1, 60, HOUR, DAY) if usual * 3 <= median_low(counts) * s * 4 <= usual * 5
        ]
        if not sizes:
            raise FileError(
                f"{table.name}: the unit of {quoted(length.header)} is not clear; "
                'name the column like "Duration (minutes)"'
            )
        size = sizes[0]
    return [round(count * size) for count in counts]


def _in_words(text: str) -> int | None:
    """The seconds in a length such as `Hour`, `15 minutes` or `PT15M`."""
    if match := _ISO_LENGTH.fullmatch(text):
        return int(match[1]) * {"H": HOUR, "M": 60, "S": 1}[match[2]]
    if not (match := _IN_WORDS.fullmatch(text)):
        return None
    count, size = (match[1] or "1").lower(), _SECONDS[match[2].lower()]
    return int(count) * size if count.isdecimal() else size // (2 if count == "half" else 4)


def _written_length(cell: Cell) -> int:
    if (seconds := _in_words(label(cell))) is None:
        raise CellError(f"{quoted(cell)} is not a length of time; write it like 15 minutes")
    return seconds


def _usual_step(table: Table, stamps: Stamps) -> int:
    steps = Counter(b - a for a, b in pairwise(sorted(set(stamps.seconds))))
    if not steps:
        raise FileError(
            f"{table.name} has one date only, so the length of its reading is not known; "
            "give it start and end columns"
        )
    return min(steps, key=lambda step: (-steps[step], step))


def _by_step(table: Table, stamps: Stamps, notices: list[Notice]) -> list[tuple[int, int]]:
    """Intervals with one time each last as long as the usual step between them."""
    step, side = _usual_step(table, stamps), stamps.column.side
    local = [at + (offset or 0) for at, offset in zip(stamps.seconds, stamps.offsets, strict=True)]
    if side is None and min(local) % DAY == step and max(local) % DAY == 0:
        side = "end"
        message = (
            f"{table.name} runs from one interval after midnight up to midnight, so each time was "
            "taken as the end of its interval."
        )
        notices.append(Notice("times-taken-as-ends", message))
    if step >= DAY - HOUR and stamps.instants:  # Days, of which two a year are not 24 hours long.
        following = dict(pairwise(sorted(set(stamps.seconds), reverse=side == "end")))
        steps = [abs(following.get(at, 0) - at) for at in stamps.seconds]
        steps = [n if abs(n - DAY) <= HOUR else DAY for n in steps]
    else:
        steps = [step] * len(local)
    starts = [at - n if side == "end" else at for at, n in zip(stamps.seconds, steps, strict=True)]
    if not stamps.instants and step < HOUR:
        starts = mend_starts(starts, step, side == "end")
    return [(start, start + n) for start, n in zip(starts, steps, strict=True)]


def _by_dates(table: Table, stamps: Stamps, notices: list[Notice]) -> list[tuple[int, int] | None]:
    """Rows with one date each are days, calendar months, or the reads around billing periods."""
    column, seconds = stamps.column, stamps.seconds
    monthly = "month" in column.words and all(map(_is_first, seconds))
    if not monthly and _usual_step(table, stamps) == DAY:
        return [(at, at + DAY) for at in seconds]
    forwards = column.side == "start"
    if all(map(_is_first, seconds)) and (forwards or not column.words & {"end", "read", "bill"}):
        if not (forwards or monthly):
            message = f"{table.name}: each date was taken as the start of a calendar month."
            notices.append(Notice("months-assumed", message))
        return [(at, to_seconds(to_datetime(at + 31 * DAY).replace(day=1))) for at in seconds]
    periods = list(pairwise(sorted(set(seconds))))
    usual = median_low(last - first for first, last in periods)
    by_date = {first if forwards else last: (first, last) for first, last in periods}
    pairs = [by_date.get(at) for at in seconds]
    if long := [
        f"row {row}"
        for row, pair in zip(table.rows, pairs, strict=True)
        if pair and (pair[1] - pair[0]) * 2 > usual * 3
    ]:
        message = f"{table.name}: the period of {some(long)} is unusually long; is a row missing?"
        notices.append(Notice("period-long", message))
    return pairs
