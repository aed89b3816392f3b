"""Turns the cells of a user's table into values, by the shared reader's rules."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache, partial
from typing import cast

import polars as pl

from tariffdsl.base.errors import FileError
from tariffdsl.base.notices import Notice
from tariffdsl.bulk.frames.arrays import Array
from tariffdsl.bulk.frames.columns import ROW, encode, plain_floats, spread
from tariffdsl.files.frames import series_of
from tariffdsl.files.tables import dates, numbers
from tariffdsl.files.tables.cells import Cell, CellError, Padded, TableFormat, cell_text, quoted
from tariffdsl.files.tables.table import Table
from tariffdsl_compiler.ir.types import Type

# A column's values, and why each row that has none can't be read, if there are any such.
ParsedColumn = tuple[pl.Series, pl.Series | None]

_MOST_EVIDENCE = 50_000
# So many numbers with a mark show whether one way of writing them is rare.
_SAMPLE = 1000
_MOST_DAYS = 2000
_EITHER_WAY = r"(?:^|[^0-9.,])[1-9][0-9]{0,2}[.,][0-9]{3}(?:$|[^0-9.,])"


def _parsed(
    header: str, cells: Iterable[Cell], parse: Callable[[Cell], object]
) -> tuple[list[object], pl.Series | None]:
    values: list[object] = []
    errors: list[str | None] = []
    for cell in cells:
        try:
            value, error = parse(cell), None
        except CellError as fault:
            value, error = None, f"column {quoted(header)}: {fault}"
        values.append(value)
        errors.append(error)
    return values, pl.Series(errors, dtype=pl.String) if any(errors) else None


def read_cells(table: Table, header: str, type: Type) -> ParsedColumn:
    """A column of a workbook."""
    parse: Callable[[Cell], object] = cell_text
    if type.kind == "date":
        parse = partial(dates.parse_date, order=table.date_order(header), epoch=table.epoch)
    elif type.kind == "number":
        parse = partial(_number, mark=table.decimal_mark(header))
    values, errors = _parsed(header, table.cells(header), lru_cache(None, typed=True)(parse))
    return series_of(header, values), errors


def _number(cell: Cell, mark: str) -> object:
    if isinstance(cell, str):
        return numbers.respell(cell, mark)
    if isinstance(cell, Padded):
        return cell.number
    cell_text(cell)  # which refuses a spreadsheet's error
    return cell.date() if isinstance(cell, datetime) else cell


class ColumnParser:
    """Reads columns of text. The first cell that needs a date order or a decimal mark settles it.

    Where the cells in hand don't prove it, `whole` gives the file again, to look through for some
    that do.
    """

    def __init__(
        self,
        name: str,
        format: TableFormat,
        separator: str,
        types: Mapping[str, Type],
        whole: Callable[[], Iterable[pl.DataFrame]],
    ) -> None:
        self._name, self._format, self._separator = name, format, separator
        self._types, self._whole = types, whole
        self._marks: dict[str, str] = {}
        self._surveyed: dict[str, str] = {}
        self._orders: dict[str, str] = {}
        # The next rows mostly have the same dates.
        self._days_seen: dict[str, list[object]] = {}
        self._evidence: Table | None = None
        self._lock = threading.Lock()

    def read(self, texts: pl.Series) -> ParsedColumn:
        type = self._types[texts.name]
        if type.kind == "date":
            return self._dates(texts)
        if type.kind != "number":
            return texts, None
        mark = self._mark(texts)
        if not type.percent:
            swapped = texts.str.replace(".", "?", literal=True) if mark == "," else texts
            floats = plain_floats(swapped.str.replace(",", ".") if mark == "," else texts)
            if floats.null_count() == texts.null_count():
                return floats, None
        read = _by_value(
            texts, encode(texts), lambda text: text and numbers.respell(str(text), mark), pl.String
        )
        if read[1] is not None and not self._format.decimal_mark:
            self._settled(Table.decimal_mark, texts.name)  # which refuses a column with both marks
        return read

    @property
    def has_decimal_commas(self) -> bool:
        """Complete once every column has been read."""
        return "," in (self._format.decimal_mark, *(self._marks | self._surveyed).values())

    def notices(self) -> list[Notice]:
        """Complete once every column has been read."""
        return self.survey().order_notices() if self._orders else []

    def _dates(self, texts: pl.Series) -> ParsedColumn:
        encoded = encode(texts, self._days_seen.get(texts.name, ()))
        days, errors = _by_value(texts, encoded, partial(self._date, texts.name), pl.Date)
        if errors is None and len(encoded[1]) <= _MOST_DAYS:
            self._days_seen[texts.name] = encoded[1]
        return days, errors

    def _date(self, header: str, text: Cell) -> object:
        order = self._format.date_order or self._orders.get(header)
        if order is None and isinstance(text, str) and _needs_order(text):
            order = self._orders[header] = self._settled(Table.date_order, header)
        return _parse_date(text, order or "ymd")

    def _mark(self, texts: pl.Series) -> str:
        header = texts.name
        if known := self._format.decimal_mark or self._surveyed.get(header):
            return known
        mark = self._first_mark(texts)
        if (mark, self._separator) != (".", ",") and texts.str.contains(_EITHER_WAY).any():
            # The cells that showed the mark may be slips.
            mark = self._surveyed[header] = self._settled(Table.decimal_mark, header)
        return mark

    def _first_mark(self, texts: pl.Series) -> str:
        header = texts.name
        if known := self._marks.get(header):
            return known
        marked = texts.filter(texts.str.contains("[.,]"))
        for some in (marked.head(100), marked):
            shapes = some.filter(_shape(some).is_first_distinct())
            if found := [text for text in shapes if numbers.is_number(text)]:
                with suppress(CellError):
                    return self._marks.setdefault(header, numbers.decide_decimal_mark(found))
        if not found:
            return "."
        return self._marks.setdefault(header, self._settled(Table.decimal_mark, header))

    def _settled(self, decide: Callable[[Table, str], str], header: str) -> str:
        """What the whole file shows. If it shows nothing, or both, no one row is at fault."""
        try:
            return decide(self.survey(), header)
        except CellError as error:
            option = f"--{decide.__name__.replace('_', '-')}"
            fix = (
                f". With {option}, the rows that differ are bad rows"
                if option not in str(error)
                else ""
            )
            raise FileError(f"{error}{fix}") from None

    def survey(self) -> Table:
        """The rows of the whole file that are the first to write a date, or a number, some way.

        With them come the first rows that have a mark in a number.
        """
        with self._lock:
            if self._evidence is None:
                kept: pl.DataFrame | None = None
                for frame in self._whole():
                    frame = frame.select(*self._types, ROW)
                    frame = frame if kept is None else pl.concat([kept, frame])
                    kept = frame.filter(pl.any_horizontal(self._novel(frame)))
                assert kept is not None
                cells = tuple(tuple(kept[header]) for header in self._types)
                how = self._format, self._separator
                self._evidence = Table(self._name, (*self._types,), (*kept[ROW],), cells, *how)
            return self._evidence

    def _novel(self, frame: pl.DataFrame) -> Sequence[pl.Series]:
        columns = [
            frame[header] if type.kind == "date" else _shape(frame[header])
            for header, type in self._types.items()
            if type.kind in ("date", "number")
        ]
        firsts = (each.is_first_distinct() for each in columns)
        marked = (
            frame[header].str.contains_any([".", ","]).fill_null(False)
            for header, type in self._types.items()
            if type.kind == "number"
        )
        return [
            *(each & (each.cum_sum() <= _MOST_EVIDENCE) for each in firsts),
            *(each & (each.cum_sum() <= _SAMPLE) for each in marked),
        ]


_needs_order = lru_cache(maxsize=8192)(dates.needs_order)
_parse_date = lru_cache(maxsize=8192)(dates.parse_date)


def _shape(texts: pl.Series) -> pl.Series:
    digits = "23456789"
    return texts.str.replace_many([*digits], ["1"] * len(digits))


def _by_value(
    texts: pl.Series,
    encoded: tuple[Array, list[object]],
    parse: Callable[[Cell], object],
    dtype: type[pl.DataType],
) -> ParsedColumn:
    codes, distinct = encoded
    values, errors = _parsed(texts.name, cast("list[Cell]", distinct), parse)
    found = spread(pl.Series(values, dtype=dtype), codes, len(texts))
    return found, None if errors is None else spread(errors, codes, len(texts))
