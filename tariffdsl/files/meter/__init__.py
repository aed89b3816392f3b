"""Meter files: Green Button XML, utilities' downloads, and plain tables of usage."""

import os
import re

from tariffdsl.files.cells import AUTOMATIC, TableFormat
from tariffdsl.files.layout import is_workbook
from tariffdsl.files.meter.clock import ClockedIntervals
from tariffdsl.files.meter.data import BillingPeriods, Intervals, MeterData, Period
from tariffdsl.files.meter.download import read_download
from tariffdsl.files.meter.greenbutton import read_green_button
from tariffdsl.files.meter.readings import Gap, Interval
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.meter.units import given_unit, unit_named
from tariffdsl.files.tables import LARGEST_FILE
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
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    prefer: str | None = None,
    format: TableFormat = AUTOMATIC,
) -> MeterData:
    """Read a meter file as billing periods or as intervals.

    `unit` is the user's word on the file's unit: it is needed if the file has none, and refused if
    the file says otherwise. `prefer` is the unit that a tariff bills in: it only chooses among
    several series, so the result may still be in another unit.
    """
    name = str(path)
    stated = None if unit is None else given_unit(unit)
    preferred = unit_named(prefer or "")
    data = read_bytes(path, LARGEST_FILE)
    if not is_workbook(data, name):
        text = decode(data, name, format.encoding or _declared_encoding(data)).text
        if _XML.match(text):
            return assemble(read_green_button(text, name), stated, preferred)
    return assemble(read_download(data, name, format), stated, preferred)


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file declares. Unicode is detected, as files often misstate it."""
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared else None
