"""Reads a meter file of any kind."""

import os
import re
from collections.abc import Collection
from functools import partial
from importlib.util import find_spec

from attrs import evolve

from tariffdsl.base.errors import FileError
from tariffdsl.base.garbage import collection_paused
from tariffdsl.base.notices import Notice
from tariffdsl.files.meter.data import MeterData
from tariffdsl.files.meter.download import InputColumns, read_download, read_meter_table
from tariffdsl.files.meter.greenbutton import NoReadingsError, read_green_button
from tariffdsl.files.meter.nem12 import is_nem12, read_nem12
from tariffdsl.files.meter.reading_types import needing_a_choice
from tariffdsl.files.meter.readings import Flow, Recording, Within, some
from tariffdsl.files.meter.series import assemble
from tariffdsl.files.meter.units import given_unit, unit_named
from tariffdsl.files.meter.zipped import combined, is_zipped, skipped_notice, unzip
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat
from tariffdsl.files.tables.sniffing import check_lines, is_workbook
from tariffdsl.files.tables.table import LARGEST_FILE, TableSource, read_table
from tariffdsl.files.text import decode, read_bytes

_HEAD_BYTES = _LONG_BYTES = 1 << 16
_XML = re.compile(r"[\s\ufeff]*<[?!\w]")
_DECLARATION = re.compile(rb"""(?i)\s*<\?xml[^>]*encoding=["'](?!utf|us-ascii)([\w-]+)""")


@collection_paused()
def read_meter(
    source: TableSource,
    *,
    unit: str | None = None,
    prefer: str | None = None,
    input_columns: InputColumns = lambda headers: (),
    format: TableFormat = AUTOMATIC,
    within: Within | None = None,
    unbilled: Collection[Flow] = (),
    channels: Collection[str] = (),
) -> MeterData:
    """Read a meter file, or its rows, as billing periods or as intervals.

    `unit` is the user's word on the file's unit: it is needed if the file has none, and refused if
    the file says otherwise. `prefer` is the unit that a tariff bills in: it only chooses among
    several series, so the result may still be in another unit. `input_columns` picks out the
    headers that name a tariff's inputs, which are left for the caller to read. `within` gives the
    dates that will be billed: a file with a fault on other dates is read for those dates alone.
    A series of an `unbilled` flow is left out if it has a fault. `channels` are those of "kVARh"
    and "kVAh" that are wanted too.
    """
    stated, places = (None, 0) if unit is None else given_unit(unit)

    contents = read_bytes(source, LARGEST_FILE) if isinstance(source, str | os.PathLike) else b""

    def read(dates: Within | None, contents: bytes = contents) -> MeterData:
        recording, meter_id = _recording(source, contents, input_columns, format, dates, channels)
        preferred = unit_named(prefer or "")
        data = assemble(
            recording, stated, preferred, places, meter_id=meter_id, within=dates, unbilled=unbilled
        )
        return evolve(data, table=recording.table, is_scaled=bool(places))

    is_special = channels or format.columns or format.meter_id or format.decimal_mark == ","
    if not is_special and _is_long_csv(contents):
        from tariffdsl.files.meter.regular import read_regular

        if found := read_regular(contents, partial(read, None), input_columns):
            return found
    try:
        return read(None)
    except FileError as error:
        if not any(within or ()):
            raise
        fault = str(error).rstrip(".")
    data = read(within)
    message = f"Only the dates asked for were read, as there is a fault on others: {fault}."
    return evolve(data, notices=(*data.notices, Notice("fault-outside-dates", message)))


def _is_long_csv(contents: bytes) -> bool:
    """A short file is read sooner than Polars is imported."""
    is_other = is_zipped(contents) or b"<" in contents[:_HEAD_BYTES]
    return len(contents) > _LONG_BYTES and not is_other and find_spec("polars") is not None


def _recording(
    source: TableSource,
    data: bytes,
    inputs: InputColumns,
    format: TableFormat,
    within: Within | None,
    channels: Collection[str],
) -> tuple[Recording, str | None]:
    """The readings, and the meter that is still to be chosen among them."""
    if not isinstance(source, str | os.PathLike):
        table = read_table(source, format=format, name="the meter data")
        return read_meter_table(table, inputs, within, channels), format.meter_id
    name = str(source)
    if not is_zipped(data):
        return _read_file(data, name, inputs, format, within, channels), format.meter_id
    files, skipped = unzip(data, name)
    if named := [file for file in files if format.meter_id in (file, file.rpartition("/")[2])]:
        files, format = {file: files[file] for file in named}, evolve(format, meter_id=None)
    recording = _read_files(files, skipped, name, inputs, format, within, channels)
    if skipped:
        recording = evolve(recording, notices=(*recording.notices, skipped_notice(name, skipped)))
    return recording, format.meter_id


def _read_file(
    data: bytes,
    name: str,
    inputs: InputColumns,
    format: TableFormat,
    within: Within | None,
    channels: Collection[str],
) -> Recording:
    text = _text(data, name, format)
    if _XML.match(text):
        return read_green_button(text, name, format.meter_id, within, channels)
    if is_nem12(text):
        return read_nem12({name: text}, name, format.meter_id, within, channels)
    return read_download(data, name, format, inputs, within, channels)


def _read_files(
    files: dict[str, bytes],
    skipped: list[str],
    name: str,
    inputs: InputColumns,
    format: TableFormat,
    within: Within | None,
    channels: Collection[str],
) -> Recording:
    """The files of a zip as one. Adds to `skipped` those that prove to have no readings."""
    texts = {file: _text(data, f"{name}, {file}", format) for file, data in files.items()}
    if texts and all(map(is_nem12, texts.values())):
        return read_nem12(
            texts, name, format.meter_id, within, channels
        )  # One may correct another's days.
    advice = "choose one file of the zip with --meter-id FILE"
    recordings = {}
    for file, data in files.items():
        try:
            recordings[file] = _read_file(data, f"{name}, {file}", inputs, format, within, channels)
        except NoReadingsError:
            skipped.append(file)
        except FileError as error:
            if len(files) == 1:
                raise
            raise FileError(f"{error}. Or {advice}") from error
    if not recordings:
        raise FileError(
            f"{name} has no meter file" + (f", only {some(skipped)}" if skipped else "")
        )
    if len(recordings) == 1:
        return next(iter(recordings.values()))
    for file, each in recordings.items():
        if each.table and inputs(each.table.columns):
            raise FileError(f"{name}, {file} has columns for the tariff's inputs; {advice}")
    together = combined(name, recordings)
    if format.meter_id is None:
        return evolve(together, series=tuple(needing_a_choice(together.series, name)))
    return together


def _text(data: bytes, name: str, format: TableFormat) -> str:
    """The text of XML or NEM12, or none for a table, which its own reader decodes."""
    if is_workbook(data, name):
        return ""
    encoding = format.encoding or _declared_encoding(data)
    head = decode(data[:_HEAD_BYTES], name, encoding, head=len(data) > _HEAD_BYTES).text
    if is_nem12(head):
        check_lines(data, name)
    elif not _XML.match(head):
        return ""
    return decode(data, name, encoding).text


def _declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file declares. Unicode is detected, as files often misstate it."""
    declared = _DECLARATION.match(data)
    return declared[1].decode() if declared else None
