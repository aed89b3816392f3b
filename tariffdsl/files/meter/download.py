"""Meter tables: utilities' downloads and plain files of usage, known by their columns."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from decimal import Decimal
from statistics import median_low
from typing import TypeAlias

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.columns import Column, Role, clock_headers, column, is_meter_header
from tariffdsl.files.meter.dials import check_multiplier, check_rising
from tariffdsl.files.meter.readings import (
    DAY,
    Flow,
    Reading,
    ReadingSeries,
    Recording,
    Within,
    some,
)
from tariffdsl.files.meter.row_times import RowTime, read_row_times
from tariffdsl.files.meter.timestamps import read_stamps
from tariffdsl.files.meter.units import DEMAND_UNITS, family, unit_named
from tariffdsl.files.meter.zones import zone_notices
from tariffdsl.files.tables.cells import Cell, CellError, TableFormat, label, quoted
from tariffdsl.files.tables.numbers import parse_number
from tariffdsl.files.tables.sniffing import HeaderRule, column_key
from tariffdsl.files.tables.table import Table, parse_table

# Gives those of a table's headers that name a tariff's inputs.
InputColumns: TypeAlias = Callable[[Sequence[str]], Collection[str]]
_Found: TypeAlias = defaultdict[tuple[str, Flow, str | None], list[Reading]]

_USAGE = (Flow.DELIVERED, Flow.NET)
_NO_READING = {"n/a", "na", "-", "--", "null", "missing"}
_WITH_UNIT = re.compile(r"(.*\d) *([^\W\d_][\w ]*)")
_FLAG_HEADER = re.compile(r"estimat|quality|status|type|note|flag|comment|remark|method")
_ESTIMATED = re.compile(r"(?<!not )(?<!non-)\bestimat|^(?:e|est\.?)$", re.IGNORECASE)
_YES = {"y", "yes", "true", "1", "x", "*"}


def read_download(
    data: bytes, name: str, format: TableFormat, inputs: InputColumns, within: Within | None = None
) -> Recording:
    table = parse_table(data, name, HeaderRule(recognise=is_meter_header), format, skip_footer=True)
    return read_meter_table(table, inputs, within)


def read_meter_table(table: Table, inputs: InputColumns, within: Within | None = None) -> Recording:
    named = inputs(table.columns)
    if not is_meter_header(table.columns):
        raise FileError(
            f"{table.name} has no header with both a date and usage; the columns found are "
            f"{some([quoted(header) for header in table.columns])}. Name them like start and kWh, "
            "or start, end and therms"
            + ('; a table of only the inputs can be billed with "tariffc run"' if named else "")
        )
    notices = list(table.notices)
    columns = [column(header) for header in table.columns]
    clocks = clock_headers(table.columns)
    # A column named for an input, such as demand_peak, is not the whole period's demand.
    metered = [
        each
        for each in columns
        if each.header not in named or (each.role is Role.QUANTITY and each.flow in _USAGE)
    ]
    table, sections = _without_headings(table, notices)
    if not table:
        raise FileError(f"{table.name} has no readings under its header")
    check_multiplier(table, metered)
    if len(orders := {each.date_order for each in columns} - {None}) == 1:
        order = table.format.date_order or orders.pop()
        table = evolve(table, format=evolve(table.format, date_order=order))
        notices = [each for each in notices if each.code != "date-order-inferred"]

    sources: Sequence[tuple[Column, Sequence[RowTime | None]]]
    if clocks:
        instants, sources = False, list(_across(table, columns, clocks))
    else:
        spans, instants = read_row_times(table, columns, notices)
        step = median_low([span.duration for span in spans if span])
        sources = [(quantity, spans) for quantity in _quantities(table, metered, step, notices)]
    if not instants and (clocks or step < DAY):
        notices += zone_notices(table)
    rows = list(zip(_row_kinds(table, columns), estimated_rows(table), strict=True))
    found: _Found = defaultdict(list)
    for quantity, row_spans in sources:
        source = "the times of day" if clocks else quoted(quantity.header)
        blank, readings, left_out = [], [], []
        for index, amount in enumerate(_amounts(table, quantity)):
            place, span, (kind, estimated) = (
                f"row {table.rows[index]}",
                row_spans[index],
                rows[index],
            )
            if amount is None:
                blank.append(place)
            elif span:
                reading = Reading(
                    span.start, span.duration, amount[0], place, estimated, span.offset
                )
                headed = sections[index].get(quantity.header, quantity)
                found[source, *_kind(table, index, headed, amount[1], kind)].append(reading)
                readings.append(reading)
            else:
                left_out.append(amount[0])
        if quantity.flow in _USAGE:
            notices += check_rising(table, quantity, readings, left_out)
        if blank and quantity.flow in _USAGE:
            message = f"{table.name}: {quoted(quantity.header)} has no reading in {some(blank)}."
            notices.append(Notice("readings-empty", message))
    return Recording(table.name, tuple(_series(table, found)), instants, tuple(notices), table)


def _quantities(
    table: Table, columns: list[Column], step: int, notices: list[Notice]
) -> list[Column]:
    """The columns of usage and demand, with those that name their direction first."""
    offered = [each for each in columns if each.role is Role.QUANTITY and each.suits(step)]
    averages = [each for each in columns if each.role is Role.QUANTITY and each not in offered]
    if averages and not any(each.flow in _USAGE for each in offered):
        raise FileError(
            f"{table.name}: its rows are not as long as {quoted(averages[0].header)} says, so that "
            "may be an average. If it is each row's whole usage, name the column Usage"
        )
    # Beside a column that says it is usage, a bare "Value" could be anything.
    vague = [each for each in offered if each.words == {"value"} and not each.unit]
    if not any("usage" in each.words and each.flow in _USAGE for each in offered):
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


def _without_headings(table: Table, notices: list[Notice]) -> tuple[Table, list[dict[str, Column]]]:
    """Leave out the captions and repeated headers of a file that comes in sections.

    With the table come the columns of each row's section, where those differ from the first's.
    """
    rows = list(zip(*map(table.cells, table.columns), strict=True))
    kept, dropped, sections = [], [], []
    section: dict[str, Column] = {}
    for index, (first, *rest) in enumerate(rows):
        texts = [label(cell) for cell in (first, *rest)]
        caption = re.match(r"[^\W\d]{4,} [^\W\d]+ [^\W\d]", texts[0]) and not any(texts[1:])
        headed = _section(table.columns, texts) if not texts[0][:1].isdigit() else None
        if caption or headed is not None:
            section = section if headed is None else headed
            dropped.append(f"row {table.rows[index]}")
        else:
            kept.append(index)
            sections.append(section)
    if not dropped:
        return table, sections
    message = f"{table.name}: headings among the readings were skipped ({some(dropped)})."
    notices.append(Notice("headings-skipped", message))
    return table.keeping(kept), sections


def _section(headers: Sequence[str], texts: Sequence[str]) -> dict[str, Column] | None:
    """The columns that a row renames, if it is the header again but for direction and unit."""
    renamed = {}
    for header, text in zip(headers, texts, strict=True):
        if column_key(text) != column_key(header):
            old, new = column(header), column(text)
            is_alike = old.role is new.role and old.role in (Role.TIME, Role.QUANTITY)
            if not is_alike or (old.words ^ new.words) - {"delivered", "received"}:
                return None
            if old.commodity != new.commodity:
                return None
            renamed[header] = evolve(new, header=header)
    return renamed


def _across(
    table: Table, columns: list[Column], clocks: dict[str, int]
) -> Iterator[tuple[Column, list[RowTime]]]:
    """The columns of a table with a row for each day and a column for each time of day."""
    days = next(filter(None, read_stamps(table, columns)))
    step, times = DAY // len(clocks), [time % DAY for time in clocks.values()]
    starts = range(0, DAY, step)
    if times not in (list(starts), [(start + step) % DAY for start in starts]):
        raise FileError(f"{table.name}: the times across its header don't divide one day evenly")
    for header, start in zip(clocks, starts, strict=True):
        unit = "kWh" if "kwh" in header.lower() else None
        spans = [RowTime(day + start, step, None) for day in days.seconds]
        yield Column(header, Role.QUANTITY, unit=unit), spans


def _amounts(table: Table, quantity: Column) -> list[tuple[Decimal, str | None] | None]:
    """Each cell's number, and the unit typed after it."""
    mark = table.decimal_mark(quantity.header)

    def amount(cell: Cell) -> tuple[Decimal, str | None] | None:
        unit = None
        if isinstance(cell, str):
            if cell.lower() in _NO_READING:
                return None
            if re.search("[$€£]", cell):
                raise CellError(f"{quoted(cell)} is money, not usage")
            if (match := _WITH_UNIT.fullmatch(cell)) and (unit := _any_unit(match[2])):
                cell = match[1]
        number = parse_number(cell, mark)
        return None if number is None else (number, unit)

    return table.parse(quantity.header, amount)


def _any_unit(text: str) -> str | None:
    return unit_named(text) or DEMAND_UNITS.get(column_key(text))


def _row_kinds(table: Table, columns: list[Column]) -> list[tuple[Flow | None, str | None]]:
    """The direction and unit of each row, where columns give them."""

    def unit(cell: Cell) -> str | None:
        if cell is not None and not _any_unit(label(cell)):
            raise CellError(f"{quoted(cell)} is not a unit of usage, such as kWh, therms or ccf")
        return _any_unit(label(cell))

    def direction(cell: Cell) -> Flow | None:
        named = column(label(cell))
        return named.flow if named.role is Role.QUANTITY else None

    units: list[str | None] = [None] * len(table)
    flows: list[Flow | None] = [None] * len(table)
    for each in columns:
        if each.role is Role.UNIT:
            stated = table.parse(each.header, unit)
            for index, (old, new) in enumerate(zip(units, stated, strict=True)):
                if old and new and old != new:
                    raise FileError(
                        f"{table.where(index, each.header)}: the unit is both {old} and {new}"
                    )
            units = [new or old for new, old in zip(stated, units, strict=True)]
        elif each.role is Role.DIRECTION or column_key(each.header).endswith("type"):
            named = table.parse(each.header, direction)
            if (
                each.role is Role.DIRECTION
                and None in named
                and len(set(table.cells(each.header))) > 1
            ):
                index = named.index(None)
                raise FileError(
                    f"{table.where(index, each.header)}: {quoted(table.cells(each.header)[index])} "
                    "is not a direction; write delivered, received or net"
                )
            flows = [new or old for new, old in zip(named, flows, strict=True)]
    return list(zip(flows, units, strict=True))


def _kind(
    table: Table,
    index: int,
    quantity: Column,
    typed: str | None,
    row: tuple[Flow | None, str | None],
) -> tuple[Flow, str | None]:
    """The flow and unit of one cell, from the cell itself, its column and its row."""
    flow, row_unit = quantity.flow, row[1]
    if flow is Flow.DELIVERED and "delivered" not in quantity.words:
        flow = row[0] or flow
    if quantity.flow is Flow.DEMAND and row_unit not in DEMAND_UNITS.values():
        row_unit = None
    named = list(dict.fromkeys(filter(None, (typed, quantity.unit or row_unit))))
    if row_unit and family(row_unit) == family(quantity.unit) and row_unit not in named:
        named.append(row_unit)
    if len(named) > 1:
        raise FileError(
            f"{table.where(index, quantity.header)}: the unit is both {' and '.join(named)}"
        )
    unit = named[0] if named else None
    return Flow.DEMAND if unit in DEMAND_UNITS.values() else flow, unit


def _series(table: Table, found: _Found) -> Iterator[ReadingSeries]:
    """One series for each column, or several where its rows differ in direction or unit."""
    for (source, flow, unit), readings in found.items():
        siblings = [key for key in found if key[0] == source]
        if unit is None and any(key[1] is flow and key[2] for key in siblings):
            raise FileError(
                f"{table.name}, {readings[0].place}: this row has no unit, but others do"
            )
        if flow is not Flow.DEMAND:
            unit = unit or _title_unit(table)
        commodity = column(source).commodity
        if len(siblings) > 1:
            source = f"{source} ({flow.value} {unit or 'usage'})"
        yield ReadingSeries(
            source, flow, unit, tuple(readings), scalable=len(siblings) > 1, commodity=commodity
        )


def _title_unit(table: Table) -> str | None:
    """The unit in a title row such as `Unit of measure, kWh` or `Usage (kWh)`."""
    named = {
        column(cell).unit
        for title in table.titles
        for cell in [*title, " ".join(title)]
        if len(cell) > 1
    }
    named -= {None, *DEMAND_UNITS.values()}
    return named.pop() if len(named) == 1 else None


def estimated_rows(table: Table) -> list[bool]:
    flags = [False] * len(table)
    for header in table.columns:
        key = column_key(header)
        if _FLAG_HEADER.search(key):
            asks = bool(
                re.fullmatch(r"(?:is)?estimated?(?:read|reading|usage|flag|indicator)?", key)
            )
            for index, text in enumerate(map(label, table.cells(header))):
                if text and (_ESTIMATED.search(text) or (asks and text.lower() in _YES)):
                    flags[index] = True
    return flags
