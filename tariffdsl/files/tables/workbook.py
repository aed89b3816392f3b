"""The cells of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

from attrs import frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.base.packages import naming_missing_packages
from tariffdsl.files.tables.cells import Cell, Unreadable, label, quoted, to_cell
from tariffdsl.files.tables.number_formats import as_shown
from tariffdsl.files.tables.rows import is_like
from tariffdsl.files.tables.sniffing import HEADER_ROWS, HeaderRule, column_key

_LARGEST_UNPACKED = 400_000_000
# Strict Open XML has the same elements under other names.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_USUAL = rb"http://schemas.openxmlformats.org/\1/2006/"
_UNCALCULATED = Unreadable(
    "the formula has no saved result; open the workbook in a spreadsheet, recalculate and save it"
)


@frozen
class Worksheet:
    """A sheet's rows from row 1. `name` names the file, and the sheet if there are several."""

    name: str
    rows: list[list[Cell]]
    header: int
    epoch: date
    notices: tuple[Notice, ...]


@naming_missing_packages()
def read_sheet(data: bytes, name: str, heading: HeaderRule, wanted: str | None) -> Worksheet:
    """The sheet named `wanted`, or else the only visible one that has the header."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions it skips.
            return _read_sheet(data, name, heading, wanted)
    except FileError:
        raise
    except Exception as error:  # A damaged workbook raises whatever its parser met.
        raise FileError(f"{name} is a damaged workbook ({error}); save it again") from error


def _read_sheet(data: bytes, name: str, heading: HeaderRule, wanted: str | None) -> Worksheet:
    from openpyxl import load_workbook

    never_calculated = _inspect(data, name)
    data = _transitional(data)
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheet, header = _choose(book.worksheets, name, heading, wanted)
    rows: list[list[Cell]] = []
    blanks = set()
    for row in _rows(sheet):
        for column, cell in enumerate(row):
            # A formula's result is missing, or is the 0 that some programs write in its place.
            empty = cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
            if empty or (never_calculated and cell.value == 0):
                blanks.add((len(rows), column))
        rows.append([_cell(cell) for cell in row])
    if blanks:
        _mark_uncalculated(
            load_workbook(io.BytesIO(data), read_only=True)[sheet.title], rows, blanks
        )
    first = next(filter(any, ([*map(label, row)] for row in rows[header + 1 :])), [])
    others = [each for each in book.worksheets if each is not sheet and wanted is None]
    notices = tuple(_continuations(others, first, name))
    if len(book.worksheets) > 1:
        name = f"{name}, sheet {quoted(sheet.title)}"
    return Worksheet(name, rows, header, book.epoch.date(), notices)


def _mark_uncalculated(formulas: Any, rows: list[list[Cell]], blanks: set[tuple[int, int]]) -> None:
    """An array formula is written in its first cell alone, but fills a range."""
    from openpyxl.utils import range_boundaries

    for number, row in enumerate(_rows(formulas)):
        for column, cell in enumerate(row):
            if cell.data_type != "f" or (number, column) not in blanks:
                continue
            _, _, right, bottom = range_boundaries(getattr(cell.value, "ref", cell.coordinate))
            for cells in rows[number:bottom]:
                cells.extend([None] * ((right or 0) - len(cells)))
                cells[column:right] = [_UNCALCULATED] * len(cells[column:right])


def _transitional(data: bytes) -> bytes:
    """The workbook in the usual form of Open XML, which is the one that openpyxl reads."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not _STRICT.search(archive.read("xl/workbook.xml")):
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as usual:
            for name in archive.namelist():
                usual.writestr(name, _STRICT.sub(_USUAL, archive.read(name)))
    return copy.getvalue()


def _continuations(sheets: list[Any], data: list[str], name: str) -> Iterator[Notice]:
    """Of the sheets that begin with a row like the table's `data`."""
    for sheet in sheets:
        rows = ([label(_cell(cell)) for cell in row] for row in islice(_rows(sheet), HEADER_ROWS))
        if sheet.sheet_state == "visible" and is_like(next(filter(any, rows), []), data):
            message = (
                f"{name}: sheet {quoted(sheet.title)} has no header, so it was not read. If it "
                "continues the table, move its rows to the end of the table."
            )
            yield Notice("sheet-unread", message)


def _inspect(data: bytes, name: str) -> bool:
    """Refuse an archive that is no workbook, and tell whether it awaits its first calculation."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" not in names:
            if {"content.xml", "xl/workbook.bin", "[Content_Types].xml"}.intersection(names):
                raise FileError(f"{name} is not an .xlsx workbook; save it as .xlsx or CSV")
            raise FileError(f"{name} is a zip archive; unpack it and give the file inside")
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise FileError(f"{name} unpacks to more than 400 MB; save it as CSV")
        return bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")))


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state a size that would cut rows off.
    yield from sheet.iter_rows()


def _choose(
    sheets: list[Any], name: str, heading: HeaderRule, wanted: str | None
) -> tuple[Any, int]:
    if wanted is None:
        offered = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        offered = [sheet for sheet in sheets if sheet.title == wanted] or [
            sheet for sheet in sheets if column_key(sheet.title) == column_key(wanted)
        ]
        if not offered:
            titles = ", ".join(quoted(sheet.title) for sheet in sheets)
            raise FileError(f"{name} has no sheet {quoted(wanted)}; its sheets are {titles}")
    found = []
    for sheet in offered:
        rows = [[label(_cell(cell)) for cell in row] for row in islice(_rows(sheet), HEADER_ROWS)]
        if (header := heading.find(rows)) is not None:
            found.append((sheet, header, rows[header]))
    if not found:
        raise FileError(f"{name} is empty")
    fitting = [quoted(sheet.title) for sheet, _, headers in found if heading.accepts(headers)]
    if len(fitting) > 1:
        raise FileError(
            f"{name} has a table on each of the sheets {', '.join(fitting)}; "
            "choose one with --worksheet (worksheet= in Python)"
        )
    sheet, header, _ = max(found, key=lambda candidate: heading.rank(candidate[2]))
    return sheet, header


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return None
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the spreadsheet error {value}")
    if isinstance(value, datetime):  # Times are stored as inexact fractions of a day.
        return (value + timedelta(milliseconds=500)).replace(microsecond=0)
    if isinstance(value, float):  # Excel works to 15 digits; the rest is binary noise.
        value = float(f"{value:.15g}")
    result = to_cell(value)
    return as_shown(result, cell.number_format) if isinstance(result, Decimal) else result
