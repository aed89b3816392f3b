"""The kVARh, kVAR, kVAh and kVA in a meter table: in columns, or in rows marked with the unit."""

import re
from collections.abc import Collection, Iterator, Sequence

from tariffdsl.files.meter.channels import Heading, channel_heading, channel_unit, units_of
from tariffdsl.files.meter.columns import Role
from tariffdsl.files.meter.dials import multipliers
from tariffdsl.files.meter.readings import DAY, HOUR, Flow, Reading, ReadingSeries
from tariffdsl.files.meter.row_marks import unsound_rows
from tariffdsl.files.meter.row_times import RowTime
from tariffdsl.files.meter.table_series import SeriesReader, read_figures
from tariffdsl.files.meter.units import shifted
from tariffdsl.files.tables.cells import label, quoted

# K is Australia's suffix for reactive energy that is exported.
_OUTWARD = re.compile(r"(?i:export|received|inject|lead|capacitive)|^K[1-9]$")


def channel_series(
    reader: SeriesReader, spans: Sequence[RowTime | None], channels: Collection[str]
) -> Iterator[ReadingSeries]:
    table, wanted = reader.table, units_of(channels)
    has_dial = any(each.role is Role.DIAL for each in reader.layout.columns)
    invalid, absent = unsound_rows(table, Flow.DELIVERED)
    for header, heading, rows in _places(reader):
        if heading.unit not in wanted:
            continue
        figures, readings, fault = read_figures(table, header), [], None
        for index in rows:
            figure, span = figures[index], spans[index]
            if not (figure and span and span.duration) or index in invalid:
                continue
            # The highest moment of an interval is not its average.
            if (heading.is_peak and span.duration <= DAY + HOUR) or (
                index in absent and not figure.value
            ):
                continue
            fault = fault or figure.fault
            if figure.unit and channel_unit(figure.unit) != heading._replace(is_peak=False):
                fault = f"{table.where(index, header)}: {figure.unit} is not its column's unit"
            value, place = shifted(figure.value, heading.places), f"row {table.rows[index]}"
            readings.append(Reading(span.start, span.duration, value, place, offset=span.offset))
        if has_dial and (heading.unit.endswith("h") or set(multipliers(table)) != {1}):
            fault = (
                f"{table.name}: usage is read from a dial, and {quoted(header)} may be too, or "
                "may lack the multiplier; give each row's usage in place of the reads"
            )
        if readings:
            yield ReadingSeries(
                quoted(header), Flow.DELIVERED, heading.unit, tuple(readings), fault=fault
            )


def _places(reader: SeriesReader) -> Iterator[tuple[str, Heading, Sequence[int]]]:
    """Each column that has a channel's figures, their unit, and the indices of their rows."""
    table, columns = reader.table, reader.layout.columns
    for header in table.columns:
        if heading := channel_heading(header):
            yield header, heading, range(len(table))
    figures = [each for each in columns if each.role is Role.QUANTITY]
    units = [each for each in columns if each.role is Role.UNIT]
    if len(figures) != 1 or len(units) != 1:
        return
    outward = {
        index
        for each in columns
        if each.role in (Role.OTHER, Role.DIRECTION)
        for index, cell in enumerate(table.cells(each.header))
        if _OUTWARD.search(label(cell))
    }
    marks = [channel_unit(label(cell)) for cell in table.cells(units[0].header)]
    for heading in filter(None, dict.fromkeys(marks)):
        rows = [at for at, mark in enumerate(marks) if mark == heading and at not in outward]
        yield figures[0].header, heading, rows
