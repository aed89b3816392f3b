"""Meter files: Green Button XML, utilities' downloads, and plain tables of usage."""

import os
import re

from tariffdsl.files.cells import AUTOMATIC, TableFormat
from tariffdsl.files.layout import is_workbook
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData, Period
from tariffdsl.files.meter.download import read_download, read_meter_table
from tariffdsl.files.meter.greenbutton import read_green_button
from tariffdsl.files.meter.readings import Gap, Interval
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.meter.units import given_unit, unit_named
from tariffdsl.files.tables import LARGEST_FILE, TableSource, read_table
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
    format: TableFormat = AUTOMATIC,
) -> MeterData:
    """Read a meter file, or its rows, as billing periods or as intervals.

    `unit` is the user's word on the file's unit: it is needed if the file has none, and refused if
    the file says otherwise. `prefer` is the unit that a tariff bills in: it only chooses among
    several series, so the result may still be in another unit.
    """
    stated, places = (None, 0) if unit is None else given_unit(unit)
    preferred = unit_named(prefer or "")
    if not isinstance(source, str | os.PathLike):
        table = read_table(source, format=format, name="the meter data")
        return assemble(read_meter_table(table), stated, preferred, places)
    name, data = str(source), read_bytes(source, LARGEST_FILE)
    if not is_workbook(data, name):
        text = decode(data, name, format.encoding or _declared_encoding(data)).text
        if _XML.match(text):
            return assemble(read_green_button(text, name), stated, preferred, places)
    return assemble(read_download(data, name, format), stated, preferred, places)


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file declares. Unicode is detected, as files often misstate it."""
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared else None
