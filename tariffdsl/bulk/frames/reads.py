"""A frame of reads: which columns mean what, and their values as arrays."""

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl
from attrs import frozen

from tariffdsl.base.errors import InputError
from tariffdsl.base.notices import Notice
from tariffdsl.billing.columns import declared, noted_unit
from tariffdsl.billing.engine import Engine
from tariffdsl.billing.inputs import named_inputs
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.frames.arrays import Array
from tariffdsl.bulk.frames.columns import (
    Column,
    either,
    encode,
    missing,
    read_column,
    read_constant,
)
from tariffdsl.bulk.frames.units import UnitColumn, unit_columns
from tariffdsl.files.tables.sniffing import column_key, find_column
from tariffdsl_compiler.diagnostics import listing
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import END, START, Input

OWN_COLUMNS = ("account", "schedule", "start", "end", "billed", "notices")
_SLIP, _LIKENESS = 0.8, 0.7


@frozen
class Request:
    """What holds for every row."""

    inputs: Mapping[str, object]
    schedule: str | None = None
    rates_on: date | None = None


def request_for(
    known: Collection[str],
    inputs: Mapping[str, object] | None,
    schedule: str | int | None,
    rates_on: date | None = None,
) -> Request:
    """`known` are the names of the inputs."""
    values = named_inputs(inputs, known)
    return Request(values, None if schedule is None else str(schedule), rates_on)


@frozen
class Headers:
    """`names` gives the header of each column that is read, by its proper name."""

    names: Mapping[str, str]
    unread: tuple[str, ...]
    # Of unread columns that might have been meant for an input.
    doubts: tuple[Notice, ...]
    units: tuple[UnitColumn, ...] = ()

    def check_units(self, frame: pl.DataFrame) -> None:
        for each in self.units:
            each.check(frame)


def match_headers(
    inputs: Collection[str], headers: Sequence[str], request: Request, books: Sequence[Book] = ()
) -> Headers:
    """Refuses a column that is missing, doubled, or very likely a misspelt input.

    A header may add the unit in which all the `books` declare its input.
    """
    found = {name: find_column(headers, name) for name in (*OWN_COLUMNS, *inputs)}
    found |= {name: headers.index(name) for name in found if name in headers}
    for at, header in enumerate(headers if books else ()):
        for name in inputs if header.rstrip().endswith((")", "]")) else ():
            unit = noted_unit(header, name)
            if found[name] is None and unit and declared(books, name).is_in(unit):
                found[name] = at
    places = sorted((at, name) for name, at in found.items() if at is not None)
    names = {name: headers[at] for at, name in places}
    unread = tuple(header for header in headers if header not in names.values())
    for header in unread:
        for name, other in names.items():
            if column_key(header) == column_key(other):
                raise InputError(f'the columns "{other}" and "{header}" are both {name}; drop one')
    needed = ["schedule"] * (request.schedule is None) + ["start", "end"]
    if lacking := [name for name in needed if name not in names]:
        fix = "; add it, or give --schedule (schedule= in Python)" * (lacking == ["schedule"])
        raise InputError(
            f"there is no column named {listing(lacking, 'or')}{fix}. The columns found are "
            + (listing([f'"{header}"' for header in headers], most=30) or "none")
        )
    for name in (*request.inputs, *["schedule"] * (request.schedule is not None)):
        if name in names:
            raise InputError(f"{name} is given twice: as a column, and for every row")
    absent = [name for name in inputs if name not in names and name not in request.inputs]
    doubts = tuple(notice for each in unread for notice in _doubts(each, absent))
    return Headers(names, unread, doubts, tuple(unit_columns(books, names, unread)))


def _doubts(header: str, absent: Sequence[str]) -> Iterator[Notice]:
    key, words = column_key(header), set(re.findall(r"[^\W_]+", header.casefold()))
    likeness = {
        name: difflib.SequenceMatcher(None, key, column_key(name)).ratio() for name in absent
    }
    for name in sorted(absent, key=likeness.__getitem__, reverse=True):
        if unit := noted_unit(header, name):
            raise InputError(
                f'the column "{header}" must be called just {name}. If the book does not declare '
                f'{name} in {unit}, put the unit in each cell too, like "5 {unit}"'
            )
        if likeness[name] >= _SLIP:
            raise InputError(
                f'the column "{header}" is not an input of this book; did you mean {name}? '
                "Rename it, or drop it"
            )
        parts = set(name.split("_"))
        if likeness[name] >= _LIKENESS or (words and (words <= parts or parts <= words)):
            message = f'The column "{header}" was not read. If it is the input {name}, rename it.'
            yield Notice("column-ignored", message)
            return


def proper_frame(frame: pl.DataFrame, headers: Headers) -> pl.DataFrame:
    """The columns that are read, by their proper names."""
    headers.check_units(frame)
    return pl.DataFrame(
        [_widened(frame[header]).alias(name) for name, header in headers.names.items()]
    )


def _widened(series: pl.Series) -> pl.Series:
    """A narrow float means its own shortest decimal form, which a plain cast would lose."""
    if series.dtype.is_float() and series.dtype != pl.Float64:
        return series.cast(pl.String).cast(pl.Float64)
    return series


def schedule_name(value: object) -> str:
    """A spreadsheet or pandas may have made 503 into 503.0."""
    return value if isinstance(value, str) else re.sub(r"\.0+$", "", str(value))


def schedule_key(engine: Engine, value: object) -> str:
    """The text 503.0 is 503 too, unless the book has a schedule of that very name."""
    name = schedule_name(value)
    is_known = match_key(name) in engine.book.sheets["schedule"]
    return name if is_known else re.sub(r"^(\d+)\.0+$", r"\1", name)


class Reads:
    """The rows of a `proper_frame`. Each column is read when it is first needed."""

    def __init__(self, engine: Engine, frame: pl.DataFrame, request: Request) -> None:
        self.engine, self.frame, self.request, self.count = engine, frame, request, len(frame)
        self.inputs = [name for name in frame.columns if name in engine.book.inputs]
        self.nulls = {name: missing(frame[name]) for name in self.inputs}
        self._columns: dict[object, Column] = {}
        self.codes: Array
        self.codes, names = (
            encode(frame["schedule"])
            if request.schedule is None
            else (np.zeros((), np.intp), [engine.schedule(request.schedule).key])
        )
        # For each code, its runner or why it has none.
        self.runners = [self._runner(name) for name in names]

    def _runner(self, name: object) -> ScheduleRunner | InputError:
        if name is None:
            return InputError("schedule is empty")
        try:
            return self.engine.schedule(schedule_key(self.engine, name))
        except InputError as error:
            return error

    @cached_property
    def periods(self) -> tuple[Array, Array, Array | None]:
        """The starts and ends as ordinals, and which rows have no proper period."""
        start, end = self.column(START), self.column(END)
        odd = either(either(start.odd, end.odd), end.numbers <= start.numbers)
        odd = either(odd, either(missing(self.frame["start"]), missing(self.frame["end"])))
        return start.numbers, end.numbers, odd if odd is not None and odd.any() else None

    def column(self, wanted: Input) -> Column:
        """Sheets may declare one name in different ways, and each is read in its own."""
        if wanted in self._columns:
            return self._columns[wanted]
        name, units = wanted.name, self.engine.book.units
        key = name, wanted.type, wanted.minimum, wanted.maximum, wanted.whole
        if key not in self._columns:
            self._columns[key] = (
                read_constant(wanted, self.request.inputs[name], units)
                if name in self.request.inputs
                else read_column(wanted, self.frame[name], units)
            )
        return self._columns.setdefault(wanted, self._columns[key])

    def given(self, row: int) -> list[str]:
        found = (name for name, nulls in self.nulls.items() if nulls is None or not nulls[row])
        return [*found, *self.request.inputs]

    def cells(
        self, rows: Array
    ) -> Iterator[tuple[ScheduleRunner | InputError, object, object, dict[str, object]]]:
        """The schedule, start, end and given values of each of these rows, as Python has them."""
        codes = np.broadcast_to(self.codes, self.count)[rows].tolist()
        columns = (_cells(self.frame[name].gather(rows)) for name in ("start", "end", *self.inputs))
        for code, start, end, *cells in zip(codes, *columns, strict=True):
            pairs = zip(self.inputs, cells, strict=True)
            values = {name: cell for name, cell in pairs if cell is not None}
            yield self.runners[code], start, end, {**values, **self.request.inputs}


def _cells(series: pl.Series) -> list[object]:
    if series.dtype in (pl.Date, pl.Datetime):
        beyond = (~series.dt.year().is_between(1, 9999)).fill_null(True) & series.is_not_null()
        if beyond.any():  # Python has no such dates
            cells = series.clone().scatter(beyond.arg_true(), None).to_list()
            return [
                "out of range" if bad else cell for bad, cell in zip(beyond, cells, strict=True)
            ]
    return series.to_list()
