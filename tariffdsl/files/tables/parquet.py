"""Reads a Parquet file whole, as a table."""

import os

from tariffdsl.base.errors import FileError
from tariffdsl.files.tables.cells import TableFormat
from tariffdsl.files.tables.table import LARGEST_FILE, Table, read_table
from tariffdsl.files.text import read_bytes, read_head


def is_parquet(path: str | os.PathLike[str]) -> bool:
    # Reading the start of a pipe would use it up.
    head = read_head(path, 5) if os.path.isfile(path) else b""
    return head.startswith(b"PAR1") and head[4:] < b" "


def read_parquet(path: str | os.PathLike[str], required: list[str], format: TableFormat) -> Table:
    """Its rows are counted from 1."""
    import polars as pl

    try:
        frame = pl.read_parquet(read_bytes(path, LARGEST_FILE))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise FileError(f"{path} can't be read as Parquet: {error}") from None
    return read_table(frame.iter_rows(named=True), required, format, name=str(path))
