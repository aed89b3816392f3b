"""The one reader of users' tables: CSV, TSV, xlsx, or rows from Python."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import TypeAlias, TypeVar

from attrs import evolve, field, frozen

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.files.tables import dates, numbers
from tariffdsl.files.tables.cells import (
    AUTOMATIC,
    Cell,
    CellError,
    TableFormat,
    cell_text,
    clean,
    label,
    quoted,
    to_cell,
)
from tariffdsl.files.tables.headers import as_typed, check_single, role_of, told_apart
from tariffdsl.files.tables.rows import check_titles, check_width, is_remark, is_total
from tariffdsl.files.tables.sniffing import (
    HeaderRule,
    check_lines,
    column_key,
    find_column,
    is_workbook,
    text_layout,
    text_rows,
)
from tariffdsl.files.tables.workbook import read_sheet
from tariffdsl.files.text import decode, read_bytes

__all__ = [
    "AUTOMATIC",
    "CellValue",
    "Table",
    "TableFormat",
    "TableSource",
    "from_rows",
    "parse_table",
    "read_table",
]

TableSource: TypeAlias = str | os.PathLike[str] | Iterable[Mapping[str, object]]
CellValue: TypeAlias = str | Decimal | bool | date

LARGEST_FILE = 1 << 30

_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4}")  # No Western word has such a run of accents.
_T = TypeVar("_T")


@frozen
class Table:
    """A table's filled rows, read a column at a time.

    `columns` are the headers as typed; every method takes a name in any case or spacing. An empty
    cell is `None`. `rows` are the row numbers that the user sees. `notices` tell of anything left
    out, and belong on the result that the table is read for.
    """

    name: str
    columns: tuple[str, ...]
    rows: tuple[int, ...]
    _cells: tuple[tuple[Cell, ...], ...] = field(repr=False)
    format: TableFormat = AUTOMATIC
    separator: str | None = None
    epoch: date = dates.EXCEL_EPOCH
    titles: tuple[tuple[str, ...], ...] = ()
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return find_column(self.columns, column) is not None

    def other_columns(self, known: Iterable[str]) -> list[str]:
        """The headers that are none of `known`, so that a misspelt one can be reported."""
        taken = {find_column(self.columns, name) for name in known}
        return [header for at, header in enumerate(self.columns) if at not in taken]

    def where(self, index: int, column: str | None = None) -> str:
        """The place of the row at `index`, like `history.csv, row 7`."""
        place = f"{self.name}, row {self.rows[index]}"
        return f"{place}, column {quoted(self.columns[self._at(column)])}" if column else place

    def cells(self, column: str) -> tuple[Cell, ...]:
        """A column unparsed, for a caller that sets bad rows aside instead of stopping."""
        return self._cells[self._at(column)]

    def keeping(self, indices: Sequence[int]) -> "Table":
        """The table with only the rows at these indices."""
        cells = tuple(tuple(column[index] for index in indices) for column in self._cells)
        return evolve(self, rows=tuple(self.rows[index] for index in indices), cells=cells)

    def without(self, columns: Iterable[str]) -> "Table":
        """The table with these columns left out."""
        gone = set(map(self._at, columns))
        kept = [at for at in range(len(self.columns)) if at not in gone]
        cells = tuple(self._cells[at] for at in kept)
        return evolve(self, columns=tuple(self.columns[at] for at in kept), cells=cells)

    def require(self, *columns: str) -> None:
        """Refuse an empty cell in any of these columns."""
        for column in columns:
            for index, cell in enumerate(self.cells(column)):
                if cell is None:
                    raise FileError(f"{self.where(index, column)}: the cell is empty")

    def texts(self, column: str) -> list[str | None]:
        return self.parse(column, cell_text)

    def numbers(self, column: str) -> list[Decimal | None]:
        mark = self.decimal_mark(column)
        return self.parse(column, lambda cell: numbers.parse_number(cell, mark))

    def dates(self, column: str) -> list[date | None]:
        order = self.date_order(column)
        return self.parse(column, lambda cell: dates.parse_date(cell, order, self.epoch))

    def moments(self, column: str) -> list[date | None]:
        """Dates that may have times: a `datetime` for each cell that has one."""
        order = self.date_order(column)
        return self.parse(column, lambda cell: dates.parse_moment(cell, order, self.epoch))

    def values(self, column: str) -> list[CellValue | None]:
        """Cells for a tariff's numbers. Text stays text, with its number respelled plainly."""
        mark = self.decimal_mark(column)

        def value(cell: Cell) -> CellValue | None:
            if isinstance(cell, str):
                return numbers.respell(cell, mark)
            if isinstance(cell, datetime):
                return dates.parse_date(cell, "ymd")
            return cell if isinstance(cell, Decimal | bool | date) else cell_text(cell)

        return self.parse(column, value)

    def inputs(self, column: str, kind: str) -> Sequence[object]:
        """Cells for a tariff's input whose type is of this `kind`."""
        if kind == "date":
            return self.dates(column)
        return self.texts(column) if kind == "choice" else self.values(column)

    def parse(self, column: str, parse: Callable[[Cell], _T]) -> list[_T]:
        """Parse each cell, adding its place to any `CellError`."""
        known: dict[str, _T] = {}
        parsed: list[_T] = []
        try:
            for cell in self.cells(column):
                if not isinstance(cell, str):
                    parsed.append(parse(cell))
                    continue
                if cell not in known:
                    known[cell] = parse(cell)
                parsed.append(known[cell])
        except CellError as error:
            raise FileError(f"{self.where(len(parsed), column)}: {error}") from None
        return parsed

    def decimal_mark(self, column: str) -> str:
        if self.format.decimal_mark:
            return self.format.decimal_mark
        others = self._other_texts(column, numbers.is_number)
        try:
            return numbers.decide_decimal_mark(
                _distinct(self.cells(column)), others, self.separator
            )
        except CellError as error:
            raise self._placed(error, column) from None

    def date_order(self, column: str) -> str:
        if self.format.date_order:
            return self.format.date_order
        texts = _distinct(self.cells(column))
        try:
            if self.separator is None:
                _check_half_converted(self.cells(column), texts)
            return dates.decide_date_order(texts, self._other_texts(column, dates.is_date))
        except CellError as error:
            raise self._placed(error, column) from None

    def order_notices(self) -> list[Notice]:
        """Says so if a slip in one date would swap the day and month of all the others."""
        if self.format.date_order:
            return []
        places: dict[str, int] = {}
        for cells in self._cells:
            if isinstance(first := next(filter(None, cells), None), str) and dates.is_date(first):
                for index, cell in enumerate(cells if dates.needs_order(first) else ()):
                    if isinstance(cell, str):
                        places.setdefault(cell, index)
        if (proof := dates.lone_proof(places)) is None:
            return []
        message = (
            f"{self.where(places[proof])}: only {quoted(proof)} shows whether the day or the month "
            "comes first, so every date was read in its order. Check it, or give --date-order."
        )
        return [Notice("date-order-inferred", message)]

    def _at(self, column: str) -> int:
        if (at := find_column(self.columns, column)) is None:
            found = ", ".join(map(quoted, self.columns))
            raise FileError(f"{self.name} has no column named {column}; its columns are {found}")
        check_single(self.columns, column, self.name)
        return at

    def _other_texts(self, column: str, alike: Callable[[str], bool]) -> Iterator[str]:
        own = self._at(column)
        for at, cells in enumerate(self._cells):
            if at != own and all(map(alike, texts := _distinct(cells))):
                yield from texts

    def _placed(self, error: CellError, column: str) -> FileError:
        cells = self.cells(column)
        other = f" (see also row {self.rows[cells.index(error.other)]})" if error.other else ""
        return type(error)(f"{self.where(cells.index(error.cell), column)}: {error}{other}")


def _distinct(cells: Iterable[Cell]) -> list[str]:
    return list(dict.fromkeys(cell for cell in cells if isinstance(cell, str)))


def _check_half_converted(cells: Iterable[Cell], texts: Iterable[str]) -> None:
    """A spreadsheet set to the other order swaps the dates it can and leaves the rest as text."""
    real = [cell for cell in cells if isinstance(cell, date)]
    if all(day.day <= 12 for day in real) and any(day.day != day.month for day in real):
        for text in filter(dates.needs_order, texts):
            raise CellError(
                f"{quoted(text)} is text among real dates, whose day and month the spreadsheet "
                "may have swapped; check them, then retype this one or give --date-order",
                text,
            )


def read_table(
    source: TableSource,
    required: Iterable[str] = (),
    format: TableFormat = AUTOMATIC,
    *,
    name: str | None = None,
) -> Table:
    """Read a file, or mappings from column name to value, that has the `required` columns.

    `name` is what messages call the table: by default the path, or "the table".
    """
    heading = HeaderRule(tuple(required))
    if isinstance(source, str | os.PathLike):
        return parse_table(read_bytes(source, LARGEST_FILE), name or str(source), heading, format)
    return from_rows(source, name or "the table", heading, format)


def parse_table(
    data: bytes, name: str, heading: HeaderRule, format: TableFormat, *, skip_footer: bool = False
) -> Table:
    """Read a file's bytes. With `skip_footer`, closing totals and remarks become notices."""
    body: Iterable[tuple[int, list[Cell]]]
    notices: list[Notice] = []
    if is_workbook(data, name):
        sheet = read_sheet(data, name, heading, format.worksheet)
        name, separator, epoch, header_row = sheet.name, None, sheet.epoch, sheet.header + 1
        notices += sheet.notices
        *above, headers = (
            tuple(" ".join(label(cell).split()) for cell in row) for row in sheet.rows[:header_row]
        )
        heading.check(headers, f"{name}, row {header_row}")
        headers = told_apart(headers) if heading.accepts(headers) else headers
        titles = tuple(row for row in above if any(row))
        body = enumerate(sheet.rows[header_row:], header_row + 1)
    else:
        check_lines(data, name)
        file = decode(data, name, format.encoding)
        if file.encoding == "cp1252" and not format.encoding and _GARBLED.search(file.text):
            message = f"{name} was read as Windows-1252; if its text is garbled, give --encoding."
            notices.append(Notice("encoding-assumed", message))
        layout = text_layout(file, name, heading)
        separator, epoch, header_row = layout.separator, dates.EXCEL_EPOCH, layout.header_row
        headers, titles = layout.headers, layout.titles
        body = ((n, list(map(clean, row))) for n, row in text_rows(file.text, layout, name))

    rows = {number: row for number, row in body if row.count(None) < len(row)}
    notices += _drop_footer(rows, name) if skip_footer else []
    named = [at for at, header in enumerate(headers) if column_key(header)]
    if not named:
        raise FileError(f"{name} has no header row; name each column in the first row")
    # If not, the caller has a better message than these checks.
    known = heading.accepts([as_typed(header) for header in headers])
    if rows and known:
        check_titles(titles, next(iter(rows.values())), f"{name}, row {header_row}")
    width = named[-1] + 1
    usual = max(len(headers), min(map(len, rows.values()), default=0))
    for number, row in rows.items():
        if len(row) > width and known:
            check_width(row, width, usual, separator, f"{name}, row {number}")
        row.extend([None] * (width - len(row)))
        if None in row[:width] and is_total(row):
            raise FileError(f"{name}, row {number}: this is a total, not a row of data; delete it")
    for at in range(width):
        if at not in named and any(row[at] is not None for row in rows.values()):
            message = f"{name}: column {at + 1} has no name, so it was not read."
            notices.append(Notice("column-unnamed", message))
    columns = tuple(headers[at] for at in named)
    cells = tuple(tuple(row[at] for row in rows.values()) for at in named)
    table = Table(name, columns, tuple(rows), cells, format, separator, epoch, titles)
    return evolve(table, notices=(*notices, *table.order_notices()))


def _drop_footer(rows: dict[int, list[Cell]], name: str) -> list[Notice]:
    notices: list[Notice] = []
    for number in list(reversed(rows)):
        if not (is_total(rows[number]) or is_remark(rows[number])):
            break
        first = next(cell for cell in rows.pop(number) if cell is not None)
        message = f"{name}, row {number}: {quoted(first)} is a footer, so it was not counted."
        notices.insert(0, Notice("footer-skipped", message))
    return notices


def from_rows(
    source: Iterable[Mapping[str, object]], name: str, heading: HeaderRule, format: TableFormat
) -> Table:
    if isinstance(source, Mapping) or not isinstance(source, Iterable):
        raise FileError(f"{name} must be a path or a list of rows, not a {type(source).__name__}")
    headers: list[str] = []
    places: dict[tuple[object, ...], Sequence[int]] = {}
    rows: dict[int, dict[int, Cell]] = {}
    for number, mapping in enumerate(source, 1):
        where = f"{name}, row {number}"
        if not isinstance(mapping, Mapping):
            raise FileError(
                f"{where}: a row must map column names to values, "
                f"but this is a {type(mapping).__name__}"
            )
        if (keys := tuple(mapping)) not in places:
            places[keys] = _place_keys(keys, headers, where)
        row = dict(zip(places[keys], map(to_cell, mapping.values()), strict=True))
        if any(cell is not None for cell in row.values()):
            rows[number] = row
    headers = headers or list(heading.required)
    heading.check(headers, name)
    cells = tuple(tuple(row.get(at) for row in rows.values()) for at in range(len(headers)))
    # Text from Python is read as in a comma-separated file: 1.234 has a decimal point.
    return Table(name, tuple(headers), tuple(rows), cells, format, separator=",")


def _place_keys(keys: Sequence[object], headers: list[str], where: str) -> list[int]:
    """The column of each key, adding new ones to `headers`."""
    for key in keys:
        if not isinstance(key, str) or not column_key(key):
            raise FileError(f"{where}: {key!r} is not a column name")
    names = [str(key) for key in keys]
    HeaderRule().check([name for name in names if name == as_typed(name)], where)
    for name in names:
        at = find_column(headers, name)
        # Either header may state a unit that the other doesn't.
        if at is not None and role_of(name) != role_of(headers[at]):
            raise FileError(
                f"{where}: {quoted(name)} and {quoted(headers[at])} are one column; "
                "give it the same header in each file"
            )
    known = [column_key(header) for header in headers]
    headers.extend(name for name in names if column_key(name) not in known)
    known = [column_key(header) for header in headers]
    return [known.index(column_key(name)) for name in names]
