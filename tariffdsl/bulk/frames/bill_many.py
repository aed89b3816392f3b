"""A frame in, and the same frame with its bills out."""

import sys
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from tariffdsl.base.errors import InputError, MissingInputError
from tariffdsl.billing.engine import Engine
from tariffdsl.bulk.frames.charges import Amounts, total_only, with_charges
from tariffdsl.bulk.frames.columns import encode
from tariffdsl.bulk.frames.lookbacks import bill_reads, has_memory
from tariffdsl.bulk.frames.reads import Reads, Request, match_headers, proper_frame, schedule_key
from tariffdsl.bulk.frames.rejects import Faults
from tariffdsl.bulk.frames.results import Bills, spelled
from tariffdsl.bulk.frames.threads import CORES, in_threads
from tariffdsl_compiler.figures import match_key

# The rows that one thread takes at a time. Fewer are not worth a thread, and more leave the cache.
_FEWEST, _MOST = 50_000, 524_288


def bill_frame(
    engine: Engine, source: object, request: Request, charges: bool, keep_refused: bool
) -> pl.DataFrame:
    frame = to_polars(source)
    for name in ("total", *["error"] * keep_refused):
        if name in frame.columns:
            raise InputError(f"the frame already has a column named {name}; rename it, or drop it")
    headers = match_headers(engine.book.inputs, frame.columns, request, [engine.book])
    reads = proper_frame(frame, headers)
    amounts = _amounts(engine, reads, request) if charges else total_only(engine.book)
    taken = [*frame.columns, "total", "notices", "error"]

    def bill(part: pl.DataFrame) -> tuple[Bills, pl.DataFrame]:
        bills = (
            bill_reads(Reads(engine, part, request), amounts) if len(part) else Bills(0, amounts)
        )
        total, by_label = bills.total(), bills.charges() if charges else {}
        notices = bills.texts("notices", lambda each: spelled((*headers.doubts, *each.notices)))
        if "notices" in part.columns:
            notices = joined(notice_texts(part["notices"]), notices, "\n")
        columns = [total, *map(pl.Series.alias, by_label.values(), charge_names(by_label, taken))]
        columns.append(notices)
        if keep_refused:
            columns.append(bills.texts("error", lambda each: each.error))
        return bills, pl.DataFrame(columns)

    count = max(min(CORES, len(reads) // _FEWEST), -(-len(reads) // _MOST), 1)
    size = -(-len(reads) // (1 if count > 1 and has_memory(engine.book) else count)) or 1
    parts = [reads.slice(first, size) for first in range(0, len(reads) or 1, size)]
    results = list(in_threads(bill, parts)) if len(parts) > 1 else [bill(parts[0])]
    if not keep_refused:
        _raise_faults([bills for bills, _ in results], reads)
    found = pl.concat([columns for _, columns in results], rechunk=False)
    kept = frame.drop(headers.names.get("notices", []))
    return kept.hstack(found.get_columns())


def _amounts(engine: Engine, reads: pl.DataFrame, request: Request) -> Amounts:
    names = [request.schedule] if request.schedule else encode(reads["schedule"])[1]
    keys = {match_key(schedule_key(engine, name)) for name in names}
    return with_charges(engine.book, [key for key in engine.book.sheets["schedule"] if key in keys])


def charge_names(labels: Iterable[str], taken: Collection[str]) -> list[str]:
    """Each charge's column is named by its label, unless another column is."""
    names: list[str] = []
    for name in labels:
        while name in taken or name in names:
            name += " (charge)"
        names.append(name)
    return names


def notice_texts(notices: pl.Series) -> pl.Series:
    """Incoming notices, as text with one to a line."""
    dtype = notices.dtype
    if isinstance(dtype, pl.List):
        text = pl.element().cast(pl.String)
        if isinstance(dtype.inner, pl.Struct):
            text = pl.format("{}: {}", *map(pl.element().struct.field, ("code", "message")))
        notices = notices.list.eval(text).list.join("\n")
    return notices.cast(pl.String).replace("", None)


def joined(first: pl.Series, second: pl.Series, separator: str) -> pl.Series:
    if first.null_count() == len(first):
        return second
    both = pl.concat_str(pl.lit(first), pl.lit(second), separator=separator, ignore_nulls=True)
    return pl.select(both.replace("", None)).to_series().alias(second.name)


def _raise_faults(parts: Sequence[Bills], reads: pl.DataFrame) -> None:
    faults, first, missing = Faults(), 1, dict[str, None]()
    for bills in parts:
        if (refused := bills.refused()) is not None:
            errors = bills.texts("error", lambda each: each.error).filter(pl.Series(refused))
            faults.add(pl.DataFrame({"row": np.flatnonzero(refused) + first, "error": errors}))
            missing |= dict.fromkeys(name for each in bills.kinds for name in each.missing)
        first += bills.count
    if faults.count:
        message = faults.message("the frame", len(reads), "give keep_refused=True")
        raise MissingInputError(message, missing) if missing else InputError(message)


def to_polars(frame: Any) -> pl.DataFrame:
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
    try:
        return pl.DataFrame(frame)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"can't read the Arrow frame: {reason}") from None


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
    is_mixed = column.dtype == object and pandas.api.types.infer_dtype(column) != "string"
    if not is_mixed:
        try:
            return pl.Series(name, column)
        except ImportError:  # pyarrow is not installed
            pass
    cells = [None if absent else cell for cell, absent in zip(column, column.isna(), strict=True)]
    return series_of(name, cells)


def series_of(name: str, cells: Sequence[object]) -> pl.Series:
    """Python's values, of one dtype only where that loses nothing."""
    kinds = {type(cell).__name__ for cell in cells if cell is not None}
    is_plain = len(kinds) < 2 and kinds <= {"str", "date", "float", "bool"}
    return pl.Series(name, cells, None if is_plain else pl.Object)
