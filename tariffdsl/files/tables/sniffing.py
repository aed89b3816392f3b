"""Where the table is in a file: its kind, encoding, separator and header row."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice

from attrs import evolve, field, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, clean, quoted
from tariffdsl.files.tables.headers import (
    as_typed,
    check_found,
    check_single,
    column_key,
    find_column,
    how_to_name,
    told_apart,
)
from tariffdsl.files.text import TextFile, decode, read_head

__all__ = [
    "HEADER_ROWS",
    "HeaderRule",
    "TextLayout",
    "check_lines",
    "column_key",
    "detect_layout",
    "find_column",
    "is_workbook",
    "text_layout",
    "text_rows",
]

HEADER_ROWS = 200
"""How far down a header is looked for."""

_HEAD_BYTES = 1 << 20
_LONGEST_LINE = 8 << 20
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


@frozen
class HeaderRule:
    """How to know a header row: it has the `required` columns, and `recognise` accepts it.

    `columns` gives other headers that serve for the required ones, and is `None` where `--column`
    can't. Two columns may share a name only if `may_repeat` says so of it.
    """

    required: tuple[str, ...] = ()
    recognise: Callable[[Sequence[str]], bool] | None = None
    columns: Mapping[str, str] | None = field(default=None, hash=False)
    may_repeat: Callable[[str], bool] = lambda header: False

    def missing(self, row: Sequence[str]) -> list[str]:
        columns = self.columns or {}
        return [
            name
            for name in self.required
            if all(find_column(row, it) is None for it in (name, columns.get(name, name)))
        ]

    def accepts(self, row: Sequence[str]) -> bool:
        return not self.missing(row) and (self.recognise is None or self.recognise(row))

    def rank(self, row: Sequence[str]) -> tuple[bool, int, int, int]:
        """How much a row looks like the header, so that a near miss can be reported."""
        names = sum(1 for cell in row if cell[:1].isalpha())
        named = sum(find_column(row, it) is not None for it in (self.columns or {}).values())
        return self.accepts(row), -len(self.missing(row)), named, names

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
            given = {name: it for name, it in (self.columns or {}).items() if name in missing}
            check_found(given, headers, where)
            found = ", ".join(quoted(as_typed(header)) for header in headers[:30] if header)
            raise FileError(
                f"{where}: there is no column named {' or '.join(missing)}. The columns found are "
                f"{found}; the header row needs {', '.join(self.required)}"
                + (f". {how_to_name(missing)}" if self.columns is not None else "")
            )
        for header in filter(column_key, headers) if self.accepts(headers) else ():
            if not self.may_repeat(header) or find_column(self.required, header) is not None:
                check_single(tuple(headers), header, where)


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
    heading = HeaderRule(tuple(required), None, format.columns, lambda header: True)
    return text_layout(file, str(path), heading)


def check_lines(data: bytes, name: str) -> None:
    """Refuse a line too long to be a row, before it is decoded and split."""
    at = 0
    while len(data) - at > _LONGEST_LINE:
        last = at + _LONGEST_LINE
        at = data.rfind(b"\n", at, last) + 1 or data.rfind(b"\r", at, last) + 1
        if not at:
            raise FileError(f"{name} has a line of over 8 MB, so it is not a table")


def text_layout(file: TextFile, name: str, heading: HeaderRule) -> TextLayout:
    """Choose the separator and header row that best show the wanted columns."""
    text = file.text[:_HEAD_BYTES]
    if _MARKUP.match(text):
        raise FileError(f"{name} is XML or a web page, not a table; open it and {_SAVE_AS}")
    if len(text) == _HEAD_BYTES and "\n" not in text:
        raise FileError(f"{name} begins with a line of over 1 MB, so it is not a table")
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
    best = max(layouts, key=lambda it: (heading.rank(it.headers), sum(map(bool, it.headers))))
    heading.check(best.headers, f"{name}, row {best.header_row}")
    return evolve(best, headers=told_apart(best.headers)) if heading.accepts(best.headers) else best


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
