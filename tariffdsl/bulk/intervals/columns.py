"""Reads a long frame's columns as arrays."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from attrs import evolve, frozen
from numpy.typing import NDArray

from tariffdsl.bulk.frames.columns import encode, plain_floats
from tariffdsl.bulk.intervals.cohorts import NAME, Starts
from tariffdsl.files.meter.clock import Flags, Int64Array, offsets_at
from tariffdsl.files.meter.columns import column
from tariffdsl.files.meter.row_marks import estimated_rows
from tariffdsl.files.meter.timestamps import read_stamps
from tariffdsl.files.tables.cells import AUTOMATIC, TableFormat, to_cell
from tariffdsl.files.tables.table import Table

_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}


@frozen(eq=False)
class ColumnReader:
    """Text is read as in any user's table. `rows` are what messages call the rows."""

    format: TableFormat = AUTOMATIC
    rows: pl.Series | None = None

    def stamps(self, series: pl.Series) -> tuple[Int64Array, Callable[[Int64Array], Starts]]:
        """For each row a number that sorts by time, and what turns such numbers into times."""
        series = series.cast(pl.Datetime("ms")) if series.dtype == pl.Date else series
        if isinstance(dtype := series.dtype, pl.Datetime):

            def from_ticks(ticks: Int64Array) -> Starts:
                return _starts_in(ticks // _PER_SECOND[dtype.time_unit], dtype.time_zone)

            return series.to_physical().to_numpy(), from_ticks
        codes, table = self._distinct(series)
        found = read_stamps(evolve(table, columns=("start",)), [column("start")])[0]
        assert found
        order = np.argsort(found.seconds, kind="stable")
        seconds = np.array(found.seconds, np.int64)[order]
        offsets = None if None in found.offsets else np.array(found.offsets, np.int64)[order]

        def from_codes(some: Int64Array) -> Starts:
            return Starts(seconds[some], found.instants, None if offsets is None else offsets[some])

        return np.argsort(order)[codes], from_codes

    def numbers(self, series: pl.Series) -> NDArray[Any]:
        """Floats where they lose nothing, and otherwise `Decimal`s. An empty cell is NaN."""
        dtype = series.dtype
        if dtype == pl.Float64 or dtype.is_integer() or dtype == pl.Null:
            return series.cast(pl.Float64).to_numpy()
        if dtype.is_float():  # a narrow float means its own shortest form
            return series.cast(pl.String).cast(pl.Float64).to_numpy()
        if isinstance(dtype, pl.Decimal) and dtype.scale <= 22:
            integers = series.to_physical().cast(pl.Float64).to_numpy()
            if not (np.abs(integers) >= 1e15).any():
                return np.asarray(integers / 10.0**dtype.scale)
        if dtype == pl.String and self.format.decimal_mark != ",":
            floats = plain_floats(series)
            if floats.null_count() == series.null_count():
                return floats.to_numpy()
        codes, table = self._distinct(series)
        found = table.numbers(series.name)
        if all(each is None or Decimal(repr(float(each))) == each for each in found):
            return np.array(found, np.float64)[codes]
        return np.array([np.nan if each is None else each for each in found], object)[codes]

    def estimated(self, series: pl.Series) -> Flags:
        codes, table = self._distinct(series)
        return np.array(estimated_rows(table), np.bool_)[codes]

    def _distinct(self, series: pl.Series) -> tuple[Int64Array, Table]:
        """A code for each row, and a table of the different cells, each at its first row."""
        codes, cells = encode(series)
        codes = np.broadcast_to(codes, len(series)).astype(np.int64)
        firsts = np.zeros(len(cells), np.int64)
        firsts[codes[::-1]] = np.arange(len(codes))[::-1]
        rows = tuple((firsts + 1).tolist() if self.rows is None else self.rows.gather(firsts))
        values = tuple(map(to_cell, cells))
        return codes, Table(NAME, (series.name,), rows, (values,), self.format, ",")


def _starts_in(seconds: Int64Array, zone: str | None) -> Starts:
    """Local times if there is no `zone`, and otherwise instants that are shown in it."""
    if zone is None:
        return Starts(seconds)
    offsets = offsets_at(zone, seconds.clip(0, 1 << 33))
    return Starts(seconds, True, offsets if offsets.any() else None)
