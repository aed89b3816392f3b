"""Many customers' intervals as a matrix, with a row for each customer and one clock for all."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffdsl.base.errors import InputError
from tariffdsl.billing.runners import ScheduleRunner
from tariffdsl.bulk.intervals.cohorts import Readings, Starts
from tariffdsl.bulk.intervals.columns import ColumnReader
from tariffdsl.bulk.intervals.determinants import IntervalRequest
from tariffdsl.bulk.intervals.estimates import Settle
from tariffdsl.bulk.intervals.to_reads import reads_of
from tariffdsl.files.frames import series_of
from tariffdsl.files.meter.readings import DAY, to_seconds

_SECOND = timedelta(seconds=1)


def matrix_reads(
    runner: ScheduleRunner,
    kwh: object,
    exports: object,
    accounts: Sequence[object] | None,
    start: date | str,
    step: timedelta,
    request: IntervalRequest,
    settle: Settle,
) -> pl.DataFrame:
    used, (count, width) = _flat("kwh", kwh)
    exported = None
    if exports is not None:
        exported, shape = _flat("exports", exports)
        if shape != (count, width):
            raise InputError(f"kwh is {count:,} by {width:,}, and exports must be too")
    names = pl.Series("account", range(count) if accounts is None else accounts, strict=False)
    if len(names) != count or names.null_count() or names.n_unique() != count:
        raise InputError(f"accounts must have a different name for each of the {count:,} rows")
    readings = Readings(
        used,
        exported,
        None,
        np.arange(count + 1) * width,
        lambda at: f"column {at % width}",
        lambda customer: f"account {names[customer]}",
    )
    group = runner, _starts(start, step, width), list(range(count))
    customers = names.to_frame().with_columns(schedule=pl.lit(runner.sheet.key))
    return reads_of(customers, readings, [group], request, settle)


def _flat(name: str, matrix: object) -> tuple[NDArray[Any], tuple[int, ...]]:
    try:
        if isinstance(matrix, np.ma.MaskedArray):
            matrix = np.where(matrix.mask, np.nan, matrix.data)
        array = np.asarray(matrix)
    except ValueError:
        raise InputError(f"every row of {name} must have the same number of readings") from None
    if array.ndim != 2 or not array.size or array.dtype.kind not in "fiuOU":
        raise InputError(f"{name} must have a row of numbers for each customer")
    flat = array.ravel()
    if flat.dtype != np.float64:
        is_numeric = flat.dtype.kind in "fiu"
        series = pl.Series(name, flat) if is_numeric else series_of(name, flat.tolist())
        flat = ColumnReader().numbers(series)
    return flat, array.shape


def _starts(start: date | str, step: timedelta, count: int) -> Starts:
    if not isinstance(step, timedelta) or step % _SECOND or not 0 < step // _SECOND <= DAY:
        raise InputError("step must be a timedelta of whole seconds, and of a day or less")
    try:
        first = start if isinstance(start, date) else datetime.fromisoformat(start)
    except (TypeError, ValueError):
        raise InputError(f"start must be like 2018-01-01 00:00, not {start!r}") from None
    length = step // _SECOND
    seconds = to_seconds(first) + np.arange(count) * length
    if not isinstance(first, datetime) or (offset := first.utcoffset()) is None:
        return Starts(seconds, step=length)
    if length == DAY and seconds[0] % DAY == 0:
        return Starts(seconds, step=length)  # these are dates, however the clocks change
    seconds -= offset // _SECOND
    moments = (datetime.fromtimestamp(at, first.tzinfo) for at in seconds.clip(0, 1 << 33).tolist())
    offsets = np.array([(moment.utcoffset() or timedelta()) // _SECOND for moment in moments])
    return Starts(seconds, True, offsets if offsets.any() else None, length)
