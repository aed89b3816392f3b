"""Meter tables: utilities' downloads and plain files of usage, known by their columns."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import Column, Role, clock_headers, is_meter_header
from tariffdsl.files.meter.daylight_saving import usual_changes
from tariffdsl.files.meter.dials import (
    check_multiplier,
    multipliers,
)
from tariffdsl.files.meter.layout import InputColumns, is_header, is_unread, read_layout
from tariffdsl.files.meter.readings import (
    DAY,
    HOUR,
    USAGE,
    Flow,
    ReadingSeries,
    Recording,
    Within,
    some,
    touches,
)
from tariffdsl.files.meter.row_marks import estimated_rows, of_meter
from tariffdsl.files.meter.row_times import RowTime, read_row_times
from tariffdsl.files.meter.sections import without_headings
from tariffdsl.files.meter.table_channels import channel_series
from tariffdsl.files.meter.table_series import Figure, SeriesReader, advances, read_figures, totals
from tariffdsl.files.meter.timestamps import read_stamps
from tariffdsl.files.meter.zones import zone_notices
from tariffdsl.files.tables.cells import TableFormat, quoted
from tariffdsl.files.tables.sniffing import HeaderRule
from tariffdsl.files.tables.table import Table, parse_table

__all__ = ["USAGE_SUMMED", "InputColumns", "read_download", "read_meter_table"]

# The code of the notice that usage is the sum of a column for each time-of-use period.
USAGE_SUMMED = "usage-summed"

_EXTRA_HOUR = re.compile(r"(?i)(?:he|hour)? ?(?:25\b|\d\d?\*|\d\d?:\d\d(?!.*(?:qual|flag|stat)))")


def read_download(
    data: bytes,
    name: str,
    format: TableFormat,
    inputs: InputColumns,
    within: Within | None = None,
    channels: Collection[str] = (),
) -> Recording:
    def may_repeat(header: str) -> bool:
        return is_unread(header, format.columns, inputs)

    if not format.columns:
        plain = HeaderRule(recognise=is_meter_header, may_repeat=may_repeat)
        table = parse_table(data, name, plain, format, skip_footer=True)
        if is_meter_header(table.columns):
            return read_meter_table(table, inputs, within, channels)
    rule = HeaderRule(
        recognise=lambda headers: is_header(headers, format.columns), may_repeat=may_repeat
    )
    return read_meter_table(
        parse_table(data, name, rule, format, skip_footer=True), inputs, within, channels
    )


def read_meter_table(
    table: Table, inputs: InputColumns, within: Within | None = None, channels: Collection[str] = ()
) -> Recording:
    layout = read_layout(table, inputs)
    notices, columns = list(table.notices), layout.columns
    table, sections = without_headings(layout.table, notices, table.columns)
    section_of = dict(zip(table.rows, sections, strict=True))
    if not table:
        raise FileError(f"{table.name} has no readings under its header")
    if table.format.meter_id is not None:
        table = of_meter(table, table.format.meter_id)
    if len(orders := {each.date_order for each in columns} - {None}) == 1:
        order = table.format.date_order or orders.pop()
        table = evolve(table, format=evolve(table.format, date_order=order))
        notices = [each for each in notices if each.code != "date-order-inferred"]

    clocks = clock_headers(table.columns)
    dials = [each for each in columns if each.role is Role.DIAL]
    are_reads = bool(dials) and all(each.side != "start" for each in dials)
    spans: Sequence[RowTime | None]
    if clocks:
        days = next(filter(None, read_stamps(table, columns)))
        spans, instants = [RowTime(day, DAY, None) for day in days.seconds], False
    elif are_reads:
        spans, instants = _since_last_read(table, columns, notices)
    else:
        spans, instants = read_row_times(table, columns, notices)
    step = median_low([span.duration for span in spans if span and span.duration] or [DAY])
    if within:
        kept = _asked_for(spans, within, instants, are_reads)
        table, spans = table.keeping(kept), [spans[index] for index in kept]
        if not table:
            raise FileError(f"{table.name} has no readings on the dates asked for")
    if not instants and (clocks or step < DAY):
        notices += zone_notices(table)
    if not dials:
        check_multiplier(table, layout.metered)

    sections = [section_of[row] for row in table.rows]
    reader = SeriesReader(table, layout, sections, estimated_rows(table), instants, notices)
    if clocks:
        series = _across(reader, clocks, spans)
    else:
        series = [*_of_dials(reader, dials, spans), *_of_columns(reader, step, spans, are_reads)]
    others = tuple(channel_series(reader, spans, channels)) if channels and not clocks else ()
    read = tuple(f"{table.name}: {each.label} " for each in others)
    said = tuple(n for n in notices if not (n.code == "rows-unread" and n.message.startswith(read)))
    # What is left is searched for inputs.
    named = [each.header for each in columns if each.named_as]
    return Recording(table.name, tuple(series), instants, said, table.without(named), others)


def _since_last_read(
    table: Table, columns: list[Column], notices: list[Notice]
) -> tuple[list[RowTime | None], bool]:
    """Each row's span from the read before it to its own. The first read's has no length."""
    start, end = read_stamps(table, columns)
    if (start and end) or (stamps := start or end) is None:
        spans, instants = read_row_times(table, columns, notices)
        reads = [(span.start + span.duration, span.offset) for span in spans if span]
        message = (
            f"{table.name}: the dial was taken as read at the end of each row's time, so the "
            "first row has no usage."
        )
        notices.append(Notice("period-unknown", message))
    else:
        reads, instants = list(zip(stamps.seconds, stamps.offsets, strict=True)), stamps.instants
    before = {later: earlier for earlier, later in pairwise(sorted({at for at, _ in reads}))}
    return [RowTime(before.get(at, at), at - before.get(at, at), o) for at, o in reads], instants


def _asked_for(
    spans: Sequence[RowTime | None], within: Within, instants: bool, are_reads: bool
) -> list[int]:
    """The indices of the rows on those dates, and of the read of the dial that opens them."""
    kept = {at: s for at, s in enumerate(spans) if s and touches(within, *s[:2], instants)}
    opening = {span.start for span in kept.values()} if are_reads else set()
    return [
        at for at, s in enumerate(spans) if at in kept or (s and s.start + s.duration in opening)
    ]


def _of_dials(
    reader: SeriesReader, dials: list[Column], spans: Sequence[RowTime | None]
) -> Iterator[ReadingSeries]:
    table = reader.table
    for flow in dict.fromkeys(each.flow for each in dials):
        previous = [each for each in dials if each.flow is flow and each.side == "start"]
        current = [each for each in dials if each.flow is flow and each.side != "start"]
        is_paired = any(each.side == "start" for each in dials)
        if len(current) != 1 or len(previous) != is_paired:
            raise FileError(
                f"{table.name}: {some([quoted(each.header) for each in dials])} don't make one "
                "dial; name its columns with --column reading=HEADER and, if each row has both "
                "its reads, --column previous_reading=HEADER"
            )
        dial, source = current[0], quoted(current[0].header)
        if previous:
            unit = dial.unit or previous[0].unit
            usage = Column(dial.header, Role.QUANTITY, dial.words, unit, named_as=flow)
            figures = list(advances(table, previous[0], dial, reader.notices))
            yield from reader.series(source, usage, figures, spans)
        else:
            times = [s and RowTime(s.start + s.duration, 0, s.offset) for s in spans]
            yield from reader.series(source, dial, read_figures(table, dial.header), times)


def _of_columns(
    reader: SeriesReader, step: int, spans: Sequence[RowTime | None], are_reads: bool
) -> Iterator[ReadingSeries]:
    table, layout = reader.table, reader.layout
    if layout.parts:
        source = " + ".join(quoted(each.header) for each in layout.parts)
        reader.notices.append(Notice(USAGE_SUMMED, f"{table.name}: usage is {source}."))
        total = evolve(layout.parts[0], unit=None)
        figures = list(totals(table, layout.parts, step <= HOUR))
        yield from reader.series(source, total, figures, spans)
    if are_reads:
        spans = [span if span and span.duration else None for span in spans]
    has_dial = any(each.role is Role.DIAL for each in layout.columns)
    for each in _quantities(table, layout.metered, step, reader.notices):
        source = quoted(each.header)
        for series in reader.series(source, each, read_figures(table, each.header), spans):
            if has_dial and series.flow is Flow.RECEIVED and not each.named_as:
                fault = (
                    f"{table.name}: usage is read from a dial, and {source} may be too; give "
                    f"--column export_reading={source} or --column exports={source}"
                )
                yield evolve(series, fault=fault)
            elif has_dial and set(multipliers(table)) != {1}:
                fault = (
                    f"{table.name} doesn't show whether {source} includes the multiplier; give "
                    "multiplied usage and demand in place of the reads"
                )
                yield evolve(series, fault=fault)
            else:
                yield series


def _quantities(
    table: Table, columns: list[Column], step: int, notices: list[Notice]
) -> list[Column]:
    """The columns of usage and demand, with those that name their direction first."""
    offered = [each for each in columns if each.role is Role.QUANTITY and each.suits(step)]
    averages = [each for each in columns if each.role is Role.QUANTITY and each not in offered]
    if averages and not any(each.flow in USAGE for each in offered):
        raise FileError(
            f"{table.name}: its rows are not as long as {quoted(averages[0].header)} says, so that "
            "may be an average. If it is each row's whole usage, name the column Usage"
        )
    # Beside a column that says it is usage, a bare "Value" could be anything.
    vague = [each for each in offered if each.words == {"value"} and not each.unit]
    if not any("usage" in each.words and each.flow in USAGE for each in offered):
        vague = []
    offered = [each for each in offered if each not in vague]
    netted = any(column.flow is Flow.NET for column in offered)
    # Generation alone may be all that panels made, and not what left the premises.
    taken = [c for c in offered if netted or "generation" not in c.words or "received" in c.words]
    taken.sort(key=lambda c: not c.words & {"delivered", "received"})
    unread = [
        quoted(c.header)
        for c in columns
        if c in vague or (c.like_usage and c not in taken and c.role in (Role.OTHER, Role.QUANTITY))
    ]
    if unread:
        message = (
            f"{table.name}: {some(unread)} was not read, as it is not plainly usage or exports."
        )
        notices.append(Notice("column-unread", message))
    return taken


def _across(
    reader: SeriesReader, clocks: dict[str, int], days: Sequence[RowTime | None]
) -> list[ReadingSeries]:
    """The series of a table with a row for each day and a column for each time of day."""
    table = reader.table
    step, times = DAY // len(clocks), [time % DAY for time in clocks.values()]
    starts = range(0, DAY, step)
    if times not in (list(starts), [(start + step) % DAY for start in starts]):
        raise FileError(f"{table.name}: the times across its header don't divide one day evenly")
    found: defaultdict[tuple[Flow, str | None], list[ReadingSeries]] = defaultdict(list)
    timed = {
        header: [day and RowTime(day.start + start, step, None) for day in days]
        for header, start in zip(clocks, starts, strict=True)
    }
    for header, spans in (timed | _extra_hour(table, clocks, days)).items():
        unit = "kWh" if "kwh" in (header if header in clocks else min(clocks)).lower() else None
        quantity, figures = Column(header, Role.QUANTITY, unit=unit), read_figures(table, header)
        if header not in clocks:  # It is empty on other days, which is no gap.
            figures = [figure or Figure(Decimal(0)) for figure in figures]
        for each in reader.series("the times of day", quantity, figures, spans, is_whole=False):
            found[each.flow, each.unit].append(each)
    return [
        evolve(
            group[0],
            readings=tuple(reading for each in group for reading in each.readings),
            scalable=len(found) > 1,
            fault=next((each.fault for each in group if each.fault), None)
            or (
                f"{table.name}: only some of its times have a unit"
                if unit and (flow, None) in found
                else None
            ),
        )
        for (flow, unit), group in found.items()
    ]


def _extra_hour(
    table: Table, clocks: dict[str, int], days: Sequence[RowTime | None]
) -> dict[str, list[RowTime | None]]:
    """The times of a 25th column, which has the second pass through autumn's repeated hour."""
    found: dict[str, list[RowTime | None]] = {}
    for header in table.columns:
        if header in clocks or not _EXTRA_HOUR.match(header):
            continue
        found[header] = [None] * len(days)
        for index, (day, figure) in enumerate(zip(days, read_figures(table, header), strict=True)):
            if day and figure and (figure.value or figure.fault):
                changes = usual_changes(day.start, day.start + DAY)
                hours = [
                    c.start for c in changes if not c.forward and 0 <= c.start - day.start < DAY
                ]
                if len(clocks) != 24 or not hours:
                    raise FileError(
                        f"{table.where(index, header)}: the time of this reading is not known; "
                        "add it to the column of the time that it belongs to"
                    )
                found[header][index] = RowTime(hours[0], HOUR, None)
    return found
