"""The times in a meter table, whether in one column or split into date and time of day."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

from attrs import evolve, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock_labels import clock_hours, is_newest_first
from tariffdsl.files.meter.columns import Column, Role
from tariffdsl.files.meter.daylight_saving import near_repeated_hour
from tariffdsl.files.meter.readings import DAY, HOUR, plausible, to_seconds
from tariffdsl.files.meter.zones import row_offsets, split_offset, with_offsets
from tariffdsl.files.tables import dates
from tariffdsl.files.tables.cells import Cell, CellError, label, quoted
from tariffdsl.files.tables.table import Table

_RANGE = re.compile(r"\s+(?:to|through|[-–—])\s+", re.IGNORECASE)
_EPOCH_TIME = re.compile(r"(\d{9,10})(?:000)?(?:\.0+)?")
_MONTH = re.compile(r"(\d{4})-(\d\d)|([A-Za-z]{3,9})[- ](\d{4})")
# What tells the passes through the repeated hour apart, as in 01:00*, 02X, 2B or 01:00 DST.
_MARKED = re.compile(
    r"(?i)(.*\d:\d\d(?: ?[ap]m)?|\d\d?) ?(?:\*+|[abrx]|dst|std|\((?:dst|std|[12])\))"
)
_HOUR_NUMBER = re.compile(r"([01]?\d|2[0-5])(?::00)?")


@frozen
class Stamps:
    """One time for each row. A `dateless` end had only a time of day, and took the start's date."""

    column: Column
    seconds: list[int]
    offsets: list[int | None]
    instants: bool
    dateless: bool = False
    notices: tuple[Notice, ...] = ()

    @property
    def timed(self) -> bool:
        return self.instants or any(seconds % DAY for seconds in self.seconds)


def read_stamps(table: Table, columns: Sequence[Column]) -> tuple[Stamps | None, Stamps | None]:
    """The starts and the ends, as far as the table has them. A time with no side is a start."""
    start, end = _as_written(table, columns)
    found = [each for each in (start, end) if each]
    is_local = any(each.timed for each in found) and not found[0].instants
    if is_local and (offsets := row_offsets(table)):
        return start and _shifted(start, offsets), end and _shifted(end, offsets)
    return start, end


def _shifted(stamps: Stamps, offsets: list[int]) -> Stamps:
    seconds = [at - offset for at, offset in zip(stamps.seconds, offsets, strict=True)]
    shown: list[int | None] = [*offsets] if any(offsets) else [None] * len(offsets)
    return evolve(stamps, seconds=seconds, offsets=shown, instants=True)


def _time_columns(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Those whose names are vague count only where the others leave room for them."""
    times = [column for column in columns if column.role is Role.TIME]
    plain = [column for column in times if not column.words & {"last", "interval"}]
    found = list(plain)
    for column in times:
        if "last" in column.words and [each.side for each in plain] == ["end"]:
            found.append(evolve(column, words=column.words | {"start"}))
        elif "interval" in column.words and plain:
            # Beside other times, it is the length or the number of each interval.
            cells = table.cells(column.header)
            is_clock = len(set(cells)) > 1 and all(":" in label(cell) for cell in cells)
            if is_clock and not any(":" in label(table.cells(c.header)[-1]) for c in plain):
                found.append(column)
    return found or times


def _as_written(table: Table, columns: Sequence[Column]) -> tuple[Stamps | None, Stamps | None]:
    days: dict[str | None, Column] = {}
    clocks: dict[str | None, Column] = {}
    times = _time_columns(table, columns)
    table = _unmarked(table, times)
    # A bill's date is a last resort, local times are better than UTC, and times than dates.
    times.sort(
        key=lambda c: (*(w in c.words for w in ("bill", "month", "utc")), "time" not in c.words)
    )
    for column in times:
        sample = [cell for cell in table.cells(column.header)[:50] if cell is not None]
        if any(_is_range(cell) for cell in sample):
            return _range(table, column)
        if any(_is_moment(cell) for cell in sample):
            days.setdefault(column.side, column)
        elif any(_is_clock(cell, column) for cell in sample) or _hour_numbers(table, column):
            clocks.setdefault(column.side, column)
    if not days and times:
        days[times[0].side] = times[0]  # Reading it will say what is wrong.

    start_day = days.get("start") or (days.get(None) if "end" not in days else None)
    start_clock = clocks.get("start") or clocks.get(None)
    if "end" in days and "start" in clocks:
        start_day = start_day or days.get(None)
    if start_day and (start_clock or "end" not in clocks or "end" in days):
        start = _stamps(table, start_day, start_clock)
        if "end" in days:
            end = _stamps(table, days["end"], clocks.get("end"))
        elif "end" in clocks:
            end = evolve(_stamps(table, start_day, clocks["end"]), dateless=True)
        else:
            return start, None
        return _alike(table, start, end)
    if end_day := days.get("end") or start_day:
        return None, _stamps(table, end_day, clocks.get("end") or clocks.get(None), alone=True)
    return None, None


def _unmarked(table: Table, times: Sequence[Column]) -> Table:
    """The order of the rows says what a mark on the repeated hour does."""

    def plain(cell: Cell) -> Cell:
        if not isinstance(cell, str) or cell[-1:].isdigit():
            return cell
        return match[1] if (match := _MARKED.fullmatch(cell)) else with_offsets(cell)

    headers = {column.header for column in times}
    cells = tuple(
        tuple(map(plain, table.cells(header))) if header in headers else table.cells(header)
        for header in table.columns
    )
    return evolve(table, cells=cells)


def _hour_numbers(table: Table, column: Column) -> list[int]:
    """Each row's hour, if the column numbers them. Times of day do so only if they reach 25:00."""
    texts = [label(cell) for cell in table.cells(column.header)]
    numbers = []
    for text in texts:
        if not (match := _HOUR_NUMBER.fullmatch(text)):
            return []
        numbers.append(int(match[1]))
    if any(":" in text for text in texts):
        return numbers if 25 in numbers else []
    is_time = column.words <= {"start", "end", "time"} and column.words and max(numbers) >= 23
    return numbers if "hour" in column.words or is_time else []


def _alike(table: Table, start: Stamps, end: Stamps) -> tuple[Stamps, Stamps]:
    if start.instants != end.instants:
        raise FileError(
            f"{table.name}: give an offset from UTC with both starts and ends, or neither"
        )
    return start, end


def _is_range(cell: Cell) -> bool:
    parts = _RANGE.split(cell) if isinstance(cell, str) else []
    return len(parts) == 2 and all(map(dates.is_date, parts))


def _is_moment(cell: Cell) -> bool:
    for order in ("mdy", "dmy"):
        try:
            return _moment(cell, order, dates.EXCEL_EPOCH) is not None
        except CellError:
            continue
    return False


def _is_clock(cell: Cell, column: Column) -> bool:
    try:
        return _clock(cell, column) is not None
    except CellError:
        return False


def _clock(cell: Cell, column: Column) -> int | None:
    text = label(cell)
    if "hour" in column.words and text.isdecimal() and len(text) <= 2 and int(text) <= 24:
        return int(text) * HOUR
    if isinstance(cell, datetime) and cell.year <= 1904:  # A spreadsheet's 24:00.
        return DAY
    return dates.parse_time(split_offset(cell)[0] if isinstance(cell, str) else cell)


def _moment(cell: Cell, order: str, epoch: date) -> date | None:
    if not isinstance(cell, date):
        text = label(cell)
        if match := _EPOCH_TIME.fullmatch(text):
            return datetime.fromtimestamp(int(match[1]), UTC)
        if match := _MONTH.fullmatch(text):
            cell = f"{text}-01" if match[1] else f"1 {text}"
    elif cell.year <= 1904:
        raise CellError(f"{quoted(cell)} is not a date")
    return dates.parse_moment(cell, order, epoch)


def _range(table: Table, column: Column) -> tuple[Stamps, Stamps]:
    """A column such as `2024-01-01 00:00 to 2024-01-01 01:00`, read as a table of two."""

    def split(cell: Cell) -> list[str]:
        if len(parts := _RANGE.split(label(cell))) != 2:
            raise CellError(f"{quoted(cell)} is not a start and an end")
        return parts

    names = (f"{column.header} (start)", f"{column.header} (end)")
    cells = tuple(zip(*table.parse(column.header, split), strict=True))
    halves = evolve(table, columns=names, cells=cells)
    start, end = (_stamps(halves, evolve(column, header=name), None) for name in names)
    return _alike(table, start, end)


def _stamps(table: Table, day: Column, clock: Column | None, alone: bool = False) -> Stamps:
    table.require(day.header)
    order = table.date_order(day.header)
    moments = table.parse(day.header, lambda cell: _moment(cell, order, table.epoch) or date.min)
    seconds = [to_seconds(moment) for moment in moments]
    offsets = [_offset(moment) for moment in moments]
    notices: list[Notice] = []
    if clock:
        table.require(clock.header)
        days = [at - at % DAY for at in seconds]
        if (numbers := _hour_numbers(table, clock)) and all(map(plausible, days)):
            times = [hour * HOUR for hour in clock_hours(table, days, numbers, notices)]
        else:
            times = [t or 0 for t in table.parse(clock.header, lambda cell: _clock(cell, clock))]
            own = table.parse(clock.header, lambda cell: split_offset(label(cell))[1])
            offsets = [old if new is None else new for old, new in zip(offsets, own, strict=True)]
        seconds = [at + time for at, time in zip(days, times, strict=True)]
        if alone:
            seconds = _closing_midnights(seconds)
    zoned = (at for at, offset in zip(seconds, offsets, strict=True) if offset is not None)
    if None in offsets and all(plausible(at) and near_repeated_hour(at) for at in zoned):
        offsets = [None] * len(offsets)  # Letters on the repeated hour alone only mark it.
    if "utc" in day.words | (clock or day).words:
        offsets = [offset or 0 for offset in offsets]
    for index, (at, offset) in enumerate(zip(seconds, offsets, strict=True)):
        if not plausible(at):
            raise FileError(f"{table.where(index, day.header)}: the year can't be right")
        if (offset is None) != (offsets[0] is None):
            raise FileError(
                f"{table.where(index, day.header)}: give an offset from UTC with every time, "
                "or with none"
            )
    instants = offsets[0] is not None
    seconds = [at - (offset or 0) for at, offset in zip(seconds, offsets, strict=True)]
    # A file wholly in UTC says nothing of the local clock.
    if not any(offsets):
        offsets = [None] * len(offsets)
    return Stamps(
        clock if clock and clock.side else day, seconds, offsets, instants, notices=tuple(notices)
    )


def _offset(moment: date) -> int | None:
    offset = moment.utcoffset() if isinstance(moment, datetime) else None
    return None if offset is None else offset // timedelta(seconds=1)


def _closing_midnights(ends: list[int]) -> list[int]:
    """Where each day's last row ends at 00:00 under that day's date, it means 24:00."""
    in_order = ends[::-1] if is_newest_first(ends) else ends
    before = [end - earlier for earlier, end in pairwise([0, *in_order]) if end % DAY == 0]
    if all(-DAY < step <= HOUR - DAY for step in before):
        return [end + DAY if end % DAY == 0 else end for end in ends]
    return ends
