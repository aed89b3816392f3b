"""Where the table is in a file: its kind, encoding, separator and header row."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from attrs import frozen

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, clean, quoted
from tariffdsl.files.text import TextFile, decode, read_head

HEADER_ROWS = 200
"""How far down a header is looked for."""

_HEAD_BYTES = 1 << 20
_SEPARATORS = ",;\t|"
_SEPARATOR_LINE = re.compile(r'\ufeff?"?sep=([^\n"])"?[,;\t ]*\n', re.IGNORECASE)
_SAVE_AS = "save it as .xlsx or CSV"
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": f"an old Excel file (.xls), or one with a password; {_SAVE_AS}",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF, not a table; export the data as CSV",
    b"PAR1": "a Parquet file, which can't be read here; export it as CSV",
}
_MARKUP = re.compile(r"\s*<(?:\?xml|!doctype|html|table)", re.IGNORECASE)


@lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """What is compared of a column's name: `Bill Date`, `BillDate` and `bill_date` are alike."""
    return re.sub(r"[^\w%$]|_", "", unicodedata.normalize("NFKC", header).casefold())


def find_column(headers: Sequence[str], name: str) -> int | None:
    """The position of a column. `Billed ($)` serves for `billed` if nothing else does."""
    return _find_column(tuple(headers), name)


@lru_cache(maxsize=4096)
def _find_column(headers: tuple[str, ...], name: str) -> int | None:
    keys = [column_key(header) for header in headers]
    key = column_key(name)
    return next((keys.index(k) for k in (key, key + "$", key + "usd") if k and k in keys), None)


@frozen
class HeaderRule:
    """How to know a header row: it has the `required` columns, and `recognise` accepts it."""

    required: tuple[str, ...] = ()
    recognise: Callable[[Sequence[str]], bool] | None = None

    def missing(self, row: Sequence[str]) -> list[str]:
        return [name for name in self.required if find_column(row, name) is None]

    def accepts(self, row: Sequence[str]) -> bool:
        return not self.missing(row) and (self.recognise is None or self.recognise(row))

    def rank(self, row: Sequence[str]) -> tuple[bool, int, int]:
        """How much a row looks like the header, so that a near miss can be reported."""
        names = sum(1 for cell in row if cell[:1].isalpha())
        return self.accepts(row), -len(self.missing(row)), names

    def find(self, rows: Sequence[Sequence[str]]) -> int | None:
        """The index of the likeliest header row; `None` if every row is empty."""
        filled = [index for index, row in enumerate(rows) if any(row)]
        if self.required or self.recognise:
            for index in filled:
                if self.accepts(rows[index]):
                    return index
        return max(filled, key=lambda index: self.rank(rows[index]), default=None)

    def check(self, headers: Sequence[str], where: str) -> None:
        """Refuse a header that lacks a column or has one twice."""
        if missing := self.missing(headers):
            found = ", ".join(quoted(header) for header in headers[:30] if header)
            raise FileError(
                f"{where}: there is no column named {' or '.join(missing)}. The columns found are "
                f"{found}; the header row needs {', '.join(self.required)}"
            )
        seen: dict[str, str] = {}
        for header in headers if self.accepts(headers) else ():
            if (key := column_key(header)) in seen:
                raise FileError(
                    f"{where}: the columns {quoted(seen[key])} and {quoted(header)} have the "
                    "same name; rename or delete one"
                )
            if key:
                seen[key] = header


@frozen
class TextLayout:
    """How a delimited text file is laid out.

    The header is row `header_row`, counted from 1, and the data follows the first `header_lines`
    lines. The two differ where a quoted cell holds a line break.
    """

    encoding: str
    mark: bytes
    newline: str
    separator: str
    header_row: int
    header_lines: int
    headers: tuple[str, ...]
    titles: tuple[tuple[str, ...], ...]


def is_workbook(head: bytes, name: str) -> bool:
    """Whether a file's first bytes are a workbook's. Kinds that can't be read are refused."""
    for magic, kind in _OTHER_KINDS.items():
        # A Parquet file's magic could also begin a header, so it must be followed by binary.
        if head.startswith(magic) and not (magic == b"PAR1" and head[4:5] >= b" "):
            raise FileError(f"{name} is {kind}")
    return head.startswith(b"PK\x03\x04")


def detect_layout(
    path: str | os.PathLike[str], required: Iterable[str] = (), format: TableFormat = AUTOMATIC
) -> TextLayout | None:
    """The layout of a text file, from its first megabyte; `None` for a workbook.

    A file whose head is plain ASCII is reported as UTF-8, though Windows-1252 may follow.
    """
    head = read_head(path, _HEAD_BYTES)
    if is_workbook(head, str(path)):
        return None
    file = decode(head, str(path), format.encoding, head=len(head) == _HEAD_BYTES)
    return text_layout(file, str(path), HeaderRule(tuple(required)))


def text_layout(file: TextFile, name: str, heading: HeaderRule) -> TextLayout:
    """Choose the separator and header row that best show the wanted columns."""
    text = file.text[:_HEAD_BYTES]
    if _MARKUP.match(text):
        raise FileError(f"{name} is XML or a web page, not a table; open it and {_SAVE_AS}")
    declared = _SEPARATOR_LINE.match(text)
    layouts = []
    for separator in declared[1] if declared else _SEPARATORS:
        rows, lines = _head_rows(text, separator)
        if declared and rows:
            rows[0] = ()
        if (at := heading.find(rows)) is not None:
            titles = tuple(row for row in rows[:at] if any(row))
            how = (file.encoding, file.mark, file.newline, separator)
            layouts.append(TextLayout(*how, at + 1, lines[at], rows[at], titles))
    if not any(column_key("".join(layout.headers)) for layout in layouts):
        raise FileError(f"{name} is empty")
    best = max(layouts, key=lambda layout: heading.rank(layout.headers))
    heading.check(best.headers, f"{name}, row {best.header_row}")
    return best


def _head_rows(text: str, separator: str) -> tuple[list[tuple[str, ...]], list[int]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    rows, lines = [], []
    try:
        for row in islice(reader, HEADER_ROWS):
            rows.append(tuple(" ".join((clean(cell) or "").split()) for cell in row))
            lines.append(reader.line_num)
    except csv.Error:
        pass  # Under the right separator, reading the rows reports this with its place.
    return rows, lines


def text_rows(text: str, layout: TextLayout, name: str) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header, with their numbers."""
    separator = layout.separator
    body = "".join(text.split("\n", layout.header_lines)[layout.header_lines :])
    body = body.rstrip("\x1a")  # DOS's end-of-file mark.
    if '" ' in body and separator != " ":  # Padding after a closing quote is no fault.
        body = re.sub(rf'(?<!")" +(?={re.escape(separator)}|$)', '"', body, flags=re.MULTILINE)
    reader = csv.reader(
        io.StringIO(body), delimiter=separator, skipinitialspace=separator != " ", strict=True
    )
    number = layout.header_row
    try:
        for number, row in enumerate(reader, layout.header_row + 1):
            yield number, row
    except csv.Error as error:
        raise FileError(
            f"{name}, row {number + 1}: a quotation mark is not closed where its cell ends, "
            f"or a cell is too long ({error})"
        ) from error
