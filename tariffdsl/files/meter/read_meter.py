"""Reads a meter file of any kind."""

import os
import re

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.data import MeterData
from tariffdsl.files.meter.download import InputColumns, read_download, read_meter_table
from tariffdsl.files.meter.greenbutton import read_green_button
from tariffdsl.files.meter.readings import Recording, Within
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.meter.units import given_unit, unit_named
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.tables.sniffing import is_workbook
from tariffdsl.files.tables.table import LARGEST_FILE, TableSource, read_table
from tariffdsl.files.text import decode, read_bytes

_XML = re.compile(r"[\s\ufeff]*<[?!\w]")
_DECLARATION = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf|us-ascii)([\w-]+)""")


def read_meter(
    source: TableSource,
    *,
    unit: str | None = None,
    prefer: str | None = None,
    input_columns: InputColumns = lambda headers: (),
    format: TableFormat = AUTOMATIC,
    within: Within | None = None,
) -> MeterData:
    """Read a meter file, or its rows, as billing periods or as intervals.

    `unit` is the user's word on the file's unit: it is needed if the file has none, and refused if
    the file says otherwise. `prefer` is the unit that a tariff bills in: it only chooses among
    several series, so the result may still be in another unit. `input_columns` picks out the
    headers that name a tariff's inputs, which are left for the caller to read. `within` gives the
    dates that will be billed: a file with a fault on other dates is read for those dates alone.
    """
    stated, places = (None, 0) if unit is None else given_unit(unit)

    def read(dates: Within | None) -> MeterData:
        recording = _recording(source, input_columns, format, dates)
        preferred = unit_named(prefer or "")
        data = assemble(
            recording, stated, preferred, places, meter_id=format.meter_id, within=dates
        )
        return evolve(data, table=recording.table, is_scaled=bool(places))

    try:
        return read(None)
    except FileError as error:
        if not any(within or ()):
            raise
        fault = str(error).rstrip(".")
    data = read(within)
    message = f"Only the dates asked for were read, as there is a fault on others: {fault}."
    return evolve(data, notices=(*data.notices, Notice("fault-outside-dates", message)))


def _recording(
    source: TableSource, inputs: InputColumns, format: TableFormat, within: Within | None
) -> Recording:
    if not isinstance(source, str | os.PathLike):
        table = read_table(source, format=format, name="the meter data")
        return read_meter_table(table, inputs, within)
    name, data = str(source), read_bytes(source, LARGEST_FILE)
    if not is_workbook(data, name):
        text = decode(data, name, format.encoding or _declared_encoding(data)).text
        if _XML.match(text):
            return read_green_button(text, name)
    return read_download(data, name, format, inputs, within)


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file declares. Unicode is detected, as files often misstate it."""
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared else None
