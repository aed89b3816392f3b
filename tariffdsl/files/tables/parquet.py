"""Reads the rows of a Parquet file."""

import base64
import os
import re
from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.table import LARGEST_FILE
from tariffdsl.files.text import read_head

if TYPE_CHECKING:
    import polars as pl

_ODD_OFFSET = re.compile(rb"[-+][0-9]{2}:(?!00)[0-9]{2}\0")


def is_parquet(path: str | os.PathLike[str]) -> bool:
    # Reading the start of a pipe would use it up.
    head = read_head(path, 5) if os.path.isfile(path) else b""
    return head.startswith(b"PAR1") and head[4:] < b" "


def parquet_rows(path: str | os.PathLike[str]) -> Iterator[dict[str, object]]:
    import polars as pl

    if os.path.getsize(path) > LARGEST_FILE:
        raise FileError(f"{path} is larger than the limit of {LARGEST_FILE:,} bytes")
    try:
        name = os.path.abspath(path)
        frame = scan(name, 0, None, needs_arrow(name)).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise FileError(f"{path} can't be read as Parquet: {error}") from None
    return frame.iter_rows(named=True)


def needs_arrow(path: str) -> bool:
    """Whether it has what Polars can't read: an offset such as +05:30, or over 38 digits."""
    import polars as pl

    with open(path, "rb") as file:
        stored = pl.read_parquet_metadata(file).get("ARROW:schema", "")
    if _ODD_OFFSET.search(base64.b64decode(stored)):
        return True
    kinds = pl.scan_parquet(path, glob=False, hive_partitioning=False).collect_schema().dtypes()
    return any(isinstance(it, pl.Decimal) and (it.precision or 0) > 38 for it in kinds)


def scan(path: str, offset: int, count: int | None, by_arrow: bool) -> "pl.LazyFrame":
    """`count` rows from `offset`, or all that follow."""
    import polars as pl

    from tariffdsl.files.frames import binary_as_text, to_polars

    if by_arrow:
        return to_polars(_arrow_rows(path, offset, count)).lazy()
    frame = pl.scan_parquet(path, glob=False, hive_partitioning=False).slice(offset, count)
    return frame.with_columns(binary_as_text(frame.collect_schema()))


def _arrow_rows(path: str, offset: int, count: int | None) -> object:
    try:
        arrow, parquet = import_module("pyarrow"), import_module("pyarrow.parquet")
    except ImportError:
        raise FileError(
            f"{path} has a time zone such as +05:30, or decimals of over 38 digits. To read it, "
            "install pyarrow: pip install pyarrow"
        ) from None
    try:
        with parquet.ParquetFile(path) as file:
            groups, first, skipped = [], 0, 0
            for at in range(file.num_row_groups):
                end = first + file.metadata.row_group(at).num_rows
                if end <= offset:
                    skipped = end
                elif count is None or first < offset + count:
                    groups.append(at)
                first = end
            return file.read_row_groups(groups).slice(offset - skipped, count)
    except arrow.ArrowException as error:
        raise FileError(f"{path} can't be read as Parquet: {error}") from None
