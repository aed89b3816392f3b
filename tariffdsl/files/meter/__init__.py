"""Meter files: Green Button XML, utilities' downloads, and plain tables of usage."""

import os
import re
from collections.abc import Collection

from attrs import evolve

from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData, Period
from tariffdsl.files.meter.download import input_columns, read_download, read_meter_table
from tariffdsl.files.meter.greenbutton import read_green_button
from tariffdsl.files.meter.readings import Gap, Interval, Recording, some
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.meter.units import given_unit, unit_named
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, quoted
from tariffdsl.files.tables.sniffing import is_workbook
from tariffdsl.files.tables.table import LARGEST_FILE, TableSource, read_table
from tariffdsl.files.text import decode, read_bytes

__all__ = [
    "BillingPeriods",
    "ClockedIntervals",
    "Gap",
    "Interval",
    "Intervals",
    "MeterData",
    "Period",
    "read_meter",
]

_XML = re.compile(r"[\s\ufeff]*<[?!\w]")
_DECLARATION = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf|us-ascii)([\w-]+)""")


def read_meter(
    source: TableSource,
    *,
    unit: str | None = None,
    prefer: str | None = None,
    inputs: Collection[str] = (),
    format: TableFormat = AUTOMATIC,
) -> MeterData:
    """Read a meter file, or its rows, as billing periods or as intervals.

    `unit` is the user's word on the file's unit: it is needed if the file has none, and refused if
    the file says otherwise. `prefer` is the unit that a tariff bills in: it only chooses among
    several series, so the result may still be in another unit. `inputs` are the names of the
    tariff's inputs that a billing period may have columns for.
    """
    stated, places = (None, 0) if unit is None else given_unit(unit)
    recording = _recording(source, inputs, format)
    data = assemble(recording, stated, unit_named(prefer or ""), places)
    if recording.table is None or not (named := input_columns(recording.table, inputs)):
        return data
    if isinstance(data, BillingPeriods) and not places:
        return evolve(data, table=recording.table)
    why = "the file's unit is scaled" if places else "only a file of billing periods gives inputs"
    message = (
        f"{data.name}: {some(list(map(quoted, named)))} was not read, as {why}. Give one value for "
        'every bill with --set (inputs=), or a row for each bill to "tariffc run".'
    )
    return evolve(data, notices=(*data.notices, Notice("column-unread", message)))


def _recording(source: TableSource, inputs: Collection[str], format: TableFormat) -> Recording:
    if not isinstance(source, str | os.PathLike):
        return read_meter_table(read_table(source, format=format, name="the meter data"), inputs)
    name, data = str(source), read_bytes(source, LARGEST_FILE)
    if not is_workbook(data, name):
        text = decode(data, name, format.encoding or _declared_encoding(data)).text
        if _XML.match(text):
            return read_green_button(text, name)
    return read_download(data, name, format, inputs)


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file declares. Unicode is detected, as files often misstate it."""
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared else None
