"""Applies the shared rules for columns, in `billing.columns`, to a whole frame of reads."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from attrs import evolve

from tariffdsl.base.errors import InputError
from tariffdsl.billing.column_units import StatedUnit, Texts, UnitError
from tariffdsl.billing.columns import ColumnMap, match_columns
from tariffdsl.bulk.frames.arrays import Array, classify
from tariffdsl.bulk.frames.columns import ROW, encode, spread
from tariffdsl.bulk.frames.reads import Request
from tariffdsl.bulk.frames.results import joined, notice_texts, notices_text
from tariffdsl.files.frames import series_of
from tariffdsl.files.tables.headers import as_typed, how_to_name
from tariffdsl_compiler.ir.book import Book
from tariffdsl_compiler.ir.nodes import Input
from tariffdsl_compiler.ir.parts import METER_PREFIXES
from tariffdsl_compiler.wording import listing

_OWN_COLUMNS = ("account", "schedule", "start", "end", "billed", "notices")
_DATES = ("start", "end", "bill_date")


def match_headers(
    inputs: Mapping[str, Input],
    headers: Sequence[str],
    request: Request,
    books: Sequence[Book],
    more: Sequence[str] = (),
) -> ColumnMap:
    """Refuses a column that is missing, doubled, or very likely a misspelt input.

    `more` are other columns of the caller's own.
    """
    # What a meter recorded on the parts of a split period comes in columns of its own.
    parts = {header: header for header in headers if header.startswith(METER_PREFIXES)}
    headers = [header for header in headers if header not in parts]
    if any(book.uses_bill_date for book in books) and "bill_date" not in more:
        more = (*more, "bill_date")
    columns = match_columns(headers, (*_OWN_COLUMNS, *more), inputs, books, request.inputs)
    columns.check_roles((*_OWN_COLUMNS, *more, *inputs))
    require_columns(columns, headers, ("start", "end"), request.schedule)
    doubts = columns.near_misses(name for name in inputs if name not in request.inputs)
    return evolve(columns, names={**columns.names, **parts}, notices=(*columns.notices, *doubts))


def require_columns(
    columns: ColumnMap, headers: Sequence[str], needed: Sequence[str], schedule: object
) -> None:
    """`needed`, and a column of schedules unless `schedule` is given for every row."""
    if schedule is None:
        needed = ("schedule", *needed)
    elif "schedule" in columns.names:
        raise InputError("schedule is given twice: as a column, and for every row")
    if lacking := [name for name in needed if name not in columns.names]:
        fix = (
            "; add it, or give --schedule (schedule= in Python)" if lacking == ["schedule"] else ""
        )
        raise InputError(
            f"there is no column named {listing(lacking, 'or')}{fix}. The columns found are "
            + (listing([f'"{as_typed(header)}"' for header in headers], most=30) or "none")
            + f". {how_to_name(lacking)}"
        )


def proper_frame(raw: pl.DataFrame, columns: ColumnMap) -> pl.DataFrame:
    """The columns that are read, by their proper names, and in the units that the table states."""
    named = [widened(raw[header]).alias(name) for name, header in columns.names.items()]
    named = [_as_days(each) if each.name in _DATES else each for each in named]
    return with_units(pl.DataFrame(named), raw, columns)


def _as_days(series: pl.Series) -> pl.Series:
    """Timestamps at an offset such as +05:30 come as text. Their midnights are dates."""
    if series.dtype == pl.String and "T" in str(series.drop_nulls().first()):
        return series.str.replace(r"T00:00:00[-+][0-9]{2}:[0-9]{2}$", "")
    return series


def widened(series: pl.Series) -> pl.Series:
    """A narrow float means its own shortest decimal form, which a plain cast would lose."""
    if series.dtype.is_float() and series.dtype != pl.Float64:
        return series.cast(pl.String).cast(pl.Float64)
    return series


def with_units(frame: pl.DataFrame, raw: pl.DataFrame, columns: ColumnMap) -> pl.DataFrame:
    """`frame` has the columns of `raw` by their proper names. Doubts go in its `notices`."""
    for name, stated in columns.units.items() if len(frame) else ():
        units = [raw[header] for header in stated.columns]
        classes, _, texts = _distinct_rows(units, len(frame))
        if _needs_reading(frame[name], stated, texts):
            frame = frame.with_columns(_applied(frame[name], stated, units, raw))
        if any(doubts := [notices_text(stated.doubts(each)) for each in texts]):
            notices = spread(pl.Series("notices", doubts, pl.String), classes, len(frame))
            if "notices" in frame.columns:
                notices = joined(notice_texts(frame["notices"]), notices, "\n")
            frame = frame.with_columns(notices)
    return frame


def _distinct_rows(
    columns: Sequence[pl.Series], count: int
) -> tuple[Array, Array, list[list[object]]]:
    """A class for each row; and for each class, one row and its cells."""
    encoded = [encode(each) for each in columns]
    classes, samples = classify(count, [(codes, len(values)) for codes, values in encoded])
    cells = [
        [values[codes[row] if codes.ndim else codes] for codes, values in encoded]
        for row in samples
    ]
    return classes, samples, cells


def _needs_reading(cells: pl.Series, stated: StatedUnit, texts: Sequence[Texts]) -> bool:
    """Plain numbers in the declared unit need no closer look."""
    try:
        units = [stated.of_row(each) for each in texts]
    except InputError:
        return True
    return any(map(stated.needs_converting, units)) or (any(units) and not cells.dtype.is_numeric())


def _applied(
    cells: pl.Series, stated: StatedUnit, units: Sequence[pl.Series], raw: pl.DataFrame
) -> pl.Series:
    """Each different pair of a cell and a unit is worked out once."""
    classes, samples, rows = _distinct_rows([cells, *units], len(cells))
    try:
        found = stated.apply([(cell, texts) for cell, *texts in rows])
    except UnitError as error:
        row = int(samples[error.index])
        raise InputError(
            f"row {raw[ROW][row] if ROW in raw.columns else row + 1}: {error}"
        ) from None
    distinct = series_of(cells.name, found)
    if distinct.dtype == pl.Object:
        return series_of(
            cells.name, [found[at] for at in np.broadcast_to(classes, len(cells)).tolist()]
        )
    return spread(distinct, classes, len(cells))
