"""Data frames of any kind, as Polars'."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl


def to_frame(source: Any) -> pl.DataFrame:
    if isinstance(source, pl.LazyFrame):
        return source.collect()
    if isinstance(source, pl.DataFrame):
        return source
    if hasattr(source, "reset_index") and source.index.name is not None:
        source = source.reset_index()  # pandas users keep their timestamps in the index
    return pl.DataFrame(source)


def rows_of(source: Any) -> Iterator[Mapping[str, object]]:
    # Through text, a 32-bit float keeps its own shortest form.
    frame = to_frame(source).with_columns(pl.col(pl.Float32).cast(pl.String).cast(pl.Float64))
    return frame.iter_rows(named=True)
