"""Tables of values over time, such as hourly prices or event days: their columns and times."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from attrs import evolve, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import Flags, Int64Array
from tariffdsl.files.meter.clock_labels import is_newest_first
from tariffdsl.files.meter.columns import Column, Role, column
from tariffdsl.files.meter.daylight_saving import near_repeated_hour
from tariffdsl.files.meter.readings import DAY, HOUR
from tariffdsl.files.meter.row_times import RowTime, read_row_times
from tariffdsl.files.meter.timestamps import Stamps, read_stamps
from tariffdsl.files.meter.zones import zone_notices
from tariffdsl.files.tables.cells import TableFormat, quoted
from tariffdsl.files.tables.choices import read_records
from tariffdsl.files.tables.headers import as_typed, column_key, find_column, how_to_name, role_of
from tariffdsl.files.tables.table import Table, TableSource
from tariffdsl_compiler.wording import listing

_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$|%\s*$")


@frozen(eq=False)
class SeriesTable:
    """A table's rows in time, in seconds: UTC if they are `instants`, and otherwise local.

    `headers` gives the column of each series. `fold` marks the second pass through a repeated
    local hour. With `is_dated`, the rows have dates and no times of day.
    """

    table: Table
    headers: Mapping[str, str]
    start: Int64Array
    duration: Int64Array
    fold: Flags
    instants: bool
    is_dated: bool
    notices: tuple[Notice, ...]


def series_headers(
    headers: Sequence[str], names: Collection[str], columns: Mapping[str, str]
) -> dict[str, str]:
    """The header of each series: the one that `columns` gives, or its name and perhaps a unit."""
    found = {}
    for name in names:
        if name in columns and (at := find_column(headers, columns[name])) is not None:
            found[name] = headers[at]
            continue
        key = column_key(name)
        same = [h for h in headers if role_of(h) == name] or [
            h for h in headers if column_key(_without_unit(h)) == key
        ]
        if len(same) > 1:
            raise FileError(
                f"the columns {quoted(as_typed(same[0]))} and {quoted(as_typed(same[1]))} are both "
                f'{name}; drop one, or choose with --column "{name}=HEADER"'
            )
        if same:
            found[name] = same[0]
    return found


def _without_unit(header: str) -> str:
    return _BRACKETS.sub("", unicodedata.normalize("NFKC", as_typed(header)))


def is_time_role(role: str) -> bool:
    return column(role).role in (Role.TIME, Role.LENGTH)


def read_series_table(
    source: TableSource, name: str, names: Collection[str], format: TableFormat
) -> tuple[Table, dict[str, str]]:
    """A table that has some of the series `names`, and their headers. `name` is for rows."""

    def is_header(headers: Sequence[str]) -> bool:
        plain = [_without_unit(each) for each in headers]
        has_series = any(
            find_column(plain, each) is not None
            or find_column(headers, format.columns.get(each, each)) is not None
            for each in names
        )
        return has_series and bool(_time_columns(headers, format.columns))

    table = read_records(source, (), format, name, is_header)
    try:
        headers = series_headers(table.columns, names, format.columns)
    except FileError as error:
        raise FileError(f"{table.name}: {error}") from None
    if not table:
        raise FileError(f"{table.name} has no rows")
    if not headers:
        raise _no_column(table, listing(names, "or"), [next(iter(names))])
    if not _time_columns(table.columns, format.columns):
        raise _no_column(table, "start", ["start"])
    return table, headers


def _no_column(table: Table, what: str, roles: Sequence[str]) -> FileError:
    found = ", ".join(quoted(as_typed(each)) for each in table.columns[:30])
    return FileError(
        f"{table.name} has no column named {what}. The columns found are {found}. "
        f"{how_to_name(roles)}"
    )


def _time_columns(headers: Sequence[str], columns: Mapping[str, str]) -> list[Column]:
    """Those that the user names, and those recognised that stand for something else."""
    named = []
    for role, header in columns.items():
        if is_time_role(role) and (at := find_column(headers, header)) is not None:
            meant = column(role)
            is_utc = re.search(r"(?i)(?<![a-z])(utc|gmt)\W*$", headers[at])
            words = meant.words | {"utc"} if is_utc else meant.words
            named.append(evolve(meant, header=headers[at], words=words))
    taken = {each.header for each in named}
    sides = {each.side for each in named} - {None}
    others = (column(each) for each in headers if each not in taken and is_time_role(each))
    return [*named, *(each for each in others if each.side not in sides)]


def timed(table: Table, headers: Mapping[str, str], may_be_sparse: bool) -> SeriesTable:
    """With `may_be_sparse`, rows are left out on purpose, so their spacing says little."""
    others = [each for each in table.columns if each not in headers.values()]
    columns = _time_columns(others, table.format.columns)
    notices = list(table.notices)
    if len(orders := {each.date_order for each in columns} - {None}) == 1:
        order = table.format.date_order or orders.pop()
        table = evolve(table, format=evolve(table.format, date_order=order))
    start, end = read_stamps(table, columns)
    is_dated = not any(each and each.timed for each in (start, end))
    has_lengths = bool(start and end) or any(each.role is Role.LENGTH for each in columns)
    spans: Sequence[RowTime | None]
    if is_dated and start and (not has_lengths or (end and column_key(end.column.header) == "end")):
        spans, instants = _days(start, end), False
    else:
        spans, instants = read_row_times(table, columns, notices, (start, end))
    known = [each for each in spans if each]
    longest = max(each.duration for each in known) if known else 0
    is_daily = not may_be_sparse and all(abs(each.duration - DAY) <= HOUR for each in known)
    if len(known) < len(spans) or not (has_lengths or is_dated or longest <= HOUR or is_daily):
        raise FileError(
            f"{table.name}: its rows are more than an hour apart, so it is not clear how long each "
            "value holds; give it start and end columns"
        )
    starts = np.array([each.start for each in known], np.int64)
    durations = np.array([each.duration for each in known], np.int64)
    if (empty := np.flatnonzero(durations <= 0)).size:
        after = "; end is the day after the last" if is_dated else ""
        raise FileError(f"{table.where(int(empty[0]))}: the end is not after the start{after}")
    fold = np.zeros(len(starts), np.bool_)
    if not (instants or is_dated):
        notices += zone_notices(table)
        fold[_second_passes(starts.tolist(), durations)] = True
    return SeriesTable(table, headers, starts, durations, fold, instants, is_dated, tuple(notices))


def _days(start: Stamps, end: Stamps | None) -> list[RowTime]:
    """A date is that one day, however far off the next is."""
    ends = end.seconds if end else [at + DAY for at in start.seconds]
    return [RowTime(at, until - at, None) for at, until in zip(start.seconds, ends, strict=True)]


def _second_passes(starts: Sequence[int], durations: Int64Array) -> list[int]:
    """The rows of an hour that the clocks may have repeated, which only their order tells."""
    counts, seen, found = Counter(starts), Counter[int](), []
    for at in range(len(starts))[:: -1 if is_newest_first(starts) else 1]:
        start = starts[at]
        seen[start] += 1
        # If the hours around it are there as often, these are mere repeats.
        around = max(counts[start - HOUR], counts[start + HOUR], 1)
        if seen[start] > 1 and counts[start] > around and durations[at] <= HOUR:
            if near_repeated_hour(start) and seen[start] % 2 == 0:
                found.append(at)
    return found
