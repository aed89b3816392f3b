"""Users' data frames, from Polars, pandas or Arrow, as Polars frames."""

import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any

import polars as pl

from tariffdsl.base.errors import InputError
from tariffdsl.files.text import binary_text

_ODD_OFFSET = re.compile(r"[-+][0-9]{2}:?(?!00)[0-9]{2}")


def to_polars(frame: Any) -> pl.DataFrame:
    found = _converted(frame)
    return found.with_columns(texts) if (texts := binary_as_text(found.schema)) else found


def binary_as_text(schema: pl.Schema) -> list[pl.Expr]:
    def texts(column: pl.Series) -> pl.Series:
        return pl.Series(
            [None if it is None else binary_text(it) for it in column], dtype=pl.String
        )

    names = [name for name, kind in schema.items() if kind == pl.Binary]
    return [pl.col(name).map_batches(texts, pl.String, is_elementwise=True) for name in names]


def _converted(frame: Any) -> pl.DataFrame:
    if isinstance(frame, pl.LazyFrame):
        return frame.collect()
    if isinstance(frame, pl.DataFrame):
        return frame
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        named = [name for name in frame.index.names if name and name not in frame.columns]
        frame = frame.reset_index(named) if named else frame
        if len({str(name) for name in frame.columns}) < len(frame.columns):
            raise InputError("two of the frame's columns have the same name; rename or drop one")
        return pl.DataFrame([_from_pandas(pandas, frame[name]) for name in frame.columns])
    if hasattr(frame, "__arrow_c_stream__"):
        return _from_arrow(frame)
    raise InputError(f"give a Polars, pandas or Arrow frame, not a {type(frame).__name__}")


def _from_arrow(frame: Any) -> pl.DataFrame:
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(frame, arrow.Table | arrow.RecordBatch | arrow.RecordBatchReader):
        frame = arrow.table(frame)
        for at, each in enumerate(frame.schema):
            if arrow.types.is_decimal256(each.type):
                frame = frame.set_column(at, each.name, _narrowed(frame[at], each.name))
            elif _ODD_OFFSET.fullmatch(getattr(each.type, "tz", None) or ""):
                frame = frame.set_column(at, each.name, _stamps(frame[at]))
    try:
        return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"can't read the Arrow frame: {reason}") from None


def _stamps(column: Any) -> Any:
    """Timestamps as text, which keeps an offset such as +05:30 that Polars has no zone for."""
    arrow = sys.modules["pyarrow"]
    return arrow.array([it and it.isoformat() for it in column.to_pylist()], arrow.string())


def _narrowed(column: Any, name: str) -> Any:
    """Arrow's 256-bit decimals in 128 bits, which are all that Polars has. No digit is lost."""
    arrow = sys.modules["pyarrow"]
    for places in (*range(9, 39), *range(9)):
        with suppress(arrow.ArrowInvalid):
            return column.cast(arrow.decimal128(38, places))
    raise InputError(f'the column "{name}" needs more than 38 digits; round it, or drop it')


def _from_pandas(pandas: Any, column: Any) -> pl.Series:
    """In pandas, NaN is how a value is left out."""
    name = str(column.name)
    if str(column.dtype).startswith("decimal256"):
        return pl.Series(name, _narrowed(sys.modules["pyarrow"].array(column), name))
    zone = getattr(column.dtype, "tz", None)
    if zone is not None and (zone.utcoffset(None) or timedelta()) % timedelta(hours=1):
        return pl.Series(name, [None if it is pandas.NaT else it.isoformat() for it in column])
    is_mixed = column.dtype == object and pandas.api.types.infer_dtype(column) != "string"
    if not is_mixed:
        try:
            return pl.Series(name, column)
        except ImportError:  # pyarrow is not installed
            pass
    cells = [None if absent else cell for cell, absent in zip(column, column.isna(), strict=True)]
    return series_of(name, [binary_text(it) if isinstance(it, bytes) else it for it in cells])


def series_of(name: str, cells: Sequence[object]) -> pl.Series:
    """Python's values, of one dtype only where that loses nothing."""
    kinds = {type(cell).__name__ for cell in cells if cell is not None}
    is_plain = len(kinds) < 2 and kinds <= {"str", "date", "float", "bool"}
    return pl.Series(name, cells, None if is_plain else pl.Object)
