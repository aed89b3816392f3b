"""Finds the records in a download: API replies or the bulk JSON or CSV, gzipped or not."""

import gzip
import io
import json
import os
import re
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.tables.cells import Cell, CellError, TableFormat, Unreadable, cell_text
from tariffdsl.files.tables.dates import parse_moment
from tariffdsl.files.tables.numbers import parse_number
from tariffdsl.files.tables.sniffing import HeaderRule, is_workbook
from tariffdsl.files.tables.table import LARGEST_FILE, Table, parse_table
from tariffdsl.files.text import decode, read_bytes
from tariffdsl.urdb.dump import in_api_terms, unwrapped
from tariffdsl.urdb.fields import FIGURES, field_name
from tariffdsl_compiler.figures import month_number

# Where a record is in its file, and what is there.
FoundRecords = tuple[str, object]

_T = TypeVar("_T")
_HEAD_BYTES = 4096
_SPACE = re.compile(r"\s*")
_TIER_COLUMN = re.compile(r"(\w+)/period([0-9]{1,3})/tier([0-9]{1,3})([a-z]+)")
_MONTH_COLUMN = re.compile(r"(flatdemandmonth|lookbackmonth)([a-z]+|[0-9]{1,2})")


def find_records(
    path: str | os.PathLike[str], format: TableFormat
) -> tuple[Iterator[FoundRecords], tuple[Notice, ...]]:
    name = os.fspath(path)
    data = _unpacked(read_bytes(path, LARGEST_FILE), name)
    if not is_workbook(data, name):
        head = decode(data[:_HEAD_BYTES], name, format.encoding, head=True).text
        if head.lstrip().startswith(("{", "[")) or name.lower().endswith((".json", ".json.gz")):
            file = decode(data, name, format.encoding)
            guess = f"{name} was read as Windows-1252; if its text is garbled, give --encoding."
            is_guessed = file.encoding == "cp1252" and not format.encoding
            return _from_json(file.text, name), (
                (Notice("encoding-assumed", guess),) if is_guessed else ()
            )
    table = parse_table(data, name, HeaderRule(("label",)), format)
    return _from_table(table), table.notices


def _unpacked(data: bytes, name: str) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, EOFError, zlib.error):
        raise FileError(f"{name} is damaged or cut short; download it again") from None
    if len(data) > LARGEST_FILE:
        raise FileError(f"{name} unpacks to more than the limit of {LARGEST_FILE:,} bytes")
    return data


def _from_json(text: str, name: str) -> Iterator[FoundRecords]:
    records: list[object] = []
    for document in _documents(text, name):
        for page in document if isinstance(document, list) else [document]:
            if isinstance(page, Mapping) and "items" in page:
                page = page["items"]
            elif isinstance(page, Mapping) and "label" not in page and (error := page.get("error")):
                said = error.get("message", error) if isinstance(error, Mapping) else error
                holds = "has, in place of a page," if records else "holds no records, but"
                raise FileError(f"{name} {holds} an error from the API: {said}")
            records += page if isinstance(page, list) else [page]
    return ((f"record {number}", in_api_terms(each)) for number, each in enumerate(records, 1))


def _documents(text: str, name: str) -> Iterator[object]:
    """Several may follow each other, as the pages of a reply do when saved to one file."""

    def distinct(pairs: list[tuple[str, object]]) -> object:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            for key, value in pairs:
                if fields[key] != value:
                    raise FileError(f'{name} gives "{key}" two values in one place; keep one')
        return unwrapped(fields)

    decoder = json.JSONDecoder(
        object_pairs_hook=distinct, parse_float=Decimal, parse_constant=Decimal, strict=False
    )
    at = 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            place = f"{name}, line {error.lineno}, column {error.colno}"
            raise FileError(f"{place}: this is not valid JSON ({error.msg})") from None
        except (RecursionError, ValueError, InvalidOperation):
            raise FileError(f"{name} has a number too long or lists too deep to read") from None
        yield document


def _from_table(table: Table) -> Iterator[FoundRecords]:
    """Rows in the shape of the API's records. A cell that can't be read refuses only its row."""
    rows: list[dict[str, object]] = [{} for _ in table.rows]
    for header in table.columns:
        name = field_name(header)
        tier, month = _TIER_COLUMN.fullmatch(name), _MONTH_COLUMN.fullmatch(name)
        is_figure = tier[4] != "unit" if tier else name in FIGURES
        for row, value in zip(rows, _values(table, header, name, is_figure), strict=True):
            if value is None:
                continue
            if tier:
                tiers = _slot(_list_in(row, tier[1]), int(tier[2]), list)
                _slot(tiers, int(tier[3]), dict)[tier[4]] = value
            elif month and (index := _month_index(month[2])) is not None:
                _list_in(row, f"{month[1]}s", 12)[index] = value
            else:
                row[name] = value
    return ((f"row {number}", row) for number, row in zip(table.rows, rows, strict=True))


def _values(table: Table, header: str, name: str, is_figure: bool) -> list[object]:
    cells = table.cells(header)
    if cells.count(None) == len(cells):
        return list(cells)
    mark = table.decimal_mark(header) if is_figure else None
    order = table.date_order(header) if name in ("startdate", "enddate") else None

    def value(cell: Cell) -> object:
        if cell is None or isinstance(cell, Unreadable):
            return cell and cell.reason
        with suppress(CellError):
            if mark:
                return parse_number(cell, mark)
            if order:
                return parse_moment(cell, order, table.epoch)
        return cell_text(cell)

    return [value(cell) for cell in cells]


def _month_index(text: str) -> int | None:
    number = int(text) + 1 if text.isdigit() else month_number(text)
    return number - 1 if number and number <= 12 else None


def _list_in(row: dict[str, object], name: str, length: int = 0) -> list[Any]:
    found = row.setdefault(name, [None] * length)
    if not isinstance(found, list) or len(found) < length:
        raise FileError(f"the table gives {name} both in one column and in several; keep one way")
    return found


def _slot(items: list[_T], index: int, empty: Callable[[], _T]) -> _T:
    items += [empty() for _ in range(index + 1 - len(items))]
    return items[index]
